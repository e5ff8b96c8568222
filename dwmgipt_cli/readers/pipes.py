"""Standard input and named pipes as recordings, which keep time with the clock on the wall."""

import contextlib
import io
import os
import select
import stat
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import as_text, split_suffix
from dwmgipt_cli.readers.frames import frames_of_pipe
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.recordings import Reading, Source, chosen, readings

STDIN = "-"
# In seconds: how often a silent feed is looked at, and the silence after which its time stamps are doubted.
POLL_SECONDS, PAUSE_SECONDS = 0.5, 2.0
# In seconds: the silence that is reported as a stall, and the delay that is reported as falling behind.
STALL_SECONDS, LATE_SECONDS = 10.0, 5.0


def is_pipe(argument: str) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return argument == STDIN or stat.S_ISFIFO(Path(argument).stat().st_mode)
    return False


def silence(descriptor: int) -> None:
    """Point an open file at nothing, so that a read of it ends and a write to it succeeds."""
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, descriptor)
    os.close(nothing)


class _Watched(io.RawIOBase):
    """A pipe that calls `on_wait` with the seconds of silence so far, whenever it has nothing to read."""

    def __init__(self, descriptor: int, on_wait: Callable[[float], None]) -> None:
        self._descriptor, self._on_wait = descriptor, on_wait

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        began, timeout = time.monotonic(), 0.0
        while not select.select([self._descriptor], [], [], timeout)[0]:
            self._on_wait(time.monotonic() - began)
            timeout = POLL_SECONDS
        return os.readv(self._descriptor, [buffer])


@dataclass
class Pipe:
    """A feed cannot be read again, so to stop it is to end its input and finish the frames in hand.

    `on_idle` is called while it is silent. `on_change` gets `stalled`, `resumed` or `late`, and the seconds.
    """

    argument: str
    on_idle: Callable[[], None] = lambda: None
    on_change: Callable[[str, float], None] = lambda *_: None
    is_stopped: bool = False
    _file: BinaryIO | None = field(default=None, repr=False)
    _silence: float | None = None
    _is_stalled: bool = False

    def __post_init__(self) -> None:
        if self.argument == STDIN and (sys.stdin is None or sys.stdin.isatty()):
            raise UsageError(
                "INPUT - reads frames from a pipe, but nothing is piped in. Put `ffmpeg … |` first."
            )

    @property
    def name(self) -> str:
        return "stdin" if self.argument == STDIN else split_suffix(as_text(Path(self.argument).name))[0]

    def stop(self) -> bool:
        """Return whether it was being read."""
        if self._file and not self.is_stopped:
            self.is_stopped = True
            silence(self._file.fileno())
            return True
        return False

    def frames(self, source: Source, settings: InputSettings, pace: "Pace") -> Iterator[Reading]:
        with contextlib.ExitStack() as stack:
            is_stdin = self.argument == STDIN
            self._file = sys.stdin.buffer if is_stdin else stack.enter_context(Path(self.argument).open("rb"))
            stack.callback(setattr, self, "_file", None)
            file: Any = self._file
            # Windows cannot wait on a pipe with a time limit, so there a stall passes unnoticed.
            with contextlib.suppress(io.UnsupportedOperation):
                file = io.BufferedReader(_Watched(file.fileno(), self._wait)) if os.name == "posix" else file
            for reading in readings(source, chosen(frames_of_pipe(file, settings), settings)):
                # The frame that the stop cut in two is no fault of the feed.
                if not (self.is_stopped and isinstance(reading.content, Exception)):
                    yield self._paced(reading, pace)

    def _wait(self, seconds: float) -> None:
        self._silence = max(self._silence or 0.0, seconds)
        if seconds >= STALL_SECONDS and not self._is_stalled:
            self._is_stalled = True
            self.on_change("stalled", seconds)
        if seconds >= PAUSE_SECONDS:
            self.on_idle()

    def _paced(self, reading: Reading, pace: "Pace") -> Reading:
        waited, self._silence = self._silence, None
        if self._is_stalled:
            self._is_stalled = False
            self.on_change("resumed", waited or 0.0)
        if not isinstance(picture := reading.content, Picture):
            return reading
        was_late = pace.is_late
        picture = pace.timed(picture, reading.index or 0, waited)
        if pace.is_late and not was_late:
            self.on_change("late", pace.delay)
        return reading._replace(content=picture)


@dataclass
class Pace:
    """Compares a feed's time stamps with the wall clock.

    Frames are `period` seconds apart if they have no stamps, or if `overrules_stamps`. With `keeps_clock`, a
    pause that the stamps do not show is added to the frames that follow it.
    """

    period: float
    overrules_stamps: bool
    keeps_clock: bool
    delay: float = 0.0
    is_late: bool = False
    _began: float | None = None
    _usual_lag: float = 0.0
    _added: float = 0.0

    def timed(self, picture: Picture, index: int, waited: float | None) -> Picture:
        """`waited` is the longest silence before this frame, or None if its bytes were already waiting."""
        stamp = index * self.period if picture.time is None or self.overrules_stamps else picture.time
        if self._began is None:
            self._began = time.monotonic() - stamp
        lag = time.monotonic() - self._began - stamp
        if self.keeps_clock:
            # If the frames were only delayed, the added time would put them in the future, so it shrinks.
            is_paused = waited is not None and waited >= PAUSE_SECONDS
            self._added = max(lag if is_paused else min(self._added, lag + POLL_SECONDS), 0.0)
        # If this frame had to be waited for, the search has caught up with the camera.
        self._usual_lag = lag if waited is not None else min(self._usual_lag, lag)
        self.delay = lag - self._usual_lag
        self.is_late = self.delay > (1.0 if self.is_late else LATE_SECONDS)
        is_changed = self._added or self.overrules_stamps
        return replace(picture, time=stamp + self._added) if is_changed else picture
