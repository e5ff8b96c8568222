"""Move, join and trim what a detector found, so that it fits the frame that the user gave."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.protocol import Blob, Maps

# A blob of the picture as it is gives way to one that was found at the sensor's size if it covers less
# than this share of that one. It is then only its hottest part.
FRAGMENT = 0.4


def mask_of(blobs: list[Blob], shape: tuple[int, ...]) -> Array:
    mask = np.zeros(shape, bool)
    for blob in blobs:
        mask[blob.rows, blob.columns] = True
    return mask


def _supports_of(blobs: list[Blob], shape: tuple[int, ...]) -> Array:
    mask = mask_of(blobs, shape)
    for blob in blobs:
        if blob.support:
            mask[blob.support] = True
    return mask


def _with_rims(mask: Array, width: int) -> Array:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * width + 1,) * 2, np.uint8)).view(bool)


def in_whole_frame(maps: Maps, grey: Array, seen: tuple[slice, slice]) -> Maps:
    """`maps` are those of the part `seen` of the frame `grey`."""

    def placed(part: Array, around: Array | None = None) -> Array:
        whole = np.zeros(grey.shape, part.dtype) if around is None else around.copy()
        whole[seen] = part
        return whole

    top, left = (axis.start for axis in seen)

    def moved(blob: Blob) -> Blob:
        support = blob.support and (blob.support[0] + top, blob.support[1] + left)
        return replace(blob, rows=blob.rows + top, columns=blob.columns + left, support=support)

    return replace(
        maps,
        target=placed(maps.target),
        background=None if maps.background is None else placed(maps.background, grey),
        prior=None if maps.prior is None else placed(maps.prior),
        score=None if maps.score is None else placed(maps.score),
        weights={name: placed(one) for name, one in maps.weights.items()},
        blobs=[moved(blob) for blob in maps.blobs],
    )


def merged(first: Maps, second: Maps, target: Array) -> Maps:
    """The blobs and scores of both, with this target map."""
    assert first.score is not None and second.score is not None
    # One that had nothing to solve has no say.
    verdicts = [one.converged for one in (first, second) if one.converged is not None]
    return replace(
        first,
        target=target,
        background=None,
        prior=None if first.prior is None or second.prior is None else np.maximum(first.prior, second.prior),
        iterations=max(first.iterations, second.iterations),
        converged=None if not verdicts else all(verdicts),
        blobs=first.blobs + second.blobs,
        score=np.maximum(first.score, second.score),
    )


def trimmed(maps: Maps, shown: Array, is_wanted: Callable[[Blob], bool]) -> Maps:
    """Without what lies outside the mask `shown`, and without the unwanted blobs: those become background."""
    assert maps.score is not None
    kept = [blob for blob in maps.blobs if is_wanted(blob)]
    unwanted = [blob for blob in maps.blobs if not is_wanted(blob)]
    # A blob's faint rim lies outside its mask, and goes with it.
    gone = _with_rims(mask_of(unwanted, shown.shape), 2) | _supports_of(unwanted, shown.shape)
    shown = (shown & ~gone) | _supports_of(kept, shown.shape)
    target = maps.target * shown
    background = None if maps.background is None else maps.background + (maps.target - target)
    return replace(maps, target=target, background=background, blobs=kept, score=maps.score * shown)


def _enlarged(maps: Maps, shape: tuple[int, ...]) -> Maps:
    assert maps.score is not None
    size = shape[::-1]

    def enlarged(parts: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
        numbers: Array = np.zeros(maps.target.shape, np.int32)
        for number, part in enumerate(parts, 1):
            numbers[part] = number
        numbers = cv2.resize(numbers, size, interpolation=cv2.INTER_NEAREST_EXACT)
        rows, columns = np.nonzero(numbers)
        owners = numbers[rows, columns]
        return [(rows[owners == n], columns[owners == n]) for n in range(1, len(parts) + 1)]

    masks = enlarged([(one.rows, one.columns) for one in maps.blobs])
    supports = enlarged([one.support or (one.rows, one.columns) for one in maps.blobs])
    blobs = [
        Blob(*mask, one.confidence, one.support and support)
        for one, mask, support in zip(maps.blobs, masks, supports, strict=True)
    ]
    score = cv2.resize(maps.score, size, interpolation=cv2.INTER_NEAREST_EXACT)
    target = cv2.resize(maps.target, size)
    return replace(maps, target=target, prior=target > 0, blobs=blobs, score=score)


def with_coarser(maps: Maps, coarse: Maps, least: float) -> Maps:
    """Add those blobs of a shrunk copy of the picture that `maps` lacks, from a confidence of `least`."""
    coarse = trimmed(coarse, np.ones(coarse.target.shape, bool), lambda blob: blob.confidence >= least)
    if not coarse.blobs:
        return maps
    shape = maps.target.shape
    coarse, found, everywhere = _enlarged(coarse, shape), mask_of(maps.blobs, shape), np.ones(shape, bool)
    coarse = trimmed(coarse, everywhere, lambda blob: found[blob.rows, blob.columns].mean() < FRAGMENT)
    added = _with_rims(mask_of(coarse.blobs, shape), 1)
    maps = trimmed(maps, everywhere, lambda blob: not added[blob.rows, blob.columns].any())
    return merged(maps, coarse, np.maximum(maps.target, coarse.target))


def with_cores(maps: Maps, cores: Array, relief: Array, *, is_calibrated: bool) -> Maps:
    """Put back what mending took out as too bright for any detector: each part of `cores` is a sure blob.

    `relief` is all that was taken out, in grey levels.
    """
    assert maps.score is not None
    taken = _with_rims(relief != 0, 1)
    # A blob centred there is what was left of a core's glare.
    blobs = [blob for blob in maps.blobs if not taken[round(blob.rows.mean()), round(blob.columns.mean())]]
    rows, columns = np.nonzero(cores)
    parts = cv2.connectedComponents(cores.view(np.uint8))[1][rows, columns]
    sure = [Blob(rows[parts == part], columns[parts == part], 1.0) for part in np.unique(parts)]
    score = np.where(cores, 1 if is_calibrated else np.abs(relief), maps.score)
    return replace(maps, target=np.where(cores, relief, maps.target), score=score, blobs=sure + blobs)
