"""FITS images and cubes, plain or compressed. The first row in the file is the top one."""

import gzip
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from types import ModuleType
from typing import IO, Any, cast

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.extras import require
from dwmgipt_cli.readers.arrays.axes import readers_of_chosen
from dwmgipt_cli.readers.arrays.stored import Stored, in_file
from dwmgipt_cli.readers.dates import time_in
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader

_GZIPPED = (".fits.gz", ".fit.gz", ".fts.gz")


def _astropy() -> ModuleType:
    return require("astropy.io.fits", "science", "reading FITS")


def _physical(stored: Array, header: Any, settings: InputSettings) -> Array:
    """BZERO + BSCALE · stored, masked where BLANK. Half the range as BZERO is how FITS spells unsigned."""
    scale, zero, bits = header.get("BSCALE", 1), header.get("BZERO", 0), header["BITPIX"]
    if (scale, zero) == (1, 0):
        values = stored
    elif bits > 8 and (scale, zero) == (1, 2 ** (bits - 1)):
        values = stored.astype(f"u{bits // 8}") ^ np.array(zero, f"u{bits // 8}")
    else:
        values = zero + scale * stored.astype(float)
    if bits > 0 and settings.no_data and "BLANK" in header:
        return np.ma.masked_array(values, stored == header["BLANK"])
    return values


def _stored(unit: Any, file: IO[bytes], size: int, settings: InputSettings) -> Stored:
    """Plain values are read here, as Astropy is very slow on a cube that has time last."""
    header, shape = unit.header, tuple(unit.shape)
    bits = header["BITPIX"]
    dtype = np.dtype(f">{'f' if bits < 0 else 'u' if bits == 8 else 'i'}{abs(bits) // 8}")
    if hasattr(unit, "tile_shape"):
        array = Stored(shape, dtype, unit.section.__getitem__, tuple(unit.tile_shape))
    else:
        array = in_file(file, unit.fileinfo()["datLoc"], size, shape, dtype)
    return replace(array, take=lambda box: _physical(array.take(box), header, settings))


def _readers(file: InputFile) -> Iterator[Reader]:
    is_gzipped = file.head.startswith(b"\x1f\x8b")
    handle = cast(IO[bytes], gzip.GzipFile(fileobj=file.handle)) if is_gzipped else file.handle
    size = handle.seek(0, os.SEEK_END)
    handle.seek(0)
    # Astropy warns of headers that bend the standard, and of a file cut short, which is reported below.
    with warnings.catch_warnings(action="ignore"):
        units = list(_astropy().open(handle, memmap=False, do_not_scale_image_data=True))
        if not all(hasattr(unit, "fileinfo") for unit in units):
            raise ValueError("a header cannot be understood")
        names = [unit.name for unit in units]
        variables = {}
        for number, unit in enumerate(units):
            if unit.is_image and unit.shape:
                name = unit.name if unit.name and names.count(unit.name) == 1 else f"{unit.name}{number}"
                variables[name] = _stored(unit, handle, size, file.settings)
        last = units[-1].fileinfo()
    handle.seek(last["datLoc"] + last["datSpan"])
    is_cut_short = handle.read(8) == b"XTENSION"
    if variables or not is_cut_short:
        yield from readers_of_chosen(variables, file.settings)
    if is_cut_short:
        raise ValueError("an extension's header is incomplete")


def _recorded_at(file: InputFile) -> datetime | None:
    """FITS times are UTC unless TIMESYS says otherwise. Older files keep the time of day in a key apart."""
    with warnings.catch_warnings(action="ignore"), _astropy().open(file.path) as units:
        header = next((unit.header for unit in units if "DATE-OBS" in unit.header), units[0].header)
        text = str(header.get("DATE-OBS"))
        time = time_in(text) or time_in(f"{text}T{header.get('TIME-OBS')}")
        is_utc = str(header.get("TIMESYS", "UTC")).upper() in ("UTC", "UT", "GMT")
    return time.replace(tzinfo=UTC) if time and not time.tzinfo and is_utc else time


def _can_read(file: InputFile) -> bool:
    return file.head.startswith(b"SIMPLE  =") or file.path.name.lower().endswith(_GZIPPED)


FITS = Format(_can_read, _readers, may_hold_other_data=True, recorded_at=_recorded_at)
