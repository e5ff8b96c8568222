"""Hold the frames around each frame of a stream, and know how each lies against it."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.motion.alignment import STILL, Link, corners_of, drift, link_between, travel
from dwmgipt_cli.priors.motion.views import View

# Neighbours lie at these shares of the reach, on each side.
SPACING = (1 / 15, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 1)
# A neighbour is aligned anew once the view has moved by this many pixels, and up to this share of its side.
LEAST_TRAVEL, MOST_TRAVEL = 3.0, 0.3


class Neighbour(NamedTuple):
    """The frame `offset` later, and the homography that takes a place in this frame to that one."""

    view: View
    motion: Array
    offset: int


def _without_drift(view: View, corners: Callable[[], Array], side: list[Neighbour]) -> list[Neighbour]:
    """Measure the drift at a far neighbour, and take its share off each."""
    shape = view.detail.shape
    usable = (
        one for one in side[::-1] if LEAST_TRAVEL <= travel(one.motion, shape) <= MOST_TRAVEL * min(shape)
    )
    if (far := next(usable, None)) is None:
        return side
    a_frame = np.zeros((3, 3))
    a_frame[:2, 2] = drift(view, corners(), far.view, far.motion) / far.offset
    return [one._replace(motion=(STILL + one.offset * a_frame) @ one.motion) for one in side]


class Neighbourhood:
    """The frames within `reach` of a place. All that it tells depends on those frames alone."""

    def __init__(self, reach: int, *, is_fixed: bool = False) -> None:
        """`is_fixed` says that the camera never moves."""
        self.reach, self._is_fixed = reach, is_fixed
        self.views: dict[int, View] = {}
        self._offsets = {max(round(share * reach), 1) for share in SPACING}
        self._links: dict[int, Link] = {}

    def places(self, views: Iterable[View | None]) -> Iterator[int]:
        """Each place of the stream in turn, once the frames after it are held."""
        count = 0
        for count, view in enumerate(views, 1):
            if view is not None:
                self.views[count - 1] = view
            if (place := count - 1 - self.reach) >= 0:
                yield place
                self.views.pop(place - self.reach, None)
                self._links.pop(place - self.reach, None)
        yield from range(max(count - self.reach, 0), count)

    def next_place(self, place: int, direction: int, centre: int) -> int | None:
        """The nearest readable frame that way, within reach of `centre`."""
        places = range(place + direction, centre + direction * (self.reach + 1), direction)
        return next((other for other in places if other in self.views), None)

    def link(self, earlier: int, later: int) -> Link:
        """Between a readable frame and the next."""
        if earlier not in self._links:
            self._links[earlier] = link_between(
                self.views[earlier], self.views[later], is_fixed=self._is_fixed
            )
        return self._links[earlier]

    def neighbours(self, place: int) -> list[Neighbour]:
        """From the earliest to the latest."""
        view = self.views[place]
        corners = functools.cache(lambda: corners_of(view)[::2].copy())
        earlier, later = (_without_drift(view, corners, self._side(place, way)) for way in (-1, 1))
        return [*earlier[::-1], *later]

    def _side(self, centre: int, direction: int) -> list[Neighbour]:
        found: list[Neighbour] = []
        place, motion, is_copy = centre, STILL, True
        while (other := self.next_place(place, direction, centre)) is not None:
            link = self.link(min(place, other), max(place, other))
            if link.is_cut:
                break
            is_copy &= link.is_repeat
            if link.motion is not None:
                motion = (link.motion if direction > 0 else link.inverse) @ motion
            place = other
            if abs(place - centre) in self._offsets and not is_copy:
                found.append(Neighbour(self.views[place], motion, place - centre))
        # A short sequence, or the end of one, has no frame at the usual distances.
        if not is_copy and (not found or abs(place - centre) > 1.2 * abs(found[-1].offset)):
            found.append(Neighbour(self.views[place], motion, place - centre))
        return found
