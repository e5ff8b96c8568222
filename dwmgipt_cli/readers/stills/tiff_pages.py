"""What the samples of one TIFF page mean."""

from dataclasses import replace
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import channel_of, picture_of, with_no_data, with_warning
from dwmgipt_cli.readers.protocol import check_size

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, YCBCR = 0, 1, 2, 3, 6
_GDAL_NO_DATA = 42113


def check_page(page: Any, max_pixels: int) -> None:
    """tifffile passes on whatever a damaged tag holds, such as a tuple for a width."""
    sizes = (page.imagelength, page.imagewidth, page.imagedepth, page.samplesperpixel)
    if not all(isinstance(size, int) and size > 0 for size in sizes) or not page.nbytes:
        raise ValueError("a page has no valid size or sample type")
    check_size(page.imagelength, page.imagewidth, max_pixels)


def decode_page(page: Any, max_pixels: int) -> Array:
    """(depth, rows, columns, samples), however the file arranges them."""
    check_page(page, max_pixels)
    size = page.parent.filehandle.size
    if page.nbytes > size:
        # Bands are decoded together, so a small file must not unfold into any number of them.
        check_size(page.size // page.imagewidth // 4, page.imagewidth, max_pixels)
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > size:
        raise ValueError("it ends before this frame does")
    samples = page.asarray(squeeze=False, maxworkers=1)
    return samples[0] if len(samples) == 1 else np.moveaxis(samples[..., 0], 0, -1)


def is_colour(page: Any) -> bool:
    """RGB, or YCbCr that the JPEG decoder makes RGB."""
    return page.photometric == RGB or (page.photometric == YCBCR and page.compression in (6, 7))


def alpha_band(page: Any) -> int | None:
    first_extra = page.samplesperpixel - len(page.extrasamples)
    return next((band for band, kind in enumerate(page.extrasamples, first_extra) if kind), None)


def no_data_of(page: Any) -> float | None:
    try:
        return float(str(page.tags.valueof(_GDAL_NO_DATA)).replace(",", "."))
    except ValueError:
        return None


def _shown(page: Any, values: Array) -> Array:
    """One band, (rows, columns), as a viewer shows it."""
    if page.photometric == WHITE_IS_ZERO and "PhotometricInterpretation" in page.tags:
        kind = values.dtype.kind
        return -values if kind == "f" else 2**page.bitspersample - 1 - values if kind == "u" else ~values
    if page.photometric == PALETTE:
        palette = page.colormap.T
        if values.dtype.itemsize == 1:  # its entries have 16 bits, unless the writer broke the rule
            palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        return palette[values.astype(np.intp)]
    if page.photometric not in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, YCBCR):
        name = getattr(page.photometric, "name", page.photometric)
        raise FrameError(f"the TIFF colour model {name} is not supported. Save it as grey or RGB.")
    return values


def interpret(
    page: Any, samples: Array, settings: InputSettings, no_data: float | None, opaque: Array | None = None
) -> Picture:
    """`samples` is (rows, columns, bands): all of the page's, or one. `opaque` is its transparency mask."""
    bands, warning = list(range(samples.shape[2])), ""
    if len(bands) > 1 and (alpha := alpha_band(page)) is not None:
        opaque = samples[..., bands.pop(alpha)]
    if is_colour(page) and len(bands) >= 3 and settings.channel < 0:
        stored = values = samples[..., :3]
        if len(bands) > 3:
            warning = f"the colour was read; --set input.channel=N reads one of all {len(bands)} channels."
    else:
        channel, warning = channel_of(len(bands), settings)
        stored = samples[..., bands[channel]]
        values = _shown(page, stored)
        if warning and (page.photometric == YCBCR or (samples[..., bands] == stored[..., None]).all()):
            warning = ""
    missing = getattr(with_no_data(stored, no_data, settings), "mask", None)
    if missing is not None and missing.ndim == 3:
        missing = missing.all(axis=2)
    if opaque is not None and settings.no_data and opaque.any():
        missing = (opaque == 0) if missing is None else missing | (opaque == 0)
    if missing is not None:
        values = np.ma.masked_array(values, np.broadcast_to(missing.T, values.T.shape).T)
    settings = settings if settings.channel < 0 else replace(settings, channel=-1)
    return with_warning(picture_of(values, settings, page.tags.valueof("Orientation")), warning)
