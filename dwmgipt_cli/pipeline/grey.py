"""A picture as the detectors take it: mended, and in grey levels. It is also measured from here."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.levels import Levels, fill_from_nearest
from dwmgipt_cli.detectors.measure import Detection, measure
from dwmgipt_cli.detectors.protocol import Blob
from dwmgipt_cli.pipeline.defects import Mended, mend
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.picture import Picture

# Only a frame whose range is this many times that of most of its pixels can have a defect that hides movers.
WILD_RANGE = 4.0


@dataclass(frozen=True)
class GreyFrame:
    """`grey` is the mended frame in the grey levels that `levels` defines, as float32 (rows, columns)."""

    picture: Picture
    mended: Mended
    levels: Levels
    grey: Array

    def measured(self, blob: Blob, target: Array, settings: Settings) -> Detection:
        """Describe a blob. `target` is the target map, in the input's units."""
        found = measure(blob, self.grey, target, with_contrast=settings.targets.local_contrast)
        return with_temperature(found, self.picture, blob.rows * self.grey.shape[1] + blob.columns)


def with_temperature(found: Detection, picture: Picture, pixels: Array) -> Detection:
    """`pixels` are the flat indices of its blob."""
    if not picture.celsius:
        return found
    extreme = (np.min if found.peak < 0 else np.max)(picture.pixels.flat[pixels])
    degrees = float(picture.celsius(np.array([extreme], float))[0])
    return replace(found, temperature=degrees if np.isfinite(degrees) else None)


def left_out(picture: Picture, ignore: Array | None) -> Array | None:
    """The pixels that the file lacks or the user ignores. A mask that does not fit is refused later."""
    if picture.missing is None or (ignore is not None and ignore.shape != picture.missing.shape):
        return ignore
    return picture.missing if ignore is None else picture.missing | ignore


def mended_for_motion(picture: Picture, settings: Settings, ignore: Array | None) -> Mended:
    """Repair a frame only if it has wild values. The motion search is local, and it knows stuck pixels."""
    pixels, missing = picture.pixels, left_out(picture, ignore)
    unrepaired = replace(settings.defects, repair=False)
    if ignore is not None and missing is ignore and ignore.shape == pixels.shape and not ignore.all():
        # The mask is the same in every frame, so the pixels that fill it are found once.
        filled = pixels.take(_nearest_shown(ignore.astype(bool).tobytes(), ignore.shape))
        mended = mend(filled, None, unrepaired)
        mended = replace(mended, missing=ignore if mended.missing is None else mended.missing | ignore)
    else:
        mended = mend(pixels, missing, unrepaired)
    if settings.defects.repair and mended.frame.dtype != np.uint8:
        low, high = np.percentile(mended.frame[::8, ::8], [5, 95])
        if float(mended.frame.max()) - float(mended.frame.min()) > WILD_RANGE * (high - low):
            return mend(pixels, missing, settings.defects)
    return mended


@functools.lru_cache(maxsize=1)
def _nearest_shown(mask: bytes, shape: tuple[int, ...]) -> Array:
    return fill_from_nearest(np.arange(len(mask)).reshape(shape), np.frombuffer(mask, bool).reshape(shape))
