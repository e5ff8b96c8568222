"""What tracking adds to the detection of one frame."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.moving import TimedBlob, with_moving
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.pipeline.frame import detect_picture, left_out
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.selection import parse_roi
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.priors.motion.neighbours import Neighbourhood
from dwmgipt_cli.priors.motion.novelty import Novelty, novelty_at
from dwmgipt_cli.priors.motion.views import View, view_of
from dwmgipt_cli.tracking.camera import NO_THUMBNAIL, thumbnail
from dwmgipt_cli.tracking.candidates import Candidates

# What a frame's neighbours tell of it.
Hint: TypeAlias = Novelty | None

SIGNS = {"bright": (1,), "dark": (-1,), "both": (1, -1)}


def reach(settings: Settings) -> int:
    """How many frames on each side a frame's hint depends on."""
    return settings.track.motion.reach


def hints(
    pictures: Iterable[Picture | None],
    settings: Settings,
    ignore: Array | None,
    *,
    wanted: Callable[[int], bool] = lambda _: True,
) -> Iterator[Hint]:
    """A hint for each frame of one sequence, reading at most `reach` ahead. None is an unreadable frame.

    A frame whose place in the stream is not `wanted` only serves its neighbours, and its hint is None.
    """
    if not reach(settings):
        yield from (None for _ in pictures)
        return
    frames = Neighbourhood(reach(settings), is_fixed=not settings.track.camera.enabled)
    least_odds = logit(settings.min_confidence * settings.track.weak_share)
    for place in frames.places(_view(picture, ignore) for picture in pictures):
        if place in frames.views and wanted(place):
            searched = _searched(settings.input.roi, frames.views[place].detail.shape)
            yield novelty_at(frames, place, SIGNS[settings.input.polarity], least_odds, searched)
        else:
            yield None


def _view(picture: Picture | None, ignore: Array | None) -> View | None:
    """None also for a frame that detection will refuse, and say why."""
    if picture is None or picture.pixels.ndim != 2 or picture.pixels.dtype.kind not in "buif":
        return None
    missing = left_out(picture, ignore)
    if missing is not None and missing.shape != picture.pixels.shape:
        return None
    return view_of(picture.pixels, missing)


@functools.lru_cache(maxsize=1)
def _searched(roi: str, shape: tuple[int, ...]) -> Array | None:
    if (box := parse_roi(roi)) is None:
        return None
    left, top, right, bottom = box
    inside = np.zeros(shape, bool)
    inside[top : bottom + 1, left : right + 1] = True
    return inside


def detect_candidates(
    picture: Picture, hint: Hint, settings: Settings, ignore: Array | None
) -> tuple[Result, Candidates]:
    """Every candidate, and a result of the confident ones, which stands until the tracks are known."""
    track, frame = settings.track, picture.pixels
    addition = None
    if hint:
        addition = functools.partial(
            with_moving,
            spots=hint.spots,
            min_confidence=settings.min_confidence,
            is_calibrated=detector_for(settings).is_calibrated,
        )
    result = detect_picture(picture, settings, ignore=ignore, weak_share=track.weak_share, addition=addition)
    least = settings.min_confidence * track.weak_share
    weak = [found for found in result.detections if found.confidence >= least][: track.max_candidates]
    height, width = frame.shape
    pixels = [blob.rows.astype(np.intp) * width + blob.columns for blob in result.blobs[: len(weak)]]
    count = sum(found.confidence >= settings.min_confidence for found in weak)
    small = NO_THUMBNAIL
    if track.camera.enabled:
        small = thumbnail(frame, track.camera, left_out(picture, ignore), weak[:count])
    candidates = Candidates((height, width), weak, np.concatenate([np.empty(0, np.intp), *pixels]), small)
    if track.link.max_gap:
        candidates = replace(candidates, time=picture.time)
    if hint:
        timed = [blob for blob in result.blobs[: len(weak)] if isinstance(blob, TimedBlob)]
        verdicts = [(round(blob.alone, 5), round(blob.novelty, 2)) for blob in timed]
        candidates = replace(candidates, is_related=hint.is_related, link=hint.link, verdicts=verdicts)
    mask = candidates.mask(range(count))
    return replace(result, mask=mask, detections=weak[:count], blobs=result.blobs[:count]), candidates
