"""How much time passes between frames, in frame periods."""

import statistics
from collections import deque

from dwmgipt_cli.priors.motion.alignment import Link

# The period is the median of this many steps, so that neither a gap nor a change of rate misleads for long.
STEPS = 15
# A codec goes on refining a frozen picture, by less than this share of the usual change between frames.
FROZEN_SHARE = 0.3


class Clock:
    """`now` is when the picture on show was taken. It stands while a frame is repeated."""

    def __init__(self) -> None:
        self.now = self._due = -1
        self._steps: deque[float] = deque(maxlen=STEPS)
        self._last_time: float | None = None
        self._untimed = 0
        self._changes: deque[tuple[float, float]] = deque(maxlen=STEPS)
        self._frozen = 0

    def is_frozen(self, link: Link | None, longest: int) -> bool:
        """Whether the next frame repeats the last. A lull of over `longest` frames becomes the usual."""
        if link is None or link.change is None:
            return bool(link and link.is_repeat)
        usual = [statistics.median_low(sizes) for sizes in zip(*self._changes, strict=True)]
        is_lull = bool(usual) and all(a < FROZEN_SHARE * b for a, b in zip(link.change, usual, strict=True))
        self._frozen = self._frozen + 1 if is_lull else 0
        if is_lull and self._frozen <= longest:
            return True
        self._changes.append(link.change)
        return False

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
