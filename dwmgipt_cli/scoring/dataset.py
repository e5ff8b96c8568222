"""Labelled frames: find a dataset's frames and labels, and pair them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.readers.input_settings import MAX_PIXELS, InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.scoring.folders import files_under, is_for_frames, is_for_labels, some_of
from dwmgipt_cli.scoring.footage import Position, is_frame_file, list_footage, pictures
from dwmgipt_cli.scoring.labels import Labels
from dwmgipt_cli.scoring.labels.annotations import Annotation
from dwmgipt_cli.scoring.labels.discovery import KNOWN, MASKS, LabelSet, labels_in, read_labels
from dwmgipt_cli.scoring.labels.formats import LABEL_SUFFIXES, format_by_text
from dwmgipt_cli.scoring.pairing import NUMBERING_RULE, PAIRING_RULE, Slot, Stray, listed, pair_up
from dwmgipt_cli.scoring.splits import choose

T = TypeVar("T")


@dataclass(frozen=True)
class Pair:
    """A frame and what is true of it."""

    name: str
    position: Position
    annotation: Annotation

    @property
    def image(self) -> Path:
        return self.position.file

    def labels(self, shape: tuple[int, ...]) -> Labels:
        return self.annotation.labels(shape, self.position)

    def read(self, max_pixels: int = MAX_PIXELS) -> tuple[Array, Array]:
        """The grey frame and a boolean image of its targets. For many frames of a video, use `pictures`."""
        (picture,) = pictures([self.position], InputSettings(max_pixels=max_pixels))
        if isinstance(picture, str):
            raise FrameError(picture)
        return picture.pixels, self.labels(picture.pixels.shape).painted(picture.pixels.shape)


@dataclass(frozen=True)
class Dataset:
    """`labels` says in words where the labels are from, and `notes` what was assumed or left out."""

    pairs: list[Pair]
    labels: str
    notes: list[str]


def _labels_of(dataset: Path) -> LabelSet | None:
    if dataset.is_dir():
        return labels_in(dataset)
    beside = [path for path in sorted(dataset.parent.iterdir()) if path.suffix.lower() in LABEL_SUFFIXES]
    own = [path for path in beside if path.stem.startswith(dataset.stem) and format_by_text(path)]
    found = [path for path in own if path.stem in (dataset.stem, f"{dataset.stem}_gt")]
    found += [path for path in beside if is_for_labels(path.stem)]
    return read_labels(found[0]) if found else None


def _signs_of_labels(dataset: Path) -> list[Path]:
    """Files and folders, in a dataset or around it, that may be its labels."""
    folder = dataset if dataset.is_dir() else dataset.parent
    signs = [path for path in files_under(folder) if not is_frame_file(path)] if dataset.is_dir() else []
    homes = [
        folder,
        *(inner.parent for inner in (folder.resolve(), folder.resolve().parent) if is_for_frames(inner.name)),
    ]
    for path in (path for home in homes for path in sorted(home.iterdir())):
        if is_for_labels(path.stem) or (path.suffix.lower() in LABEL_SUFFIXES and format_by_text(path)):
            signs.append(path)
    return list(dict.fromkeys(signs))


def _no_labels(dataset: Path, flag: str) -> UsageError:
    if signs := _signs_of_labels(dataset):
        return UsageError(
            f"{dataset}: no labels were found in it in a known format ({KNOWN}). If they are in "
            f"{some_of(signs, 3)}, name that with --truth, or give the folder that holds frames and labels."
        )
    return UsageError(
        f"{dataset}: this has no labels. Name them with --truth, or use {flag} if no frame has a target."
    )


def _check_masks(dataset: Path, bare: Sequence[Position], strays: Sequence[Stray]) -> None:
    lacks = [
        f"no {what} for {some_of(paths)}"
        for what, paths in (("mask", bare), ("image", [stray.annotation.file for stray in strays]))
        if paths
    ]
    if lacks:
        raise UsageError(
            f"{dataset}: there is {'; and '.join(lacks)}. {PAIRING_RULE} "
            "Give a frame with no target a black mask, or list the frames to use with --split."
        )


def _chosen(dataset: Path, slots: list[Slot], split: Path | None, frames: str) -> list[Slot]:
    if split:
        choice = choose(split, dataset, slots)
        if choice.unknown:
            raise UsageError(
                f"{choice.file}: {dataset} has no frame or sequence, or more than one, called "
                f"{some_of(choice.unknown)}. Write names such as {slots[0].name}."
            )
        slots = choice.slots
    wanted = parse_frames(frames)
    if not (slots := [slot for slot in slots if slot.number in wanted]):
        raise UsageError(f"{dataset}: 'input.frames' is {frames}, which leaves no frame. Change it.")
    return slots


def open_dataset(
    dataset: Path,
    settings: InputSettings,
    *,
    truth: Path | None = None,
    split: Path | None = None,
    pair_by: str | None = None,
    no_targets: bool = False,
    empty_flag: str = "--no-targets",
) -> Dataset:
    """The frames of a folder or video, in natural order, with the labels in it or in `truth`.

    `empty_flag` is what the command calls `no_targets`.
    """
    frames = list_footage(dataset, replace(settings, frames=""))
    labels = read_labels(truth) if truth else _labels_of(dataset)
    slots = _chosen(dataset, list(frames), split, settings.frames)
    if no_targets:
        if labels and labels.has_targets:
            raise UsageError(
                f"{dataset}: this has labels ({labels}), which would be disregarded. Leave out {empty_flag}."
            )
        return Dataset([Pair(slot.name, frames[slot], Annotation()) for slot in slots], "none", [])
    if labels is None:
        raise _no_labels(dataset, empty_flag)
    pairing = pair_up(labels, list(frames), slots, pair_by)
    if labels.kind == MASKS:
        bare = [frames[slot] for slot in slots if slot.name not in pairing.found]
        _check_masks(dataset, bare, [] if split else pairing.strays)
    pairs = [
        Pair(one.name, frames[one], pairing.found[one.name]) for one in slots if one.name in pairing.found
    ]
    if not pairs:
        raise UsageError(
            f"{dataset}: none of its frames ({some_of([slot.name for slot in slots], 2)}) is named like the "
            f"labels ({some_of(labels.names, 2)}). Give labels the name of their frame, video or folder."
        )
    if strays := [stray.name for stray in pairing.strays]:
        note = f"Left out, as they match no frame: the labels of {listed(strays)}."
        pairing.notes.append(f"{note} {NUMBERING_RULE}" if labels.sequences else note)
    return Dataset(pairs, str(labels), pairing.notes)


def read_pairs(pairs: Sequence[Pair], settings: InputSettings) -> Iterator[tuple[Pair, Picture | str]]:
    """Each pair with its frame, or with the reason why that cannot be read."""
    return zip(pairs, pictures((pair.position for pair in pairs), settings), strict=True)


def list_pairs(dataset: Path, *, no_targets: bool = False) -> list[Pair]:
    """The labelled frames of a dataset, as the default settings read them."""
    return open_dataset(dataset, InputSettings(), no_targets=no_targets).pairs


def evenly_spread(items: Sequence[T], count: int | None) -> list[T]:
    """The middle item of each of `count` equal stretches; all of them if there are no more than that."""
    if count is None or count >= len(items):
        return list(items)
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]
