"""SER, version 3: a header, plain frames and perhaps their times, as SharpCap and FireCapture record."""

import struct
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, Frames, check_size, numbered, starts_with
from dwmgipt_cli.readers.series import bytes_at, size_of
from dwmgipt_cli.readers.thermal.radiometry import is_swapped

# Colour code, columns, rows, bits, frames, local time and UTC. The byte-order flag is passed over.
_HEADER = struct.Struct("<18xI4x4I120x2Q")
_RGB, _BGR = 100, 101
# OpenCV names a Bayer pattern by its second row.
_MOSAICS = {8: cv2.COLOR_BayerBG2GRAY, 9: cv2.COLOR_BayerGB2GRAY, 10: cv2.COLOR_BayerGR2GRAY}
_MOSAICS[11] = cv2.COLOR_BayerRG2GRAY
# Times count tenths of a microsecond from the year 1. The two highest bits are flags.
_TICKS_A_SECOND, _TICK_BITS = 10**7, 2**62 - 1


def _frames(path: Path, settings: InputSettings) -> Frames:
    with path.open("rb") as file:
        colour, columns, rows, bits, count, _, _ = _HEADER.unpack(bytes_at(file, 0, _HEADER.size))
        check_size(rows, columns, settings.max_pixels)
        if not (rows and columns and 1 <= bits <= 16):
            raise ValueError("its header gives no size or depth")
        planes, dtype = 3 if colour in (_RGB, _BGR) else 1, np.dtype("<u2" if bits > 8 else "u1")
        length, room = rows * columns * planes * dtype.itemsize, size_of(file) - _HEADER.size
        # A recorder that was stopped leaves the count at zero.
        count = min(count or -(-room // length), max(room // length + 1, 2)) or 1
        has_times = room >= count * (length + 8)

        def samples(index: int) -> Array:
            return np.frombuffer(bytes_at(file, _HEADER.size + index * length, length), dtype).reshape(
                rows, -1
            )

        def ticks(index: int) -> int:
            return int.from_bytes(bytes_at(file, _HEADER.size + count * length + 8 * index, 8), "little")

        # Writers disagree on what the flag means, so the pixels decide. A first frame may be blank.
        swapped = any(is_swapped(samples(index)) for index in {0, min(count, room // length) // 2})
        has_times = has_times and ticks(count - 1) > ticks(0) > 0

        def read(index: int) -> Picture:
            values = samples(index).byteswap() if swapped else samples(index)
            if colour in _MOSAICS:
                values = cv2.cvtColor(values, _MOSAICS[colour])
            values = values.reshape(rows, columns, planes)[..., :: -1 if colour == _BGR else 1]
            time = (ticks(index) - ticks(0)) / _TICKS_A_SECOND if has_times else None
            return replace(picture_of(values, settings), time=time)

        yield from numbered(count, read)


def _recorded_at(path: Path, settings: InputSettings) -> datetime | None:
    with path.open("rb") as file:
        *_, local, utc = _HEADER.unpack(file.read(_HEADER.size))
    return datetime(1, 1, 1, tzinfo=UTC if utc else None) + timedelta(
        microseconds=((utc or local) & _TICK_BITS) // 10
    )


SER = Format(
    "ser",
    starts_with(rb"LUCAM-RECORDER|INDI-RECORDER"),
    _frames,
    (".ser",),
    is_video=True,
    recorded_at=_recorded_at,
)
