"""The counts that handheld cameras store with a JPEG. They get no temperatures, as no scale is published."""

import re
import struct

import numpy as np

from dwmgipt_cli.readers.protocol import NoFrames
from dwmgipt_cli.readers.stills.segments import APP2, APP3, Header
from dwmgipt_cli.readers.thermal.radiometry import Thermal

_HIKMICRO_HEADER = struct.Struct("<12x2I24x")
_LONGEST_SIDE, _LONGEST_PICTURE = 4096, 1 << 24


def hikmicro_counts(header: Header) -> tuple[int, int, int] | None:
    """Where the counts start, and their rows and columns. They follow the picture, under the mark HDRI."""
    for match in re.finditer(rb"HDRI.{40}", header.file.at(header.scan, _LONGEST_PICTURE), re.DOTALL):
        columns, rows = _HIKMICRO_HEADER.unpack(match[0])
        # The compressed picture may hold the mark by chance, but not with a plausible size after it.
        if 0 < rows <= _LONGEST_SIDE and 0 < columns <= _LONGEST_SIDE:
            return header.scan + match.end(), rows, columns
    return None


def hikmicro_data(header: Header) -> Thermal | None:
    if (found := hikmicro_counts(header)) is None:
        return None
    start, rows, columns = found
    header.file.check_size(rows, columns)
    return Thermal(
        np.frombuffer(header.file.exactly(start, 2 * rows * columns), "<u2").reshape(rows, columns)
    )


def infiray_index(header: Header) -> bytes | None:
    return next((body for body in header.contents(APP2) if body[4:10] == b"IJPEG\0"), None)


def infiray_data(header: Header) -> Thermal | None:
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
    return Thermal(np.ascontiguousarray(np.rot90(counts, -1)) if is_turned else counts)
