"""Arrays to image files."""

import io
import struct
from pathlib import Path

import cv2
import numpy as np

from dwmgipt_cli import deflate
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.writers.atomic import write_atomic


def image_suffix(dtype: np.dtype) -> str:
    """The suffix of the format that holds this type exactly."""
    return ".png" if dtype in (np.uint8, np.uint16) else ".tif"


def _chunk(kind: bytes, body: bytes) -> bytes:
    checksum = deflate.crc32(body, deflate.crc32(kind))
    return b"".join((struct.pack(">I", len(body)), kind, body, struct.pack(">I", checksum)))


def _encode_png(array: Array) -> bytes:
    """One fixed filter and ISA-L's deflate: the size that OpenCV gives, in a fraction of its time.

    It is written out because no image library offers that pairing, and every frame writes three images.
    """
    height, width = array.shape[:2]
    rows = np.ascontiguousarray(array, array.dtype.newbyteorder(">")).view(np.uint8).reshape(height, -1)
    filtered = np.empty((height, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = 2  # the "up" filter: each byte less the one above it
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    colour_type = {1: 0, 3: 2, 4: 6}[array.shape[2] if array.ndim == 3 else 1]
    header = struct.pack(">IIBBxxx", width, height, 8 * array.itemsize, colour_type)
    chunks = ((b"IHDR", header), (b"IDAT", deflate.compress(filtered.data, 2)), (b"IEND", b""))
    return b"\x89PNG\r\n\x1a\n" + b"".join(_chunk(*chunk) for chunk in chunks)


def encode_image(array: Array, suffix: str = ".png") -> bytes:
    """A grey or RGB array as the content of a PNG, TIFF or JPEG file. True becomes 255."""
    if array.dtype == bool:
        array = array.view(np.uint8) * np.uint8(255)
    if suffix.lower() in (".tif", ".tiff"):
        import tifffile

        buffer = io.BytesIO()
        tifffile.imwrite(buffer, array, photometric="rgb" if array.ndim == 3 else "minisblack", metadata=None)
        return buffer.getvalue()
    if array.dtype not in (np.uint8, np.uint16):
        raise ValueError(f"{suffix} cannot hold {array.dtype}; use .tif")
    if suffix.lower() == ".png":
        return _encode_png(array)
    return cv2.imencode(suffix, array[..., ::-1] if array.ndim == 3 else array)[1].tobytes()


def write_image(path: Path, array: Array) -> None:
    """Write a grey or RGB array atomically, in the format of the path's suffix."""
    write_atomic(path, encode_image(array, path.suffix))
