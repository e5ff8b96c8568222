"""A camera's timeline: the place of each frame on it, and its gaps."""

import statistics
from collections import deque

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.readers.selection import parse_frames

# A gap is a step in time of more than this many usual steps, and more than these seconds. The names of stills
# are rounded to a second, so they need the longer one.
GAP_STEPS, VIDEO_GAP_SECONDS, STILL_GAP_SECONDS = 10, 1.0, 3.0
# The usual step is the median of this many.
RECENT_STEPS = 15


class Gaps:
    """Takes a recording's frames in order, and tells those that come after a gap in time."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._steps: deque[float] = deque(maxlen=RECENT_STEPS)

    def before(self, frame: Frame) -> float:
        """The seconds since the last frame if they are a gap, and otherwise 0."""
        now = frame.elapsed if frame.clock is None else frame.clock
        if now is None or frame.error:
            return 0.0
        step, self._last = None if self._last is None else abs(now - self._last), now
        if step is None:
            return 0.0
        is_gap = step > (STILL_GAP_SECONDS if frame.source.is_still else VIDEO_GAP_SECONDS)
        if is_gap and self._steps:
            is_gap = step > GAP_STEPS * statistics.median_low(self._steps)
        elif is_gap:
            # The first step of a time-lapse is no gap.
            is_gap = frame.number == 0 and not frame.source.is_still
        self._steps.append(step)
        return step * is_gap


class Timeline:
    """Puts the frames of a recording's files on one axis of seconds, and gives each its time of day."""

    def __init__(self, settings: Settings) -> None:
        recording = settings.recording
        self._told, self._is_live = recording.start_clock(), recording.is_live
        self._true_rate, self._rate = recording.rate, recording.rate or settings.track.video.rate
        self._step = parse_frames(settings.input.frames).step
        self._source = -1
        # Where second 0 of the present file lies on the axis and on the clock, and the second when it ends.
        self._offset = self._end = 0.0
        self._clock: float | None = None
        # The time that the present file gives itself, and how far `recording.start` moves such times.
        self._named: float | None = None
        self._shift = 0.0

    def place(self, frame: Frame) -> float | None:
        """Set the frame's `offset` and `clock`, and return its seconds on the axis if they are known."""
        source = frame.source
        if source.is_still and self._told is None:
            frame.clock = source.start and source.start.clock
            return frame.time
        seconds = self._seconds(frame)
        if self._is_live and self._source < 0 and frame.arrived:
            # The search waits for later frames, so by now the first one may be seconds old.
            self._told = frame.arrived - seconds
        if source.id != self._source:
            self._begin(source, seconds if source.skip else 0.0)
        self._extend(frame, seconds)
        if frame.time is None and self._true_rate and not source.is_still:
            frame.time = seconds
        # The frame keeps its own stamp, so that the true rate can be changed again afterwards.
        correction = 0.0 if frame.time is None else seconds - frame.time
        frame.offset = 0.0 if source.is_still else self._offset + correction
        frame.clock = None if self._clock is None else self._clock + seconds
        return None if frame.time is None and self._clock is None else self._offset + seconds

    def resume(self, frame: Frame) -> None:
        """Go on from a frame that an earlier run placed. The recording's first frame must be given first."""
        source, seconds = frame.source, self._seconds(frame)
        self._clock = None if frame.clock is None else frame.clock - seconds
        if self._source < 0 and self._told is not None and source.start and self._clock is not None:
            self._shift = self._clock - source.start.clock
        self._offset = frame.offset if frame.time is None else frame.offset + frame.time - seconds
        self._source, self._named, self._end = source.id, source.start and source.start.clock, 0.0
        self._extend(frame, seconds)

    def _seconds(self, frame: Frame) -> float:
        """Into its file. A feed's frames got their true times as they came in."""
        is_overruled = self._true_rate and frame.source.path
        return (frame.index or 0) / self._rate if frame.time is None or is_overruled else frame.time

    def _extend(self, frame: Frame, seconds: float) -> None:
        period = seconds / frame.index if frame.index else 1 / self._rate
        if not frame.error or frame.source.is_still:
            self._end = max(self._end, seconds + period * self._step)

    def _begin(self, source: Source, skipped: float) -> None:
        """`skipped` is the seconds at the file's start that the previous file holds too."""
        start, is_first, self._source = source.start, self._source < 0, source.id
        is_next_part, self._named = start is not None and start.clock == self._named, start and start.clock
        if is_first:
            self._clock = self._named if self._told is None else self._told
            self._shift = self._clock - start.clock if start and self._clock is not None else 0
            return
        due = None if self._clock is None else self._clock + self._end - skipped
        self._offset, self._end = self._offset + self._end - skipped, skipped
        if start is None:
            self._clock = None if self._told is None else due
            return
        self._clock = start.clock + self._shift
        if due is not None:
            # Names are rounded, so a file that begins about when the last one ended follows it at once.
            # So does one that bears the same time, as the numbered parts of one recording do.
            if is_next_part or abs(self._clock - due) < start.resolution - 1e-3:
                self._clock = due
            self._offset += max(self._clock - due, 0)
