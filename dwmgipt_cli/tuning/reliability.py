"""Whether confidence means what it says."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

BIN_EDGES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)


@dataclass(frozen=True)
class Bin:
    low: float
    high: float
    candidates: int
    confidence: float
    real: float


def reliability(verdicts: Sequence[tuple[float, bool]]) -> list[Bin]:
    """For each range of confidence that has candidates: their mean confidence, and the share that hit."""
    confidence, hit = np.array(verdicts, float).reshape(-1, 2).T
    index = np.digitize(confidence, BIN_EDGES[1:-1])
    return [
        Bin(
            BIN_EDGES[i],
            BIN_EDGES[i + 1],
            int((index == i).sum()),
            confidence[index == i].mean(),
            hit[index == i].mean(),
        )
        for i in np.unique(index)
    ]
