"""Stream the frames of a video."""

import functools
import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import cv2
import numpy as np

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.extras import require
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.readers.containers import is_cut_short
from dwmgipt_cli.readers.formats import check_size
from dwmgipt_cli.readers.pixels import FALSE_COLOUR, Picture, is_colourful, to_picture

# Ordinary video keeps black at 16 and white at 235.
_TO_FULL_RANGE = np.rint(np.clip((np.arange(256) - 16) * 255 / 219, 0, 255)).astype(np.uint8)
_FULL_RANGE = 2
# Quarter turns anticlockwise, as EXIF orientations.
_ORIENTATIONS = (1, 8, 3, 6)
_COLOUR_CHECK_EVERY = 50


def require_video() -> ModuleType:
    return require("av", "video", "reading video")


def video_frames(path: Path, settings: InputSettings) -> Iterator[Callable[[], Picture]]:
    """Yield a reader for each frame until the data ends. The reader of a damaged frame raises."""
    av, max_pixels = require_video(), settings.max_pixels
    with av.open(str(path), metadata_errors="ignore") as container:
        stream = container.streams.best("video")
        if stream is None or stream.codec_context is None:
            raise FrameError("the file holds no video that FFmpeg decodes. Convert it to H.264 or FFV1.")
        check_size(stream.codec_context.height, stream.codec_context.width, max_pixels)
        # The cores are for detection, and worker processes may be forked meanwhile.
        stream.codec_context.thread_count = 1
        start = float((stream.start_time or 0) * stream.time_base)
        frame = None
        for index, frame in enumerate(_decoded(av, container, stream)):
            yield functools.partial(_picture, frame, index, start, max_pixels)
    if frame is None:
        raise ValueError("it holds no frame")
    if not isinstance(frame, Exception) and is_cut_short(path):
        yield functools.partial(_picture, ValueError("the rest of the video is missing"), 0, 0, 0)


def _decoded(av: ModuleType, container: Any, stream: Any) -> Iterator[Any]:
    """Frames in display order, with an exception in the place of each one that is lost.

    After damage a decoder may drop frames in silence. Their timestamps show it, and keep the numbering.
    """
    due: list[int] = []
    damage: Exception | None = None
    has_timestamps = False
    for packet in _packets(av, container, stream):
        timed = getattr(packet, "pts", None) is not None and not packet.is_discard
        if timed:
            heapq.heappush(due, packet.pts)
            has_timestamps = True
        try:
            frames = _decode(packet, stream)
        except (av.FFmpegError, ValueError) as error:
            frames, damage = [], error
            # An empty packet only drains the decoder, and stands for no frame.
            if not timed and getattr(packet, "size", None) != 0:
                yield error
        for frame in frames:
            if damage and has_timestamps and frame.pts is not None and frame.pts not in due:
                continue  # too late: it has been counted as lost
            while due and (frame.pts is None or due[0] <= frame.pts):
                if heapq.heappop(due) != frame.pts and frame.pts is not None and damage:
                    yield damage
            yield frame
    if damage:
        yield from [damage] * len(due)


def _packets(av: ModuleType, container: Any, stream: Any) -> Iterator[Any]:
    try:
        yield from container.demux(stream)
    except av.FFmpegError as error:
        yield None  # drains the decoder
        yield error


def _decode(packet: Any, stream: Any) -> list[Any]:
    if isinstance(packet, Exception):
        raise packet
    if packet is not None and packet.is_corrupt:
        raise ValueError("this frame's data is incomplete")
    return stream.decode(packet)


def _picture(frame: Any, index: int, start: float, max_pixels: int) -> Picture:
    if isinstance(frame, Exception):
        raise frame.with_traceback(None)
    if frame.is_corrupt:
        # The decoder's patches would pass for targets.
        raise ValueError("part of this frame is lost")
    check_size(frame.height, frame.width, max_pixels)
    picture = to_picture(_samples(frame), _ORIENTATIONS[round(frame.rotation / 90) % 4])
    if index % _COLOUR_CHECK_EVERY == 0 and is_colourful(frame.to_ndarray(format="rgb24")):
        picture = replace(picture, warning=FALSE_COLOUR)
    return replace(picture, time=None if frame.time is None else frame.time - start)


def _samples(frame: Any) -> np.ndarray:
    """The luma plane as it is stored where there is one, since FFmpeg's conversions rescale deep video."""
    if frame.format.name in ("yuyv422", "uyvy422", "yvyu422"):
        frame = frame.reformat(format="yuv422p")
    layout = frame.format
    first, *others = layout.components
    if layout.is_rgb or layout.has_palette or first.bits < 8 or any(other.plane == 0 for other in others):
        return frame.to_ndarray(format="rgb48le" if first.bits > 8 else "rgb24")
    kind = "f4" if first.bits == 32 else "u2" if first.bits > 8 else "u1"
    dtype = np.dtype((">" if layout.is_big_endian else "<") + kind)
    plane = frame.planes[0]
    if plane.line_size < 0:  # stored bottom up
        return frame.to_ndarray(format="gray16le" if first.bits > 8 else "gray")
    strides = (plane.line_size, dtype.itemsize)
    luma: np.ndarray = np.ndarray((frame.height, frame.width), dtype, plane, 0, strides).copy()
    is_full = not others or frame.color_range == _FULL_RANGE or layout.name.startswith("yuvj")
    return luma if is_full or first.bits > 8 else cv2.LUT(luma, _TO_FULL_RANGE)
