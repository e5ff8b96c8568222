"""Read a file that holds one image, such as a true mask or the mask of the pixels to ignore."""

import contextlib
from pathlib import Path

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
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


def find_ignore_mask(settings: InputSettings, config: Path | None) -> Path | None:
    """The mask's file. `config` is the file that names it, if one does, and is where the search starts."""
    if not settings.ignore_mask:
        return None
    path = Path(settings.ignore_mask).expanduser()
    # The last place finds the copy in an output folder that has been moved.
    places = [config.parent / path, path, config.parent / path.name] if config else []
    return next((place for place in places if place.exists()), path)


def read_ignore_mask(path: Path, max_pixels: int) -> Array:
    """True where the image is above half of its brightest value."""
    try:
        image = read_image(path, max_pixels)
    except FrameError as error:
        raise UsageError(f"the ignore mask {error}") from None
    mask = image > np.nanmax(image) / 2
    if mask.all():
        raise UsageError(f"the ignore mask {path} covers every pixel. Make the pixels to search black.")
    return mask


def ignored_pixels(settings: InputSettings) -> Array | None:
    """The mask that the settings name, if they name one."""
    path = find_ignore_mask(settings, None)
    return read_ignore_mask(path, settings.max_pixels) if path else None
