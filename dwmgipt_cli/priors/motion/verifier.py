"""A small network judges each peak of the search from windows of the frame and its references.

training/motion.py makes the network, and its examples come from `windows_of`.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from dwmgipt_cli import networks
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.motion.search import LEVELS, PEAK, Stack

NETWORK = "movers-1"
RADIUS, CHANNELS = 12, 8
SIDE = 2 * RADIUS + 1
# The last two channels come from this many levels higher, and show the surroundings.
CONTEXT = 2
# Peaks are judged in batches, best first, for as long as this share of a batch's second half is on targets.
BATCH, LEAST_BATCH, FRUITFUL_SHARE = 28, 24, 0.15
# Of the peaks of a polarity that is not wanted, only the best few are judged, so that the run can warn.
UNWANTED = 3
# Log-odds by which a spot outranks one from the level below, so that an object beats its parts.
LEVEL_BONUS = 0.5
# An object that spans fewer of its level's pixels is better seen on a finer one. It loses this for each.
LEAST_SPAN, SPAN_PENALTY = 4, 2.0
# A member of a flock has these log-odds at least, and at most this share of the size of a spot that holds it.
MEMBER_ODDS, MEMBER_SHARE = 1.0, 0.7
# A spot whose log-odds of moving are below this stands still.
STILL_ODDS = -2.0
_MIDDLE = slice(RADIUS - 6, RADIUS + 7, 3)


class Spot(NamedTuple):
    """An object's box, in pixels of the frame. `sign` is 1 if it is bright, and −1 if it is dark.

    `odds` is the log-odds that it is a target, and `moving` that it is one that moves over the scene.
    """

    x: float
    y: float
    width: float
    height: float
    sign: int
    odds: float
    moving: float


def windows_of(stack: Stack, peaks: Array) -> Array:
    """(peaks, CHANNELS, SIDE, SIDE) in grey levels, with each peak made bright.

    The channels are the frame, its differences from the three aligned references and from the unaligned
    one, a closer view of the frame, and wider views of the frame and of the residue.
    """
    windows, half = np.empty((len(peaks), CHANNELS, SIDE, SIDE), np.float32), 1 << CONTEXT - 1
    for channels, (_, level, row, column, _) in zip(windows, peaks.tolist(), strict=True):
        finer, wide = min(level, 1), (column + half >> CONTEXT, row + half >> CONTEXT)
        views = [(one[level], (column, row)) for one in (stack.frame, *stack.references, stack.unaligned)]
        views.append((stack.frame[level - finer], (column << finer, row << finer)))
        views += [(one[level + CONTEXT], wide) for one in (stack.frame, stack.residue)]
        for channel, (image, centre) in zip(channels, views, strict=True):
            cv2.getRectSubPix(image, (SIDE, SIDE), centre, channel)
    np.subtract(windows[:, :1], windows[:, 1:-3], out=windows[:, 1:-3])
    windows -= windows[:, :, _MIDDLE, _MIDDLE].mean((2, 3), keepdims=True)
    windows *= (peaks["sign"] / stack.unit).astype(np.float32)[:, None, None, None]
    return windows


def spots_of(
    stack: Stack, peaks: Array, stills: list[Spot], signs: tuple[int, ...], least_odds: float, most: int
) -> list[Spot]:
    """The objects under the peaks, each once, and not many more than `most`.

    `stills` are the single-frame detector's targets. The network judges those places too.
    """
    if stills:
        peaks = np.concatenate([np.array([_peak_at(still) for still in stills], PEAK), peaks])
    is_wanted = (peaks["sign"] == signs[0]) | (len(signs) > 1)
    # A larger frame holds more clutter, and both polarities hold twice as much.
    size = int(len(signs) * max(BATCH * np.sqrt(stack.frame[0].size / (640 * 512)), LEAST_BATCH))
    waiting = np.flatnonzero(is_wanted)[: LEVELS * most + size]
    batch, waiting = np.concatenate([np.flatnonzero(~is_wanted)[:UNWANTED], waiting[:size]]), waiting[size:]
    found = np.empty((0, len(Spot._fields) + 1))
    while len(batch):
        judged = _judged(stack, peaks.take(batch))
        found = np.concatenate([found, judged[judged[:, 5] >= least_odds]])
        if np.mean(judged[len(judged) // 2 :, 5] > 0) < FRUITFUL_SHARE:
            break
        batch, waiting = waiting[:size], waiting[size:]
    return [_with_stills(spot, stills) for spot in _without_repeats(_without_groups(found))]


def _peak_at(still: Spot) -> tuple[float, int, int, int, int]:
    level = min(int(max(still.width, still.height) / (2 * LEAST_SPAN)).bit_length(), LEVELS - 1)
    return np.inf, level, round(still.y / 2**level), round(still.x / 2**level), still.sign


def _with_stills(spot: Spot, stills: list[Spot]) -> Spot:
    """Other frames say little about a stationary spot, so it may take a single-frame detection's log-odds.

    Those are lowered by as much as the network's own are below −1.
    """
    if spot.moving > STILL_ODDS:
        return spot
    reach = 2 + min(spot.width, spot.height) / 4
    near = (one for one in stills if one.sign == spot.sign and math.dist(one[:2], spot[:2]) <= reach)
    return spot._replace(odds=max([spot.odds, *(one.odds + min(spot.odds + 1, 0) for one in near)]))


def _judged(stack: Stack, peaks: Array) -> Array:
    """A row for each peak: the fields of a Spot, then the level."""
    [output] = networks.session(NETWORK).run(None, {"windows": windows_of(stack, peaks)})
    odds, moving, right, down, log_width, log_height = output.T
    scale = 1 << peaks["level"]
    box = peaks["column"] + right, peaks["row"] + down, *np.exp(np.clip([log_width, log_height], -1, 3))
    return np.column_stack([*(scale * part for part in box), peaks["sign"], odds, moving, peaks["level"]])


def _without_groups(found: Array) -> Array:
    """A coarse spot is a part of a flock if the sure, small spots inside it outweigh it."""
    sure = found[(found[:, 5] > MEMBER_ODDS) & (found[:, 7] <= 1)]
    if len(sure) < 2:
        return found
    members = np.array(_without_repeats(sure, level_bonus=-LEVEL_BONUS))
    is_inside = (np.abs(found[:, None, :2] - members[:, :2]) <= found[:, None, 2:4] / 2 + 1).all(axis=2)
    is_inside &= members[:, 2:4].max(axis=1) < MEMBER_SHARE * found[:, 2:4].max(axis=1, keepdims=True)
    return found[(is_inside.sum(axis=1) < 2) | (is_inside @ members[:, 5] < 2 * found[:, 5])]


def _without_repeats(found: Array, level_bonus: float = LEVEL_BONUS) -> list[Spot]:
    """Non-maximum suppression: where a spot's centre is in another's box, the likelier one stays."""
    levels = found[:, 7]
    lack = np.maximum(LEAST_SPAN - found[:, 2:4].max(axis=1) / 2**levels, 0) * (levels > 0)
    found = found[np.argsort(SPAN_PENALTY * lack - level_bonus * levels - found[:, 5], kind="stable")]
    x, y, width, height = (column.astype(np.float32) for column in found.T[:4])
    is_left, spots = np.ones(len(found), bool), []
    for index, row in enumerate(found.tolist()):
        if is_left[index]:
            is_left &= (np.abs(x - row[0]) > np.maximum(width, row[2]) / 2 + 1) | (
                np.abs(y - row[1]) > np.maximum(height, row[3]) / 2 + 1
            )
            spots.append(Spot(row[0], row[1], row[2], row[3], int(row[4]), row[5], row[6]))
    return spots
