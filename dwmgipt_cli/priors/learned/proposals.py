"""From the network's log-odds to spots, each with its extent and set against its rivals."""

from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.learned.network import Odds
from dwmgipt_cli.priors.logistic import logistic
from dwmgipt_cli.priors.peaks import Peaks, neighbours

# Log-odds below which a cell is not a spot, nor a rival.
LEAST_ODDS = -5.0
RIVAL_RANGE, MOST_CROWD = 300, 200
# A rival counts half when it is so many log-odds behind. Otherwise speckle would outvote a clear target.
FAR_BEHIND = 4.0
# The log-odds of a cell that is surely on a target.
SURE_CELL = 1.0


@dataclass(frozen=True)
class Proposals:
    """`spots` come the likeliest first. `extents` (rows, columns) holds each one's `number` on its pixels.

    A spot's cues `top`, `left`, `height` and `width` are its extent's box, in pixels. `odds_by_number`
    is −∞ for a number that is no spot's, and `outline` and `search` are the network's.
    """

    spots: Peaks
    extents: Array
    odds_by_number: Array
    outline: Array
    search: Array | None


def _seeds(odds: Odds) -> Peaks:
    """For each local maximum of the presence, the pixel in or beside its cell that is most surely inside."""
    presence = odds.presence
    highest = cv2.dilate(presence, np.ones((3, 3), np.uint8))
    peaks = (presence >= highest) & (presence > LEAST_ODDS)
    # The weaker of two close targets has no maximum of its own, but it has its own outline.
    cells = np.flatnonzero(peaks if odds.search is None else peaks | (presence > SURE_CELL))
    cells = cells[np.argsort(-presence.flat[cells], kind="stable")]
    rows, columns = (
        np.clip(2 * centres[:, None] + steps - 1, 0, length - 1)
        for centres, steps, length in zip(
            np.divmod(cells, presence.shape[1]), np.divmod(np.arange(16), 4), odds.outline.shape, strict=True
        )
    )
    best = np.arange(len(cells)), odds.outline[rows, columns].argmax(axis=1)
    seeds = Peaks(rows[best], columns[best], {"odds": presence.flat[cells]})
    return seeds[peaks.flat[cells] | (odds.outline[seeds.rows, seeds.columns] > 0)]


def _rivalry(spots: Peaks, far_behind: float) -> dict[str, Array]:
    """Many doubtful spots are clutter, while many sure ones are a flock."""
    odds = spots.cues["odds"]
    doubtful = logistic(odds + 3) * logistic(2 - odds)
    sure = logistic(2 * (odds - 2))
    rivals, crowd, companions, lead = np.zeros((4, len(spots)), np.float32)
    for own, others, distance in neighbours(spots, RIVAL_RANGE):
        rival = (distance > 0) & (distance < RIVAL_RANGE)
        closeness = logistic(odds[others] - odds[own, None] + far_behind)
        rivals[own], crowd[own] = (rival * closeness) @ doubtful[others], rival.sum(axis=1)
        companions[own] = rival @ sure[others]
        lead[own] = np.where(rival, odds[others], LEAST_ODDS).max(axis=1)
    return {
        "rivals": np.log1p(rivals),
        "crowding": np.log1p(np.minimum(crowd, MOST_CROWD)),
        "companions": np.log1p(np.minimum(companions, MOST_CROWD)),
        "outshone": np.clip(lead - odds, 0, 6),
    }


def propose(odds: Odds) -> Proposals:
    """A spot's extent is the part of the outline that holds its seed; seeds in one part are one spot."""
    seeds = _seeds(odds)
    inside = odds.outline > 0
    inside[seeds.rows, seeds.columns] = True
    parts, extents = cv2.connectedComponents(inside.view(np.uint8))
    numbers: Array = extents[seeds.rows, seeds.columns]
    firsts = np.sort(np.unique(numbers, return_index=True)[1])
    spots, numbers = seeds[firsts], numbers[firsts]
    # From the few pixels that are inside: OpenCV's own statistics would take four times as long.
    places = np.flatnonzero(inside)
    low, high = np.full((parts, 2), max(inside.shape)), np.zeros((parts, 2), int)
    for ends, extreme in ((low, np.minimum), (high, np.maximum)):
        extreme.at(ends, extents.take(places).astype(int), np.transpose(np.divmod(places, inside.shape[1])))
    box = dict(
        zip(("top", "left", "height", "width"), np.hstack([low, high - low + 1])[numbers].T, strict=True)
    )
    # The weights of a network without a search were fitted with every rival counted in full.
    rivalry = _rivalry(spots, np.inf if odds.search is None else FAR_BEHIND)
    cues = spots.cues | box | rivalry | {"number": numbers}
    odds_by_number = np.full(parts, -np.inf, np.float32)
    odds_by_number[numbers] = cues["odds"]
    return Proposals(
        Peaks(spots.rows, spots.columns, cues), extents, odds_by_number, odds.outline, odds.search
    )
