"""Tell an array's time, channel and image axes apart, and hand it over frame by frame."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.arrays.stored import Stored, chosen
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import channel_of, picture_of, with_warning
from dwmgipt_cli.readers.protocol import Reader, by_index, check_size

# Frames whose values are interleaved are read this many bytes at a time, with a pass over the file for each.
_BLOCK_BYTES = 1 << 25
_WIDEST_SENSOR = 16 / 9


@dataclass(frozen=True)
class Axes:
    """Axis numbers. The two others that are longer than one are the rows and the columns."""

    rows: int
    columns: int
    time: int | None = None
    channels: int | None = None
    is_colour: bool = False
    warning: str = ""


def _oddness(rows: int, columns: int) -> float:
    """By what factor a frame is taller than square or wider than sensors are; 1 if it is neither."""
    return max(rows / columns, columns / rows / _WIDEST_SENSOR, 1)


def _with_time(shape: tuple[int, ...], axes: list[int], asked: str, usual: str) -> Axes:
    """Of three axes, time is the first or the last."""
    a, b, c = axes
    readings = {"first": Axes(b, c, a), "last": Axes(a, b, c)}
    if asked != "auto":
        return readings[usual if asked == "usual" else asked]
    other = "last" if usual == "first" else "first"
    oddness = {name: _oddness(shape[way.rows], shape[way.columns]) for name, way in readings.items()}
    if oddness[other] > oddness[usual] or shape[a] == shape[b] == shape[c]:
        return readings[usual]
    narrowest = {name: min(shape[way.rows], shape[way.columns]) for name, way in readings.items()}
    is_unusual = oddness[usual] > 2 * oddness[other] and narrowest[other] > narrowest[usual]
    taken, left = (other, usual) if is_unusual else (usual, other)
    # Frames of only a few rows or columns are implausible, so the other order needs no warning.
    if narrowest[left] < 16 and taken == usual:
        return readings[taken]
    told = {
        name: f"{shape[way.time or a]} frames of {shape[way.columns]} x {shape[way.rows]}"
        for name, way in readings.items()
    }
    warning = (
        f"the array of shape {shape} was read as {told[taken]}. --set input.time_axis={taken} confirms that, "
        f"and input.time_axis={left} reads {told[left]}."
    )
    return replace(readings[taken], warning=warning)


def axes_of(array: Stored, asked: str, *, matlab: bool) -> Axes:
    """NumPy's usual order is (time, rows, columns, colour), and MATLAB's (rows, columns, colour, time)."""
    shape, usual = array.shape, "last" if matlab else "first"
    axes = [axis for axis, length in enumerate(shape) if length > 1]
    if len(shape) < 2 or 0 in shape or len(axes) > 4:
        raise FrameError(
            f"the array has shape {shape}. Save it as (rows, columns) or (frames, rows, columns)."
        )
    if len(axes) <= 2:
        return Axes(axes[0], axes[1]) if len(axes) == 2 else Axes(len(shape) - 2, len(shape) - 1)
    colour = axes[2] if matlab else axes[-1]
    is_colour = shape[colour] in ((3,) if matlab else (3, 4))
    if len(axes) == 3:
        if not is_colour or asked == "last" or (matlab and array.dtype != "u1"):
            return _with_time(shape, axes, asked, usual)
        warning = "the array's 3 planes were read as colour; --set input.time_axis=last makes them frames."
        return Axes(axes[0], axes[1], None, colour, True, warning if matlab else "")
    likeliest = [colour, axes[1], *axes]
    channels = colour if is_colour else min(likeliest, key=lambda axis: max(shape[axis], 4))
    axes.remove(channels)
    return replace(_with_time(shape, axes, asked, usual), channels=channels, is_colour=is_colour)


def readers_of(array: Stored, settings: InputSettings, *, matlab: bool = False) -> Iterator[Reader]:
    """A reader for each frame. If the file is cut short, the last one stands for the first lost frame."""
    if array.dtype.kind not in "buif":
        raise FrameError(f"the array holds {array.dtype}, not real numbers. Save it as integers or floats.")
    shape, axes = array.shape, axes_of(array, settings.time_axis, matlab=matlab)
    check_size(shape[axes.rows], shape[axes.columns], settings.max_pixels)
    box, warning = [slice(0, length) for length in shape], ""
    if axes.channels is not None and not axes.is_colour:
        channel, warning = channel_of(shape[axes.channels], settings)
        box[axes.channels], settings = slice(channel, channel + 1), replace(settings, channel=-1)
    count, depth = (1, 1) if axes.time is None else (shape[axes.time], array.depths[axes.time])
    frame_values = math.prod(shape) // count
    if array.absent:
        if depth > 1 or count == 1:
            raise ValueError("it ends before its array does")
        count = min(count, max(2, (math.prod(shape) - array.absent) // frame_values + 1))
    depth = max(1, min(depth, _BLOCK_BYTES // (frame_values * array.dtype.itemsize)))
    kept = [axis for axis in (axes.time, axes.rows, axes.columns, axes.channels) if axis is not None]
    order = kept + [axis for axis in range(len(shape)) if axis not in kept]

    @functools.lru_cache(maxsize=1)
    def block(first: int) -> Array:
        """(frames, rows, columns, channels)"""
        if axes.time is not None:
            box[axes.time] = slice(first, min(first + depth, count))
        frames = min(depth, count - first)
        values = array.take(tuple(box)).transpose(order)
        return values.reshape(frames, shape[axes.rows], shape[axes.columns], -1)

    def read(index: int) -> Picture:
        samples = block(index - index % depth)[index % depth]
        return with_warning(picture_of(samples, settings), axes.warning, warning)

    return by_index(count, read)


def readers_of_chosen(
    variables: Mapping[str, Stored], settings: InputSettings, *, matlab: bool = False
) -> Iterator[Reader]:
    """The frames of each array that `input.variable` chooses."""
    for array in chosen(variables, settings.variable):
        yield from readers_of(array, settings, matlab=matlab)
