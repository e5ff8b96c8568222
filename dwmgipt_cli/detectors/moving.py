"""Outline the spots that the motion search found."""

import math
from collections.abc import Sequence

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.protocol import Blob
from dwmgipt_cli.priors.motion.neighbours import View
from dwmgipt_cli.priors.motion.verifier import Spot

# The share of a spot's height at which its outline ends.
OUTLINE_LEVEL = 0.35
# A spot within so many pixels of a likelier one, and under this share of its height, is a part of it, such as
# its tail, unless the spot's own log-odds reach OWN_ODDS.
PART_REACH, PART_SHARE, OWN_ODDS = 10, 0.5, 4.0
# Codecs leave blips of a few grey levels. A spot's log-odds are at most this much for each level above those.
CODEC_LEVELS, ODDS_A_LEVEL = 3, 0.6


def objects_of(spots: Sequence[Spot], view: View, missing: Array | None) -> list[tuple[Spot, Blob, Array]]:
    """Each spot with its blob, and the light of its pixels, but for those that a neighbour outshines."""
    objects = [(spot, *found) for spot in spots if (found := _outlined(spot, view, missing))]
    if len(objects) < 2:
        return objects
    x, y, width, height, _, odds, _ = np.array([spot for spot, _, _ in objects]).T
    peak = np.array([np.abs(light).max() for _, _, light in objects])
    gaps = np.hypot(x[:, None] - x, y[:, None] - y) - np.maximum(width, height) / 2
    is_outshone = (gaps < PART_REACH) & (peak[:, None] < PART_SHARE * peak)
    is_outshone &= (odds > np.minimum(odds[:, None], 2)) & (odds[:, None] < OWN_ODDS)
    return [one for one, is_part in zip(objects, is_outshone.any(axis=1), strict=True) if not is_part]


def _outlined(spot: Spot, view: View, missing: Array | None) -> tuple[Blob, Array] | None:
    """The pixels of a spot's box that stand out from the box's rim, and by how much each does.

    They need not touch, since a body and its wings are one object. None if all of them are missing.
    """
    image, spans = view.image, []
    for centre, side, length in ((spot.y, spot.height, image.shape[0]), (spot.x, spot.width, image.shape[1])):
        centre, reach = min(max(centre, 0), length - 1), 0.55 * side + 0.5
        spans.append((max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, length)))
    (top, bottom), (left, right) = spans
    around = image[max(top - 1, 0) : bottom + 1, max(left - 1, 0) : right + 1]
    rim = np.sort(np.concatenate([around[0], around[-1], around[:, 0], around[:, -1]]))
    light = image[top:bottom, left:right] - rim[len(rim) // 2]
    height = spot.sign * light
    is_inside = height >= min(OUTLINE_LEVEL * height.max(), height.max())
    if missing is not None:
        is_inside &= ~missing[top:bottom, left:right]
    rows, columns = np.nonzero(is_inside)
    if not len(rows):
        return None
    # Never of the wrong sign, which a faint mover beside bright clutter could give.
    values = spot.sign * np.maximum(height[rows, columns], np.float32(1e-30))
    odds = min(spot.odds, ODDS_A_LEVEL * (float(height.max()) / view.unit - CODEC_LEVELS))
    return Blob(rows + top, columns + left, 0.5 + 0.5 * math.tanh(odds / 2)), values
