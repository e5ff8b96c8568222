"""Find and read the labels in a file or folder."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.scoring.folders import by_name, files_under, images_among, is_for_frames, is_for_labels
from dwmgipt_cli.scoring.labels.annotations import Annotation, LabelFile
from dwmgipt_cli.scoring.labels.formats import (
    FORMATS,
    LABEL_SUFFIXES,
    LabelFormat,
    format_by_suffix,
    format_by_text,
)
from dwmgipt_cli.scoring.labels.mot import CVAT_CLASSES
from dwmgipt_cli.scoring.labels.single import HIDDEN

MASKS = "masks"
KNOWN = f"masks, {', '.join(form.title for form in FORMATS)}"
# Text files that tools put among the label files.
NOTES = ("classes", "labelmap", "license", "notes", "readme", "train", "val", "test", "trainval")


@dataclass
class LabelSet:
    """Labels of one `kind` from `source`: frames by name, and the files that number a sequence's frames."""

    kind: str
    source: Path
    omits_empty: bool = False
    named: dict[str, Annotation] = field(default_factory=dict)
    sequences: list[LabelFile] = field(default_factory=list)

    @property
    def annotations(self) -> list[Annotation]:
        numbered = (one for file in self.sequences for one in (file.numbered or {}).values())
        return [*self.named.values(), *numbered]

    @property
    def has_targets(self) -> bool:
        return any(one.is_mask or one.boxes for one in self.annotations)

    @property
    def names(self) -> list[object]:
        """What frames could be named like, for an error message."""
        return [*self.named, *(file.path for file in self.sequences)]

    def __str__(self) -> str:
        return f"{self.kind} in {self.source}"


def _folders(path: Path, root: Path) -> tuple[str, ...]:
    return path.relative_to(root).parts[:-1]


def _label_folder(path: Path, root: Path) -> Path | None:
    """The innermost folder under `root` that holds the file and is named for labels."""
    folders = _folders(path, root)
    depth = max((n for n, name in enumerate(folders, 1) if is_for_labels(name)), default=0)
    return root.joinpath(*folders[:depth]) if depth else None


def _masks(images: Sequence[Path], folder: Path) -> LabelSet:
    named = {name: Annotation(path) for name, path in by_name(images, folder).items()}
    return LabelSet(MASKS, folder, named=named)


def _masks_in_subfolders(images: Sequence[Path], root: Path) -> LabelSet | None:
    if within := [path for path in images if _folders(path, root)[:1] == (MASKS,)]:
        return _masks(within, root / MASKS)
    homes = {path: home for path in images if (home := _label_folder(path, root))}
    if not homes:
        return None
    # train/ and test/ may each have masks. But beside one folder of frames, only the first set is used.
    if len(set(homes.values())) > 1 and not any(is_for_frames(path.name) for path in root.iterdir()):
        return _masks(list(homes), root)
    first = next(iter(homes.values()))
    return _masks([path for path, home in homes.items() if home == first], first)


def _is_mostly_black(image: Path) -> bool:
    with contextlib.suppress(FrameError):
        return bool((read_image(image) == 0).mean() > 0.9)
    return False


def _label_files(files: Sequence[Path], root: Path) -> tuple[LabelFormat, list[Path]] | None:
    """The format and files of the boxes. A damaged file is included, so that reading it tells its fault."""
    texts = [path for path in files if path.suffix.lower() in LABEL_SUFFIXES and path.name not in HIDDEN]
    others = {path.with_suffix("") for path in files if path.suffix.lower() not in LABEL_SUFFIXES}
    formats = {path: format_by_text(path) for path in texts}
    expected = [
        path
        for path in texts
        if (formats[path] or path.stem.lower() not in NOTES)
        and not (path.name == CVAT_CLASSES and formats.get(path.with_name("gt.txt")))
        and (
            is_for_labels(path.stem)
            or any(map(is_for_labels, (root.name, *_folders(path, root))))
            or (path.with_suffix("") in others and path.suffix.lower() in (".txt", ".xml"))
            or not path.stat().st_size
        )
    ]
    for pool in (expected, texts):
        for form in FORMATS:
            if sure := [path for path in pool if formats[path] is form]:
                kinds = {path.suffix for path in sure}
                unclear = [path for path in expected if not formats[path] and path.suffix in kinds]
                folders = {path.parent for path in sure}
                return form, sure + [p for p in unclear if p.parent in folders or is_for_labels(p.stem)]
    if expected and (guess := format_by_suffix(expected[0])):
        return guess, [path for path in expected if format_by_suffix(path) is guess]
    return None


def _read(form: LabelFormat, paths: Sequence[Path], root: Path) -> LabelSet:
    labels = LabelSet(form.title, paths[0] if len(paths) == 1 else root, form.omits_empty)
    for file in map(form.read, paths):
        labels.sequences += [file] * (file.numbered is not None)
        for name, annotation in file.named.items():
            name = "/".join([*_folders(file.path, root), name])
            other = labels.named.setdefault(name, annotation)
            if other.boxes != annotation.boxes:
                raise UsageError(f"{other.file} and {file.path} both label {name}. Name one with --truth.")
    return labels


def labels_in(folder: Path, *, holds_frames: bool = True) -> LabelSet | None:
    """The labels under a folder. Unless it `holds_frames`, its own images may be the masks."""
    files = files_under(folder)
    images = images_among(files)
    masks = _masks_in_subfolders(images, folder)
    may_be_masks = (
        images
        and not holds_frames
        and (not masks or is_for_labels(folder.name))
        and not any(is_for_frames(path.name) for path in folder.iterdir())
    )
    if masks and not may_be_masks:
        return masks
    boxes = _label_files(files, folder)
    if may_be_masks and (not boxes or _is_mostly_black(images[0])):
        return _masks(images, folder)
    return _read(*boxes, folder) if boxes else None


def read_labels(path: Path) -> LabelSet:
    """The labels that the user named: a file, a folder of them, or a dataset."""
    if path.is_file():
        if images_among([path]):
            return _masks([path], path.parent)
        if form := format_by_text(path) or format_by_suffix(path):
            return _read(form, [path], path.parent)
    elif not path.exists():
        raise UsageError(f"{path}: there is no such folder or file. Check --truth.")
    elif labels := labels_in(path, holds_frames=False):
        return labels
    raise UsageError(f"{path}: this holds no labels in a known format ({KNOWN}). Check --truth.")
