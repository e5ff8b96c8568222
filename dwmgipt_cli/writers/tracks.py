"""Gather each track's row of tracks.csv, and report its events as they happen."""

import cmath
import math
import statistics
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.recording_settings import parse_every, parse_line, parse_zones
from dwmgipt_cli.pipeline.result import EndedTrack, TrackEvent
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.clocks import clock_text, interval_start
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.tracking.settings import longest_gap
from dwmgipt_cli.writers.borders import LineBorder, Passage, Sighting, ZoneBorder

TRACK_COLUMNS = EndedTrack._fields
CROSSING_COLUMNS = ("track", "line", "hour", "clock", "direction", "frame", "seconds", "x", "y")
DIRECTIONS = {True: "forward", False: "backward"}
HOUR = 3600
# Whether it goes by the clock, and its start in seconds. With no clock and no `every`, it has no start.
Interval = tuple[bool, int | None]
# A track that ends nearer than this to its start, in pixels, has no heading.
LEAST_TRAVEL = 2.0
# A new track gives no `appear` if it begins within so many frames and pixels of where a lost one would be.
LOST_FRAMES, LOST_PIXELS = 50, 15.0


def horizon(settings: Settings) -> int:
    """The number of frames after which an unseen track has surely ended, under any release's tracker."""
    return 2 * longest_gap(settings.track) + 300


def seconds_at(frame: Frame, place: int, settings: Settings) -> float:
    """Into the recording. Frames that have no times are taken to come at the rate that the settings give."""
    rate = settings.recording.rate or settings.track.video.rate
    return place * parse_frames(settings.input.frames).step / rate if frame.elapsed is None else frame.elapsed


