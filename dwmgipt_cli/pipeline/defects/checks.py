"""Check a frame, and fill the pixels that are marked as missing."""

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.levels import fill_from_nearest
from dwmgipt_cli.errors import FrameError

# The maps are float32, and must hold the difference of any two values.
LARGEST_VALUE = 1e38


def checked(frame: Array, ignore: Array | None) -> tuple[Array, Array | None]:
    """The frame with its missing pixels filled, and where they are, if there are any."""
    if frame.ndim != 2 or not frame.size:
        raise FrameError(
            f"a frame is rows by columns, but this has shape {frame.shape}. Pass one grey frame."
        )
    if frame.dtype.kind not in "buif":
        raise FrameError(f"a frame holds real numbers, but this holds {frame.dtype}. Convert it to float.")
    missing = _missing(frame, ignore)
    frame = np.asarray(frame)
    if frame.dtype == bool:
        frame = frame.astype(np.uint8) * 255
    elif frame.dtype.kind == "f" and frame.itemsize == 2:
        frame = frame.astype(np.float32)
    if missing is not None:
        frame = fill_from_nearest(frame, missing)
    if frame.dtype.kind == "f" and np.abs(frame).max() > LARGEST_VALUE:
        raise FrameError(
            f"values beyond ±{LARGEST_VALUE:g} do not fit the float32 maps. "
            "Scale the frame down, or make them NaN if they stand for no data."
        )
    return frame, missing


def _missing(frame: Array, ignore: Array | None) -> Array | None:
    if ignore is not None and ignore.shape != frame.shape:
        raise FrameError(
            f"the ignore mask has shape {ignore.shape} but the frame has {frame.shape}. Make them equal."
        )
    marks = [] if ignore is None else [ignore]
    if frame.dtype.kind == "f":
        marks.append(~np.isfinite(np.asarray(frame)))
    # Looked up by name, since importing numpy.ma is slow.
    if np.ndim(masked := getattr(frame, "mask", False)):
        marks.append(np.asarray(masked))
    if not any(mark.any() for mark in marks):
        return None
    missing = np.any(marks, axis=0)
    if missing.all():
        raise FrameError("every pixel is NaN, infinite or ignored. Check the source and the ignore mask.")
    return missing
