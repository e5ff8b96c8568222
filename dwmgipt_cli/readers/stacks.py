"""Files that hold one frame or several: NumPy arrays and animations."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, Frames, check_size, numbered, starts_with


def read_at(path: Path, offset: int, dtype: np.dtype, shape: tuple[int, ...]) -> Array:
    # Not a memory map, whose pages would stay resident and so grow with the stack.
    values = np.fromfile(path, dtype, math.prod(shape), offset=offset)
    if values.size < math.prod(shape):
        raise ValueError("it ends before this frame does")
    return values.reshape(shape)


def frames_present(path: Path, offset: int, frame_bytes: int, declared: int) -> int:
    """The `count` of a stack of raw frames. One that is cut short in its first frame is still a stack."""
    whole = max(path.stat().st_size - offset, 0) // frame_bytes
    return min(declared, max(2, whole + 1))


def open_npy(path: Path, settings: InputSettings) -> Frames:
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
        offset = file.tell()
    if dtype.kind not in "buif":
        raise FrameError(f"the array holds {dtype}, not real numbers. Save it as integers or floats.")
    has_channels = len(shape) > 2 and shape[-1] in (1, 3, 4)
    frame_shape = shape[-3:] if has_channels else shape[-2:]
    leading = shape[: len(shape) - len(frame_shape)]
    if len(shape) < 2 or 0 in shape or sum(length > 1 for length in leading) > 1:
        raise FrameError(
            f"the array has shape {shape}. Save it as (rows, columns) or (frames, rows, columns)."
        )
    check_size(frame_shape[0], frame_shape[1], settings.max_pixels)
    frame_bytes = math.prod(frame_shape) * dtype.itemsize

    def read(index: int) -> Picture:
        if fortran_order:
            whole = np.memmap(path, dtype, "r", offset, shape, "F")
            return picture_of(np.array(whole[np.unravel_index(index, leading)]), settings)
        return picture_of(read_at(path, offset + index * frame_bytes, dtype, frame_shape), settings)

    yield from numbered(frames_present(path, offset, frame_bytes, math.prod(leading)), read)


def open_animation(path: Path, settings: InputSettings) -> Frames:
    import imageio.v3 as iio

    with warnings.catch_warnings(action="ignore"):
        file: Any = iio.imopen(path, "r", plugin="pillow")
    with file:
        properties = file.properties(index=...)
        check_size(properties.shape[1], properties.shape[2], settings.max_pixels)
        mode = "RGB" if properties.dtype.itemsize == 1 else None
        orientation = file.metadata(index=0, exclude_applied=False).get("Orientation")
        yield from numbered(
            properties.shape[0], lambda n: picture_of(file.read(index=n, mode=mode), settings, orientation)
        )


NPY = Format("npy", starts_with(rb"\x93NUMPY"), open_npy, (".npy",))
ANIMATION = Format(
    "animation",
    starts_with(rb"GIF8[79]a|RIFF....WEBP|\x89PNG.*\0\0\0\x08acTL"),
    open_animation,
    (".gif", ".webp"),
)
