"""HDF5, and so MATLAB 7.3 and netCDF-4."""

import fnmatch
import functools
import posixpath
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.extras import require
from dwmgipt_cli.readers.arrays.axes import readers_of
from dwmgipt_cli.readers.arrays.netcdf import unpacked
from dwmgipt_cli.readers.arrays.stored import Box, Stored, chosen
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _h5py() -> ModuleType:
    return require("h5py", "science", "reading HDF5 and MATLAB 7.3")


def _check_readable(dataset: Any) -> None:
    """HDF5 would give blanks for a source that it cannot find, and call a missing filter damage."""
    home = Path(dataset.file.filename)
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        named = home.absolute() if source.file_name == "." else Path(source.file_name)
        # In the order in which HDF5 looks.
        places = (home.parent / named, home.parent / named.name, named)
        if path := next((place for place in places if place.is_file()), None):
            with _h5py().File(path, "r", locking=False) as file:
                if source.dset_name in file:
                    continue
        raise FrameError(
            f"{dataset.name} is made of {source.dset_name} in {named.name}, which is missing. Put it back."
        )
    filters, is_known = dataset.id.get_create_plist(), _h5py().h5z.filter_avail
    for code, *_ in map(filters.get_filter, range(filters.get_nfilters())):
        if not is_known(code):
            require("hdf5plugin", "science", f"reading HDF5 that is compressed with filter {code}")
        if not is_known(code):
            raise FrameError(
                f"{dataset.name} is compressed with filter {code}, which is not installed. "
                "Save it again with gzip, or name the filter's folder in HDF5_PLUGIN_PATH."
            )


class _Contents:
    """A file's `arrays` at any depth, its soft links, and its `links` to other files, each by name."""

    def __init__(self, file: Any, settings: InputSettings) -> None:
        self._h5py, self._file, self._settings, self._seen = _h5py(), file, settings, {file["/"].id}
        self.arrays: dict[str, Stored] = {}
        self.aliases: dict[str, str] = {}
        self.links: dict[str, str] = {}
        self._add_members(file, "")

    def _add_members(self, group: Any, prefix: str) -> None:
        """MATLAB's cells refer to their arrays, which it keeps in #refs#."""
        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, self._h5py.ExternalLink):
                self.links[prefix + name] = link.filename
            elif isinstance(link, self._h5py.SoftLink):
                self.aliases[prefix + name] = posixpath.normpath(posixpath.join(group.name, link.path))[1:]
            elif not name.startswith("#"):
                self._add(group[name], prefix + name)

    def _add(self, item: Any, name: str) -> None:
        is_dataset = isinstance(item, self._h5py.Dataset) and item.shape is not None
        if is_dataset and not self._h5py.check_ref_dtype(item.dtype):
            if item.attrs.get("MATLAB_class") not in (b"char", "char"):
                self.arrays[name] = self._stored(item)
        elif item.id not in self._seen:
            self._seen.add(item.id)
            if isinstance(item, self._h5py.Group):
                self._add_members(item, name + ("." if "MATLAB_class" in item.attrs else "/"))
            elif is_dataset:
                for number, reference in enumerate(np.ravel(item[()]), 1):
                    if reference:
                        self._add(self._file[reference], f"{name}{{{number}}}")

    def _stored(self, dataset: Any) -> Stored:
        """Holds the dataset's name, not the dataset, as there may be one for every frame."""
        file, name = self._file, dataset.name
        check = functools.cache(lambda: _check_readable(file[name]))

        def take(box: Box) -> Array:
            check()
            return file[name][box]

        array = Stored(dataset.shape, dataset.dtype, take, dataset.chunks)
        is_netcdf = "_NCProperties" in file.attrs or "DIMENSION_LIST" in dataset.attrs
        array = unpacked(array, dataset.attrs, self._settings, is_netcdf=is_netcdf)
        # MATLAB writes its columns as HDF5's rows.
        return array.transposed() if "MATLAB_class" in dataset.attrs else array

    def chosen(self) -> list[Stored]:
        """A detector's master file keeps its frames behind links, and its own arrays are masks."""
        wanted = self._settings.variable.strip("/")
        wanted = self.aliases.get(wanted, wanted)
        for name, target in self.links.items():
            is_meant = fnmatch.fnmatchcase(name, wanted) or name.startswith(f"{wanted}/")
            if not wanted or is_meant or wanted.startswith(f"{name}/"):
                own = next((name for name, array in self.arrays.items() if array.is_image), None)
                other_way = f" --set input.variable={own} reads an array of its own." if own else ""
                raise FrameError(f"{name} is a link to {target}. Give that file as the input.{other_way}")
        return chosen(self.arrays, wanted)


def _readers(file: InputFile) -> Iterator[Reader]:
    # Without a lock, which read-only and network disks may not give.
    hdf = file.resources.enter_context(_h5py().File(file.path, "r", locking=False))
    for array in _Contents(hdf, file.settings).chosen():
        yield from readers_of(array, file.settings, matlab=file.head.startswith(b"MATLAB"))


def _can_read(file: InputFile) -> bool:
    # A block of the user's, such as MATLAB's header, may come first.
    return any(file.head.startswith(_SIGNATURE, place) for place in (0, 512, 1024, 2048))


HDF5 = Format(_can_read, _readers, may_hold_other_data=True)
