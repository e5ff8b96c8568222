"""From an array of samples, decoded from a file or handed over in memory, to one upright grey Picture."""

import contextlib
import struct
import warnings
from dataclasses import replace

import cv2
import numpy as np
from PIL import ExifTags, Image

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.palettes import LUMA, levels_of, palette_of
from dwmgipt_cli.readers.picture import Picture

_FLOAT32_LIMIT = 3.4e38
FALSE_COLOUR = (
    "the frame is in colour, perhaps a false-colour palette, and was converted to grey by its luma "
    "(ITU-R 601). Luma does not follow temperature in rainbow palettes; export grey or raw frames if you can."
)
UNMAPPED = (
    "the frame is in the false-colour palette {}, and was turned back into levels. "
    "--set input.palettes=false takes its luma instead."
)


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
    # Looked up by name, since importing numpy.ma is slow.
    masked = np.asarray(getattr(array, "mask", False))
    missing = np.asarray(masked.any(axis=2)) if masked.ndim == 3 else masked
    channels = samples.shape[2] if samples.ndim == 3 else 1
    if settings.channel >= 0:
        channel, _ = channel_of(channels, settings)
        samples = np.atleast_3d(samples)[..., channel]
    # An alpha of zero throughout is a spare channel, as many screen grabbers leave it.
    elif settings.no_data and channels in (2, 4) and (alpha := samples[..., -1]).any():
        missing = missing | (alpha == 0)
    if not missing.any():
        return to_picture(samples, orientation, palettes=settings.palettes)
    if samples.dtype.kind == "f":  # a no-data value such as -3.4e38 would upset whatever scales the frame
        samples = samples.copy()
        samples[missing] = np.nan
    missing = np.ascontiguousarray(upright(missing, orientation))
    return replace(to_picture(samples, orientation, palettes=settings.palettes), missing=missing)


def channel_of(count: int, settings: InputSettings) -> tuple[int, str]:
    """Which of `count` channels to read, and a warning if others are left out unasked."""
    if settings.channel >= count:
        choices = f"channels 0 to {count - 1}" if count > 1 else "only channel 0"
        raise FrameError(f"input.channel is {settings.channel}, but the file has {choices}. Change it.")
    if settings.channel >= 0 or count == 1:
        return max(settings.channel, 0), ""
    advice = f"--set input.channel=N picks one of 0 to {count - 1}."
    return 0, f"only the first of {count} channels was read; {advice}"


def with_no_data(samples: Array, value: float | None, settings: InputSettings) -> Array:
    """The samples, masked where they hold the value that their file gives for no data."""
    if value is None or not settings.no_data:
        return samples
    if samples.dtype.kind != "f":
        missing = samples == value
    elif abs(value) >= _FLOAT32_LIMIT:  # as text, the largest float is often rounded
        missing = np.sign(value) * samples >= _FLOAT32_LIMIT
    else:
        missing = samples == samples.dtype.type(value)
    return np.ma.masked_array(samples, missing) if missing.any() else samples


def exif_orientation(exif: bytes) -> object:
    if not exif:
        return 1
    tags = Image.Exif()
    # Damaged metadata does not touch the pixels.
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(SyntaxError, struct.error):
        tags.load(exif)
        return tags.get(ExifTags.Base.Orientation)
    return 1


def with_warning(picture: Picture, *texts: str) -> Picture:
    """The picture with these warnings, if any are not empty, after its own."""
    return replace(picture, warning=" Also, ".join(filter(None, (picture.warning, *texts))))


def is_colourful(rgb: Array) -> bool:
    """Whether a fifth of the frame is clearly coloured, which a tint, a logo or JPEG noise is not."""
    sample = rgb[:: max(1, rgb.shape[0] // 24), :: max(1, rgb.shape[1] // 24)]
    if sample[..., 0].tobytes() == sample[..., 1].tobytes() == sample[..., 2].tobytes():
        return False
    red, green, blue = sample.astype(np.float32).transpose(2, 0, 1)
    highest, lowest = np.fmax(np.fmax(red, green), blue), np.fmin(np.fmin(red, green), blue)
    saturated = (lowest < 0.6 * highest) & (highest > 0.12 * np.fmax.reduce(highest, axis=None))
    return 5 * int(np.count_nonzero(saturated)) > saturated.size


def _luma(rgb: Array) -> Array:
    if rgb.dtype in (np.uint8, np.uint16):
        # OpenCV's fixed-point weights sum to exactly one, so grey saved as RGB comes back unchanged.
        return cv2.cvtColor(np.ascontiguousarray(rgb), cv2.COLOR_RGB2GRAY)
    with np.errstate(invalid="ignore"):
        luma = rgb @ LUMA
    luma = (luma if rgb.dtype.kind == "f" else np.rint(luma)).astype(rgb.dtype)
    return np.where((rgb == rgb[..., :1]).all(axis=2), rgb[..., 0], luma)


def upright(pixels: Array, orientation: object) -> Array:
    """Turn a frame as a viewer would, by its EXIF or TIFF orientation (1 to 8)."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.T
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def unmapped(rgb: Array) -> Picture | None:
    """The levels behind a colourful (rows, columns, 3) frame, if it is in a known palette."""
    if rgb.dtype != np.uint8 or (name := palette_of(rgb)) is None:
        return None
    return Picture(levels_of(rgb, name), UNMAPPED.format(name.partition(" ")[0]))


def to_picture(samples: Array, orientation: object = 1, *, palettes: bool = False) -> Picture:
    """`samples` is rows by columns, perhaps by channels: grey or RGB, then alpha, which is dropped."""
    if samples.dtype.kind not in "buif":
        raise FrameError(
            f"the pixels are {samples.dtype}, not real numbers. Save them as integers or floats."
        )
    if not samples.size:
        raise FrameError("the frame has no pixels. Export it again.")
    if samples.dtype == bool:
        samples = samples.astype(np.uint8) * 255
    samples = samples.astype(samples.dtype.newbyteorder("="), copy=False)
    warning = ""
    if samples.ndim == 3 and samples.shape[2] >= 3:
        warning = FALSE_COLOUR if is_colourful(samples[..., :3]) else ""
        if warning and palettes and (levels := unmapped(samples[..., :3])):
            samples, warning = levels.pixels, levels.warning
        else:
            samples = _luma(samples[..., :3])
    elif samples.ndim == 3:
        samples = samples[..., 0]
    return Picture(np.require(upright(samples, orientation), requirements=("C", "W")), warning)
