"""Outline and measure the spots that the motion search found, all at once, since a sky may hold hundreds."""

from typing import NamedTuple

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors import measure
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.priors.logistic import logistic
from dwmgipt_cli.priors.motion.neighbours import View

# The share of a spot's height at which its outline ends.
OUTLINE_LEVEL = 0.35
# Codecs leave blips of a few grey levels. A spot's log-odds are at most this much for each level above those.
CODEC_LEVELS, ODDS_A_LEVEL = 3, 0.6
# Two spots are joined if the light between them stays above this share of the fainter one's height. They are
# tried if they are within this many times the sum of their sides, or within so many pixels.
SADDLE_SHARE, JOINING_SIDES, JOINING_REACH = 0.2, 2.5, 30
# A halo or a tail lies within so many pixels of a spot's box. It has the other sign, or under this share of
# the spot's height. So may a head, if it has under this share of the side of a body.
HALO_REACH, HALO_SHARE = 10, 0.5
# A body has at least this side, in pixels. Two smaller spots whose heights are within this share of each
# other are neighbours in a flock, even if they are joined.
LEAST_BODY, PEER_SHARE = 14, 0.6
# Places on the rim of a box, as shares of its width and height.
_RIM = np.array([(x, y) for x in range(5) for y in range(5) if {x, y} & {0, 4}]).T / 4
# Three paths from 0 to 1 in the complex plane: straight, and bent to either side as a wing is.
_STEPS = np.linspace(0, 1, 13)[1:-1]
_PATHS = _STEPS + 1j * np.array([[0], [0.5], [-0.5]]) * np.minimum(_STEPS, 1 - _STEPS)


class Outlines(NamedTuple):
    """The pixels of all spots in one run, as flat indices, and each pixel's height above its spot's `ground`.

    A spot's pixels begin at its entry in `starts`.
    """

    spots: Array
    ground: Array
    starts: Array
    pixels: Array
    heights: Array

    def reduced(self, operation: np.ufunc, values: Array) -> Array:
        """From a value for each pixel to one for each spot."""
        return operation.reduceat(values, self.starts)


