"""FLIR's FFF record: alone in a file, repeated in a SEQ or CSQ recording, or inside a JPEG.

A record is a header, a directory and the parts that it lists. ExifTool's FLIR tables describe them.
"""

import functools
import io
import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone

import imagecodecs
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.dates import UNIX_EPOCH
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, InputFile, NoFrames, Reader, lost, lost_in
from dwmgipt_cli.readers.stills import png
from dwmgipt_cli.readers.stills.segments import APP1, START, Header, read_header
from dwmgipt_cli.readers.thermal.radiometry import Calibration, in_true_order

_MARK = b"FFF\0"
_SUFFIXES = (".fff", ".seq", ".csq")
_RAW_DATA, _CAMERA_INFO = 0x01, 0x20
_HEADER_BYTES, _ENTRY_BYTES, _MOST_ENTRIES = 64, 32, 1024
_CALIBRATION_PLACES = {
    **{"emissivity": 0x20, "distance": 0x24, "reflected": 0x28, "air": 0x2C, "window": 0x30},
    **{"window_transmission": 0x34, "humidity": 0x3C, "r1": 0x58, "b": 0x5C, "f": 0x60, "r2": 0x30C},
    **{"alpha1": 0x70, "alpha2": 0x74, "beta1": 0x78, "beta2": 0x7C, "x": 0x80},
}
_OFFSET_PLACE, _TIME_PLACE = 0x308, 0x384


@dataclass(frozen=True)
class _Record:
    """Each of the `images` is an offset and a length. `camera` is the start of the camera's information."""

    start: int
    end: int
    images: list[tuple[int, int]]
    camera: bytes


def _order_of(part: bytes) -> str:
    """A part opens with a small 16-bit number, which shows its byte order. It may not be the header's."""
    return ">" if part[:1] == b"\0" and part[1:2] != b"\0" else "<"


def _record_at(file: InputFile, start: int) -> _Record | None:
    try:
        header = file.exactly(start, _HEADER_BYTES)
        order = "<" if header[20] else ">"
        version, offset, entries = struct.unpack_from(f"{order}III", header, 20)
        if not header.startswith(_MARK) or not 100 <= version < 200 or entries > _MOST_ENTRIES:
            return None
        directory = file.exactly(start + offset, entries * _ENTRY_BYTES)
    except ValueError:
        return None
    end, images, camera = start + max(offset + len(directory), _HEADER_BYTES), [], b""
    for kind, place, length in struct.iter_unpack(f"{order}H10xII12x", directory):
        if kind:
            end = max(end, start + place + length)
        if kind == _RAW_DATA:
            images.append((start + place, length))
        elif kind == _CAMERA_INFO:
            camera = file.at(start + place, min(length, _TIME_PLACE + 10))
    return _Record(start, end, images, camera)


def _calibration(camera: bytes) -> Calibration | None:
    if len(camera) < _CALIBRATION_PLACES["r2"] + 4:
        return None
    order = _order_of(camera)
    values = {
        name: struct.unpack_from(f"{order}f", camera, at)[0] for name, at in _CALIBRATION_PLACES.items()
    }
    values["o"] = struct.unpack_from(f"{order}i", camera, _OFFSET_PLACE)[0]
    if values["humidity"] > 2:  # some software writes a percentage
        values["humidity"] /= 100
    values["window_transmission"] = values["window_transmission"] or 1.0
    is_calibrated = all(values[name] > 0 for name in ("r1", "r2", "b", "emissivity"))
    return Calibration(**values) if is_calibrated else None


def _milliseconds(camera: bytes) -> int | None:
    if len(camera) < _TIME_PLACE + 8:
        return None
    seconds, fraction = struct.unpack_from(f"{_order_of(camera)}II", camera, _TIME_PLACE)
    return 1000 * seconds + (fraction & 0xFFFF)


def _tiff_counts(data: bytes, file: InputFile) -> Array:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page = tiff.pages.first
        file.check_size(page.size, 1)
        return page.asarray(maxworkers=1)


