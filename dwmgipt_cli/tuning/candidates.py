"""Solved spots as the rows that a confidence is fitted to."""

from collections.abc import Iterable, Sequence

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided.solved import SolvedSpot
from dwmgipt_cli.tuning.examples import Example

# Fa counts pixels, so a large false blob costs the fit somewhat more than a small one.
TYPICAL_AREA, AREA_POWER = 15, 0.4


def candidate_rows(
    frames: Iterable[tuple[Example, Sequence[SolvedSpot]]],
) -> tuple[dict[str, Array], Array, Array]:
    """Each candidate's cues, whether it would count as a hit, and its say; all of shape (candidates,)."""
    rows, real, say = [], [], []
    for example, candidates in frames:
        if not candidates:
            continue
        centroids = np.array([(one.blob.columns.mean(), one.blob.rows.mean()) for one in candidates])
        hits = example.labels.hit_by(centroids)
        for index, candidate in enumerate(candidates):
            size = 1 if index in hits else np.clip(len(candidate.blob.rows) / TYPICAL_AREA, 0.3, 8)
            rows.append(candidate.cues)
            real.append(index in hits)
            say.append(example.weight * size**AREA_POWER)
    cues = {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}
    return cues, np.array(real), np.array(say)
