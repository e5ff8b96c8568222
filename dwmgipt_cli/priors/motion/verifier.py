"""A small network judges each peak of the search from windows of the frame and its references.

training/motion.py makes the network, and its examples come from `windows_of`.
"""

import functools
from typing import Any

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
# Peaks are judged in batches, best first, for as long as this share of the latest ones is on targets.
# The first batch has this size at 640 × 512, and grows with the fourth root of the number of pixels.
BATCH, FRUITFUL_SHARE = 25, 0.15
# A spot with these log-odds is sure. The peaks at its centre on other levels then need no verdict.
SURE_ODDS = 3.0
# Log-odds by which a spot outranks one from the level below, so that an object beats its parts.
LEVEL_BONUS = 0.5
# An object that spans fewer of its level's pixels is better seen on a finer one. It loses this for each.
LEAST_SPAN, SPAN_PENALTY = 4, 2.0
# A member of a flock has these log-odds at least, and at most this share of the size of a spot that holds it.
MEMBER_ODDS, MEMBER_SHARE = 1.0, 0.7
# In pixels: how far a small target may be from where the single-frame detector last saw it.
STILL_REACH = 3
_MIDDLE = slice(RADIUS - 6, RADIUS + 7, 3)
# An object's box, in pixels of the frame. `sign` is 1 if it is bright, and −1 if it is dark. `odds` is the
# log-odds that it is a target, and `moving` that it is one that moves over the scene. `level` is that of its
# peak. `single` is the single-frame detector's confidence in it, and 0 if that has not found it.
SPOT = np.dtype(
    [(name, "f8") for name in ("x", "y", "width", "height", "sign", "odds", "moving", "level", "single")]
)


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


def spots_of(stack: Stack, peaks: Array, stills: Array, least_odds: float, most: int) -> Array:
    """The SPOT of each object under the peaks, each once, and not many more than `most`.

    `stills` are the single-frame detector's targets. The network judges those places too.
    """
    size = max(round(BATCH * (stack.frame[0].size / (640 * 512)) ** 0.25), BATCH // 2 + 2)
    batch, waiting = np.concatenate([_peaks_at(stills), peaks[:size]]), peaks[size : size + LEVELS * most]
    found = np.empty(0, SPOT)
    while len(batch):
        judged = _judged(stack, batch)
        found = np.concatenate([found, judged])
        if np.mean(found["odds"][-max(size // 2, len(found) // 3) :] > 0) < FRUITFUL_SHARE:
            break
        sure = judged[judged["odds"] > SURE_ODDS]
        is_settled = _is_at(waiting, sure["x"], sure["y"]).any(axis=1)
        batch, waiting = _next_batch(waiting[~is_settled], max(size, len(found) // 3))
    if len(stills):
        _add_stills(found, stills, least_odds)
    return _without_repeats(_without_groups(found[found["odds"] >= least_odds]))


def _is_at(peaks: Array, x: Array, y: Array) -> Array:
    """(peaks, places): whether a place is within a pixel of a peak, on the peak's level."""
    scale = np.float32(0.5) ** peaks["level"].astype(np.float32)[:, None]
    across, down = (
        peaks[axis].astype(np.float32)[:, None] - places.astype(np.float32) * scale
        for axis, places in (("column", x), ("row", y))
    )
    return np.maximum(np.abs(across), np.abs(down)) <= 1


def _next_batch(waiting: Array, size: int) -> tuple[Array, Array]:
    """The best peaks, but only one at each place; and the rest."""
    head = waiting[: 3 * size]
    places = (head[axis] << head["level"] for axis in ("column", "row"))
    is_twin = _is_at(head, *places)
    is_first = ~np.tril(is_twin | is_twin.T, -1).any(axis=1)
    chosen = np.flatnonzero(is_first)[:size]
    return head[chosen], np.delete(waiting, chosen)


def _peaks_at(stills: Array) -> Array:
    peaks, sides = np.zeros(len(stills), PEAK), np.maximum(stills["width"], stills["height"])
    peaks["level"] = np.clip(np.log2(sides / LEAST_SPAN), 0, LEVELS - 1)
    peaks["row"], peaks["column"] = (np.rint(stills[axis] / 2 ** peaks["level"]) for axis in "yx")
    peaks["sign"] = stills["sign"]
    return peaks


def _add_stills(found: Array, stills: Array, least_odds: float) -> None:
    """In place. A spot that the single-frame detector has found stays, whatever the network says."""
    reach = STILL_REACH + np.minimum(found["width"], found["height"]) / 4
    distances = np.hypot(found["x"][:, None] - stills["x"], found["y"][:, None] - stills["y"])
    is_same = (distances <= reach[:, None]) & (found["sign"][:, None] == stills["sign"])
    found["single"] = (is_same * stills["single"]).max(axis=1)
    shared = np.where(is_same, np.maximum((found["odds"][:, None] + stills["odds"]) / 2, least_odds), -np.inf)
    found["odds"] = np.maximum(found["odds"], shared.max(axis=1))


@functools.cache
def _session() -> Any:
    return networks.session(NETWORK)


def _judged(stack: Stack, peaks: Array) -> Array:
    [output] = _session().run(None, {"windows": windows_of(stack, peaks)})
    spots, scale = np.zeros(len(peaks), SPOT), 1 << peaks["level"]
    spots["odds"], spots["moving"], right, down = output.T[:4]
    spots["x"], spots["y"] = scale * (peaks["column"] + right), scale * (peaks["row"] + down)
    spots["width"], spots["height"] = scale * np.exp(np.clip(output.T[4:], -1, 3))
    spots["sign"], spots["level"] = peaks["sign"], peaks["level"]
    return spots


def _without_groups(found: Array) -> Array:
    """A coarse spot is a part of a flock if the sure, small spots inside it outweigh it."""
    sure = found[(found["odds"] > MEMBER_ODDS) & (found["level"] <= 1)]
    if len(sure) < 2:
        return found
    members, each = _without_repeats(sure, level_bonus=-LEVEL_BONUS), found[:, None]
    is_inside = _longer_side(members) < MEMBER_SHARE * _longer_side(each)
    for axis, side in (("x", "width"), ("y", "height")):
        is_inside &= np.abs(each[axis] - members[axis]) <= each[side] / 2 + 1
    return found[(is_inside.sum(axis=1) < 2) | (is_inside @ members["odds"] < 2 * found["odds"])]


def _longer_side(spots: Array) -> Array:
    return np.maximum(spots["width"], spots["height"])


def _without_repeats(found: Array, level_bonus: float = LEVEL_BONUS) -> Array:
    """Non-maximum suppression: where a spot's centre is in another's box, the likelier one stays."""
    levels = found["level"]
    lack = np.maximum(LEAST_SPAN - _longer_side(found) / 2**levels, 0) * (levels > 0)
    found = found[np.argsort(SPAN_PENALTY * lack - level_bonus * levels - found["odds"], kind="stable")]
    overlaps = np.ones((len(found), len(found)), bool)
    for axis, side in (("x", "width"), ("y", "height")):
        centres, reach = found[axis].astype(np.float32), found[side].astype(np.float32) / 2 + 1
        overlaps &= np.abs(centres[:, None] - centres) <= np.maximum(reach[:, None], reach)
    is_left = [True] * len(found)
    for better, worse in np.argwhere(np.triu(overlaps, 1)).tolist():
        is_left[worse] &= not is_left[better]
    return found[np.array(is_left, bool)]
