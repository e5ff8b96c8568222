"""NumPy's files: an array, several saved into one file in turn, or an archive of named ones."""

import contextlib
import math
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from dwmgipt_cli.readers.arrays.axes import readers_of, readers_of_chosen
from dwmgipt_cli.readers.arrays.stored import Stored, in_file
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, starts_with


def _array_here(file: IO[bytes], end: int) -> Stored:
    """Leaves the file at the array's first value."""
    old = np.lib.format.read_magic(file) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    # NumPy remarks on headers that Python 2 wrote.
    with warnings.catch_warnings(action="ignore"):
        shape, fortran, dtype = read_header(file)
    return in_file(file, file.tell(), end, shape, dtype, fortran=fortran)


def _npy_readers(file: InputFile) -> Iterator[Reader]:
    start, size = 0, file.size
    while start < size:
        file.handle.seek(start)
        array = _array_here(file.handle, size)
        start = file.handle.tell() + math.prod(array.shape) * array.dtype.itemsize
        yield from readers_of(array, file.settings)
        if size - start < 4096 and not any(file.at(start, 4096)):  # padding
            return


def _npz_readers(file: InputFile) -> Iterator[Reader]:
    archive = file.resources.enter_context(zipfile.ZipFile(file.path))
    in_use, opened = file.resources.enter_context(contextlib.ExitStack()), dict[str, Stored]()

    def member(entry: zipfile.ZipInfo) -> Stored:
        """Only the one last asked for stays open, as there may be one for every frame."""
        if entry.filename not in opened:
            in_use.close()
            opened.clear()
            # Deflate shrinks nothing by more than this, whatever a damaged directory says.
            size = min(entry.file_size, 1032 * file.size)
            opened[entry.filename] = _array_here(in_use.enter_context(archive.open(entry)), size)
        return opened[entry.filename]

    def reopening(entry: zipfile.ZipInfo) -> Stored:
        return replace(member(entry), take=lambda box: member(entry).take(box))

    entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
    return readers_of_chosen({entry.filename[:-4]: reopening(entry) for entry in entries}, file.settings)


def _is_npz(file: InputFile) -> bool:
    first_name = file.head[30 : 30 + int.from_bytes(file.head[26:28], "little")]
    return (file.head.startswith(b"PK\3\4") and first_name.endswith(b".npy")) or file.suffix == ".npz"


NPY = Format(starts_with(rb"\x93NUMPY"), _npy_readers, (".npy",))
NPZ = Format(_is_npz, _npz_readers, may_hold_other_data=True)
