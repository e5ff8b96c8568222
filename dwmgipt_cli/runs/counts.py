"""counts.csv: the crossings of each line and zone in each interval, and how much of it was recorded."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.recording_settings import parse_every, parse_zones
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.timeline import RECENT_STEPS, Gaps
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.writers.tracks import HOUR, Interval, interval_of, interval_text, seconds_at

COUNT_COLUMNS = ("line", "hour", "forward", "backward", "recorded")
# In seconds. A longer gap is taken for the day between two nights, and its intervals get no rows.
LONGEST_LISTED_GAP = 6 * HOUR
# Time zones differ by multiples of this many seconds.
QUARTER = 900


@dataclass
class _Stretch:
    """Frames with no gap between them: their places, and their times by the clock or from the start."""

    first: int
    last: int
    is_clock: bool
    start: float
    end: float


class RecordedTime:
    """A sink that notes in the record which stretches of time a recording's frames cover."""

    def __init__(self, record: Record, recording: int, settings: Settings, changed: int) -> None:
        self._record, self._recording, self._settings = record, recording, settings
        self.start = self._place = max(changed - RECENT_STEPS - 1, 0)
        self._outdated = {each.id: each for each in record.spans("stretch", recording, self.start)}
        self._gaps = Gaps()
        self._open: _Stretch | None = None
        for each in self._outdated.values():
            if each.first < self.start:
                self._open = _Stretch(each.first, each.last, *each.cells)

    def add(self, frame: Frame) -> None:
        place, self._place = self._place, self._place + 1
        is_clock = frame.clock is not None
        now = seconds_at(frame, place, self._settings) if frame.clock is None else frame.clock
        if self._gaps.before(frame) or frame.error or (self._open and self._open.is_clock != is_clock):
            self.save()
            self._open = None
        if not frame.error:
            stretch = self._open = self._open or _Stretch(place, place, is_clock, now, now)
            steps = place - stretch.first
            rate = self._settings.recording.rate or self._settings.track.video.rate
            stretch.last, stretch.end = place, now + ((now - stretch.start) / steps if steps else 1 / rate)

    def save(self) -> None:
        if stretch := self._open:
            places, cells = (stretch.first, stretch.last), (stretch.is_clock, stretch.start, stretch.end)
            self._record.add_span("stretch", self._recording, stretch.first, places, cells)
            self._outdated.pop(stretch.first, None)

    def close(self) -> None:
        self.save()
        for number in self._outdated:
            self._record.drop_span("stretch", self._recording, number)


def _recorded(record: Record, settings: Settings) -> dict[Interval, float]:
    """The seconds of each interval that have frames. A moment that two cameras recorded counts once."""
    query = "SELECT cells FROM spans WHERE kind = 'stretch'"
    step = math.gcd(parse_every(settings.every) or HOUR, QUARTER)
    seconds: dict[Interval, float] = {}
    reached = -math.inf

    def add(is_clock: bool, start: float, end: float, share: float) -> None:
        # Frames are a millisecond or more apart, so a smaller excess is rounding.
        for edge in range(int((start + 1e-3) // step) * step, math.ceil(end - 1e-3), step):
            interval = interval_of(edge if is_clock else None, edge, settings)
            seconds[interval] = seconds.get(interval, 0) + share * (min(end, edge + step) - max(start, edge))

    for is_clock, start, end in sorted(json.loads(cells) for (cells,) in record.db.execute(query)):
        if not is_clock:
            add(False, start, end, 1)
            continue
        if 0 < start - reached <= LONGEST_LISTED_GAP:
            add(True, reached, start, 0)
        if end > reached:
            add(True, max(start, reached), end, 1)
            reached = end
    return seconds


def count_rows(record: Record, settings: Settings) -> Iterator[tuple[object, ...]]:
    recorded, counts = _recorded(record, settings), Counter[tuple[int | str, Interval, bool]]()
    query = "SELECT border, is_clock, start, is_forward, count(*) FROM crossings GROUP BY 1, 2, 3, 4"
    for border, is_clock, start, is_forward, count in record.db.execute(query):
        counts[border, (bool(is_clock), start), bool(is_forward)] = count
    intervals = {*recorded, *(interval for _, interval, _ in counts)} or {(False, None)}
    ordered = sorted(intervals, key=lambda interval: (not interval[0], interval[1] or 0))
    borders = [*range(1, len(settings.lines) + 1), *(zone.name for zone in parse_zones(settings.zones))]
    yield COUNT_COLUMNS
    for border, interval in itertools.product(borders, ordered):
        both = (counts[border, interval, is_forward] for is_forward in (True, False))
        yield border, interval_text(interval, settings), *both, f"{round(recorded.get(interval, 0), 2):g}"
