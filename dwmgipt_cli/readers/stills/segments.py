"""The marked segments that open a JPEG or JPEG-LS stream (ITU-T T.81, annex B)."""

import struct
from dataclasses import dataclass

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import exif_orientation, picture_of
from dwmgipt_cli.readers.protocol import InputFile

START = b"\xff\xd8\xff"
APP1, APP2, APP3, APP4 = 0xE1, 0xE2, 0xE3, 0xE4
_SCAN, _JPEG_LS = 0xDA, 0xF7
_FRAME_MARKERS = {*range(0xC0, 0xD0), _JPEG_LS} - {0xC4, 0xC8, 0xCC}
# Careless writers leave a few bytes between segments, which decoders skip.
_MOST_STRAY_BYTES = 4096


@dataclass(frozen=True)
class Header:
    """`start` and `scan` are offsets: of the image, and of its coded pixels."""

    file: InputFile
    start: int
    scan: int
    rows: int
    columns: int
    bits: int
    is_jpeg_ls: bool
    # Each segment's marker, and the offset and length of its content.
    segments: list[tuple[int, int, int]]

    def contents(self, marker: int, prefix: bytes = b"") -> list[bytes]:
        """What follows `prefix` in each segment of this marker that starts with it."""
        bodies = (self.file.exactly(start, length) for kind, start, length in self.segments if kind == marker)
        return [body[len(prefix) :] for body in bodies if body.startswith(prefix)]

    def picture(self, samples: Array) -> Picture:
        """The samples of this image, turned upright as its EXIF says."""
        exif = b"".join(self.contents(APP1, b"Exif\0\0")[:1])
        return picture_of(samples, self.file.settings, exif_orientation(exif))


def read_header(file: InputFile, start: int) -> Header:
    segments, place, stray = [], start + 2, 0
    while True:
        head = file.at(place, 4)
        if len(head) < 4 or stray > _MOST_STRAY_BYTES or head[:2] in (b"\xff\xd8", b"\xff\xd9"):
            raise ValueError("it ends within its header")
        if head[0] != 0xFF or head[1] in (0, 1, 0xFF) or 0xD0 <= head[1] <= 0xD7:
            place, stray = place + 1, stray + 1
            continue
        length = max(int.from_bytes(head[2:]), 2)
        segments.append((head[1], place + 4, length - 2))
        place += 2 + length
        if head[1] == _SCAN:
            break
    for marker, offset, _ in segments:
        if marker in _FRAME_MARKERS:
            bits, rows, columns = struct.unpack(">BHH", file.exactly(offset, 5))
            return Header(file, start, place, rows, columns, bits, marker == _JPEG_LS, segments)
    raise ValueError("its header gives no size")
