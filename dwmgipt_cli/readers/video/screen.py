"""From a decoded video frame to one upright grey picture."""

from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import (
    FALSE_COLOUR,
    channel_of,
    is_colourful,
    to_picture,
    unmapped,
    with_warning,
)
from dwmgipt_cli.readers.thermal.video_counts import counts_in

# Ordinary video keeps black at 16 and white at 235.
BLACK, WHITE = 16, 235
_TO_FULL_RANGE = np.rint(np.clip((np.arange(256) - BLACK) * 255 / (WHITE - BLACK), 0, 255)).astype(np.uint8)
_UNTAGGED, _FULL_RANGE = 0, 2
# A codec rings past those by some levels and this share of an edge's height, on few of the pixels.
RINGING_LEVELS, RINGING_SHARE, RINGING_AREA = 5, 0.25, 0.1
# Skipped frames are checked too, so most are looked at only around their darkest and brightest pixel.
_THOROUGH_EVERY = 50
# EXIF's orientations, by the signs of the display matrix's a, b, c and d.
_ORIENTATIONS = {
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}
# A target's two images lie within this many rows and columns of each other, and are about as high.
TWIN_REACH, TWIN_SHARE = (8, 24), 0.4
INTERLACED = (
    "the video is interlaced, so what moves was taken from the top field alone. "
    "--set input.deinterlace=false keeps both fields."
)


class Screen:
    """Makes pictures of one stream's frames."""

    def __init__(self, settings: InputSettings, *, is_ravi: bool = False, is_lossy: bool = False) -> None:
        self._is_lossy = is_lossy
        self._settings, self._is_ravi, self._has_left_range, self._asked = settings, is_ravi, False, 0
        self._orientations: dict[int, int] = {}

    def is_full_range(self, frame: Any) -> bool:
        """Ask of every frame in turn: an untagged stream that has once left 16–235 is never clipped again."""
        layout = frame.format
        if len(layout.components) == 1 or frame.color_range == _FULL_RANGE or layout.name.startswith("yuvj"):
            return True
        if frame.color_range == _UNTAGGED and not self._has_left_range and not frame.is_corrupt:
            luma = _luma(frame) if layout.components[0].bits == 8 else None
            is_thorough, self._asked = self._asked % _THOROUGH_EVERY == 0, self._asked + 1
            self._has_left_range = luma is not None and _leaves_range(luma, is_thorough)
        return self._has_left_range

    def picture(self, frame: Any, is_full_range: bool) -> Picture:
        if self._settings.radiometric and (counts := counts_in(frame, self._is_ravi, self._is_lossy)):
            return counts
        picture = self._as_stored(frame, is_full_range)
        if frame.interlaced_frame and self._settings.deinterlace and frame.height >= 4:
            picture = with_warning(replace(picture, pixels=deinterlaced(picture.pixels)), INTERLACED)
        # Side data ties a frame into a reference cycle, so it is seldom looked at.
        if frame.rotation not in self._orientations:
            self._orientations[frame.rotation] = _orientation(frame)
        return with_warning(to_picture(picture.pixels, self._orientations[frame.rotation]), picture.warning)

    def _as_stored(self, frame: Any, is_full_range: bool) -> Picture:
        """The luma plane where there is one, since FFmpeg's conversions rescale deep video."""
        settings, luma = self._settings, _luma(frame)
        if luma is None or settings.channel > 0 or (settings.channel == 0 and _may_be_colourful(frame)):
            rgb = _rgb(frame)
            samples = rgb[..., channel_of(3, settings)[0]] if settings.channel >= 0 else rgb
            return to_picture(samples, palettes=settings.palettes)
        warning = ""
        if _may_be_colourful(frame) and is_colourful(rgb := frame.to_ndarray(format="rgb24")):
            if settings.palettes and (levels := unmapped(rgb)):
                return levels
            warning = FALSE_COLOUR
        is_kept = is_full_range or luma.itemsize > 1
        return Picture(luma.copy() if is_kept else cv2.LUT(luma, _TO_FULL_RANGE), warning)


def _plane(frame: Any, number: int) -> Array:
    bits, plane = frame.format.components[0].bits, frame.planes[number]
    kind = "f4" if bits == 32 else "u2" if bits > 8 else "u1"
    dtype = np.dtype((">" if frame.format.is_big_endian else "<") + kind)
    return np.ndarray((plane.height, plane.width), dtype, plane, 0, (plane.line_size, dtype.itemsize))


