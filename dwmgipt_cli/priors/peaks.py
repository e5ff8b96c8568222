"""Places in a frame that a prior proposes, and which of them are near each other."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array

GROUP = 256


@dataclass(frozen=True)
class Peaks:
    """Positions in the frame, and a value of each cue for each position."""

    rows: Array
    columns: Array
    cues: dict[str, Array]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Array | slice) -> "Peaks":
        return Peaks(
            self.rows[chosen], self.columns[chosen], {name: cue[chosen] for name, cue in self.cues.items()}
        )


def neighbours(peaks: Peaks, reach: float) -> Iterator[tuple[Array, Array, Array]]:
    """Groups of nearby peaks, those that may be within `reach` of them, and the distances between."""
    rows, columns = peaks.rows, peaks.columns
    order = np.lexsort((columns, rows // GROUP))
    for start in range(0, len(order), GROUP):
        own = order[start : start + GROUP]
        y, x = rows[own, None], columns[own, None]
        in_rows = (rows >= y.min() - reach) & (rows <= y.max() + reach)
        others = np.flatnonzero(in_rows & (columns >= x.min() - reach) & (columns <= x.max() + reach))
        yield own, others, np.sqrt((y - rows[others]) ** 2 + (x - columns[others]) ** 2, dtype=np.float32)
