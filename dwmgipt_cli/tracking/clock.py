"""How much time passes between frames, in frame periods."""

import statistics
from collections import deque

# The period is the median of this many steps, so that neither a gap nor a change of rate misleads for long.
STEPS = 15


class Clock:
    """`now` is when the picture on show was taken. It stands while a frame is repeated."""

    def __init__(self) -> None:
        self.now = self._due = -1
        self._steps: deque[float] = deque(maxlen=STEPS)
        self._last_time: float | None = None
        self._untimed = 0

    def advance(self, time: float | None, *, is_repeat: bool) -> int:
        """Take the next frame's time in seconds, if it has one; return the periods by which `now` moves."""
        self._due += 1 + self._dropped(time)
        elapsed = 0 if is_repeat and self.now >= 0 else self._due - self.now
        self.now += elapsed
        return elapsed

    def _dropped(self, time: float | None) -> int:
        """Whole frames only, since time stamps jitter more than cameras do."""
        self._untimed += 1
        if time is None:
            return 0
        last, frames, self._last_time, self._untimed = self._last_time, self._untimed, time, 0
        if last is None or not 0 < time - last < float("inf"):
            return 0
        self._steps.append((time - last) / frames)
        return max(int((time - last) / statistics.median_low(self._steps) + 0.4) - frames, 0)
