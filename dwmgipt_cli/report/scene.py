"""The picture on which the user draws a line or a zone, and the sizes of the frames that the clips show."""

import contextlib
import math
from collections.abc import Iterable, Iterator

import cv2

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.report.layers import read_sources
from dwmgipt_cli.report.pictures import as_jpeg
from dwmgipt_cli.report.review import Review
from dwmgipt_cli.report.run import Run
from dwmgipt_cli.runs.folder import read_record
from dwmgipt_cli.writers.mp4 import pictures_in
from dwmgipt_cli.writers.overlay import for_the_eye

LONGEST_SIDE = 800
Size = tuple[int, ...]


def frame_sizes(run: Run, names: Iterable[str]) -> dict[str, Size]:
    """The width and height of those frames for which the record has them."""
    if not run.has_record:
        return {}
    with read_record(run.out) as record:
        frames = filter(None, map(record.frame, names))
        return {frame.name: tuple(frame.shape[::-1]) for frame in frames if frame.shape}


def _pictures(run: Run, review: Review, sizes: dict[str, Size]) -> Iterator[tuple[Array, Size]]:
    """An input comes first. The earlier ones may have been deleted, and then a clip will do."""
    for track in review.tracks[:1] + review.tracks[-1:] if run.has_record else ():
        for _, pixels in list(read_sources(run.out, [track.first_frame])):
            if not isinstance(pixels, FrameError):
                yield for_the_eye(pixels), pixels.shape[::-1]
    for clip in (clip for clip in review.clips.found if clip.first_frame in sizes):
        with contextlib.suppress(UsageError, StopIteration):  # PyAV is missing, or the clip is damaged
            yield next(pictures_in(run.out / clip.name))[..., ::-1], sizes[clip.first_frame]


def scene_of(run: Run, review: Review, sizes: dict[str, Size]) -> dict[str, object] | None:
    """The picture as a data URL, and the frame's width and height."""
    for image, size in _pictures(run, review, sizes):
        scale = 1 / math.ceil(max(image.shape) / LONGEST_SIDE)
        reduced = [math.ceil(side * scale) for side in image.shape[1::-1]]
        return {"image": as_jpeg(cv2.resize(image, reduced, interpolation=cv2.INTER_AREA)), "size": size}
    return None
