"""How public sets and labelling tools name their folders, and the files under one."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.readers.formats import is_input_file
from dwmgipt_cli.scoring.labels.formats import LABEL_SUFFIXES
from dwmgipt_cli.writers.layout import RECORD

_FRAME_FOLDER = re.compile(r"(.*[_-]|jpeg|png)?(images?|imgs?)|img1|frames|videos?", re.IGNORECASE)
_LABEL_FOLDER = re.compile(
    r"(.*[_-]|binary|palette)?(masks?|labels?)|annotations?|b?box(es)?|gts?|ground[_ ]?truth(_rect)?",
    re.IGNORECASE,
)


def is_for_frames(folder: str) -> bool:
    return bool(_FRAME_FOLDER.fullmatch(folder))


def is_for_labels(folder: str) -> bool:
    return bool(_LABEL_FOLDER.fullmatch(folder))


def _walk(folder: Path, ancestors: frozenset[Path]) -> Iterator[Path]:
    try:
        entries = list(folder.iterdir())
    except OSError as error:
        raise UsageError(f"{folder}: cannot be listed ({error.strerror}). Check it.") from None
    for path in entries:
        if path.name.startswith((".", "__MACOSX", "@eaDir")):
            continue
        if not path.is_dir():
            yield path
        elif path.resolve() not in ancestors and not (path / RECORD).exists():
            yield from _walk(path, ancestors | {path.resolve()})


def files_under(folder: Path) -> list[Path]:
    """In natural order, without hidden files and the output folders of `detect`."""
    if not folder.is_dir():
        raise UsageError(f"{folder}: there is no such folder. Check the path.")
    return sorted(_walk(folder, frozenset({folder.resolve()})), key=natural_key)


def images_among(files: Iterable[Path]) -> list[Path]:
    """Those that can be masks or maps. Text never is one."""
    return [p for p in files if p.suffix.lower() not in LABEL_SUFFIXES and is_input_file(p, video=False)]


def by_name(files: Iterable[Path], folder: Path) -> dict[str, Path]:
    """Files by their path in a folder, without the suffix."""
    named: dict[str, Path] = {}
    for path in files:
        name = path.relative_to(folder).with_suffix("").as_posix()
        if name in named:
            raise UsageError(f"{named[name]} and {path} would be the same frame. Rename or remove one.")
        named[name] = path
    return named


def images_by_name(folder: Path) -> dict[str, Path]:
    named = by_name(images_among(files_under(folder)), folder)
    if not named:
        raise UsageError(f"{folder}: this holds no images (PNG, TIFF, BMP, JPEG, NPY). Check the path.")
    return named


def some_of(items: Sequence[object], most: int = 5) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
