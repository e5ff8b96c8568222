"""Tell whether a chain of candidates has moved against the scene. Places are x + iy."""

import itertools
import math
from collections import deque
from typing import NamedTuple

# Over the last so many hits, a chain must cover so many pixels, with at least this share of new spots.
# The surer the motion prior, the less it takes, since the camera's measured motion drifts too.
TESTS = ((3, 6.0, 0.9), (6, 4.0, 0.5), (12, 3.0, 0.4), (24, 1.5, 0.4), (48, 0.6, 0.4), (48, 12.0, 0.0))
LONGEST = max(count for count, _, _ in TESTS)
# Pixels that it must cover on the sensor as well; what is burnt in or stuck covers none.
LEAST_ON_SENSOR = 0.5
# Log-odds granted to a spot for being in a chain at all.
BENEFIT = 1.0


class _Stop(NamedTuple):
    in_scene: complex
    in_frame: complex
    newness: float


class Travel:
    """Once shown, motion holds for good: a target may stop and go on."""

    def __init__(self) -> None:
        self.is_shown = False
        self._stops: deque[_Stop] = deque(maxlen=LONGEST)
        self._count = 0

    def add(self, in_scene: complex, in_frame: complex, novelty: float | None, area: int) -> None:
        """`novelty` is the motion prior's log-odds above min_confidence's, if there is that prior."""
        if self.is_shown:
            return
        newness = 0.5 if novelty is None else 0.5 + 0.5 * math.tanh((novelty + BENEFIT) / 2)
        self._stops.appendleft(_Stop(in_scene, in_frame, newness))
        self._count += 1
        if newness < 0.1 and self._count % 8:
            return
        # The centre of a large blob wanders as its outline changes.
        slack = 0.1 * math.sqrt(area)
        self.is_shown = any(
            _advances(list(itertools.islice(self._stops, count)), distance + slack, share)
            for count, distance, share in TESTS
            if count <= len(self._stops)
        )


def _advances(stops: list[_Stop], distance: float, share: float) -> bool:
    """Each third must lie beyond the one before, which neither a hop between two spots nor a sway does."""
    third = len(stops) // 3
    parts = [stops[start : start + third] for start in (0, third, 2 * third)]
    if min(sum(stop.newness for stop in part) for part in parts) < share * third:
        return False
    last, middle, first = (sum(stop.in_scene for stop in part) / third for part in parts)
    if abs(last - first) < distance or not 0.25 <= ((middle - first) / (last - first)).real <= 0.75:
        return False
    last, middle, first = (sum(stop.in_frame for stop in part) / third for part in parts)
    return max(abs(last - first), abs(middle - first), abs(last - middle)) >= LEAST_ON_SENSOR
