"""The frames of a dataset, in stills, stacks and video: list them, and read them in order."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.readers.formats import is_input_file
from dwmgipt_cli.readers.frames import frame_name, frames_of
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.recordings import Source, SpanReader, chosen
from dwmgipt_cli.scoring.folders import by_name, files_under, is_for_frames, is_for_labels
from dwmgipt_cli.scoring.labels.formats import LABEL_SUFFIXES, format_by_text
from dwmgipt_cli.scoring.labels.single import HIDDEN
from dwmgipt_cli.scoring.pairing import Slot


@dataclass(frozen=True)
class Position:
    """A file, and a frame's index in it; None for its only image."""

    file: Path
    index: int | None = None

    def __str__(self) -> str:
        return str(self.file) if self.index is None else f"frame {self.index} of {self.file}"


def is_frame_file(path: Path) -> bool:
    is_text = path.suffix.lower() in LABEL_SUFFIXES
    is_label = is_text and (is_for_labels(path.stem) or path.name in HIDDEN or format_by_text(path))
    return not is_label and is_input_file(path)


def frames_folder(dataset: Path) -> Path:
    """The folder that the frames' names start from: one named like images/, or else the dataset itself."""
    if (dataset / "images").is_dir():
        return dataset / "images"
    named = [path for path in dataset.iterdir() if path.is_dir() and is_for_frames(path.name)]
    return named[0] if len(named) == 1 else dataset


def _frame_files(dataset: Path) -> dict[str, Path]:
    if dataset.is_file():
        return {dataset.stem: dataset}
    if not dataset.is_dir():
        raise UsageError(f"{dataset}: there is no such folder or file. Check the path.")
    folder = frames_folder(dataset)
    files = [
        path
        for path in files_under(folder)
        if is_frame_file(path)
        and (folder != dataset or not any(map(is_for_labels, path.relative_to(folder).parts[:-1])))
    ]
    if not files:
        raise UsageError(f"{folder}: this holds no images or video. Check the path.")
    return by_name(files, folder)


def _indices(file: Path, settings: InputSettings) -> Sequence[int | None]:
    """As the stream numbers them. A damaged frame is listed too, so that it is reported when it is read."""
    indices = [index for index, _ in chosen(frames_of(file, settings), settings)]
    return range(len(indices)) if indices and indices[0] is not None else [None]


def list_footage(dataset: Path, settings: InputSettings) -> dict[Slot, Position]:
    """Every frame of a folder or file, in natural order and named as `detect` names it."""
    frames, folders = {}, defaultdict[Path, dict[int, str]](dict)
    for name, file in _frame_files(dataset).items():
        for index in _indices(file, replace(settings, frames="")):
            if index is None:
                stills = folders[file.parent]
                frames[Slot(name, len(stills), file.parent, stills)] = Position(file)
                stills[len(stills)] = file.stem
            else:
                frames[Slot(frame_name(name, index), index, file)] = Position(file, index)
    return frames


def pictures(positions: Iterable[Position], settings: InputSettings) -> Iterator[Picture | str]:
    """Each frame, or why it cannot be read. Give those of one file in order, so that it is decoded once."""
    with contextlib.closing(SpanReader(replace(settings, frames=""))) as reader:
        for position in positions:
            picture = reader.picture(Source("", position.file), position.index or 0)
            yield picture if isinstance(picture, Picture) else f"{position}: {picture}"
