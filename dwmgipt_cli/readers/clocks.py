"""The time of day at which a file begins, from its path or its metadata, and how times are written."""

from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

from dwmgipt_cli.readers.path_times import time_in_path

# In seconds. A header may hold the time at which its file was closed, so a small difference means nothing.
LEAST_DISAGREEMENT = 900


class Start(NamedTuple):
    """`clock` is in POSIX seconds, good to `resolution`. `origin` is `name` or `metadata`.

    `header` is the metadata's time as it stands there, so that it can be read anew once the file has gone.
    """

    clock: float
    origin: str
    resolution: float = 1.0
    header: str = ""


class ClockRules(NamedTuple):
    """How to read a file's time. None is the machine's zone, and `camera_zone` is None unless it was set."""

    zone: tzinfo | None
    camera_zone: tzinfo | None = None
    pattern: str = ""


def instants(time: datetime, zone: tzinfo | None) -> tuple[float, float]:
    """The earlier and later POSIX time of a clock reading. They differ as summer time ends."""
    zoned = time if time.tzinfo else time.replace(tzinfo=zone)
    first, second = (zoned.replace(fold=fold).timestamp() for fold in (0, 1))
    return first, max(first, second)


def starts_of(path: Path, header: datetime | None, rules: ClockRules) -> list[Start]:
    """When a file may have begun: never, once, or twice if it lies in the hour that the clocks repeat."""
    named, zone = time_in_path(path, rules.pattern), rules.camera_zone or rules.zone
    # Cacophony's cameras name a file when it is uploaded, and keep the exact time in its header.
    is_exact = path.suffix.lower() == ".cptv"
    if named and not (header and (is_exact or named.is_doubtful)):
        origin, time, resolution = "name", named.time, named.resolution
    elif header:
        # Many cameras write their local time and call it UTC, so a zone that the user states overrules that.
        is_local = rules.camera_zone and not is_exact and not header.utcoffset()
        origin, time, resolution = "metadata", header.replace(tzinfo=None) if is_local else header, 1
    else:
        return []
    clocks = early, late = instants(time, zone)
    if early != late:
        written = path.stat().st_mtime if path.exists() else 0
        # The disk's time is trusted before the header's. That of a copy is far from both readings.
        for hint in (written, header.timestamp() if header and header.tzinfo else 0):
            if early - 2 < hint < 2 * late - early:
                clocks = (late, late) if hint > late - 2 else (early, early)
                break
    text = header.isoformat() if header else ""
    return [Start(clock, origin, resolution, text) for clock in sorted(set(clocks))]


def disagreement(path: Path, start: Start, rules: ClockRules) -> str:
    """A warning if a file's name and its header give different times, and otherwise nothing."""
    if not start.header or not (named := time_in_path(path, rules.pattern)) or named.is_doubtful:
        return ""
    header, zone = datetime.fromisoformat(start.header), rules.camera_zone or rules.zone
    readings = (instants(each, zone)[0] for each in (header, header.replace(tzinfo=None)))
    if any(abs(instants(named.time, zone)[0] - each) < LEAST_DISAGREEMENT for each in readings):
        return ""
    used = "name" if start.origin == "name" else "header"
    return (
        f"its name says {named.time.isoformat()} and its header says {start.header}. The {used} was used. "
        "If the clock is wrong, set recording.camera_timezone or recording.start."
    )


def clock_text(clock: float | None, zone: tzinfo | None, timespec: str = "milliseconds") -> str:
    """ISO 8601 with the zone's offset, or the machine's; empty if the time is unknown."""
    if clock is None:
        return ""
    return datetime.fromtimestamp(round(clock, 3), UTC).astimezone(zone).isoformat(timespec=timespec)


def interval_start(clock: float, length: int, zone: tzinfo | None) -> int:
    """The POSIX time at which the interval begins that holds `clock`. Intervals count from local midnight."""
    second = int(round(clock, 3) // 1)
    local = datetime.fromtimestamp(second, UTC).astimezone(zone)
    return second - (3600 * local.hour + 60 * local.minute + local.second) % length
