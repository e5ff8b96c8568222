"""PNG: one image, an animation, or several files joined into one.

Decoded by libpng, since imageio cuts 16-bit colour to 8 bits and takes half as long again.
"""

import functools
import logging
import struct
import zlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import imagecodecs
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.dates import exif_time
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import exif_orientation, picture_of
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, lost, lost_in, starts_with

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CLEAR, _RESTORE = 1, 2  # what becomes of an animation's frame before the next is drawn


@dataclass(frozen=True)
class _Chunk:
    kind: bytes
    start: int
    length: int

    @property
    def end(self) -> int:
        return self.start + self.length + 4

    def body(self, file: InputFile) -> bytes:
        data = file.exactly(self.start, self.length + 4)
        if zlib.crc32(self.kind + data[:-4]) != int.from_bytes(data[-4:]):
            raise ValueError("a checksum is wrong")
        return data[:-4]


def _chunks(file: InputFile, start: int) -> Iterator[_Chunk]:
    place, kind = start + len(SIGNATURE), b""
    while kind != b"IEND":
        head = file.at(place, 8)
        kind = head[4:]
        if len(head) < 8 or not kind.isalpha():
            raise ValueError("it has no end mark")
        chunk = _Chunk(kind, place + 8, int.from_bytes(head[:4]))
        yield chunk
        place = chunk.end


def _packed(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def decode_png(data: bytes, file: InputFile) -> Array:
    """The samples of a still in the `file`: (rows, columns) or (rows, columns, channels)."""
    columns, rows = struct.unpack_from(">II", data, 16)
    file.check_size(rows, columns)
    # libpng logs remarks on colour profiles, which do not touch the pixels.
    logging.getLogger("imagecodecs").disabled = True
    return imagecodecs.png_decode(data)


def _still(file: InputFile, start: int, end: int, exif: bytes) -> Picture:
    samples = decode_png(file.exactly(start, min(end, file.size) - start), file)
    return picture_of(samples, file.settings, exif_orientation(exif))


def _with_alpha(samples: Array) -> Array:
    samples = np.atleast_3d(samples)
    if samples.shape[2] % 2 == 0:
        return samples
    return np.dstack([samples, np.full_like(samples[..., 0], np.iinfo(samples.dtype).max)])


def _over(top: Array, under: Array) -> Array:
    """Both are (rows, columns, channels), with alpha last."""
    full = np.iinfo(top.dtype).max
    upper = top[..., -1:] / full
    lower = under[..., -1:] / full * (1 - upper)
    colour = (top[..., :-1] * upper + under[..., :-1] * lower) / np.maximum(upper + lower, 1e-12)
    return np.rint(np.dstack([colour, (upper + lower) * full])).astype(top.dtype)


class _Animation:
    """Each frame is a patch, drawn on what the earlier ones left, so all are decoded even if not wanted."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.shared: dict[bytes, bytes] = {}
        self.canvas: Array | None = None

    def readers(self, start: int) -> Generator[Reader, None, int]:
        """Returns the offset at which the animation ends."""
        parts: list[_Chunk] = []
        control, count = None, 0
        for chunk in _chunks(self.file, start):
            if chunk.kind in (b"fcTL", b"IEND"):
                if parts:
                    yield self._reader(control, parts)
                    count += 1
                control, parts = chunk, []
            elif chunk.kind in (b"IDAT", b"fdAT"):
                parts.append(chunk)
            elif chunk.kind in (b"IHDR", b"PLTE", b"tRNS", b"eXIf", b"acTL"):
                self.shared[chunk.kind] = chunk.body(self.file)
        if count < int.from_bytes(self.shared[b"acTL"][:4]):
            raise ValueError("it holds fewer frames than it says")
        return chunk.end

    def _reader(self, control: _Chunk | None, parts: list[_Chunk]) -> Reader:
        try:
            samples = self._draw(control, parts)
        except (ValueError, struct.error, imagecodecs.PngError) as error:
            # Later patches would show what this frame should have covered.
            self.canvas = None
            return lost(error)
        orientation = exif_orientation(self.shared.get(b"eXIf", b""))
        return functools.partial(picture_of, samples, self.file.settings, orientation)

    def _draw(self, control: _Chunk | None, parts: list[_Chunk]) -> Array:
        header = self.shared[b"IHDR"]
        size = header[:8] if control is None else control.body(self.file)[4:12]
        data = b"".join(part.body(self.file)[4 * (part.kind == b"fdAT") :] for part in parts)
        colours = [_packed(kind, self.shared[kind]) for kind in (b"PLTE", b"tRNS") if kind in self.shared]
        still = [_packed(b"IHDR", size + header[8:]), *colours, _packed(b"IDAT", data), _packed(b"IEND", b"")]
        patch = _with_alpha(decode_png(SIGNATURE + b"".join(still), self.file))
        if control is None:  # the picture for viewers that cannot animate
            return patch
        left, top, disposal, blends = struct.unpack_from(">II4xBB", control.body(self.file), 12)
        if self.canvas is None:
            self.canvas = np.zeros((*struct.unpack_from(">II", header)[::-1], patch.shape[2]), patch.dtype)
        area = np.s_[top : top + patch.shape[0], left : left + patch.shape[1]]
        shown = self.canvas.copy()
        shown[area] = _over(patch, shown[area]) if blends else patch
        if disposal != _RESTORE:
            self.canvas[area] = 0 if disposal == _CLEAR else shown[area]
        return shown


def _readers(file: InputFile) -> Iterator[Reader]:
    start: int | None = 0
    while start is not None:
        columns, rows = struct.unpack(">II", file.exactly(start + 16, 8))
        file.check_size(rows, columns)
        exif = b""
        try:
            for chunk in _chunks(file, start):
                if chunk.kind == b"acTL":
                    break
                if chunk.kind == b"eXIf":
                    exif = file.exactly(chunk.start, chunk.length)
        except ValueError as error:
            yield lost(error)
            start = next(file.places_of(SIGNATURE, start + 1), None)
            continue
        if chunk.kind == b"acTL":
            end = yield from _Animation(file).readers(start)
        else:
            end = chunk.end
            yield functools.partial(_still, file, start, end, exif)
        following = next(file.places_of(SIGNATURE, end), None)
        yield from lost_in((following or end) - end, end - start)
        start = following


PNG = Format(starts_with(SIGNATURE), _readers, (".png", ".apng"), recorded_at=exif_time)
