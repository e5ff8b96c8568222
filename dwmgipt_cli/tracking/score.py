"""A tracklet's score: the log-odds that its latest hit is a target, plus a constant.

Two logistic models weigh the same cues, and their odds add up. So a target needs either a verifier that is
sure of it or a smooth course. training/tracks.py fits the weights.
"""

import functools
import json
import operator
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.networks import SHIPPED

WEIGHTS = SHIPPED / "tracks-1.json"
KINDS = ("sure", "smooth")


@dataclass(slots=True)
class Cues:
    """Running means over a tracklet's hits, unless a comment says otherwise."""

    # The verifier's log-odds, above those of min_confidence: the mean, its best so far, and the latest.
    odds: float = 0.0
    best_odds: float = 0.0
    latest_odds: float = 0.0
    # The verifier's log-odds that it moves, and the single-frame detector's confidence.
    moving: float = 0.0
    single: float = 0.0
    # The latest link's log-likelihood ratio, and the share of hits that came after a missed frame.
    latest_fit: float = 0.0
    gaps: float = 0.0
    # The log of the still spots that its frames seem to hold, since lamps come in groups.
    rivals: float = 0.0
    # The log of the equally confident hits that joined no tracklet, which show a verifier that is too sure.
    strays: float = 0.0
    # The log of its steady steps, and of its departures from a steady course.
    pace: float = 0.0
    jitter: float = 0.0
    # How near it has come to counting as a mover for good, from 0 to 1.
    motion: float = 0.0


NAMES = tuple(field.name for field in fields(Cues))
values_of = operator.attrgetter(*NAMES)


@functools.cache
def _weights() -> Array:
    stored = json.loads(WEIGHTS.read_text())
    return np.array([[stored[kind][name] for kind in KINDS] for name in (*NAMES, "bias")])


def scores(cues: Sequence[Cues]) -> list[float]:
    values, weights = np.reshape(list(map(values_of, cues)), (-1, len(NAMES))), _weights()
    return np.logaddexp(*(values @ weights[:-1] + weights[-1]).T).tolist()
