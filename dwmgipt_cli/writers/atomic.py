"""Write a file so that it is either whole or absent, however the program ends."""

# Paths are text inside, since pathlib would double the cost of writing a small image.
# ruff: noqa: PTH103, PTH105, PTH108, PTH112, PTH120, PTH123

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

_PREFIX, _SUFFIX = ".dwmgipt-", ".tmp"
LARGE_BYTES = 2**20


@contextlib.contextmanager
def _replacing(path: str) -> Iterator[str]:
    folder = os.path.dirname(path) or "."
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
    temporary = f"{folder}{os.sep}{_PREFIX}{os.urandom(8).hex()}{_SUFFIX}"
    try:
        yield temporary
        os.replace(temporary, path)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.errno and str(error.filename or _SUFFIX).endswith(_SUFFIX):
            raise OSError(error.errno, error.strerror, path) from None
        raise


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary path to write, which takes the place of `path` if the block succeeds."""
    with _replacing(str(path)) as temporary:
        yield Path(temporary)


def write_atomic(path: Path, data: bytes) -> None:
    """Write `data` to `path`, making its folders. An OSError names `path`."""
    with _replacing(str(path)) as temporary, open(temporary, "wb") as file:
        file.write(data)


def write_if_changed(path: Path, data: bytes) -> None:
    with contextlib.suppress(OSError):
        if path.stat().st_size == len(data) and path.read_bytes() == data:
            return
    write_atomic(path, data)


def replace_tail(path: Path, kept: int, pieces: Iterable[bytes]) -> None:
    """Keep a file's first `kept` bytes, and write the pieces after them.

    The short tail of a large file is replaced in place, so that the cost does not grow with the file. It is
    put back if that fails. Only a kill can leave the tail missing, and the caller must then write it again.
    """
    if kept > LARGE_BYTES and path.stat().st_size - kept <= LARGE_BYTES:
        with open(path, "rb") as file:
            file.seek(kept)
            old_tail = file.read()
        try:
            _append_at(path, kept, pieces)
        except BaseException:
            _append_at(path, kept, [old_tail])
            raise
        return
    with atomic_path(path) as temporary:
        if kept:
            shutil.copyfile(path, temporary)
        _append_at(temporary, kept, pieces)


def _append_at(path: Path, place: int, pieces: Iterable[bytes]) -> None:
    with open(path, "ab") as file:
        file.truncate(place)
        file.writelines(pieces)


def remove_leftovers(folder: Path, *, recursive: bool) -> None:
    """Delete the temporary files of writers that were killed."""
    if not folder.is_dir():
        return
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith(_PREFIX) and entry.name.endswith(_SUFFIX):
                Path(entry).unlink(missing_ok=True)
            elif recursive and entry.is_dir(follow_symlinks=False):
                remove_leftovers(Path(entry), recursive=True)