def _counts(file: InputFile, start: int, length: int) -> Array:
    head = file.exactly(start, 32)
    order = _order_of(head)
    sample_bytes, columns, rows = struct.unpack_from(f"{order}HHH", head)
    file.check_size(rows, columns)
    data = file.exactly(start + len(head), length - len(head))
    may_be_coded = len(data) != 2 * rows * columns
    if data.startswith(png.SIGNATURE):
        # Most cameras put little-endian values in, where PNG's are big-endian.
        counts = in_true_order(png.decode_png(data, file).byteswap())
    elif may_be_coded and data.startswith(START):
        header = read_header(replace(file, handle=io.BytesIO(data)), 0)
        file.check_size(header.rows, header.columns)
        counts = (imagecodecs.jpegls_decode if header.is_jpeg_ls else imagecodecs.jpeg8_decode)(data)
    elif may_be_coded and data.startswith((b"II*\0", b"MM\0*")):
        counts = _tiff_counts(data, file)
    elif sample_bytes <= 2 and len(data) >= 2 * rows * columns > 0:
        counts = in_true_order(np.frombuffer(data, f"{order}u2", rows * columns).reshape(rows, columns))
    else:
        raise ValueError("its counts are incomplete, or coded in an unknown way")
    if counts.shape != (rows, columns):
        raise ValueError("its counts are not of the size that it gives")
    return counts


def _time(camera: bytes) -> datetime | None:
    """UTC, then the minutes by which the camera's zone is behind it."""
    if (stamp := _milliseconds(camera)) is None:
        return None
    padded = camera.ljust(_TIME_PLACE + 10, b"\0")
    (behind,) = struct.unpack_from(f"{_order_of(camera)}h", padded, _TIME_PLACE + 8)
    zone = timezone(timedelta(minutes=-behind)) if abs(behind) <= 14 * 60 else UTC
    return (UNIX_EPOCH + timedelta(milliseconds=stamp)).astimezone(zone)


def _in_jpeg(header: Header) -> tuple[InputFile, _Record] | None:
    """What a JPEG holds in its FLIR segments, each of which opens with its own number and the last one's."""
    pieces = sorted(header.contents(APP1, b"FLIR\0"), key=lambda piece: piece[1:2])
    if not pieces:
        return None
    if [piece[1:2] for piece in pieces] != [n.to_bytes(2)[1:] for n in range(len(pieces))]:
        raise ValueError("a segment is missing")
    joined = replace(header.file, handle=io.BytesIO(b"".join(piece[3:] for piece in pieces)))
    if (record := _record_at(joined, 0)) is None:
        raise ValueError("it has no header")
    return joined, record


def time_in_jpeg(header: Header) -> datetime | None:
    found = _in_jpeg(header)
    return _time(found[1].camera) if found else None


def thermal_data(header: Header) -> Picture | None:
    if (found := _in_jpeg(header)) is None:
        return None
    joined, record = found
    if not record.images:
        raise NoFrames("FLIR's data in the file holds no counts")
    return replace(header.picture(_counts(joined, *record.images[0])), celsius=_calibration(record.camera))


def _records(file: InputFile) -> Iterator[_Record]:
    """The records that hold an image. After damage, the next one is searched for."""
    place = 0
    while record := next(filter(None, (_record_at(file, at) for at in file.places_of(_MARK, place))), None):
        if record.images:
            yield record
        # If no record follows, this one's length may be damaged, so the search goes on from its header.
        place = record.end if file.at(record.end, len(_MARK)) == _MARK else record.start + _HEADER_BYTES


def _picture(file: InputFile, image: tuple[int, int], camera: bytes, time: float | None) -> Picture:
    picture = picture_of(_counts(file, *image), file.settings)
    return replace(picture, time=time, celsius=_calibration(camera))


def _readers(file: InputFile) -> Iterator[Reader]:
    records = _records(file)
    opening = list(itertools.islice(records, 2))
    if not opening:
        raise ValueError("it holds no whole FLIR record with an image; other kinds of SEQ are not read")
    first, second = (_milliseconds(record.camera) for record in (opening[0], opening[-1]))
    origin = first if first is not None and second is not None and second > first else None
    end, length, camera = 0, 1, b""
    for record in itertools.chain(opening, records):
        # A damaged directory may give a tiny length, and a gap would then seem to hold thousands of frames.
        length = max(record.end - record.start, 512)
        yield from lost_in(max(record.start - end, 0), length)
        stamp, camera = _milliseconds(record.camera), record.camera or camera
        time = None if origin is None or stamp is None or stamp < origin else (stamp - origin) / 1000
        for image in record.images:
            yield functools.partial(_picture, file, image, camera, time)
        end = record.end
    opens_another = (tail := file.at(end, len(_MARK))) and _MARK.startswith(tail)
    yield from list(lost_in(max(file.size - end, 0), length)) or (
        [lost("it ends within this frame's header")] if opens_another else []
    )


def _recorded_at(file: InputFile) -> datetime | None:
    return next((_time(record.camera) for record in _records(file)), None)


def _can_read(file: InputFile) -> bool:
    return file.head.startswith(_MARK) or file.suffix in _SUFFIXES


FLIR = Format(_can_read, _readers, _SUFFIXES, recorded_at=_recorded_at)
