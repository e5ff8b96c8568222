"""When a track crosses a line, or enters or leaves a zone. The counts and the alerts both come from here."""

from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.recording_settings import Line, Zone

# In pixels: how far beyond a border a track must get for its first change of side to count, and for each
# later one. The second is larger, so that a target that hovers on the border changes sides only once.
FIRST_MARGIN, LATER_MARGIN = 3.0, 10.0


class Sighting(NamedTuple):
    """A track's point, as x + iy, in the frame at this place of its recording."""

    frame: Frame
    place: int
    point: complex


class Passage(NamedTuple):
    """`border` is a line's number or a zone's name. An entry is forward. `at` is the first point beyond."""

    border: int | str
    is_forward: bool
    at: Sighting


def _side(line: Line, point: complex) -> float:
    """Positive to the right of one who walks along the line, as the picture shows it."""
    return ((point - line[0]) * (line[1] - line[0]).conjugate()).imag


@dataclass
class _Border:
    """Follows one track. `net` is its forward crossings less its backward ones, and `confirmed` are those of
    its changes of side that went far enough."""

    name: int | str
    net: int = 0
    distance: float = 0.0
    latest: dict[bool, Passage] = field(default_factory=dict)
    confirmed: list[Passage] = field(default_factory=list)

    def _cross(self, is_forward: bool, at: Sighting) -> None:
        self.net += 1 if is_forward else -1
        self.latest[is_forward] = Passage(self.name, is_forward, at)

    def _unconfirmed(self, *, has_ended: bool) -> Passage | None:
        """A track that has ended cannot go farther, so it is held to a smaller margin."""
        margins = (0.0, FIRST_MARGIN) if has_ended else (FIRST_MARGIN, LATER_MARGIN)
        change = self.net - sum(1 if each.is_forward else -1 for each in self.confirmed)
        return self.latest[change > 0] if change and self.distance >= margins[bool(self.confirmed)] else None

    def confirm(self, *, has_ended: bool = False) -> Passage | None:
        """The change of side that has just become sure, if any."""
        if passage := self._unconfirmed(has_ended=has_ended):
            self.confirmed.append(passage)
        return passage


class LineBorder(_Border):
    def __init__(self, number: int, line: Line) -> None:
        super().__init__(number)
        self._line = line
        self._last: complex | None = None

    def add(self, at: Sighting) -> None:
        line, side = self._line, _side(self._line, at.point)
        if not side:
            return
        if self._last is not None and side * _side(line, self._last) < 0:
            step = self._last, at.point
            if _side(step, line[0]) * _side(step, line[1]) <= 0:
                self._cross(side > 0, at)
        self._last, self.distance = at.point, abs(side) / abs(line[1] - line[0])

    def counted(self) -> list[Passage]:
        """A track counts once at a line, and only if it ends on the other side."""
        return [self.latest[self.net > 0]] if self.net else []


class ZoneBorder(_Border):
    def __init__(self, zone: Zone) -> None:
        super().__init__(zone.name)
        self._outline = np.array([[corner.real, corner.imag] for corner in zone.corners], np.float32)
        self._is_inside: bool | None = None

    def add(self, at: Sighting) -> None:
        depth = cv2.pointPolygonTest(self._outline, (at.point.real, at.point.imag), True)
        is_inside = depth >= 0
        if self._is_inside not in (None, is_inside):
            self._cross(is_inside, at)
        self._is_inside, self.distance = is_inside, abs(depth)

    def counted(self) -> list[Passage]:
        """Each entry and each exit counts."""
        return [*self.confirmed, *filter(None, [self._unconfirmed(has_ended=True)])]
