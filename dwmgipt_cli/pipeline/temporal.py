"""What tracking adds to the detection of one frame."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.frame import detect_picture, left_out
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.tracking.camera import NO_THUMBNAIL, thumbnail
from dwmgipt_cli.tracking.candidates import Candidates

# What a frame's neighbours tell of it.
Hint: TypeAlias = None


def reach(settings: Settings) -> int:
    """How many frames on each side a frame's hint depends on."""
    return 0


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
    return (None for _ in pictures)


def detect_candidates(
    picture: Picture, hint: Hint, settings: Settings, ignore: Array | None
) -> tuple[Result, Candidates]:
    """Every candidate, and a result of the confident ones, which stands until the tracks are known."""
    track, frame = settings.track, picture.pixels
    result = detect_picture(picture, settings, ignore=ignore, weak_share=track.weak_share)
    least = settings.min_confidence * track.weak_share
    weak = [found for found in result.detections if found.confidence >= least][: track.max_candidates]
    height, width = frame.shape
    pixels = [blob.rows.astype(np.intp) * width + blob.columns for blob in result.blobs[: len(weak)]]
    count = sum(found.confidence >= settings.min_confidence for found in weak)
    small = NO_THUMBNAIL
    if track.camera.enabled:
        small = thumbnail(frame, track.camera, left_out(picture, ignore), weak[:count])
    candidates = Candidates((height, width), weak, np.concatenate([np.empty(0, np.intp), *pixels]), small)
    mask = candidates.mask(range(count))
    return replace(result, mask=mask, detections=weak[:count], blobs=result.blobs[:count]), candidates
