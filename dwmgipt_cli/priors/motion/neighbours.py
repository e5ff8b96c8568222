"""The recent frames of a recording, and which of them a frame is compared with."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.camera.affine import LONGEST_SIDE, STILL
from dwmgipt_cli.camera.estimate import Scenery, motion_between, refined, scenery_of

# The reference frames lie these shares of the reach before a frame.
LAGS = (3 / 16, 1 / 2, 1)
# The product of so few steps has not drifted yet.
SHORT_CHAIN = 3
HALVINGS = 6
# A narrower frame has no room for corners, and its camera is taken to be still.
LEAST_SIDE = 32
# Two frames that correlate less than this are negatives of each other: the camera has switched its polarity.
SWITCHED = -0.7


def pyramid_of(image: Array, halvings: int = HALVINGS) -> list[Array]:
    """The image and its halvings. Pixel i of level k lies at pixel i·2ᵏ of the image."""
    pyramid = [image]
    for _ in range(halvings):
        pyramid.append(cv2.pyrDown(pyramid[-1]))
    return pyramid


@dataclass
class View:
    """A frame as float32 in the input's units, perhaps less a constant; and a grey level in those units."""

    image: Array
    unit: float

    @cached_property
    def pyramid(self) -> list[Array]:
        return pyramid_of(self.image)

    @cached_property
    def scenery(self) -> Scenery:
        return scenery_of(self.pyramid, self.unit)

    @cached_property
    def negative(self) -> "View":
        return View(255 - self.image, self.unit)

    @cached_property
    def sketch(self) -> Array:
        """A small copy with a mean of 0 and a norm of 1, or all 0 if it is flat."""
        small = self.pyramid[3].ravel() - self.pyramid[3].mean(dtype=np.float64)
        return small / (np.linalg.norm(small) or 1)


def view_of(frame: Array) -> View:
    """A frame that is not of bytes gets a grey level of its own, from its noise and its finest step."""
    if frame.dtype == np.uint8:
        return View(frame.astype(np.float32, order="C"), 1.0)
    sample = frame[:: max(len(frame) // 32, 1)].astype(np.float64)
    low, span = float(frame.min()), float(frame.max()) - float(frame.min())
    steps = np.abs(np.diff(sample, axis=1))
    steps = steps[steps > 0]
    unit = max(float(steps.min()), float(np.median(steps)) / 2) if steps.size else span / 255
    # float32 would lose the detail of values that lie far from zero.
    offset = low if abs(low) > 2**16 * unit > 0 else 0.0
    image = np.subtract(frame, offset, dtype=np.float64) if offset else frame
    return View(image.astype(np.float32, order="C"), min(max(unit, span / 2**16), span / 16) or 1.0)


@dataclass(frozen=True)
class Reference:
    """Another frame, `lag` frames earlier, and the motion that leads from the searched frame to it."""

    view: View
    motion: Array
    lag: int


class Neighbours:
    """Holds readable frames by number. What it says of frame n rests on no frame before n − `reach`."""

    def __init__(self, reach: int, *, is_fixed: bool) -> None:
        self.reach, self._is_fixed = reach, is_fixed
        self.views: dict[int, View] = {}
        self._steps: dict[tuple[int, int], Array | None] = {}
        # The steps across which the camera has switched its polarity.
        self._switches: set[tuple[int, int]] = set()

    def forget_before(self, number: int) -> None:
        self.views = {n: view for n, view in self.views.items() if n >= number}
        self._steps = {pair: step for pair, step in self._steps.items() if min(pair) >= number}
        self._switches &= self._steps.keys()

    def previous(self, number: int) -> int | None:
        return max((n for n in self.views if number - self.reach <= n < number), default=None)

    def step(self, number: int, other: int) -> Array | None:
        """The motion from a frame to the next readable one on either side; None at a cut."""
        if (number, other) not in self._steps:
            view, beside = self.views[number], self.views[other]
            if view.image.shape != beside.image.shape:
                self._steps[number, other] = None
                return None
            if view.sketch @ beside.sketch < SWITCHED:
                self._switches.add((number, other))
                beside = beside.negative
            step = motion_between(view.scenery, beside.scenery) if self._is_measured(view) else STILL
            self._steps[number, other] = step
        return self._steps[number, other]

    def references(self, number: int, last: int) -> list[Reference]:
        """One for each of LAGS, from the same scene and no later than frame `last`.

        Where the past is short, the nearest to each lag stands in, and at worst the frame itself.
        """
        earlier = sorted((n for n in self.views if number - self.reach <= n < number), reverse=True)
        later = sorted(n for n in self.views if number < n <= last)
        motions = self._chained(number, earlier) | self._chained(number, later)
        view = self.views[number]
        references: list[Reference] = []
        for share in reversed(LAGS):
            if not motions:
                references.append(references[-1] if references else Reference(view, STILL, 0))
                continue
            misfits = {n: abs(abs(number - n) - share * self.reach) for n in motions}
            chosen = min(misfits, key=misfits.__getitem__)
            other, motion = self.views[chosen], motions.pop(chosen)
            way = [number, *(earlier if chosen < number else later)]
            if len(self._switches.intersection(itertools.pairwise(way[: way.index(chosen) + 1]))) % 2:
                other = other.negative
            if self._is_measured(view) and abs(number - chosen) > SHORT_CHAIN:
                motion = refined(view.scenery, other.scenery, motion)
            references.append(Reference(other, motion, number - chosen))
        return references[::-1]

    def motion_from(self, earlier: int, number: int) -> Array | None:
        """The motion from an earlier frame to this one; None if a cut lies between them."""
        between = sorted((n for n in self.views if earlier <= n < number), reverse=True)
        back = ({number: STILL} | self._chained(number, between)).get(earlier)
        return None if back is None else np.linalg.inv(back)

    def _is_measured(self, view: View) -> bool:
        return (
            not self._is_fixed
            and min(view.image.shape) >= LEAST_SIDE
            and max(view.image.shape) <= LONGEST_SIDE
        )

    def _chained(self, number: int, others: list[int]) -> dict[int, Array]:
        motions, motion = {}, np.eye(3)
        for other in others:
            if (step := self.step(number, other)) is None:
                break
            number, motion = other, step @ motion
            motions[other] = motion
        return motions
