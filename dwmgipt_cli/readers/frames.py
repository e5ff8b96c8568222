"""Any input file or pipe as a stream of frames."""

import contextlib
import functools
from collections.abc import Generator
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.readers.arrays import raw
from dwmgipt_cli.readers.dates import is_placeholder
from dwmgipt_cli.readers.formats import opened
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.protocol import Reader, decoding, ignoring_damage
from dwmgipt_cli.readers.video import files as video


def frame_name(source_name: str, index: int | None) -> str:
    return source_name if index is None else f"{source_name}/{index:06d}"


def frames_of(path: Path, settings: InputSettings) -> Generator[tuple[int | None, Reader], None, None]:
    """Yield each frame's index, None for a file's only image, and a function that reads it.

    Call a reader before taking the next frame, or not at all. A fault of one frame is its reader's
    FrameError; a fault of the whole file is raised here.
    """
    try:
        with decoding(), opened(path, settings) as (kind, file):
            for index, read in kind.frames(file):
                yield index, functools.partial(_guarded, read)
    except UsageError as missing_extra:
        raise FrameError(str(missing_extra)) from None


def frames_of_pipe(file: BinaryIO, settings: InputSettings) -> Generator[tuple[int, Reader], None, None]:
    """Like `frames_of`, for a stream that cannot seek: video, or raw frames if `settings.raw` is given.

    A frame is yielded as soon as its bytes have come. The file is left open.
    """
    wording = "stream", "Check the program that writes to it."
    with decoding(*wording):
        for index, read in enumerate((raw if settings.raw else video).pipe_readers(file, settings)):
            yield index, functools.partial(_guarded, read, *wording)


def _guarded(read: Reader, *wording: str) -> Picture:
    with decoding(*wording):
        return read()


def recorded_at(path: Path, settings: InputSettings) -> datetime | None:
    """When the first frame was taken, by the file's own metadata; None if it does not say, or is damaged.

    The time is aware if the format gives a zone or UTC, and naive otherwise. An OwnFault is raised, since
    the file would otherwise be counted without its clock.
    """
    if path.is_file():
        with ignoring_damage(), opened(path, settings) as (kind, file):
            if (time := kind.recorded_at(file)) and not is_placeholder(time):
                return time
    return None


def estimated_length(path: Path, settings: InputSettings) -> int:
    """A cheap guess at the number of frames; 0 if the file cannot be read."""
    if path.is_file():
        with contextlib.suppress(Exception), opened(path, settings) as (kind, file):
            return kind.length(file) if kind.length else sum(1 for _ in kind.frames(file))
    return 0


def estimated_seconds(path: Path, settings: InputSettings) -> float:
    """A cheap guess at a video's duration; 0 if its header does not say."""
    with ignoring_damage(), opened(path, settings) as (kind, file):
        return kind.seconds(file)
    return 0.0


def read_first(path: Path, settings: InputSettings) -> Picture:
    with contextlib.closing(frames_of(path, settings)) as frames:
        return next(frames)[1]()


def may_hold_several(path: Path, settings: InputSettings) -> bool:
    """False only for a file that is surely one image, and so has no numbered frames."""
    try:
        with contextlib.closing(frames_of(path, settings)) as frames:
            return not path.is_file() or next(frames)[0] is not None
    except FrameError:
        return True
