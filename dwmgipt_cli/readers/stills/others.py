"""What libraries read for us whole: GIF, WebP, JPEG 2000, AVIF, and formats that we do not know."""

import contextlib
import functools
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from dwmgipt_cli.readers.dates import exif_time
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import exif_orientation, picture_of
from dwmgipt_cli.readers.protocol import Format, Frames, check_size, ignoring_damage, numbered, starts_with
from dwmgipt_cli.readers.series import in_turn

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


def _pillow_frames(path: Path, settings: InputSettings) -> Frames:
    import imageio.v3 as iio

    with _opening():
        with Image.open(path) as image:
            check_size(image.height, image.width, settings.max_pixels)
            count = getattr(image, "n_frames", 1)
        file: Any = iio.imopen(path, "r", plugin="pillow")

    def read(index: int) -> Picture:
        metadata = file.metadata(index=index, exclude_applied=False)
        check_size(metadata["shape"][1], metadata["shape"][0], settings.max_pixels)
        is_kept = metadata["mode"].partition(";")[0] in _MODES_KEPT
        samples = file.read(index=index, mode=None if is_kept else "RGBA")
        return picture_of(samples, settings, metadata.get("Orientation"))

    with file:
        # A damaged header can claim any number of frames, but each takes some bytes.
        yield from numbered(min(count, max(1, path.stat().st_size // 16)), read)


def _deep_frames(path: Path, settings: InputSettings) -> Frames:
    """JPEG 2000 and AVIF. Pillow would rescale their values, so it reads only the header."""
    with _opening(), Image.open(path) as image:
        check_size(image.height, image.width, settings.max_pixels)
        kind, count, exif = image.format, getattr(image, "n_frames", 1), image.info.get("exif", b"")

    def read(index: int) -> Picture:
        data = path.read_bytes()
        samples = imagecodecs.avif_decode(data, index) if kind == "AVIF" else imagecodecs.jpeg2k_decode(data)
        return picture_of(samples, settings, exif_orientation(exif))

    yield from numbered(count, read)


def _other_frames(path: Path, settings: InputSettings) -> Frames:
    import imageio.v3 as iio

    if path.suffix.lower() not in _PLUGINS:
        yield from _pillow_frames(path, settings)
        return

    def read(samples: Any) -> Picture:
        check_size(samples.shape[0], samples.shape[1], settings.max_pixels)
        return picture_of(np.asarray(samples), settings)

    images = iio.imiter(path, plugin=_PLUGINS[path.suffix.lower()])
    yield from in_turn(functools.partial(read, samples) for samples in images)


@functools.cache
def _pillow_formats() -> dict[str, Any]:
    """Each format's test of a file's first bytes, or None if it has no signature."""
    Image.init()
    return {name: accepts for name, (_, accepts) in Image.OPEN.items() if name not in _NOT_FRAMES}


def _imageio_reads(path: Path, head: bytes, settings: InputSettings) -> bool:
    if path.suffix.lower() in _PLUGINS:
        return True
    if head.isascii() and b"\0" not in head:  # spares a folder of labels the tests below
        return False
    by_suffix = Image.registered_extensions().get(path.suffix.lower())
    likely = []
    for name, accepts in _pillow_formats().items():
        with contextlib.suppress(IndexError, struct.error):
            if accepts(head[:16]) is True if accepts else name == by_suffix:
                likely.append(name)
    if by_suffix in likely:
        return True
    # Some signatures are a byte or two, which anything may start with.
    if likely:
        with ignoring_damage(), _opening(), Image.open(path, formats=likely):
            return True
    return False


ANIMATION = Format(
    "animation",
    starts_with(rb"GIF8[79]a|RIFF....WEBP"),
    _pillow_frames,
    (".gif", ".webp"),
    recorded_at=exif_time,
)
DEEP = Format(
    "jpeg2000 or avif",
    starts_with(rb"\0\0\0\x0cjP  \r\n|\xff\x4f\xff\x51|....ftyp(avif|mif1.{4,20}avif)"),
    _deep_frames,
    (".jp2", ".j2k", ".avif"),
    recorded_at=exif_time,
)
FALLBACK = Format("imageio", _imageio_reads, _other_frames, recorded_at=exif_time)