def outlines_of(spots: Array, image: Array, missing: Array | None) -> Outlines:
    """The pixels of each SPOT's box that stand out from the box's rim. They need not touch.

    A spot whose pixels are all missing is left out.
    """
    size = np.array(image.shape[::-1])[:, None]
    centres = np.clip([spots["x"], spots["y"]], 0, size - 1)
    reach = 0.55 * np.array([spots["width"], spots["height"]]) + 0.5
    first = np.maximum(np.ceil(centres - reach), 0).astype(int)
    sides = np.minimum(np.floor(centres + reach).astype(int) + 1, size) - first
    rim = np.rint(first[:, :, None] - 1 + (sides[:, :, None] + 1) * _RIM[:, None]).astype(int)
    ground = np.sort(image[tuple(np.clip(rim, 0, size[:, :, None] - 1)[::-1])])[:, _RIM.shape[1] // 2]

    areas = sides[0] * sides[1]
    starts, owners = np.cumsum(areas) - areas, np.repeat(np.arange(len(spots)), areas)
    down, across = np.divmod(np.arange(len(owners)) - starts[owners], sides[0][owners])
    pixels = (first[1] * size[0] + first[0])[owners] + down * size[0] + across
    heights = spots["sign"][owners] * (image.take(pixels) - ground[owners])
    peaks = np.maximum.reduceat(heights, starts)
    is_inside = heights >= np.minimum(OUTLINE_LEVEL * peaks, peaks)[owners]
    if missing is not None:
        is_inside &= ~missing.take(pixels)
    kept, starts = np.unique(owners[is_inside], return_index=True)
    # A height is never negative, though a faint mover beside bright clutter could lie below its rim.
    return Outlines(
        spots[kept], ground[kept], starts, pixels[is_inside], np.maximum(heights[is_inside], 1e-30)
    )


def detections_of(outlines: Outlines, view: View, *, with_contrast: bool) -> list[Detection]:
    """What `measure.measure` gives for each outline, but for the flux, which needs the solver."""
    spots, image, heights, reduced = outlines.spots, view.image, outlines.heights, outlines.reduced
    places = np.array(np.divmod(outlines.pixels, image.shape[1])[::-1]).T
    first, last = reduced(np.minimum, places), reduced(np.maximum, places)
    centres = reduced(np.add, places * heights[:, None]) / reduced(np.add, heights)[:, None]
    values = image.take(outlines.pixels).astype(np.float64)
    own = reduced(np.add, np.column_stack([np.ones(len(values)), values, values**2]))
    sums, squares = cv2.integral2(image, sdepth=cv2.CV_64F, sqdepth=cv2.CV_64F)

    def moments(margin: int) -> Array:
        """The count, sum and sum of squares of the pixels in each box, grown by a margin."""
        left, top = np.maximum(first - margin, 0).T
        right, bottom = np.minimum(last + margin + 1, image.shape[::-1]).T
        totals = (a[bottom, right] - a[top, right] - a[bottom, left] + a[top, left] for a in (sums, squares))
        return np.column_stack([(right - left) * (bottom - top), *totals])

    def against(surround: Array) -> tuple[Array, Array]:
        """In grey levels: how far each spot's mean is from its surround's, and the surround's deviation."""
        mean, square = surround[:, 1:].T / np.maximum(surround[:, 0], 1)
        contrast = np.abs(own[:, 1] / own[:, 0] - mean) * (surround[:, 0] > 0)
        return contrast / view.unit, np.sqrt(np.maximum(square - mean**2, 0)) / view.unit

    contrast, clutter = against(moments(measure.SURROUND_MARGIN) - own)
    near, grain = against(moments(measure.LOCAL_GAP + measure.LOCAL_WIDTH) - moments(measure.LOCAL_GAP))
    peaks = reduced(np.maximum, heights)
    odds = np.minimum(spots["odds"], ODDS_A_LEVEL * (peaks / view.unit - CODEC_LEVELS))
    columns = (
        *centres.round(9).T,
        own[:, 0].astype(int),
        *first.T,
        *last.T,
        spots["sign"] * peaks,
        contrast / (clutter + measure.DEVIATION_FLOOR),
        logistic(odds),
        np.full(len(spots), None),
        near / np.maximum(grain, measure.LOCAL_FLOOR) if with_contrast else np.full(len(spots), None),
    )
    return [Detection(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def groups_of(outlines: Outlines, view: View) -> list[int]:
    """A number for each spot, which the spots that may be parts of one object share.

    One frame cannot tell a wing from a second bat that passes behind the first, so the tracker decides.
    """
    spots, groups = outlines.spots, list(range(len(outlines.spots)))
    if len(spots) < 2:
        return groups
    places, sides = spots["x"] + 1j * spots["y"], np.maximum(spots["width"], spots["height"])
    peaks, distances = outlines.reduced(np.maximum, outlines.heights), np.abs(places[:, None] - places)
    is_near = distances < np.maximum(JOINING_SIDES * (sides[:, None] + sides), JOINING_REACH)
    faint, strong = np.nonzero(is_near & (peaks[:, None] < peaks))
    shorter, longer = np.sort([sides[faint], sides[strong]], axis=0)
    is_alike, is_large = spots["sign"][faint] == spots["sign"][strong], longer > LEAST_BODY
    is_outshone = ~is_alike | (peaks[faint] < HALO_SHARE * peaks[strong])
    is_halo = is_outshone | (is_large & (shorter < HALO_SHARE * longer))
    is_halo &= distances[faint, strong] < HALO_REACH + longer / 2
    is_tried = is_alike & (is_large | (peaks[faint] < PEER_SHARE * peaks[strong]))
    is_part = is_halo.copy()
    is_part[is_tried] |= _are_joined(outlines, view, faint[is_tried], strong[is_tried])
    # A part takes the number of its body, so the strongest go first.
    pairs = zip(faint[is_part].tolist(), strong[is_part].tolist(), strict=True)
    for part, body in sorted(pairs, key=lambda pair: (-peaks[pair[0]], peaks[pair[1]])):
        groups[part] = groups[body]
    return groups


def _are_joined(outlines: Outlines, view: View, faint: Array, strong: Array) -> Array:
    """For each pair of spots, by their indices, whether a ridge of light leads from one to the other."""
    places, sign = outlines.spots["x"] + 1j * outlines.spots["y"], outlines.spots["sign"][faint]
    paths = places[faint, None, None] + (places[strong] - places[faint])[:, None, None] * _PATHS
    light = view.image[
        np.rint(paths.imag).astype(int).clip(0, view.image.shape[0] - 1),
        np.rint(paths.real).astype(int).clip(0, view.image.shape[1] - 1),
    ]
    # The rim of a head lies partly on its body, so the lower of the two grounds is the true one.
    ground = np.minimum(sign * outlines.ground[faint], sign * outlines.ground[strong])
    saddle = (sign[:, None, None] * light).min(axis=2).max(axis=1) - ground
    height = outlines.reduced(np.maximum, outlines.heights)[faint] + sign * outlines.ground[faint] - ground
    return saddle > np.maximum(SADDLE_SHARE * height, CODEC_LEVELS * view.unit)
