"""From an array of samples, whether decoded from a file or handed over in memory, to a Picture."""

from dataclasses import replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.readers.pixels import to_picture, upright


def picture_of(array: Array, settings: InputSettings, orientation: object = 1) -> Picture:
    """`array` is (rows, columns), or (rows, columns, channels): grey or RGB, then perhaps alpha.

    Masked and wholly transparent pixels are missing. `orientation` is EXIF's, from 1 to 8.
    """
    samples = np.asarray(array)
    if samples.ndim != 2 and (samples.ndim != 3 or samples.shape[2] > 4):
        raise FrameError(
            "a frame is rows by columns, with up to 4 channels last, "
            f"but this has shape {samples.shape}. Pass one grey or colour frame."
        )
    picture = to_picture(samples, orientation)
    # Looked up by name, since importing numpy.ma is slow.
    masked = np.asarray(getattr(array, "mask", False))
    missing = np.asarray(masked.any(axis=2)) if masked.ndim == 3 else masked
    # An alpha of zero throughout is a spare channel, as many screen grabbers leave it.
    if settings.no_data and samples.shape[2:] in ((2,), (4,)) and (alpha := samples[..., -1]).any():
        missing = missing | (alpha == 0)
    if not missing.any():
        return picture
    return replace(picture, missing=np.ascontiguousarray(upright(missing, orientation)))


def with_warning(picture: Picture, *warnings: str) -> Picture:
    """The picture with these warnings, if any are not empty, after its own."""
    return replace(picture, warning=" ".join(filter(None, (picture.warning, *warnings))))
