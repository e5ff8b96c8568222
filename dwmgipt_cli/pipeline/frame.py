"""One frame, from raw values to a list of targets."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import measure
from dwmgipt_cli.detectors.protocol import Blob, Detector, Maps
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.pipeline.defects import mend, usable
from dwmgipt_cli.pipeline.defects.hot_spots import with_hot_spots
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.selection import Box, parse_roi, region_of
from dwmgipt_cli.pipeline.settings import Settings

# Adds to what the detector found in a frame of grey levels, given the size of one in the input's units.
Addition = Callable[[Maps, Array, float], Maps]


def detect_frame(
    frame: Array,
    settings: Settings,
    *,
    ignore: Array | None = None,
    weak_share: float | None = None,
    addition: Addition | None = None,
) -> Result:
    """Run the settings' detector on a (rows, columns) frame of any unit.

    Pixels under `ignore`, or not finite, are left out. With `weak_share`, blobs down to that share of
    `min_confidence` are kept.
    """
    detector = detector_for(settings)
    if weak_share is not None:
        detector = detector.lenient(weak_share)
    mended = mend(frame, ignore, settings.defects)
    frame, missing, polarity = mended.frame, mended.missing, settings.input.polarity
    box = parse_roi(settings.input.roi)
    seen = _overlap(region_of(box, frame.shape, detector.context), mended.inner) if box else mended.inner
    levels = detector.levels(mended.scene[seen])
    grey = levels.to_grey(mended.scene)
    maps = _find_by_polarity(detector, np.ascontiguousarray(grey[seen]), polarity)
    if maps.target.shape != grey.shape:
        maps = _in_whole_frame(maps, grey, seen)
    if addition:
        maps = addition(maps, grey, levels.unit)
    if spots := [spot for spot in mended.hot_spots if spot.is_wanted(polarity)]:
        scene, grey = grey, levels.to_grey(frame)
        maps = with_hot_spots(maps, spots, grey - scene, is_calibrated=detector.is_calibrated)
    maps = _with_wanted_blobs(maps, box, settings)

    assert maps.score is not None
    target = maps.target if levels.unit == 1 else maps.target * levels.unit
    if maps.background is None:
        background = np.subtract(frame, target, dtype=np.float32)
    else:
        background = maps.background * levels.unit + levels.offset
    score = maps.score if detector.is_calibrated else maps.score * levels.unit
    blobs = maps.blobs
    if missing is not None:
        target[missing] = score[missing] = 0
        blobs = [blob for blob in (_without(blob, missing) for blob in blobs) if len(blob.rows)]
    blobs.sort(key=lambda blob: -blob.confidence)
    return Result(
        target,
        background,
        mask_of(blobs, frame.shape),
        [measure(blob, grey, target, with_contrast=settings.targets.local_contrast) for blob in blobs],
        score,
        warning=mended.warning,
        blobs=blobs,
        prior=maps.prior,
        iterations=maps.iterations,
        converged=maps.converged,
        history=maps.history,
    )


def detect_picture(
    picture: Picture,
    settings: Settings,
    *,
    ignore: Array | None = None,
    weak_share: float | None = None,
    addition: Addition | None = None,
) -> Result:
    """`detect_frame`, with what a file says beside its pixels: missing ones, its time, its calibration."""
    frame = picture.pixels
    result = detect_frame(
        frame, settings, ignore=left_out(picture, ignore), weak_share=weak_share, addition=addition
    )
    detections = result.detections
    if picture.celsius:
        extremes = [
            (np.min if found.peak < 0 else np.max)(frame[blob.rows, blob.columns])
            for blob, found in zip(result.blobs, detections, strict=True)
        ]
        detections = [
            replace(found, temperature=float(degrees) if np.isfinite(degrees) else None)
            for found, degrees in zip(detections, picture.celsius(np.array(extremes, float)), strict=True)
        ]
    return replace(result, detections=detections, time=picture.time)


def left_out(picture: Picture, ignore: Array | None) -> Array | None:
    """The pixels that the file lacks or the user ignores. A mask that does not fit is refused later."""
    if picture.missing is None or (ignore is not None and ignore.shape != picture.missing.shape):
        return ignore
    return picture.missing if ignore is None else picture.missing | ignore


def mask_of(blobs: list[Blob], shape: tuple[int, ...]) -> Array:
    mask = np.zeros(shape, bool)
    for blob in blobs:
        mask[blob.rows, blob.columns] = True
    return mask


def bright_views(frame: Array, settings: Settings, ignore: Array | None = None) -> list[Array]:
    """The frame in grey levels as the detector sees it: once for each polarity, with targets bright."""
    frame, _ = usable(frame, ignore, settings.defects)
    grey = detector_for(settings).levels(frame).to_grey(frame)
    polarity = settings.input.polarity
    return [grey] * (polarity != "dark") + ([_mirror(grey) - grey] if polarity != "bright" else [])


def _mirror(grey: Array) -> float:
    """A frame taken from this is inverted within its own range, so its levels stay non-negative."""
    return float(grey.min() + grey.max())


def _without(blob: Blob, missing: Array) -> Blob:
    kept = ~missing[blob.rows, blob.columns]
    return replace(blob, rows=blob.rows[kept], columns=blob.columns[kept])


def _overlap(region: tuple[slice, slice], inner: tuple[slice, slice]) -> tuple[slice, slice]:
    """The part of the region that is no padding, or all of it if there is no such part."""
    rows, columns = (
        slice(max(one.start, other.start), min(one.stop, other.stop))
        for one, other in zip(region, inner, strict=True)
    )
    return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else region


def _in_whole_frame(maps: Maps, grey: Array, seen: tuple[slice, slice]) -> Maps:
    def placed(part: Array | None, around: Array | None = None) -> Array | None:
        if part is None:
            return None
        whole = np.zeros(grey.shape, part.dtype) if around is None else around.copy()
        whole[seen] = part
        return whole

    target = placed(maps.target)
    assert target is not None
    top, left = (axis.start for axis in seen)
    blobs = [replace(blob, rows=blob.rows + top, columns=blob.columns + left) for blob in maps.blobs]
    others = placed(maps.background, grey), placed(maps.prior)
    return replace(
        maps, target=target, background=others[0], prior=others[1], blobs=blobs, score=placed(maps.score)
    )


def _with_wanted_blobs(maps: Maps, box: Box | None, settings: Settings) -> Maps:
    """Without the blobs that are centred outside the box, or are too small or large: those are background."""
    left, top, right, bottom = box or (0, 0, 0, 0)
    kept: list[Blob] = []
    unwanted: list[Blob] = []
    for blob in maps.blobs:
        inside = not box or (
            left <= round(blob.columns.mean()) <= right and top <= round(blob.rows.mean()) <= bottom
        )
        (kept if inside and settings.targets.admits(len(blob.rows)) else unwanted).append(blob)
    if not box and not unwanted:
        return maps
    assert maps.score is not None
    shown = np.full(maps.target.shape, not box)
    if box:
        shown[region_of(box, shown.shape)] = True
    # A blob's faint rim lies outside its mask, and goes with it.
    rimmed = cv2.dilate(mask_of(unwanted, shown.shape).view(np.uint8), np.ones((5, 5), np.uint8))
    shown = (shown & (rimmed == 0)) | mask_of(kept, shown.shape)
    target = maps.target * shown
    background = None if maps.background is None else maps.background + (maps.target - target)
    return replace(maps, target=target, background=background, blobs=kept, score=maps.score * shown)


def _find_by_polarity(detector: Detector, grey: Array, polarity: str) -> Maps:
    if polarity == "bright":
        return detector.find(grey)
    mirror = _mirror(grey)
    found = detector.find(mirror - grey)
    background = None if found.background is None else mirror - found.background
    dark = replace(found, target=-found.target, background=background)
    return dark if polarity == "dark" else _merged(detector.find(grey), dark)


def _merged(bright: Maps, dark: Maps) -> Maps:
    assert bright.score is not None and dark.score is not None
    return Maps(
        np.where(bright.score >= dark.score, np.maximum(bright.target, 0), np.minimum(dark.target, 0)),
        None,
        None if bright.prior is None or dark.prior is None else np.maximum(bright.prior, dark.prior),
        max(bright.iterations, dark.iterations),
        bright.converged and dark.converged,
        bright.history,
        bright.blobs + dark.blobs,
        np.maximum(bright.score, dark.score),
    )
