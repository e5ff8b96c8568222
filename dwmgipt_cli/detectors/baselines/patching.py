"""Cut a frame into a stack of patches, and put the patches back."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.tensor.patches import patch_origins

# A solver holds ten to twenty arrays of this many numbers.
MOST_ENTRIES = 50_000_000


@dataclass(frozen=True)
class Patches:
    """Where the patches lie: the frame's shape, a patch's shape, and a row (top, left) for each patch."""

    frame: tuple[int, ...]
    size: tuple[int, int]
    origins: Array

    @classmethod
    def grid(cls, frame: tuple[int, ...], side: int, step: int, *, to_border: bool = True) -> "Patches":
        """Numbered down each column of patches in turn. `to_border` adds a last row and column if needed."""
        size, step = (min(side, frame[0]), min(side, frame[1])), min(step, side)
        tops, lefts = (
            patch_origins(length, extent, step) if to_border else range(0, length - extent + 1, step)
            for length, extent in zip(frame, size, strict=True)
        )
        origins = np.column_stack([np.tile(tops, len(lefts)), np.repeat(lefts, len(tops))])
        return cls(frame, size, origins)

    def __post_init__(self) -> None:
        if len(self.origins) * self.size[0] * self.size[1] > MOST_ENTRIES:
            raise FrameError(
                f"{len(self.origins)} patches of {self.size[0]} × {self.size[1]} pixels need too much "
                "memory. Raise the method's 'step', or lower its 'patch' or 'tiles.size'."
            )

    def cut(self, image: Array) -> Array:
        """The stack of patches, indexed by patch, row and column."""
        return sliding_window_view(image, self.size)[self.origins[:, 0], self.origins[:, 1]]

    def _regions(self) -> list[tuple[slice, slice]]:
        height, width = self.size
        return [(slice(top, top + height), slice(left, left + width)) for top, left in self.origins.tolist()]

    def cover(self) -> Array:
        """How many patches lie on each pixel."""
        counts = np.zeros(self.frame, np.int32)
        for region in self._regions():
            counts[region] += 1
        return counts

    def paste(self, stack: Array) -> Array:
        """An image in which the last patch wins where several overlap."""
        image = np.zeros(self.frame, np.float32)
        for region, patch in zip(self._regions(), stack.reshape(-1, *self.size), strict=True):
            image[region] = patch
        return image

    def mean(self, stack: Array) -> Array:
        """An image of the mean of the values on each pixel; 0 where there are none."""
        total = np.zeros(self.frame)
        for region, patch in zip(self._regions(), stack.reshape(-1, *self.size), strict=True):
            total[region] += patch
        return (total / np.maximum(self.cover(), 1)).astype(np.float32)

    def median(self, stack: Array) -> Array:
        """An image of the median of the values on each pixel; 0 where there are none."""
        depth = int(self.cover().max())
        piles = np.full((*self.frame, depth), np.inf, np.float32)
        bottoms = np.arange(0, piles.size, depth).reshape(self.frame)
        tops, flat = bottoms.copy(), piles.reshape(-1)
        for region, patch in zip(self._regions(), stack.reshape(-1, *self.size), strict=True):
            flat[tops[region]] = patch
            tops[region] += 1
        piles.sort(axis=2)
        counts = tops - bottoms
        middle = (flat[bottoms + np.maximum(counts - 1, 0) // 2] + flat[bottoms + counts // 2]) / 2
        return np.where(counts > 0, middle, np.float32(0))
