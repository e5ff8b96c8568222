"""Any input file as a stream of frames."""

import functools
from collections.abc import Callable, Generator
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.readers.formats import decoding, format_of
from dwmgipt_cli.readers.images import open_image
from dwmgipt_cli.readers.video import video_frames

Reader = Callable[[], Picture]


def frame_name(source_name: str, index: int | None) -> str:
    return source_name if index is None else f"{source_name}/{index:06d}"


def frames_of(path: Path, settings: InputSettings) -> Generator[tuple[int | None, Reader], None, None]:
    """Yield each frame's index, None for a file's only image, and a function that reads it.

    Call a reader before taking the next frame, or not at all. A fault of one frame is its reader's
    FrameError; a fault of the whole file is raised here.
    """
    try:
        with decoding():
            if format_of(path) == "video":
                for index, read in enumerate(video_frames(path, settings)):
                    yield index, functools.partial(_guarded, read)
                return
            with open_image(path, settings.max_pixels) as stack:
                for index in range(stack.count):
                    read = functools.partial(stack.read, index)
                    yield (index if stack.count > 1 else None), functools.partial(_guarded, read)
    except UsageError as missing_extra:
        raise FrameError(str(missing_extra)) from None


def _guarded(read: Reader) -> Picture:
    with decoding():
        return read()


def read_first(path: Path, settings: InputSettings) -> Picture:
    with decoding(), open_image(path, settings.max_pixels) as stack:
        return stack.read(0)