def _rgb(frame: Any) -> Array:
    """(rows, columns, 3), in the frame's own depth."""
    bits = frame.format.components[0].bits
    if bits in (9, 10, 12, 14):
        frame = frame.reformat(format=f"gbrp{bits}le")
    if frame.format.name.startswith("gbr") and bits > 8:
        return np.stack([_plane(frame, number) for number in (2, 0, 1)], axis=-1)
    return frame.to_ndarray(format="rgb48le" if bits > 8 else "rgb24")


def _luma(frame: Any) -> Array | None:
    """(rows, columns) in the frame's own memory; None if the frame has no such plane."""
    if frame.format.name in ("yuyv422", "uyvy422", "yvyu422"):
        frame = frame.reformat(format="yuv422p")
    layout = frame.format
    first, *others = layout.components
    if layout.is_rgb or layout.has_palette or first.bits < 8 or any(other.plane == 0 for other in others):
        return None
    if frame.planes[0].line_size < 0:  # stored bottom up
        return frame.to_ndarray(format="gray16le" if first.bits > 8 else "gray")
    return _plane(frame, 0)


def _may_be_colourful(frame: Any) -> bool:
    """False if the chroma planes are plainly grey, which spares the conversion to RGB."""
    components = frame.format.components
    if len(components) < 3:
        return False
    if len(frame.planes) < 3 or frame.planes[1].line_size < 0:
        return True
    neutral = 1 << (components[0].bits - 1)
    return any(np.abs(_plane(frame, number)[::8, ::8] / neutral - 1).max() > 1 / 32 for number in (1, 2))


def _leaves_range(luma: Array, is_thorough: bool) -> bool:
    """Whether clipping at black and white would cut off more than a codec's ringing."""
    low, high, darkest, brightest = cv2.minMaxLoc(luma)
    if low >= BLACK and high <= WHITE:
        return False
    sample = luma if is_thorough else luma[::16, ::16]
    if np.count_nonzero(sample - np.uint8(BLACK) > WHITE - BLACK) > RINGING_AREA * sample.size:
        return True
    extremes = (high - WHITE, 1, WHITE, brightest), (BLACK - low, -1, BLACK, darkest)
    for excess, sign, limit, (x, y) in extremes:
        if excess <= RINGING_LEVELS:
            continue
        # The excess less a share of the edge's height, which is |luma − across| within 3 pixels.
        if is_thorough:
            across = (cv2.erode if sign > 0 else cv2.dilate)(luma, np.ones((7, 7), np.uint8))
            weights = sign * (1 - RINGING_SHARE), sign * RINGING_SHARE
            beyond = cv2.addWeighted(luma, weights[0], across, weights[1], -sign * limit).max()
        else:
            least, most, *_ = cv2.minMaxLoc(luma[max(y - 3, 0) : y + 4, max(x - 3, 0) : x + 4])
            beyond = round(excess - RINGING_SHARE * (most - least))
        if beyond > RINGING_LEVELS:
            return True
    return False


def _orientation(frame: Any) -> int:
    """By the display matrix, to the nearest quarter turn."""
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return 1
    cells = np.frombuffer(matrix, np.int32)[[0, 1, 3, 4]].astype(np.int64)
    kept = [1, 0, 0, 1] if abs(cells[0]) >= abs(cells[1]) else [0, 1, 1, 0]
    return _ORIENTATIONS.get(tuple((np.sign(cells) * kept).tolist()), 1)


def deinterlaced(woven: Array) -> Array:
    """A (rows, columns) frame whose odd rows are interpolated wherever they repeat the even ones elsewhere.

    A spot that only the odd rows show has no twin, and stays.
    """
    values = woven.astype(np.float32)
    between = cv2.filter2D(values, -1, np.array([[0.5], [0], [0.5]], np.float32))
    rise = values - between
    even, odd = rise[::2], rise[1::2]
    reach = np.ones((TWIN_REACH[0] + 1, 2 * TWIN_REACH[1] + 1), np.uint8)
    highest, lowest = (extreme(even, reach)[: len(odd)] for extreme in (cv2.dilate, cv2.erode))
    has_twin = (lowest <= TWIN_SHARE * odd) & (TWIN_SHARE * odd <= highest)
    result = woven.copy()
    result[1::2][has_twin] = (between if woven.dtype.kind == "f" else np.rint(between))[1::2][has_twin]
    return result
