"""The counts that DJI, HIKMICRO and InfiRay cameras store with a JPEG. No file gives their temperatures."""

import math
import re
import struct

import numpy as np

from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.protocol import NoFrames
from dwmgipt_cli.readers.stills.segments import APP1, APP2, APP3, APP4, Header

_HIKMICRO_HEADER = struct.Struct("<12x2I24x")
_LONGEST_SIDE, _LONGEST_PICTURE = 4096, 1 << 24
_DJI_SENSORS = ((512, 640), (1024, 1280))
# Ordinary cameras of DJI's keep less than this of their own data in APP3.
_FEWEST_BYTES = 65536


def hikmicro_counts(header: Header) -> tuple[int, int, int] | None:
    """Where the counts start, and their rows and columns. They follow the picture, under the mark HDRI."""
    for match in re.finditer(rb"HDRI.{40}", header.file.at(header.scan, _LONGEST_PICTURE), re.DOTALL):
        columns, rows = _HIKMICRO_HEADER.unpack(match[0])
        # The compressed picture may hold the mark by chance, but not with a plausible size after it.
        if 0 < rows <= _LONGEST_SIDE and 0 < columns <= _LONGEST_SIDE:
            return header.scan + match.end(), rows, columns
    return None


def hikmicro_data(header: Header) -> Picture | None:
    if (found := hikmicro_counts(header)) is None:
        return None
    start, rows, columns = found
    header.file.check_size(rows, columns)
    data = header.file.exactly(start, 2 * rows * columns)
    return header.picture(np.frombuffer(data, "<u2").reshape(rows, columns))


def infiray_index(header: Header) -> bytes | None:
    return next((body for body in header.contents(APP2) if body[4:10] == b"IJPEG\0"), None)


def infiray_data(header: Header) -> Picture | None:
    """IJPEG, as ExifTool's InfiRay tables describe it: APP2 lists the planes that the APP3 segments hold.

    The second plane follows temperature, where the first may have been enhanced, so it is preferred.
    """
    if (index := infiray_index(header)) is None:
        return None
    first, second = (struct.unpack_from("<Q2xHHB", index, place) for place in (0x20, 0x30))
    start, (length, columns, rows, bits) = (first[0], second) if second[0] else (0, first)
    if not length or rows * columns * bits != 8 * length or length % (2 * columns):
        raise NoFrames("InfiRay's data in the file holds no counts in a known layout")
    # The P2 Pro describes its 16-bit values as twice as many rows of 8 bits.
    header.file.check_size(length // (2 * columns), columns)
    data = b"".join(header.contents(APP3))[start : start + length]
    if len(data) < length:
        raise ValueError("a segment is missing")
    counts = np.frombuffer(data, "<u2").reshape(-1, columns)
    # A phone that is held upright turns the picture, and leaves the counts as the sensor gave them.
    is_turned = header.rows > header.columns and len(counts) < columns
    return header.picture(np.ascontiguousarray(np.rot90(counts, -1)) if is_turned else counts)


def _shape_of(count: float, header: Header, *, is_dji: bool) -> tuple[int, int] | None:
    """The picture may be enlarged, so the sensor's size is told from the number of values."""
    shapes = [*_DJI_SENSORS, (header.rows, header.columns)]
    if is_dji and header.rows and header.columns:
        scale = math.sqrt(count / (header.rows * header.columns))
        shapes.append((round(header.rows * scale), round(header.columns * scale)))
    return next((shape for shape in shapes if math.prod(shape) == count), None)


def dji_data(header: Header) -> Picture | None:
    """Plain values over several segments. The tables that give their temperatures are in DJI's library."""
    pieces = header.contents(APP3)
    if not pieces:
        return None
    # The Zenmuse XT S has a curve in APP3 and its counts in APP4. Its counts are signed, as some M30Ts' are.
    is_xts = bool(header.contents(APP2, b"Plug"))
    is_signed = is_xts or bool(header.contents(APP4, b"\xff\xd2\xd1\xffgirp"))
    data = b"".join(header.contents(APP4) if is_xts else pieces)
    is_dji = any(b"DJI" in metadata for metadata in header.contents(APP1))
    shape = _shape_of(len(data) / 2, header, is_dji=is_dji)
    # A few stray bytes can have a picture's proportions by chance.
    if shape is None or min(shape) < 16:
        if is_dji and len(data) > _FEWEST_BYTES:
            raise NoFrames(
                f"the {len(data)} bytes of DJI's thermal data fit no sensor; they may be incomplete"
            )
        return None
    header.file.check_size(*shape)
    return header.picture(np.frombuffer(data, "<i2" if is_signed else "<u2").reshape(shape))
