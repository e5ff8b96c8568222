"""SER, version 3: a header, plain frames and perhaps their times, as SharpCap and FireCapture record."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, by_index, starts_with
from dwmgipt_cli.readers.thermal.radiometry import is_swapped

# Colour code, columns, rows, bits, frames, local time and UTC. The byte-order flag is passed over.
_HEADER = struct.Struct("<18xI4x4I120x2Q")
_SIGNATURE = rb"LUCAM-RECORDER|INDI-RECORDER"
_RGB, _BGR = 100, 101
# OpenCV names a Bayer pattern by its second row.
_MOSAICS = {8: cv2.COLOR_BayerBG2GRAY, 9: cv2.COLOR_BayerGB2GRAY, 10: cv2.COLOR_BayerGR2GRAY}
_MOSAICS[11] = cv2.COLOR_BayerRG2GRAY
# Times count tenths of a microsecond from the year 1. The two highest bits are flags.
_TICKS_A_SECOND, _TICK_BITS = 10**7, 2**62 - 1


def _readers(file: InputFile) -> Iterator[Reader]:
    colour, columns, rows, bits, count, _, _ = _HEADER.unpack(file.exactly(0, _HEADER.size))
    file.check_size(rows, columns)
    if not (rows and columns and 1 <= bits <= 16):
        raise ValueError("its header gives no size or depth")
    planes, dtype = 3 if colour in (_RGB, _BGR) else 1, np.dtype("<u2" if bits > 8 else "u1")
    length, room = rows * columns * planes * dtype.itemsize, file.size - _HEADER.size
    # A recorder that was stopped leaves the count at zero.
    count = min(count or -(-room // length), max(room // length + 1, 2)) or 1
    has_times = room >= count * (length + 8)

    def samples(index: int) -> Array:
        return np.frombuffer(file.exactly(_HEADER.size + index * length, length), dtype).reshape(rows, -1)

    def ticks(index: int) -> int:
        return int.from_bytes(file.exactly(_HEADER.size + count * length + 8 * index, 8), "little")

    # Writers disagree on what the flag means, so the pixels decide. A first frame may be blank.
    swapped = any(is_swapped(samples(index)) for index in {0, min(count, room // length) // 2})
    has_times = has_times and ticks(count - 1) > ticks(0) > 0

    def read(index: int) -> Picture:
        values = samples(index).byteswap() if swapped else samples(index)
        if colour in _MOSAICS:
            values = cv2.cvtColor(values, _MOSAICS[colour])
        values = values.reshape(rows, columns, planes)[..., :: -1 if colour == _BGR else 1]
        time = (ticks(index) - ticks(0)) / _TICKS_A_SECOND if has_times else None
        return replace(picture_of(values, file.settings), time=time)

    return by_index(count, read)


def _recorded_at(file: InputFile) -> datetime | None:
    *_, local, utc = _HEADER.unpack(file.head[: _HEADER.size])
    elapsed = timedelta(microseconds=((utc or local) & _TICK_BITS) // 10)
    return datetime(1, 1, 1, tzinfo=UTC if utc else None) + elapsed


SER = Format(starts_with(_SIGNATURE), _readers, (".ser",), is_video=True, recorded_at=_recorded_at)
