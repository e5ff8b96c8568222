"""The formats that libraries decode for us: GIF, WebP, JPEG 2000, AVIF, and formats that we do not know."""

import contextlib
import functools
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from dwmgipt_cli.readers.dates import exif_time
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import exif_orientation, picture_of
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, by_index, ignoring_damage, starts_with

_SUFFIXES = (".gif", ".webp", ".jp2", ".j2k", ".avif")
_SIGNATURES = rb"GIF8[79]a|RIFF....WEBP|\0\0\0\x0cjP  \r\n|\xff\x4f\xff\x51|....ftyp(avif|mif1.{4,20}avif)"
# Pillow opens these too, but they are icons, drawings or stubs, or have readers of their own here.
_NOT_FRAMES = {"ICO", "CUR", "ICNS", "EPS", "WMF", "MPEG", "BUFR", "GRIB", "HDF5", "FITS"}
# The plugins that need no download and no other program.
_PLUGINS = {".dcm": "DICOM", ".spe": "SPE"}
_MODES_KEPT = ("1", "L", "LA", "RGB", "RGBA", "I", "F")


@contextlib.contextmanager
def _opening() -> Iterator[None]:
    """Pillow's own pixel limit gives way to ours. Its warnings are about metadata."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _pillow_readers(file: InputFile) -> Iterator[Reader]:
    with _opening():
        image = file.resources.enter_context(Image.open(file.path))
        file.check_size(image.height, image.width)
        count = getattr(image, "n_frames", 1)

    def read(index: int) -> Picture:
        if image.format in ("JPEG2000", "AVIF"):  # Pillow would rescale their values
            data, is_avif = file.at(0, -1), image.format == "AVIF"
            samples = imagecodecs.avif_decode(data, index) if is_avif else imagecodecs.jpeg2k_decode(data)
            return picture_of(samples, file.settings, exif_orientation(image.info.get("exif", b"")))
        image.seek(index)
        file.check_size(image.height, image.width)
        orientation = image.getexif().get(ExifTags.Base.Orientation)
        is_kept = image.mode.partition(";")[0] in _MODES_KEPT
        return picture_of(np.asarray(image if is_kept else image.convert("RGBA")), file.settings, orientation)

    # A damaged header can claim any number of frames, but each takes some bytes.
    return by_index(min(count, max(1, file.size // 16)), read)


def _imageio_readers(file: InputFile) -> Iterator[Reader]:
    import imageio.v3 as iio

    def read(samples: Any) -> Picture:
        file.check_size(samples.shape[0], samples.shape[1])
        return picture_of(np.asarray(samples), file.settings)

    return (functools.partial(read, one) for one in iio.imiter(file.path, plugin=_PLUGINS[file.suffix]))


@functools.cache
def _pillow_formats() -> dict[str, Any]:
    """Each format's test of a file's first bytes, or None if it has no signature."""
    Image.init()
    return {name: accepts for name, (_, accepts) in Image.OPEN.items() if name not in _NOT_FRAMES}


def _pillow_reads(file: InputFile) -> bool:
    if file.is_text:  # spares a folder of labels the tests below
        return False
    by_suffix = Image.registered_extensions().get(file.suffix)
    likely = []
    for name, accepts in _pillow_formats().items():
        with contextlib.suppress(IndexError, struct.error):
            if accepts(file.head[:16]) is True if accepts else name == by_suffix:
                likely.append(name)
    if by_suffix in likely:
        return True
    # Some signatures are a byte or two, which anything may start with.
    if likely:
        with ignoring_damage(), _opening(), Image.open(file.path, formats=likely):
            return True
    return False


COMMON = Format(starts_with(_SIGNATURES), _pillow_readers, _SUFFIXES, recorded_at=exif_time)
BY_IMAGEIO = Format(lambda file: file.suffix in _PLUGINS, _imageio_readers, recorded_at=exif_time)
BY_PILLOW = Format(_pillow_reads, _pillow_readers, recorded_at=exif_time)
