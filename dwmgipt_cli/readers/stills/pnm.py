"""PGM and PPM: one image, or several in a row. Read here, because imageio rescales a 12- or 14-bit file."""

import functools
import math
import re
from collections.abc import Iterator

import numpy as np

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, lost, starts_with

_HEADER = re.compile(rb"P([2356])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" * 3 + rb"(?:#[^\r\n]*)?\s")
_LONGEST_HEADER = 65536
_PADDING = b" \t\r\n\0\x1a"


def _picture(
    file: InputFile, span: tuple[int, int], shape: tuple[int, ...], dtype: np.dtype, is_text: bool
) -> Picture:
    body = file.exactly(*span)
    if not is_text:
        return picture_of(np.frombuffer(body, dtype).reshape(shape), file.settings)
    words = re.sub(rb"#.*", b"", body).split()[: math.prod(shape)]
    if len(words) < math.prod(shape):
        raise ValueError(f"{len(words)} of {math.prod(shape)} values")
    return picture_of(np.array(list(map(int, words)), dtype).reshape(shape), file.settings)


def _header_at(file: InputFile, start: int) -> re.Match[bytes] | None:
    return _HEADER.match(file.at(start, 256)) or _HEADER.match(file.at(start, _LONGEST_HEADER))


def _next_header(file: InputFile, start: int) -> int | None:
    return next((place for place in file.places_of(b"P", start) if _header_at(file, place)), None)


def _readers(file: InputFile) -> Iterator[Reader]:
    start, size = 0, file.size
    while True:
        header = _header_at(file, start)
        if not header:
            raise ValueError("incomplete header")
        variant, columns, rows, highest = map(int, header.groups())
        file.check_size(rows, columns)
        if not 0 < highest < 65536:
            raise FrameError(f"a PGM file's maximum is 1 to 65535, but this says {highest}. Export it again.")
        dtype = np.dtype("u1" if highest < 256 else ">u2")
        shape = (rows, columns, 3 if variant in (3, 6) else 1)
        start, length = start + header.end(), math.prod(shape) * dtype.itemsize
        if variant in (2, 3):
            length = (_next_header(file, start) or size) - start
        elif header[0].endswith(b"\r") and size - start > length and file.exactly(start, 1) == b"\n":
            start += 1  # writers on Windows end the header with two bytes, where the format has one
        yield functools.partial(_picture, file, (start, length), shape, dtype, variant < 5)
        start += length
        following = _next_header(file, start)
        gap = (size if following is None else following) - start
        # A note may follow the last image; anything that opens like an image, or is as long as one, was one.
        left_over = file.at(start, min(max(gap, 0), 4096)).lstrip(_PADDING)
        if left_over.startswith(b"P") or (left_over and 2 * gap > length):
            yield lost("this frame's header is incomplete")
        if following is None:
            return
        start = following


PNM = Format(starts_with(rb"P[2356](\s*#|\s+\d+[\s#])"), _readers, (".pgm", ".ppm", ".pnm"))
