"""Read a file that holds one image, such as a mask, and list such files."""

import contextlib
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.readers.formats import format_for, is_input_file
from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.input_settings import MAX_PIXELS, InputSettings
from dwmgipt_cli.readers.protocol import decoding


def read_image(path: Path, max_pixels: int = MAX_PIXELS) -> Array:
    """The file's one frame, (rows, columns): grey, upright and in its own depth. An error names the file."""
    path, settings = Path(path), InputSettings(max_pixels=max_pixels, palettes=False)
    try:
        with decoding(), contextlib.closing(frames_of(path, settings)) as frames:
            index, read = next(frames)
            if index is None:
                return read().pixels
            if format_for(path).is_video:
                raise FrameError("this is a video, where an image is needed. Export a frame of it.")
            count = 1 + sum(1 for _ in frames)
            raise FrameError(f"this holds {count} frames, where one is needed. Save them apart.")
    except FrameError as error:
        raise FrameError(f"{path}: {error}") from None


def list_images(folder: Path) -> list[Path]:
    """The image files in a folder, in natural order."""
    return sorted((path for path in folder.iterdir() if is_input_file(path, video=False)), key=natural_key)
