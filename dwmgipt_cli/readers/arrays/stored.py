"""An array that lies in a file, and is read a part at a time."""

import fnmatch
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.readers.protocol import NoFrames

# A start and a stop on every axis.
Box = tuple[slice, ...]
_SLAB_BYTES = 1 << 22
# Anything narrower is a list, a table or a matrix of parameters.
SHORTEST_SIDE = 8
_MOST_LISTED = 12


@dataclass(frozen=True)
class Stored:
    """`take` gives the values in a box, with all the axes.

    `block` is the shape of the parts that are stored together, if the file is not simply in row-major order.
    `absent` is the number of values that the file has no room for.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    take: Callable[[Box], Array]
    block: tuple[int, ...] | None = None
    absent: int = 0

    @property
    def depths(self) -> tuple[int, ...]:
        """For each axis, how many steps along it are interleaved in the file, and are best read at once."""
        shape = self.shape
        return self.block or tuple(side if math.prod(shape[:n]) > 1 else 1 for n, side in enumerate(shape))

    def transposed(self) -> "Stored":
        shape, block = self.shape[::-1], self.depths[::-1]
        return replace(self, shape=shape, block=block, take=lambda box: self.take(box[::-1]).T)

    @property
    def is_image(self) -> bool:
        sides = sorted(self.shape)[-2:]
        return self.dtype.kind in "buif" and len(sides) == 2 and sides[0] >= SHORTEST_SIDE and all(self.shape)


def in_file(
    file: IO[bytes], start: int, end: int, shape: tuple[int, ...], dtype: np.dtype, *, fortran: bool = False
) -> Stored:
    """Plain values from `start` on. The data ends at `end` or before it."""
    if fortran:
        return in_file(file, start, end, shape[::-1], dtype).transposed()
    if any(length < 0 for length in shape):
        raise ValueError(f"an array has the shape {shape}")
    absent = max(math.prod(shape) - max(end - start, 0) // max(dtype.itemsize, 1), 0)
    return Stored(shape, dtype, lambda box: _read_box(file, start, shape, dtype, box), absent=absent)


def _read_box(file: IO[bytes], start: int, shape: tuple[int, ...], dtype: np.dtype, box: Box) -> Array:
    """Always reads forwards, which suits compressed data. A memory map's pages would stay resident."""
    step = math.prod(shape[1:]) * dtype.itemsize
    first, stop = box[0].start, box[0].stop

    def slab(begin: int, end: int) -> Array:
        file.seek(start + begin * step)
        data = file.read((end - begin) * step)
        if len(data) < (end - begin) * step:
            raise ValueError("it ends before this frame does")
        return np.frombuffer(data, dtype).reshape(end - begin, *shape[1:])

    if all(part.stop - part.start == length for part, length in zip(box[1:], shape[1:], strict=True)):
        return slab(first, stop)
    values = np.empty([part.stop - part.start for part in box], dtype)
    at_once = _SLAB_BYTES // step
    for n in range(first, stop, max(at_once, 1)):
        if at_once:
            values[n - first :][:at_once] = slab(n, min(n + at_once, stop))[(slice(None), *box[1:])]
        else:
            values[n - first] = _read_box(file, start + n * step, shape[1:], dtype, box[1:])
    return values


def chosen(variables: Mapping[str, Stored], wanted: str) -> list[Stored]:
    """The arrays to read, in order: those that `wanted` names, or else the only one that can be frames.

    `wanted` is a name, a pattern, or the name of a group, struct or cell array.
    """
    names = sorted(variables, key=natural_key)
    images = [name for name in names if variables[name].is_image]
    if wanted := wanted.strip("/"):
        if wanted in variables:
            return [variables[wanted]]
        patterns = (wanted, f"{wanted}[/.{{]*")
        if matches := [name for name in images if any(fnmatch.fnmatchcase(name, p) for p in patterns)]:
            return [variables[name] for name in matches]
    elif len({name.partition("{")[0] if name.endswith("}") else name for name in images}) == 1:
        return [variables[name] for name in images]
    listed = [f"{name} ({' x '.join(map(str, variables[name].shape))})" for name in images or names]
    choices = ", ".join(listed[:_MOST_LISTED]) + (" and more" if len(listed) > _MOST_LISTED else "")
    if not images:
        only = f", only {choices}" if names else ""
        raise NoFrames(f"the file holds no array that could be a frame{only}.")
    problem = f"the file has no array '{wanted}'" if wanted else "several arrays could be the frames"
    raise FrameError(
        f"{problem}. The choices are {choices}. Pick one with --set input.variable={images[0]}, "
        "or several in a row with a * in the name."
    )
