"""Which hits continue which tracklets, and which start new ones. Scores are log-likelihood ratios."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.tracking.kalman import TURNING, log_likelihood
from dwmgipt_cli.tracking.tracklet import Hit, Tracklet

# The least ratio of a link, and of the three hits that start a tracklet.
LEAST_LINK, LEAST_START = 1.0, 1.5
# What a link loses for a change of size by a factor of e, and for each of the log-odds that it lacks.
RESIZING, FADING = 1.5, 0.3
# The same for a change of brightness, beyond the factor by which a beating wing or noise changes it.
DIMMING, FLICKER = 3.5, 2.0
# What a link loses if the contrast changes sign.
SWITCHING = 3.0
# A confirmed track's claim on a hit is this much stronger than a tentative one's, such as its own wing's.
SENIORITY = 2.0
# Once a tracklet has missed a frame, its gate in squared deviations; or it would leap to the next target.
# A tentative one must also be within this many times its size, beside a frame's travel.
GATE, LEAP = 16.0, 4.0
# A near target is large, and a jolt of the camera may throw it this many times its size, with this chance.
# The chance falls once there are more than a few targets.
JOLT_REACH, JOLT_CHANCE, FEW = 2.0, 0.1, 8
# Speeds are about equally likely below this, in pixels a frame, and each octave is equally likely above it.
SLOW = 2.0
# A new hit is paired with this many of the nearest earlier ones.
NEAREST = 12


def _with_jolts(squared_innovation: Array, variance: Array, size: Array, count: int) -> Array:
    """Among many targets, `count` of them, what looks like a jolt is more likely a neighbour."""
    chance = JOLT_CHANCE / max(count / FEW, 1) ** 2
    jolted = log_likelihood(squared_innovation, variance + (JOLT_REACH * size) ** 2) + math.log(chance)
    return np.logaddexp(log_likelihood(squared_innovation, variance), jolted)


def _dimming(magnitude: Array, other: Array) -> Array:
    return DIMMING * np.maximum(np.abs(magnitude - other) - math.log(FLICKER), 0)


def link_ratios(
    tracklets: Sequence[Tracklet], hits: Sequence[Hit], clutter: Array, elapsed: int = 0
) -> Array:
    """(tracklets, hits), against clutter of these log-densities. `elapsed` more periods pass first."""
    expected = np.array([one.filter.position + elapsed * one.filter.velocity for one in tracklets])
    rows = [
        (
            one.filter.position_variance,
            one.size,
            one.cues.odds,
            one.magnitude,
            one.last.sign,
            one.missed or one.merged,
            math.inf if one.track else LEAP * one.size + abs(one.filter.velocity),
        )
        for one in tracklets
    ]
    variance, size, odds, magnitude, sign, missed, leap = np.array(rows).T[:, :, None]
    noise, sizes, own_odds, magnitudes, signs = np.array(
        [(hit.noise, hit.size, hit.odds, hit.magnitude, hit.sign) for hit in hits]
    ).T
    squared = np.abs(np.array([hit.place for hit in hits]) - expected[:, None]) ** 2
    variance = variance + noise
    ratios = (
        _with_jolts(squared, variance, size, int((own_odds > 0).sum()))
        - clutter
        - _dimming(magnitude, magnitudes)
    )
    ratios -= RESIZING * np.abs(np.log((sizes + 1) / (size + 1))) + FADING * np.abs(odds - own_odds)
    ratios -= SWITCHING * (sign != signs)
    gate = np.minimum(GATE * variance + (JOLT_REACH * size) ** 2, leap**2)
    ratios[(missed > 0) & (squared > gate)] = -np.inf
    return ratios


def assignment(ratios: Array, tracklets: Sequence[Tracklet]) -> dict[int, int]:
    """The likeliest hit for each tracklet that gets one, by their indices."""
    is_confirmed = np.array([[bool(one.track)] for one in tracklets])
    gains = np.where(ratios > LEAST_LINK, ratios + SENIORITY * is_confirmed, 0)
    if (np.count_nonzero(gains * is_confirmed, axis=0) > 1).any():
        pairs = zip(*scipy.optimize.linear_sum_assignment(gains, maximize=True), strict=True)
        return {int(row): int(column) for row, column in pairs if gains[row, column]}
    # SciPy's solver is slow to import. While no two tracks could take the same hit, the best links go first.
    links: dict[int, int] = {}
    for row, column in np.argwhere(gains)[np.argsort(-gains[gains > 0], kind="stable")].tolist():
        if row not in links and column not in links.values():
            links[row] = column
    return links


def starts(
    new: Sequence[Hit], earlier: Sequence[Hit], clutter: Array, max_speed: float
) -> list[tuple[list[Hit], float]]:
    """Sets of three loose hits on a steady course, each ending in a new one, with their ratios.

    Two hits alone cannot tell a fast target from two slow ones. `clutter` is the earlier hits' log-density.
    """
    (places, ticks, sizes, signs, noise), (ends, _, end_sizes, end_signs, _) = (
        (
            np.array([hit.now for hit in hits]),
            *np.array([(hit.tick, math.log(hit.size + 1), hit.sign, hit.noise) for hit in hits]).T,
        )
        for hits in (earlier, new)
    )
    # (new, earlier): what each earlier hit would add as a member, and the velocity that it would imply.
    ages, frames = new[0].tick - ticks, np.array([hit.frame for hit in earlier])
    member = -clutter - RESIZING * np.abs(end_sizes[:, None] - sizes) - 0.5 * (new[0].frame - frames - 1)
    member -= FADING * np.abs(np.array([[hit.odds] for hit in new]) - [hit.odds for hit in earlier])
    member -= _dimming(
        np.array([[hit.magnitude] for hit in new]), np.array([hit.magnitude for hit in earlier])
    )
    member[end_signs[:, None] != signs] = -np.inf
    periods = np.maximum(ages, 1)
    velocities = (ends[:, None] - places) / periods
    speeds = np.abs(velocities)
    octaves = math.log(1 + (max_speed / SLOW) ** 2)
    density = 1 / (np.pi * octaves * (speeds**2 + SLOW**2))
    pairs = member + np.log(density / periods**2)
    pairs[speeds > max_speed] = -np.inf

    # (new, middle, first): the first hit must lie where the other two point back to.
    each = np.arange(len(new))[:, None]
    middles = np.argsort(-pairs, axis=1, kind="stable")[:, :NEAREST]
    expected = ends[:, None, None] - velocities[each, middles][:, :, None] * ages
    lever = ages / periods[middles][:, :, None]
    variance = (
        noise * (1 + lever**2 + (lever - 1) ** 2) + (TURNING * speeds[each, middles][:, :, None] * lever) ** 2
    )
    ratios = (
        _with_jolts(
            np.abs(places - expected) ** 2,
            variance,
            np.expm1(sizes) * lever,
            sum(hit.odds > 0 for hit in new),
        )
        + member[:, None]
        + pairs[each, middles][:, :, None]
    )
    ratios[frames >= frames[middles][:, :, None]] = -np.inf

    firsts, best = ratios.argmax(axis=2), ratios.max(axis=2)
    found, taken = [], set[int]()
    for end, choice in sorted(zip(*np.nonzero(best > LEAST_START), strict=True), key=lambda at: -best[at]):
        hits = [earlier[firsts[end, choice]], earlier[middles[end, choice]], new[end]]
        if taken.isdisjoint(map(id, hits)):
            taken.update(map(id, hits))
            found.append((hits, float(best[end, choice])))
    return found
