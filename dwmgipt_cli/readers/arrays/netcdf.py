"""netCDF: its classic files, and the attributes by which any version packs values (CF conventions, 8.1)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.arrays.axes import readers_of_chosen
from dwmgipt_cli.readers.arrays.stored import Stored
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, starts_with

_ATTRIBUTES = (
    *("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range"),
    *("_Unsigned", "scale_factor", "add_offset"),
)
# What netCDF leaves where nothing was written. Bytes have none, and a saturated count is not missing.
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}


def unpacked(
    array: Stored, attributes: Mapping[str, Any], settings: InputSettings, *, is_netcdf: bool
) -> Stored:
    """The array in its physical unit, masked where it has no data."""
    given = {name: np.ravel(attributes[name]) for name in _ATTRIBUTES if name in attributes}
    is_unsigned = array.dtype.kind == "i" and "true" in str(given.get("_Unsigned")).lower()
    numbers = {name: values for name, values in given.items() if values.size and values.dtype.kind in "uif"}
    if is_netcdf and not is_unsigned and array.dtype.str[1:] in _DEFAULT_FILLS:
        numbers.setdefault("_FillValue", np.array([_DEFAULT_FILLS[array.dtype.str[1:]]]))
    if array.dtype.kind not in "uif" or not (numbers or is_unsigned):
        return array
    dtype = np.dtype(f"u{array.dtype.itemsize}") if is_unsigned else array.dtype

    def packed(*names: str) -> list[Any]:
        """These attributes' values, as the stored ones would spell them."""
        found = (numbers[name] for name in names if name in numbers)
        is_cast = dtype.kind == "f" or is_unsigned
        return [value for one in found for value in (one.astype(dtype) if is_cast else one)]

    scale, offset = float(numbers.get("scale_factor", [1])[0]), float(numbers.get("add_offset", [0])[0])
    lows, highs = packed("valid_min", "valid_range")[:1], packed("valid_range", "valid_max")[-1:]
    # Some writers give the range of packed whole numbers in the physical unit, and so as floats.
    is_range_physical = dtype.kind != "f" and any(
        numbers[name].dtype.kind == "f" for name in numbers if name.startswith("valid")
    )

    def unpack(stored: Array) -> Array:
        values = stored = stored.astype(dtype, copy=False)
        if (scale, offset) != (1, 0):
            values = offset + scale * stored.astype(float)
        missing = np.isin(stored, packed("_FillValue", "missing_value"))
        for limits, is_beyond in ((lows, np.less), (highs, np.greater)):
            if limits:
                missing |= is_beyond(values if is_range_physical else stored, limits[0])
        return np.ma.masked_array(values, missing) if settings.no_data and missing.any() else values

    return replace(array, take=lambda box: unpack(array.take(box)))


def _readers(file: InputFile) -> Iterator[Reader]:
    from scipy.io import netcdf_file

    netcdf = file.resources.enter_context(netcdf_file(file.handle, mmap=True))

    def stored(name: str) -> Stored:
        """Keeps no view of the mapped file, which could then not be closed."""
        variable = netcdf.variables[name]
        attributes = {key: getattr(variable, key) for key in _ATTRIBUTES if hasattr(variable, key)}
        array = Stored(variable.shape, variable.data.dtype, lambda box: netcdf.variables[name][box].copy())
        return unpacked(array, attributes, file.settings, is_netcdf=True)

    return readers_of_chosen({name: stored(name) for name in netcdf.variables}, file.settings)


CLASSIC_NETCDF = Format(starts_with(rb"CDF[\1\2]"), _readers, may_hold_other_data=True)
