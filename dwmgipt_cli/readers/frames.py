"""Any input file as a stream of frames."""

import contextlib
import functools
from collections.abc import Generator
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.readers.formats import DEFAULTS, format_for
from dwmgipt_cli.readers.protocol import Reader, decoding


def frame_name(source_name: str, index: int | None) -> str:
    return source_name if index is None else f"{source_name}/{index:06d}"


def frames_of(path: Path, settings: InputSettings) -> Generator[tuple[int | None, Reader], None, None]:
    """Yield each frame's index, None for a file's only image, and a function that reads it.

    Call a reader before taking the next frame, or not at all. A fault of one frame is its reader's
    FrameError; a fault of the whole file is raised here.
    """
    try:
        with decoding():
            for index, read in format_for(path, settings).frames(path, settings):
                yield index, functools.partial(_guarded, read)
    except UsageError as missing_extra:
        raise FrameError(str(missing_extra)) from None


def _guarded(read: Reader) -> Picture:
    with decoding():
        return read()


def read_first(path: Path, settings: InputSettings) -> Picture:
    with contextlib.closing(frames_of(path, settings)) as frames:
        return next(frames)[1]()


def may_hold_several(path: Path, settings: InputSettings = DEFAULTS) -> bool:
    """False only for a file that is surely one image, and so has no numbered frames."""
    try:
        with contextlib.closing(frames_of(path, settings)) as frames:
            return not path.is_file() or next(frames)[0] is not None
    except FrameError:
        return True
