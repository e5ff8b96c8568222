"""Write a file so that it is either whole or absent, however the program ends."""

# Paths are text inside, since pathlib would double the cost of writing a small image.
# ruff: noqa: PTH103, PTH105, PTH108, PTH112, PTH120, PTH123

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

_PREFIX, _SUFFIX = ".dwmgipt-", ".tmp"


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
