"""16-bit counts in a video that calls them YUY2 colour, as Optris and InfiRay cameras record them.

Each count's low byte passes for luma, and its high byte for chroma.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.picture import Picture

_NEUTRAL_CHROMA, _TINT = 128, 8
_FOR_THE_PICTURE = "--set input.radiometric=false reads it as a picture."
COUNTS = f"the video's colours were read as 16-bit counts. {_FOR_THE_PICTURE}"
SPLIT = f"each frame holds a picture and its 16-bit counts, and only the counts were read. {_FOR_THE_PICTURE}"
SPOILT = (
    "each frame holds a picture and its 16-bit counts, but lossy compression has spoilt the counts, so the "
    "picture was read. Record without compression to keep them."
)


def _are_counts(words: Array) -> bool:
    """Counts run smoothly along a row. The high byte of colour swings from U to V, and grey's is 128."""
    rows = words[1 :: max(1, len(words) // 16)].astype(np.int32)
    return bool(np.mean(np.abs(np.diff(rows)) < 128) > 0.75 and _tinted_share(words) > 0.75)


def _tinted_share(words: Array) -> float:
    chroma = (words[1 :: max(1, len(words) // 16)] >> 8).astype(np.int32)
    return float(np.mean(np.abs(chroma - _NEUTRAL_CHROMA) > _TINT))


def _is_blank(words: Array) -> bool:
    """An InfiRay camera sends this in the place of its counts until it has calibrated itself."""
    return bool(words[0, 0] == _NEUTRAL_CHROMA << 8 and (words == words[0, 0]).all())


def counts_in(frame: Any, is_ravi: bool, is_lossy: bool) -> Picture | None:
    """None for a frame that is an ordinary picture."""
    # Compression changes the pixel format, but not the shape of InfiRay's two halves.
    may_be_split = is_lossy and frame.format.name.startswith("yuv") and 2 * frame.height == 3 * frame.width
    may_be_counts = may_be_split or frame.format.name in ("yuyv422", "yuv422p")
    if not may_be_counts or frame.width % 2 or frame.height < 4:
        return None
    plane = frame.reformat(format="yuyv422").planes[0]
    if plane.line_size < 0:  # stored bottom up, which YUY2 from a camera never is
        return None
    words = np.ndarray((frame.height, frame.width), "<u2", plane, 0, (plane.line_size, 2))
    if is_ravi:
        return _below_metadata(words.astype(np.int16))
    top, bottom = words[: len(words) // 2], words[len(words) // 2 :]
    is_top, is_bottom = _are_counts(top), _are_counts(bottom)
    if is_lossy:
        for picture, counts in ((top, bottom), (bottom, top)):
            if _tinted_share(picture) < 0.05 and _tinted_share(counts) > 0.95:
                return Picture((picture & 0xFF).astype(np.uint8), SPOILT)
        return None
    if is_top and is_bottom:
        # Sensors have an even number of rows, so one more is Optris's.
        whole = _below_metadata(words.copy()) if len(words) % 2 else Picture(words.copy())
        return replace(whole, warning=COUNTS)
    if is_top or is_bottom or (2 * frame.height == 3 * frame.width and _is_blank(bottom)):
        return Picture((top if is_top else bottom).copy(), SPLIT)
    return None


def _below_metadata(counts: Array) -> Picture:
    """The first row holds no pixels. It stays, as missing, so that positions are the file's own."""
    missing = np.zeros(counts.shape, bool)
    counts[0], missing[0] = counts[1], True
    return Picture(counts, missing=missing)
