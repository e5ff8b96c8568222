"""Read an image file of any supported format."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.input_settings import MAX_PIXELS
from dwmgipt_cli.readers.formats import decoding, format_of, is_image_file
from dwmgipt_cli.readers.stacks import Stack, open_animation, open_npy
from dwmgipt_cli.readers.stills import read_still
from dwmgipt_cli.readers.tiff import open_tiff

__all__ = ["is_image_file", "list_images", "open_image", "read_image"]

_STACK_OPENERS = {"tiff": open_tiff, "npy": open_npy, "animation": open_animation}


@contextlib.contextmanager
def open_image(path: Path, max_pixels: int) -> Iterator[Stack]:
    """Open a file as a stack of one frame or more. Use it under `decoding`."""
    kind = format_of(path)
    if kind == "video":
        raise FrameError("this is a video, where an image is needed. Export a frame of it.")
    if kind in _STACK_OPENERS:
        with _STACK_OPENERS[kind](path, max_pixels) as stack:
            yield stack
    else:
        yield Stack(1, lambda _: read_still(path, kind, max_pixels))


def read_image(path: Path, max_pixels: int = MAX_PIXELS) -> Array:
    """The file's one frame: grey, upright and in its own depth. A FrameError names the file."""
    try:
        with decoding(), open_image(Path(path), max_pixels) as stack:
            if stack.count > 1:
                raise FrameError(f"this holds {stack.count} frames, where one is needed. Save them apart.")
            return stack.read(0).pixels
    except FrameError as error:
        raise FrameError(f"{path}: {error}") from None


def list_images(folder: Path, *, recursive: bool = False) -> list[Path]:
    """The image files in a folder, in natural order, without those in hidden folders."""
    paths = folder.rglob("*") if recursive else folder.iterdir()
    visible = (path for path in paths if not any(p.startswith(".") for p in path.relative_to(folder).parts))
    return sorted(filter(is_image_file, visible), key=natural_key)
