"""How long an experiment will take, from the time of a few of its frames."""

import math
from dataclasses import dataclass, field

# Beyond this many seconds the forecast is repeated as the work goes on, with ways to shorten it.
LONG_WAIT = 120


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{round(seconds / 60)} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


@dataclass
class Forecast:
    """`costs` holds each variant's label and seconds, in the order that they run."""

    workers: int
    costs: list[tuple[str, float]] = field(default_factory=list)

    def add(self, label: str, seconds_a_frame: float, frames: int) -> None:
        self.costs.append((label, seconds_a_frame * math.ceil(frames / self.workers)))

    def outlook(self, done: int) -> str | None:
        """What is worth saying once `done` variants are finished."""
        left = sum(seconds for _, seconds in self.costs[done:])
        if done:
            return f"About {duration(left)} left." if left > LONG_WAIT else None
        if left <= LONG_WAIT:
            return f"Expected time: about {duration(left)}."
        slowest = sorted(self.costs, key=lambda cost: -cost[1])[:3] if len(self.costs) > 1 else []
        shares = ", ".join(f"{duration(seconds)} for {label}" for label, seconds in slowest)
        return (
            f"Expected time: about {duration(left)}{f', with {shares}' if shares else ''}. "
            "--sample N takes fewer frames, and an interrupted run resumes."
        )
