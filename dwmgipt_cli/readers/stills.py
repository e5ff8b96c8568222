"""PNG, JPEG, BMP and PGM files, which hold one frame."""

import logging
import re
import warnings
from pathlib import Path
from typing import Any

import cv2
import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, ExifTags, Image, JpegImagePlugin, PngImagePlugin

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, Frames, check_size, numbered, starts_with

# Opened by class, because Image.open has a pixel limit of its own.
_PILLOW_CLASSES: dict[str, Any] = {
    "png": PngImagePlugin.PngImageFile,
    "jpeg": JpegImagePlugin.JpegImageFile,
    "bmp": BmpImagePlugin.BmpImageFile,
}
_PNM_HEADER = re.compile(rb"P([2356])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" * 3 + rb"\s")


def read_still(path: Path, kind: str, settings: InputSettings) -> Picture:
    if kind == "pnm":
        return _read_pnm(path, settings)
    # Pillow warns of damaged metadata, which does not touch the pixels.
    with warnings.catch_warnings(action="ignore"), _PILLOW_CLASSES[kind](path) as image:
        check_size(image.height, image.width, settings.max_pixels)
        if kind == "png":
            return _read_png(path, image, settings)
        if kind == "bmp" and image.mode == "RGB" and (bgr := _read_whole_bmp(path, image)) is not None:
            samples = cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB)
        elif image.mode in ("1", "L", "RGB"):
            samples = np.asarray(image)
        else:
            samples = np.asarray(image.convert("RGB"))
        return picture_of(samples, settings, image.getexif().get(ExifTags.Base.Orientation))


def _read_png(path: Path, image: Image.Image, settings: InputSettings) -> Picture:
    """Decoded by libpng, which is quicker than Pillow and keeps all 16 bits of colour and alpha files."""
    data = path.read_bytes()
    if data.rfind(b"IEND") < 0:
        raise ValueError("it has no end mark")
    # libpng logs remarks on colour profiles, which do not touch the pixels.
    logging.getLogger("imagecodecs").disabled = True
    samples = imagecodecs.png_decode(data)
    has_exif = data.rfind(b"eXIf") >= 0
    return picture_of(samples, settings, image.getexif().get(ExifTags.Base.Orientation) if has_exif else 1)


def _read_whole_bmp(path: Path, image: Any) -> Array | None:
    """OpenCV is much the quicker on plain 24-bit files, but prints its errors, so it gets whole ones only."""
    tile = image.tile[0]
    if tile.args[0] != "BGR" or path.stat().st_size < tile.offset + tile.args[1] * image.height:
        return None
    return cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)


def _read_pnm(path: Path, settings: InputSettings) -> Picture:
    """Read here, because Pillow and OpenCV rescale the values of a 12- or 14-bit file."""
    with path.open("rb") as file:
        header = _PNM_HEADER.match(file.read(65536))
        if not header:
            raise ValueError("incomplete header")
        variant, columns, rows, highest = map(int, header.groups())
        check_size(rows, columns, settings.max_pixels)
        file.seek(header.end())
        body = file.read()
    if not 0 < highest < 65536:
        raise FrameError(f"a PGM file's maximum is 1 to 65535, but this says {highest}. Export it again.")
    dtype = np.dtype("u1" if highest < 256 else ">u2")
    shape = (rows, columns, 3 if variant in (3, 6) else 1)
    count = rows * columns * shape[2]
    if variant in (2, 3):
        values = np.array([int(word) for word in re.sub(rb"#.*", b"", body).split()[:count]], dtype)
    else:
        # Writers on Windows end the header with two bytes, where the format has one.
        skip = header[0].endswith(b"\r") and body.startswith(b"\n") and len(body) > count * dtype.itemsize
        values = np.frombuffer(body, dtype, min(count, len(body) // dtype.itemsize), int(skip))
    if values.size < count:
        raise ValueError(f"{values.size} of {count} values")
    return picture_of(values.reshape(shape), settings)


def _still(kind: str, signature: bytes, *suffixes: str) -> Format:
    def frames(path: Path, settings: InputSettings) -> Frames:
        return numbered(1, lambda _: read_still(path, kind, settings))

    return Format(kind, starts_with(signature), frames, suffixes)


PNG = _still("png", rb"\x89PNG\r\n\x1a\n", ".png")
JPEG = _still("jpeg", rb"\xff\xd8\xff", ".jpg", ".jpeg", ".jpe", ".jfif")
BMP = _still("bmp", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", ".bmp")
PNM = _still("pnm", rb"P[2356]\s+(#|\d+\s)", ".pgm", ".ppm", ".pnm")
