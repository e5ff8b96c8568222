"""MATLAB's MAT-files up to version 7, as MathWorks' "MAT-File Format" describes them. 7.3 is HDF5.

Parsed here because SciPy loads a variable whole, and a sequence may be larger than memory.
"""

import itertools
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, cast

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.arrays.axes import readers_of_chosen
from dwmgipt_cli.readers.arrays.inflating import Inflating
from dwmgipt_cli.readers.arrays.stored import Box, Stored, in_file
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, lost

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT = 1, 2
_LOGICAL, _COMPLEX = 0x200, 0x800
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_VERSION_4_STORAGE = ("f8", "f4", "i4", "i2", "u2", "u1")
_HEADER_BYTES = 128
_LONGEST_FIELD = 1 << 20
_MOST_DEFLATION = 1032

Variables = Iterator[tuple[str, Stored]]


@dataclass(frozen=True)
class _Element:
    """Its data runs from `start` to `end`, and the next element begins at `following`."""

    kind: int
    start: int
    end: int
    following: int


@dataclass(frozen=True)
class _Stream:
    """The file, or a compressed variable in it. There is no data past `limit`."""

    file: IO[bytes]
    order: str
    limit: int

    def read(self, start: int, length: int) -> bytes:
        self.file.seek(start)
        if length > _LONGEST_FIELD or len(data := self.file.read(length)) < length:
            raise ValueError("a variable's header is incomplete")
        return data

    def element(self, place: int) -> _Element:
        kind, length = struct.unpack(f"{self.order}II", self.read(place, 8))
        if kind >> 16:  # up to four bytes share their tag's eight
            return _Element(kind & 0xFFFF, place + 4, place + 4 + (kind >> 16), place + 8)
        end = place + 8 + length
        return _Element(kind, place + 8, end, end if kind == _COMPRESSED else end + -length % 8)

    def field(self, place: int) -> tuple[bytes, int]:
        """A short element's data, and where the next begins."""
        element = self.element(place)
        return self.read(element.start, element.end - element.start), element.following

    def arrays(self, matrix: _Element, name: str = "") -> Variables:
        """The real arrays in a matrix element, at any depth, by the names that MATLAB would use."""
        if matrix.kind != _MATRIX:
            raise ValueError("a variable is not marked as one")
        if matrix.start == matrix.end:
            return
        raw_flags, place = self.field(matrix.start)
        (flags,) = struct.unpack_from(f"{self.order}I", raw_flags)
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, *_CLASSES) or flags & _COMPLEX:
            return
        sides, place = self.field(place)
        shape = tuple(np.frombuffer(sides, f"{self.order}i4").tolist())
        own_name, place = self.field(place)
        name = name or own_name.decode(errors="replace")
        if kind in _CLASSES:
            # What has no name is MATLAB's own store of objects.
            dtype = np.dtype(bool if flags & _LOGICAL else _CLASSES[kind])
            yield from [(name, self._values(self.element(place), shape, dtype))] if name else []
            return
        count = math.prod(shape)
        members = (f"{name}{{{n + 1}}}" for n in range(count))
        if kind == _STRUCT:
            raw_width, place = self.field(place)
            names, place = self.field(place)
            (width,) = struct.unpack(f"{self.order}i", raw_width)
            fields = [names[at : at + width].partition(b"\0")[0] for at in range(0, len(names), width or 1)]
            owners = (name if count == 1 else f"{name}({n + 1})" for n in range(count if fields else 0))
            members = (f"{owner}.{field.decode(errors='replace')}" for owner in owners for field in fields)
        for member in members:
            element = self.element(place)
            yield from self.arrays(element, member)
            place = element.following

    def _values(self, data: _Element, shape: tuple[int, ...], dtype: np.dtype) -> Stored:
        """MATLAB stores whole numbers in the smallest type that holds them, whatever their class."""
        if data.kind not in _STORAGE:
            raise ValueError("a variable's numbers are of no known type")
        storage = np.dtype(self.order + _STORAGE[data.kind])
        if math.prod(shape) * storage.itemsize != data.end - data.start:
            raise ValueError("a variable is not of the size that it gives")
        array = in_file(self.file, data.start, self.limit, shape, storage, fortran=True)

        def take(box: Box) -> Array:
            values = array.take(box).astype(dtype)
            if isinstance(self.file, Inflating) and self.file.tell() == data.following == self.limit:
                self.file.read(1)  # reaches the checksum
                self.file.rewind()
            return values

        return replace(array, dtype=dtype, take=take)


def _version_5(file: InputFile, order: str) -> Variables:
    place, whole = _HEADER_BYTES, _Stream(file.handle, order, file.size)
    while place < whole.limit:
        element = whole.element(place)
        if element.kind == _COMPRESSED:
            end = min(element.end, whole.limit)
            inflating = Inflating(file.handle, element.start, end)
            inner = _Stream(cast(IO[bytes], inflating), order, _MOST_DEFLATION * (end - element.start))
            matrix = inner.element(0)
            yield from replace(inner, limit=min(inner.limit, matrix.following)).arrays(matrix)
            inflating.rewind()
        else:
            yield from whole.arrays(element)
        place = element.following


def _version_4_header(head: bytes) -> tuple[np.dtype, tuple[int, ...]] | None:
    """The type, then the kind (0 for numbers), rows, columns, whether complex, and the name's length."""
    for machine, order in enumerate("<>"):
        code, *sizes = struct.unpack(f"{order}5I", head[:20].ljust(20, b"\xff"))
        if code // 100 == 10 * machine and code // 10 % 10 < 6 and sizes[2] <= 1 and 0 < sizes[3] <= 256:
            return np.dtype(order + _VERSION_4_STORAGE[code // 10 % 10]), (code % 10, *sizes)
    return None


def _version_4(file: InputFile) -> Variables:
    place, size = 0, file.size
    while place < size:
        header = _version_4_header(file.exactly(place, 20))
        if header is None:
            raise ValueError("a variable's header is not MATLAB's")
        dtype, (kind, rows, columns, is_complex, name_length) = header
        name = file.exactly(place + 20, name_length).rstrip(b"\0").decode(errors="replace")
        place += 20 + name_length
        if not kind and not is_complex:
            yield name, in_file(file.handle, place, size, (rows, columns), dtype, fortran=True)
        place += rows * columns * dtype.itemsize * (1 + is_complex)


def _order_of(head: bytes) -> str | None:
    return {b"\0\1IM": "<", b"\1\0MI": ">"}.get(head[_HEADER_BYTES - 4 : _HEADER_BYTES])


def _readers(file: InputFile) -> Iterator[Reader]:
    order, faults = _order_of(file.head), []
    variables: dict[str, Stored] = {}
    try:
        variables.update(_version_5(file, order) if order else _version_4(file))
    except Exception as error:
        if not any(array.is_image for array in variables.values()):
            raise
        faults.append(lost(error))
    return itertools.chain(readers_of_chosen(variables, file.settings, matlab=True), faults)


def _can_read(file: InputFile) -> bool:
    is_marked = file.head.startswith(b"MATLAB 5.0 MAT-file")
    return is_marked or (file.suffix == ".mat" and bool(_order_of(file.head) or _version_4_header(file.head)))


MATLAB = Format(_can_read, _readers, may_hold_other_data=True)