def interval_of(clock: float | None, seconds: float, settings: Settings) -> Interval:
    every = parse_every(settings.every)
    if clock is not None:
        return True, interval_start(clock, every or HOUR, settings.recording.tzinfo)
    return False, every and int(seconds // every) * every


def interval_text(interval: Interval, settings: Settings) -> str | int | None:
    is_clock, start = interval
    return clock_text(start, settings.recording.tzinfo, "seconds") if is_clock else start


@dataclass
class Track:
    id: int
    first: Sighting
    last: Sighting
    borders: list[LineBorder | ZoneBorder]
    areas: Counter[int] = field(default_factory=Counter)
    confidence: float = 0.0
    speed: float = 0.0

    def cells(self, recording: str, settings: Settings) -> EndedTrack:
        """Its row of tracks.csv. Lengths and speeds count the frames of the whole input."""
        first, last, step = self.first, self.last, parse_frames(settings.input.frames).step
        ends = (first.frame, last.frame)
        points = (first.point.real, first.point.imag, last.point.real, last.point.imag)
        travel = last.point + last.frame.camera - first.point - first.frame.camera
        heading = round(math.degrees(cmath.phase(travel)) + 90, 1) % 360
        cells: list[Any] = [
            *(self.id, recording, *(end.name for end in ends)),
            *(end.elapsed and round(end.elapsed, 4) for end in ends),
            *((last.place - first.place) * step + 1, self.areas.total()),
            *(round(value, 3) for value in (*points, self.speed / step)),
            round(self.confidence / self.areas.total(), 4),
            *(clock_text(end.clock, settings.recording.tzinfo) or None for end in ends),
            round(heading, 1) if abs(travel) >= LEAST_TRAVEL else None,
            float(statistics.median(self.areas.elements())),
        ]
        return EndedTrack(*cells)

    def counted(self) -> list[Passage]:
        return [passage for border in self.borders for passage in border.counted()]

    def crossing_cells(self, passage: Passage, settings: Settings) -> tuple[object, ...]:
        """A row of crossings.csv."""
        frame, place, point = passage.at
        seconds = seconds_at(frame, place, settings)
        return (
            *(self.id, passage.border, interval_text(interval_of(frame.clock, seconds, settings), settings)),
            *(clock_text(frame.clock, settings.recording.tzinfo), DIRECTIONS[passage.is_forward], frame.name),
            *(round(seconds, 4), round(point.real, 3), round(point.imag, 3)),
        )


class TrackSink:
    """Takes a recording's frames from `place` on, and hands over each track once it has `ended`.

    `happened` gets each event as soon as it is sure, with the frame that shows it.
    """

    def __init__(
        self,
        settings: Settings,
        ended: Callable[[Track], None] = lambda _: None,
        place: int = 0,
        happened: Callable[[TrackEvent, Frame], None] | None = None,
    ) -> None:
        self._settings, self._ended, self._happened = settings, ended, happened
        self._place, self._horizon = place, horizon(settings)
        self._lately_ended: deque[Track] = deque(maxlen=64)
        self.live: dict[int, Track] = {}

    def add(self, frame: Frame) -> None:
        new = []
        for found, speed in zip(frame.detections, frame.speeds, strict=False):
            if found.track is None or frame.error:
                continue
            at = Sighting(frame, self._place, complex(found.x, found.y))
            if found.track not in self.live:
                new.append(self.live.setdefault(found.track, Track(found.track, at, at, self._borders())))
            track = self.live[found.track]
            track.last, track.speed, track.confidence = at, speed, track.confidence + found.confidence
            track.areas[found.area] += 1
            for border in track.borders:
                border.add(at)
                self._announce(track, border.confirm())
        for track in new:
            if self._happened and not track.borders and not self._was_lost(track):
                self._happened(self._event("appear", track, track.first), frame)
        self._place += 1
        ended = list(frame.ended)
        if self._place % 64 == 0:
            ended += [each.id for each in self.live.values() if each.last.place < self._place - self._horizon]
        for number in ended:
            if number in self.live:
                self._end(number)

    def close(self) -> None:
        for number in sorted(self.live):
            self._end(number)

    def _borders(self) -> list[LineBorder | ZoneBorder]:
        lines = enumerate(map(parse_line, self._settings.lines), 1)
        return [*(LineBorder(*each) for each in lines), *map(ZoneBorder, parse_zones(self._settings.zones))]

    def _end(self, number: int) -> None:
        track = self.live.pop(number)
        for border in track.borders:
            self._announce(track, border.confirm(has_ended=True))
        if self._happened and not track.borders:
            self._lately_ended.append(track)
        self._ended(track)

    def _was_lost(self, new: Track) -> bool:
        """Whether a new track takes up one that was lost a moment ago, and would still be in the frame."""
        height, width = new.first.frame.shape or (0, 0)
        for old in (*self._lately_ended, *self.live.values()):
            if 0 < (missed := new.first.place - old.last.place) <= LOST_FRAMES:
                velocity = (old.last.point - old.first.point) / max(old.last.place - old.first.place, 1)
                due = old.last.point + missed * velocity
                is_in_frame = 0 <= due.real < width and 0 <= due.imag < height
                if is_in_frame and abs(new.first.point - due) <= LOST_PIXELS:
                    return True
        return False

    def _announce(self, track: Track, passage: Passage | None) -> None:
        if not passage or not self._happened:
            return
        if isinstance(passage.border, int):
            event = self._event("cross", track, passage.at)
            event = event._replace(line=passage.border, direction=DIRECTIONS[passage.is_forward])
        else:
            event = self._event("enter" if passage.is_forward else "leave", track, passage.at)
            event = event._replace(zone=passage.border)
        self._happened(event, passage.at.frame)

    def _event(self, kind: str, track: Track, at: Sighting) -> TrackEvent:
        frame, clock = at.frame, clock_text(at.frame.clock, self._settings.recording.tzinfo) or None
        time, x, y = frame.elapsed and round(frame.elapsed, 4), at.point.real, at.point.imag
        return TrackEvent(kind, track.id, frame.name, time, clock, round(x, 3), round(y, 3))
