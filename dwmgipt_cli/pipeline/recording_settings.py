"""The settings that say how files make up a recording, when it was made, and what is cut from it."""

import contextlib
import functools
import itertools
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import cv2
import numpy as np

from dwmgipt_cli.errors import AffectsCount, UsageError
from dwmgipt_cli.readers.clocks import ClockRules
from dwmgipt_cli.readers.path_times import pattern_codes
from dwmgipt_cli.schema import setting

Line = tuple[complex, complex]
CLOCK_KEYS = tuple(f"recording.{key}" for key in ("start", "zone", "camera_timezone", "pattern", "rate"))


def _points(text: str) -> tuple[complex, ...]:
    """X1,Y1,X2,Y2,… as x + iy; none if the text is anything else."""
    with contextlib.suppress(ValueError):
        numbers = [float(part) for part in re.split(r"\s*,\s*|\s+", text.strip("[]() \t"))]
        if all(abs(number) < 1e9 for number in numbers):
            return tuple(complex(x, y) for x, y in zip(numbers[::2], numbers[1::2], strict=True))
    return ()


@functools.cache
def parse_line(text: str) -> Line:
    """A counting line's two ends, as x + iy."""
    if len(ends := _points(text)) == 2 and ends[0] != ends[1]:
        return ends[0], ends[1]
    raise UsageError(
        f"--line ('lines') is '{text}'. Write two different points as X1,Y1,X2,Y2, such as 0,200,639,200."
    )


class Zone(NamedTuple):
    """A polygon, whose corners are x + iy."""

    name: str
    corners: tuple[complex, ...]


@functools.cache
def parse_zones(texts: tuple[str, ...]) -> tuple[Zone, ...]:
    zones: dict[str, Zone] = {}
    for place, text in enumerate(texts, 1):
        name, _, points = (part.strip() for part in text.rpartition("="))
        name, corners = name or f"zone{place}", _points(points)
        outline = np.array([[each.real, each.imag] for each in corners], np.float32)
        if len(corners) < 3 or not cv2.contourArea(cv2.convexHull(outline)):
            raise UsageError(
                f"--zone ('zones') is '{text}'. Write three or more corners that are not in one line as "
                "[NAME=]X1,Y1,X2,Y2,X3,Y3, such as cave=10,10,90,10,50,80."
            )
        if name in zones or re.fullmatch(r"[-+.\d]+", name):
            raise UsageError(
                f"--zone ('zones') is '{text}'. Give each zone a name of its own that is no number."
            )
        zones[name] = Zone(name, corners)
    return tuple(zones.values())


@functools.cache
def parse_every(text: str) -> int | None:
    """The seconds in an interval of the counts; None if it is not given."""
    if not text.strip():
        return None
    match = re.fullmatch(r"(\d+\.?\d*) *(s|sec|m|min|h|)", text.strip().lower())
    seconds = float(match[1]) * {"m": 60, "h": 3600}.get(match[2][:1], 1) if match else 0.0
    if not (1 <= seconds <= 86_400 and seconds.is_integer()):
        raise UsageError(
            f"--every ('every') is '{text}'. Give whole seconds from 1s to 24h, such as 10s, 5min or 1h."
        )
    return int(seconds)


def outside_the_frame(lines: Iterable[str], zones: tuple[str, ...], shape: tuple[int, int]) -> Iterator[str]:
    """A warning for each line or zone whose border nothing in a frame of this shape can cross."""
    borders = [(f"line {text}", "line", [parse_line(text)]) for text in lines]
    for name, corners in parse_zones(zones):
        borders.append((f"border of {name}", "zone", list(itertools.pairwise((*corners, corners[0])))))
    for what, option, edges in borders:
        ends = ([(round(end.real), round(end.imag)) for end in edge] for edge in edges)
        if not any(cv2.clipLine((0, 0, shape[1], shape[0]), *pair)[0] for pair in ends):
            yield AffectsCount(
                f"the {what} lies outside this frame of {shape[1]} x {shape[0]} pixels. Change --{option}."
            )


def _time_zone(key: str, text: str) -> tzinfo | None:
    try:
        return ZoneInfo(text.strip()) if text.strip() else None
    except (KeyError, ValueError, OSError):
        pass
    try:
        return datetime.strptime(text.strip().removeprefix("UTC"), "%z").tzinfo
    except ValueError:
        raise UsageError(
            f"'recording.{key}' is '{text}'. Give a name such as Europe/London, or +01:00."
        ) from None


@dataclass(frozen=True)
class RecordingSettings:
    join: bool = setting("Take a folder's videos as one recording, as --join does.", default=False)
    start: str = setting(
        "When the recording began, such as 2026-06-11T21:30:00, or now; empty asks the files.", default=""
    )
    zone: str = setting(
        "The time zone of the results, such as Europe/London; empty for the machine's.", default=""
    )
    camera_timezone: str = setting(
        "The time zone of the camera's clock; empty for that of the results.", default=""
    )
    pattern: str = setting("Where a path has its time, in strftime codes; empty finds it.", default="")
    rate: float = setting(
        "The camera's true frame rate; 0 believes the files.", default=0.0, low=0, high=1e6, unit="frames/s"
    )

    def __post_init__(self) -> None:
        self.start_clock()
        try:
            if self.rules.pattern:
                pattern_codes(self.pattern)
        except UsageError:
            raise
        except ValueError as reason:
            raise UsageError(
                f"'recording.pattern' is '{self.pattern}', but {reason}. Write it as %d.%m.%Y/*_%H%M%S."
            ) from None

    @property
    def tzinfo(self) -> tzinfo | None:
        return _time_zone("zone", self.zone)

    @property
    def rules(self) -> ClockRules:
        return ClockRules(self.tzinfo, _time_zone("camera_timezone", self.camera_timezone), self.pattern)

    @property
    def is_live(self) -> bool:
        return self.start.strip().lower() == "now"

    def start_clock(self) -> float | None:
        """`start` in POSIX seconds."""
        text, zone = self.start.strip(), self.tzinfo
        if self.is_live or not text:
            return time.time() if text else None
        try:
            start = datetime.fromisoformat(text)
            if 1900 <= start.year <= 9000:
                return (start if start.tzinfo else start.replace(tzinfo=zone)).timestamp()
        except (ValueError, OverflowError, OSError):
            pass
        raise UsageError(
            f"'recording.start' is '{text}'. Write it as 2026-06-11T21:30:00, "
            "in a year from 1900 to 9000, or as now."
        )


@dataclass(frozen=True)
class EventSettings:
    before: float = setting(
        "Seconds of a clip before its first detection.", default=2.0, low=0, high=60, unit="s"
    )
    after: float = setting(
        "Seconds without a detection that end a clip.", default=2.0, low=0, high=3600, unit="s"
    )
    longest: float = setting(
        "Seconds after which activity goes on in a new clip.", default=60.0, above=0, unit="s"
    )
