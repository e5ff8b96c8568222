"""A sudden pan over blank sky shows in no scenery. It shows only in that every target jumps the same way."""

import math
from collections.abc import Sequence

import numpy as np

from dwmgipt_cli.tracking.tracklet import Hit, Tracklet

# The longest jump is this share of the frame's width, and this many times the target's size.
JUMP_SHARE, JUMP_SIZES = 0.15, 8
# The most frames for which the blur of a pan may hide a target.
MOST_HIDDEN = 4
# Only tracks with this many hits are witnesses, and only tracks and hits with these log-odds.
LEAST_HITS, LEAST_ODDS = 8, 1.5
# Blur spreads a target's light, and changes its log by less than this.
LIKE_FLUX = 1.0
# In pixels, beside the target's size: how far a hit may be from where it is expected.
TOLERANCE = 4.0


def sudden_pan(
    tracklets: Sequence[Tracklet], hits: Sequence[Hit], shape: tuple[int, int]
) -> tuple[complex, int]:
    """The shift that finds half of the tracks again, if they are lost without it; and how many it finds."""
    sure = [one for one in tracklets if one.hits >= LEAST_HITS and one.cues.odds > LEAST_ODDS]
    missed = min((one.missed for one in sure if one.track), default=math.inf)
    tracks = [one for one in sure if one.track and one.missed == missed <= MOST_HIDDEN and not one.merged]
    if not tracks or not (hits := [hit for hit in hits if hit.odds > LEAST_ODDS]):
        return 0j, 0
    expected, places = np.array([one.filter.position for one in tracks]), np.array([h.place for h in hits])
    reach = np.array([[TOLERANCE + one.size + 3 * one.filter.position_variance**0.5] for one in tracks])
    is_alike = np.abs(np.array([[one.flux] for one in tracks]) - [hit.flux for hit in hits]) < LIKE_FLUX
    ways = places - expected[:, None]

    def found(shift: complex) -> int:
        return int((is_alike & (np.abs(ways - shift) < reach)).any(axis=1).sum())

    def in_view(points: np.ndarray, margin: float) -> np.ndarray:
        x, y = points.real, points.imag
        return np.minimum(np.minimum(x, shape[1] - x), np.minimum(y, shape[0] - y)) > margin

    if 3 * (unmoved := found(0j)) > len(tracks):
        return 0j, 0
    # A target that leaves at an edge has not jumped to one that comes in, nor to one that was there before.
    longest = np.array([[JUMP_SHARE * shape[1] + JUMP_SIZES * one.size] for one in tracks])
    is_jump = is_alike & (np.abs(ways) < longest) & in_view(expected[:, None], reach.max())
    others = np.array([one.filter.position for one in tracklets if one.cues.odds > 0 and not one.missed])
    is_jump &= in_view(places, reach.max()) & (np.abs(places[:, None] - others) > TOLERANCE).all(axis=1)
    shift = max(sorted(ways[is_jump].tolist(), key=abs)[: 4 * len(tracks)], key=found, default=0j)
    count = found(shift)
    is_agreed = count > 2 * unmoved and 2 * count >= in_view(expected + shift, 0).sum()
    return (shift, count) if is_agreed else (0j, 0)
