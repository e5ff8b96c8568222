"""FITS images and cubes, plain or compressed. The first row in the file is the top one."""

import itertools
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.extras import require
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.readers.axes import readers_of
from dwmgipt_cli.readers.protocol import Format, Frames
from dwmgipt_cli.readers.series import in_turn, lost
from dwmgipt_cli.readers.stored import Box, Stored, chosen, row_major_depths

_GZIPPED = (".fits.gz", ".fit.gz", ".fts.gz")


def _stored(unit: Any, room: float) -> Stored:
    """`room` is the number of bytes that the file has for the values."""
    header, shape = unit.header, tuple(unit.shape)
    bits = header["BITPIX"]
    # Astropy makes BLANK values NaN, unless the integers are unsigned.
    no_data = header["BLANK"] + header.get("BZERO", 0) if bits > 0 and "BLANK" in header else None

    def take(box: Box) -> Array:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(unit.section[box])

    dtype = np.dtype(f"{'f' if bits < 0 else 'i'}{abs(bits) // 8}")
    present = int(min(math.prod(shape), room / dtype.itemsize))
    is_scaled = header.get("BSCALE", 1) != 1
    return Stored(shape, dtype, take, row_major_depths(shape), present, None if is_scaled else no_data)


def _frames(path: Path, settings: InputSettings) -> Frames:
    fits = require("astropy.io.fits", "science", "reading FITS")
    size = math.inf if path.name.lower().endswith(_GZIPPED) else path.stat().st_size
    with path.open("rb") as file:
        # Astropy warns of headers that bend the standard, and of a file cut short, which is reported below.
        with warnings.catch_warnings(action="ignore"):
            units = list(fits.open(file, memmap=False))
            names = [unit.name for unit in units]
            variables = {}
            for number, unit in enumerate(units):
                if unit.is_image and unit.shape:
                    name = unit.name if unit.name and names.count(unit.name) == 1 else f"{unit.name}{number}"
                    is_packed = isinstance(unit, fits.CompImageHDU)
                    variables[name] = _stored(
                        unit, math.inf if is_packed else size - unit.fileinfo()["datLoc"]
                    )
            last = units[-1].fileinfo()
        file.seek(last["datLoc"] + last["datSpan"] if size < math.inf else 0)
        faults = [lost("an extension's header is incomplete")] if file.read(8) == b"XTENSION" else []
        if faults and not variables:
            raise ValueError("an extension's header is incomplete")
        readers = (readers_of(array, settings) for array in chosen(variables, settings.variable))
        yield from in_turn(itertools.chain(itertools.chain.from_iterable(readers), faults))


def _can_read(path: Path, head: bytes, settings: InputSettings) -> bool:
    return head.startswith(b"SIMPLE  =") or path.name.lower().endswith(_GZIPPED)


FITS = Format("fits", _can_read, _frames, may_hold_other_data=True)
