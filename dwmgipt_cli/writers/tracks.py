"""Sum up each track, and the lines that it crosses."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.recording_settings import Line, parse_line
from dwmgipt_cli.pipeline.result import EndedTrack
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.clocks import clock_text
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.tracking.settings import longest_gap

TRACK_COLUMNS = EndedTrack._fields
# A track that ends nearer than this to its start, in pixels, has no heading.
LEAST_TRAVEL = 2.0


def horizon(settings: Settings) -> int:
    """No frame bears on a track that was last seen this many frames before, even in an older run."""
    return 2 * longest_gap(settings.track) + 300


def _side(line: Line, point: complex) -> float:
    """Positive to the right of one who walks along the line, as the picture shows it."""
    return ((point - line[0]) * (line[1] - line[0]).conjugate()).imag


@dataclass
class Crossing:
    """Forward crossings less backward ones, so that wavering cancels, and the clock of the last each way."""

    line: Line
    net: int = 0
    clocks: dict[bool, float | None] = field(default_factory=dict)
    last: complex | None = None

    def add(self, point: complex, clock: float | None) -> None:
        side = _side(self.line, point)
        if not side:
            return
        if self.last is not None and side * _side(self.line, self.last) < 0:
            step = self.last, point
            if _side(step, self.line[0]) * _side(step, self.line[1]) <= 0:
                self.net += 1 if side > 0 else -1
                self.clocks[side > 0] = clock
        self.last = point


@dataclass
class Track:
    """`first` and `last` are frames, at these places in their recording. Points are x + iy."""

    id: int
    first: Frame
    first_place: int
    first_point: complex
    crossings: list[Crossing]
    last: Frame
    last_place: int = 0
    last_point: complex = 0j
    detections: int = 0
    confidence: float = 0.0
    speed: float = 0.0

    def cells(self, recording: str, settings: Settings) -> EndedTrack:
        """Its row of tracks.csv. Lengths and speeds count the frames of the whole input."""
        ends, step = (self.first, self.last), parse_frames(settings.input.frames).step
        points = (self.first_point.real, self.first_point.imag, self.last_point.real, self.last_point.imag)
        travel = self.last_point + self.last.camera - self.first_point - self.first.camera
        heading = round(math.degrees(cmath.phase(travel)) + 90, 1) % 360
        cells: list[Any] = [
            *(self.id, recording, *(end.name for end in ends)),
            *(end.elapsed and round(end.elapsed, 4) for end in ends),
            *((self.last_place - self.first_place) * step + 1, self.detections),
            *(round(value, 3) for value in (*points, self.speed / step)),
            round(self.confidence / self.detections, 4),
            *(clock_text(end.clock, settings.recording.tzinfo) or None for end in ends),
            round(heading, 1) if abs(travel) >= LEAST_TRAVEL else None,
        ]
        return EndedTrack(*cells)

    def counted(self) -> list[tuple[int, bool, float | None]]:
        """Each line that it ended on the other side of: its number, whether forward, and when."""
        numbered = enumerate(self.crossings, 1)
        return [(number, each.net > 0, each.clocks[each.net > 0]) for number, each in numbered if each.net]


class TrackSink:
    """Takes a recording's frames from `place` on, and hands over each track once it has ended."""

    def __init__(self, settings: Settings, ended: Callable[[Track], None], place: int = 0) -> None:
        self._lines: Sequence[Line] = [parse_line(text) for text in settings.lines]
        self._ended, self._place, self._horizon = ended, place, horizon(settings)
        self.live: dict[int, Track] = {}

    def add(self, frame: Frame) -> None:
        for found, speed in zip(frame.detections, frame.speeds, strict=False):
            if found.track is None or frame.error:
                continue
            point = complex(found.x, found.y)
            if found.track not in self.live:
                crossings = [Crossing(line) for line in self._lines]
                self.live[found.track] = Track(found.track, frame, self._place, point, crossings, frame)
            track = self.live[found.track]
            track.last, track.last_place, track.last_point, track.speed = frame, self._place, point, speed
            track.detections, track.confidence = track.detections + 1, track.confidence + found.confidence
            for crossing in track.crossings:
                crossing.add(point, frame.clock)
        self._place += 1
        ended = list(frame.ended)
        if self._place % 64 == 0:
            ended += [each.id for each in self.live.values() if each.last_place < self._place - self._horizon]
        for number in ended:
            if number in self.live:
                self._ended(self.live.pop(number))

    def close(self) -> None:
        while self.live:
            self._ended(self.live.pop(min(self.live)))
