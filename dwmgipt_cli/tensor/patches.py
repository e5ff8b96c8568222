"""The multi-granularity patch tensor (Eq. 11)."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.schema import setting


@dataclass(frozen=True)
class PatchSettings:
    size: int = setting("Side of a patch in pixels; cut to fit a smaller frame or window.", low=2, high=512)
    step: int = setting("Pixels between patches; a step above the size is read as the size.", low=1)
    multi_granularity: bool = setting("Split each side of a patch into its prime factors (Eq. 11).")


def prime_factors(number: int) -> list[int]:
    """The prime factors in ascending order: 50 gives 2, 5, 5."""
    factors, divisor = [], 2
    while number > 1:
        if number % divisor:
            divisor += 1
        else:
            factors.append(divisor)
            number //= divisor
    return factors


def patch_origins(length: int, size: int, step: int) -> list[int]:
    """Origins along one axis. The last patch touches the border, so nothing is padded."""
    return [*range(0, length - size, step), length - size]


class PatchGrid:
    """Turns a stack of equal-sized images into a stack of patch tensors, and back.

    A tensor is stored flat, in the C order of (grid row, grid column, x, y). That makes the
    paper's first index the fastest, so each tensor-train unfolding is a reshape of the same memory.
    """

    def __init__(self, shape: tuple[int, ...], settings: PatchSettings) -> None:
        self.shape = shape
        self.height, self.width = (min(settings.size, length) for length in shape)
        step = min(settings.step, settings.size)
        tops = patch_origins(shape[0], self.height, step)
        lefts = patch_origins(shape[1], self.width, step)
        self._places = [
            (slice(None), slice(left, left + self.width), slice(top, top + self.height))
            for top, left in itertools.product(tops, lefts)
        ]
        sides = [self.height, self.width]
        if settings.multi_granularity:
            sides = prime_factors(self.height) + prime_factors(self.width)
        self.modes = [*sides, len(lefts), len(tops)]
        self.size = math.prod(self.modes)

    @property
    def unfolding_widths(self) -> list[int]:
        """For each of the N − 1 unfoldings, the product of the modes before its cut."""
        return [math.prod(self.modes[:cut]) for cut in range(1, len(self.modes))]

    def to_tensors(self, images: Array) -> Array:
        transposed = np.ascontiguousarray(images.swapaxes(1, 2))
        return np.stack([transposed[place] for place in self._places], axis=1).reshape(len(images), self.size)

    def to_images(self, tensors: Array) -> Array:
        """Put the patches back, taking the mean where they overlap."""
        patches = tensors.reshape(len(tensors), len(self._places), self.width, self.height)
        total = np.zeros((len(tensors), *self.shape[::-1]), tensors.dtype)
        cover = np.zeros_like(total[:1])
        for index, place in enumerate(self._places):
            total[place] += patches[:, index]
            cover[place] += 1
        return np.ascontiguousarray((total / cover).swapaxes(1, 2))
