"""The bars of the activity chart: how many tracks began in each interval, and how much of it was recorded."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

HOUR = 3600
# Without counts.csv, a longer stretch with no track is taken for the day between two nights, and not drawn.
LONGEST_LULL = 6
# A chart of more intervals than this is drawn by the hour.
MOST_BARS = 200


class Bar(NamedTuple):
    """The page's script reads this by position.

    `start` is written as in counts.csv. `recorded` is the share of the interval that has frames, if known.
    """

    start: str
    tracks: int
    recorded: float | None
    follows_gap: bool


def _is_clock(time: str) -> bool:
    return "T" in time


def _seconds(time: str) -> float:
    """A time is a clock, with or without a zone, or else seconds from the start."""
    if not _is_clock(time):
        return float(time)
    clock = datetime.fromisoformat(time)
    return (clock if clock.tzinfo else clock.replace(tzinfo=UTC)).timestamp()


def _hour_of(time: str) -> str:
    if not _is_clock(time):
        return str(int(float(time) // HOUR * HOUR))
    return datetime.fromisoformat(time).replace(minute=0, second=0, microsecond=0).isoformat()


def _with_lulls(hours: set[str]) -> list[str]:
    """In order, and with the quiet hours between them."""
    known, filled = sorted(hours, key=_seconds), []
    for hour, following in zip(known, [*known[1:], *known[-1:]], strict=True):
        gap = round((_seconds(following) - _seconds(hour)) / HOUR)
        steps = range(max(gap, 1) if gap <= LONGEST_LULL else 1)
        filled += [(datetime.fromisoformat(hour) + timedelta(hours=step)).isoformat() for step in steps]
    return filled


def chart(
    intervals: dict[str, float | None], every: float, tracks: Sequence[dict[str, str]]
) -> tuple[list[Bar], list[int | None]]:
    """The bars, and the bar of each of the `tracks`, which are rows of tracks.csv.

    `intervals` has the seconds recorded in each interval of counts.csv, by its start.
    """
    clocks = [track.get("start_clock", "") for track in tracks]
    has_clock = any(clocks) or any(map(_is_clock, intervals))
    times = clocks if has_clock else [track["start_time"] for track in tracks]
    intervals = {
        start: value for start, value in intervals.items() if start and _is_clock(start) == has_clock
    }
    if not intervals:
        intervals, every = dict.fromkeys(_with_lulls({_hour_of(clock) for clock in clocks if clock})), HOUR
    if not intervals or (tracks and not any(times)):
        return [], [None] * len(tracks)
    is_known, by_hour = None not in intervals.values(), len(intervals) > MOST_BARS and every < HOUR
    recorded: dict[str, float] = defaultdict(float)
    for start, seconds in intervals.items():
        recorded[_hour_of(start) if by_hour else start] += seconds or 0
    starts, width = sorted(recorded, key=_seconds), HOUR if by_hour else every
    edges = list(map(_seconds, starts))
    places = [max(bisect.bisect(edges, _seconds(time)) - 1, 0) if time else None for time in times]
    tally = Counter(places)
    bars = [
        Bar(
            start,
            tally[n],
            min(recorded[start] / width, 1) if is_known else None,
            n > 0 and edges[n] - edges[n - 1] > 1.5 * width,
        )
        for n, start in enumerate(starts)
    ]
    return bars, places
