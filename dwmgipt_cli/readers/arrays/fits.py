"""FITS images and cubes, plain or compressed. The first row in the file is the top one."""

import gzip
import itertools
import math
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.extras import require
from dwmgipt_cli.readers.arrays.axes import readers_of
from dwmgipt_cli.readers.arrays.stored import Stored, chosen, in_file
from dwmgipt_cli.readers.dates import time_in
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.protocol import Format, Frames
from dwmgipt_cli.readers.series import in_turn, lost, size_of

_GZIPPED = (".fits.gz", ".fit.gz", ".fts.gz")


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
        array = Stored(shape, dtype, unit.section.__getitem__, tuple(unit.tile_shape), math.prod(shape))
    else:
        array = in_file(file, unit.fileinfo()["datLoc"], size, shape, dtype)
    return replace(array, take=lambda box: _physical(array.take(box), header, settings))


def _frames(path: Path, settings: InputSettings) -> Frames:
    fits = require("astropy.io.fits", "science", "reading FITS")
    with path.open("rb") as packed:
        is_gzipped = packed.read(2) == b"\x1f\x8b"
        packed.seek(0)
        file = cast(IO[bytes], gzip.open(packed)) if is_gzipped else packed  # noqa: SIM115, it owns no handle
        size = size_of(file)
        file.seek(0)
        # Astropy warns of headers that bend the standard, and of a file cut short, which is reported below.
        with warnings.catch_warnings(action="ignore"):
            units = list(fits.open(file, memmap=False, do_not_scale_image_data=True))
            if not all(hasattr(unit, "fileinfo") for unit in units):
                raise ValueError("a header cannot be understood")
            names = [unit.name for unit in units]
            variables = {}
            for number, unit in enumerate(units):
                if unit.is_image and unit.shape:
                    name = unit.name if unit.name and names.count(unit.name) == 1 else f"{unit.name}{number}"
                    variables[name] = _stored(unit, file, size, settings)
            last = units[-1].fileinfo()
        file.seek(last["datLoc"] + last["datSpan"])
        faults = [lost("an extension's header is incomplete")] if file.read(8) == b"XTENSION" else []
        if faults and not variables:
            raise ValueError("an extension's header is incomplete")
        readers = (readers_of(array, settings) for array in chosen(variables, settings.variable))
        yield from in_turn(itertools.chain(itertools.chain.from_iterable(readers), faults))


def _recorded_at(path: Path, settings: InputSettings) -> datetime | None:
    """FITS times are UTC unless TIMESYS says otherwise. Older files keep the time of day in a key apart."""
    fits = require("astropy.io.fits", "science", "reading FITS")
    with warnings.catch_warnings(action="ignore"), fits.open(path) as units:
        header = next((unit.header for unit in units if "DATE-OBS" in unit.header), units[0].header)
        text = str(header.get("DATE-OBS"))
        time = time_in(text) or time_in(f"{text}T{header.get('TIME-OBS')}")
        is_utc = (
            time and not time.tzinfo and str(header.get("TIMESYS", "UTC")).upper() in ("UTC", "UT", "GMT")
        )
    return time.replace(tzinfo=UTC) if time and is_utc else time


def _can_read(path: Path, head: bytes, settings: InputSettings) -> bool:
    return head.startswith(b"SIMPLE  =") or path.name.lower().endswith(_GZIPPED)


FITS = Format("fits", _can_read, _frames, may_hold_other_data=True, recorded_at=_recorded_at)
