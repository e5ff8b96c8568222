"""One frame, from raw values to its maps and targets. Stills and tracked frames get their maps here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.maps import in_whole_frame, mask_of, merged, trimmed, with_coarser, with_cores
from dwmgipt_cli.detectors.measure import Detection, flux_of
from dwmgipt_cli.detectors.protocol import Blob, Detector, Maps
from dwmgipt_cli.detectors.registry import detector_for, is_shipped_network
from dwmgipt_cli.detectors.split import split_around
from dwmgipt_cli.pipeline.defects import mend, usable
from dwmgipt_cli.pipeline.enlargement import enlargement, shrunk
from dwmgipt_cli.pipeline.grey import GreyFrame, left_out, mended_for_motion
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.selection import Box, parse_roi, region_of
from dwmgipt_cli.tracking.observation import Candidate

# The least confidence of a blob that only a half-size copy of the frame shows.
SURE = 0.75

__all__ = ["bright_views", "detect_frame", "detect_picture", "left_out", "mask_of", "tracked_result"]


def detect_frame(
    frame: Array, settings: Settings, *, ignore: Array | None = None, with_maps: bool = True
) -> Result:
    """`detect_picture` for a bare (rows, columns) frame of any unit."""
    return detect_picture(Picture(frame), settings, ignore=ignore, with_maps=with_maps)


def detect_picture(
    picture: Picture,
    settings: Settings,
    *,
    ignore: Array | None = None,
    weak_share: float | None = None,
    with_maps: bool = True,
) -> Result:
    """Search one picture with the settings' detector.

    Pixels under `ignore`, or not finite, are left out. With `weak_share`, blobs down to that share of
    `min_confidence` are kept. Without `with_maps`, the background is left at 0.
    """
    frame, maps = _searched(picture, settings, ignore, weak_share)
    blobs = sorted(maps.blobs, key=lambda blob: -blob.confidence)
    if (missing := frame.mended.missing) is not None:
        blobs = [blob for blob in (_without(blob, missing) for blob in blobs) if len(blob.rows)]
    return _result(frame, replace(maps, blobs=blobs), settings, with_background=with_maps)


def tracked_result(
    picture: Picture,
    candidates: Sequence[Candidate],
    settings: Settings,
    ignore: Array | None,
    *,
    with_maps: bool,
) -> Result:
    """The result of a frame whose targets the tracker chose. Without `with_maps`, the maps are 0."""
    shape, detections = picture.pixels.shape, [candidate.detection for candidate in candidates]
    blobs = [
        Blob(*np.divmod(one.pixels.astype(np.intp), shape[1]), one.detection.confidence) for one in candidates
    ]
    if not with_maps:
        zero = np.broadcast_to(np.float32(0), shape)
        return Result(zero, zero, mask_of(blobs, shape), detections, zero, time=picture.time, blobs=blobs)
    if searches_every_frame(settings):
        frame, maps = _searched(picture, settings, ignore, settings.track.weak_share)
    else:
        mended = mended_for_motion(picture, settings, ignore)
        levels = detector_for(settings).levels(mended.frame)
        frame = GreyFrame(picture, mended, levels, levels.to_grey(mended.frame))
        maps = Maps(
            np.zeros(shape, np.float32), prior=np.zeros(shape, bool), score=np.zeros(shape, np.float32)
        )
    signs = [1 if found.peak >= 0 else -1 for found in detections]
    return _result(frame, _with_tracked(maps, frame.grey, blobs, signs, settings), settings, detections)


def searches_every_frame(settings: Settings) -> bool:
    """Whether the single-frame detector runs on every frame of a tracked recording, or on key frames only."""
    return not settings.track.motion.reach or not is_shipped_network(settings)


def _searched(
    picture: Picture, settings: Settings, ignore: Array | None, weak_share: float | None
) -> tuple[GreyFrame, Maps]:
    detector = detector_for(settings)
    if weak_share is not None:
        detector = detector.lenient(weak_share)
    mended = mend(picture.pixels, left_out(picture, ignore), settings.defects)
    box, polarity = parse_roi(settings.input.roi), settings.input.still_polarity
    shape = mended.frame.shape
    seen = _overlap(region_of(box, shape, detector.context), mended.inner) if box else mended.inner
    levels = detector.levels(mended.scene[seen])
    grey = levels.to_grey(mended.scene)
    factor = settings.defects.enlargement or enlargement(mended.scene[mended.inner])
    maps = _find_by_polarity(detector, np.ascontiguousarray(grey[seen]), polarity, factor)
    if maps.target.shape != grey.shape:
        maps = in_whole_frame(maps, grey, seen)
    if (cores := mended.cores_for(polarity)) is not None:
        scene, grey = grey, levels.to_grey(mended.frame)
        maps = with_cores(maps, cores, grey - scene, is_calibrated=detector.is_calibrated)
    return GreyFrame(picture, mended, levels, grey), _with_wanted_blobs(maps, box, settings)


def _with_tracked(maps: Maps, grey: Array, blobs: list[Blob], signs: list[int], settings: Settings) -> Maps:
    """`maps` with the tracker's blobs as its own. The frame is split around each blob that they lack."""
    assert maps.score is not None
    found = mask_of(maps.blobs, grey.shape)
    lacking = [n for n, blob in enumerate(blobs) if not found[blob.rows, blob.columns].any()]
    split = split_around(grey, [blobs[n] for n in lacking], [signs[n] for n in lacking], settings)
    assert split.prior is not None
    solved, is_calibrated = dict(zip(lacking, split.blobs, strict=True)), detector_for(settings).is_calibrated
    target, score = np.where(split.prior, split.target, maps.target), maps.score
    for blob in split.blobs:
        pixels = blob.rows, blob.columns
        score[pixels] = blob.confidence if is_calibrated else np.abs(target[pixels])
    solver = maps if maps.iterations else split
    return replace(
        maps,
        target=target,
        background=None if maps.background is None else maps.background + (maps.target - target),
        prior=None if maps.prior is None else np.maximum(maps.prior, split.prior),
        blobs=[solved.get(n, blob) for n, blob in enumerate(blobs)],
        iterations=solver.iterations,
        converged=solver.converged,
        history=solver.history,
    )


def _result(
    frame: GreyFrame,
    maps: Maps,
    settings: Settings,
    tracked: list[Detection] | None = None,
    *,
    with_background: bool = True,
) -> Result:
    """The maps in the input's units. The blobs are measured, but `tracked` detections only gain a flux."""
    assert maps.score is not None
    levels, mended = frame.levels, frame.mended
    target = maps.target if levels.unit == 1 else maps.target * levels.unit
    score = maps.score if detector_for(settings).is_calibrated else maps.score * levels.unit
    if not with_background:
        background: Array = np.zeros(target.shape, np.float32)
    elif maps.background is None:
        background = np.subtract(mended.frame, target, dtype=np.float32)
    else:
        background = maps.background * levels.unit + levels.offset
    if mended.missing is not None:
        target[mended.missing] = score[mended.missing] = 0
    if tracked is None:
        detections = [frame.measured(blob, target, settings) for blob in maps.blobs]
    else:
        detections = [
            replace(found, flux=flux_of(blob, target)) if found.flux is None else found
            for found, blob in zip(tracked, maps.blobs, strict=True)
        ]
    return Result(
        target,
        background,
        mask_of(maps.blobs, target.shape),
        detections,
        score,
        time=frame.picture.time,
        warning=mended.warning,
        blobs=maps.blobs,
        prior=maps.prior,
        iterations=maps.iterations,
        converged=maps.converged,
        history=maps.history,
        weights=maps.weights,
    )


def bright_views(frame: Array, settings: Settings, ignore: Array | None = None) -> list[Array]:
    """The frame in grey levels as the detector sees it: once for each polarity, with targets bright."""
    frame, _ = usable(frame, ignore, settings.defects)
    grey = detector_for(settings).levels(frame).to_grey(frame)
    polarity = settings.input.still_polarity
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


def _with_wanted_blobs(maps: Maps, box: Box | None, settings: Settings) -> Maps:
    """Without the blobs that are centred outside the box, or are too small or large."""
    left, top, right, bottom = box or (0, 0, 0, 0)

    def is_wanted(blob: Blob) -> bool:
        return settings.targets.admits(len(blob.rows)) and (
            not box
            or (left <= round(blob.columns.mean()) <= right and top <= round(blob.rows.mean()) <= bottom)
        )

    if not box and all(map(is_wanted, maps.blobs)):
        return maps
    shown = np.full(maps.target.shape, not box)
    if box:
        shown[region_of(box, shown.shape)] = True
    return trimmed(maps, shown, is_wanted)


def _find(detector: Detector, grey: Array, factor: float) -> Maps:
    """An enlarged picture is searched as it is too, so that a wrong factor can hide nothing."""
    maps = detector.find(grey)
    if factor <= 1:
        return maps
    # Many a soft frame passes for one that was enlarged twice, so then only sure blobs are added.
    return with_coarser(maps, detector.find(shrunk(grey, factor)), SURE if factor <= 2 else 0)


def _find_by_polarity(detector: Detector, grey: Array, polarity: str, factor: float) -> Maps:
    if polarity == "bright":
        return _find(detector, grey, factor)
    mirror = _mirror(grey)
    found = _find(detector, mirror - grey, factor)
    background = None if found.background is None else mirror - found.background
    dark = replace(found, target=-found.target, background=background)
    if polarity == "dark":
        return dark
    bright = _find(detector, grey, factor)
    assert bright.score is not None and dark.score is not None
    target = np.where(bright.score >= dark.score, np.maximum(bright.target, 0), np.minimum(dark.target, 0))
    # A dark target's light also lies outside its mask, where neither has a score.
    target = np.where((bright.score == dark.score) & (target == 0), np.minimum(dark.target, 0), target)
    return merged(bright, dark, target)
