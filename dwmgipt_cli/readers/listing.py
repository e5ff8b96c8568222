"""The input files of one run, kept in a scratch database so that memory is flat in their number."""

import contextlib
import itertools
import os
import re
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.names import as_text, natural_key
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.selection import parse_frames
from dwmgipt_cli.readers.formats import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from dwmgipt_cli.readers.frames import frames_of, may_hold_several
from dwmgipt_cli.readers.inputs import Input


@dataclass(frozen=True)
class Entry:
    """`stem` is the name that the file gets unless another wants it too."""

    path: Path
    root: bytes
    stem: str
    suffix: str


def _split(relative: str) -> tuple[str, str]:
    """A name without its suffix, and the suffix. The 0001 of `cam.0001` is no suffix."""
    match = re.fullmatch(r"(.*[^/.].*?)(\.[A-Za-z][A-Za-z0-9]{0,4})", relative, re.DOTALL)
    return (match[1], match[2]) if match and not match[1].endswith("/") else (relative, "")


def is_still(path: Path, settings: InputSettings) -> bool:
    """Whether a file takes one place in its folder's sequence, as one that cannot be opened does too."""
    with contextlib.suppress(FrameError), contextlib.closing(frames_of(path, settings)) as frames:
        return next(frames, (None,))[0] is None
    return True


def telling_prefixes(roots: set[bytes]) -> dict[bytes, str]:
    """For each folder, as much of the end of its path as tells them all apart."""
    paths = {root: Path(os.fsdecode(root)) for root in roots}
    parts = {root: (*re.findall(r"\w+", path.drive), *path.parts[1:]) for root, path in paths.items()}
    distinct = set(parts.values())
    depth = next(n for n in itertools.count(1) if len({path[-n:] for path in distinct}) == len(distinct))
    return {root: as_text("".join(f"{part}/" for part in path[-depth:])) for root, path in parts.items()}


class Listing:
    def __init__(self, inputs: Iterable[Input]) -> None:
        self.db = sqlite3.connect("", check_same_thread=False)
        self.db.executescript(
            """
            PRAGMA cache_size = -500;
            CREATE TABLE files (path BLOB PRIMARY KEY, root BLOB, stem TEXT, suffix TEXT, position TEXT);
            CREATE INDEX by_stem ON files (stem, root);
            """
        )
        self.db.create_function("stem_key", 1, natural_key, deterministic=True)
        # A file that is given twice is done once.
        self.db.executemany("INSERT OR IGNORE INTO files VALUES (?, ?, ?, ?, ?)", map(self._cells, inputs))

    @staticmethod
    def _cells(found: Input) -> tuple[object, ...]:
        name = as_text(found.relative)
        return os.fsencode(found.path), os.fsencode(found.root), *_split(name), natural_key(name)

    def close(self) -> None:
        self.db.close()

    def __len__(self) -> int:
        return int(self.db.execute("SELECT count(*) FROM files").fetchone()[0])

    def __contains__(self, path: Path) -> bool:
        return bool(self.db.execute("SELECT 1 FROM files WHERE path = ?", (os.fsencode(path),)).fetchone())

    def __iter__(self) -> Iterator[Entry]:
        for path, *rest in self.db.execute(
            "SELECT path, root, stem, suffix FROM files ORDER BY root, position"
        ):
            yield Entry(Path(os.fsdecode(path)), *rest)

    def paths(self) -> Iterator[str]:
        return (os.fsdecode(path) for (path,) in self.db.execute("SELECT path FROM files"))

    def discard(self, path: Path) -> None:
        self.db.execute("DELETE FROM files WHERE path = ?", (os.fsencode(path),))

    def keep_chosen_stills(self, settings: InputSettings) -> None:
        """Apply `input.frames` to each folder of stills, in which a frame's number is its place."""
        if not settings.frames.strip():
            return
        chosen, places = parse_frames(settings.frames), Counter[Path]()
        for (cell,) in self.db.execute("SELECT path FROM files ORDER BY root, stem_key(stem), position"):
            path = Path(os.fsdecode(cell))
            if is_still(path, settings):
                if places[path.parent] not in chosen:
                    self.discard(path)
                places[path.parent] += 1

    def _suffixes(self) -> set[str]:
        return {suffix for (suffix,) in self.db.execute("SELECT DISTINCT lower(suffix) FROM files")}

    @property
    def only_video(self) -> bool:
        return bool(self._suffixes()) and self._suffixes() <= VIDEO_SUFFIXES

    @property
    def only_images(self) -> bool:
        return self._suffixes() <= IMAGE_SUFFIXES

    def roots(self) -> list[bytes]:
        return [root for (root,) in self.db.execute("SELECT DISTINCT root FROM files")]

    def clashing_roots(self) -> set[bytes]:
        """The folders with a file whose name a file from another folder wants too."""
        shared = "SELECT stem FROM files GROUP BY stem HAVING min(root) != max(root)"
        return {
            root for (root,) in self.db.execute(f"SELECT DISTINCT root FROM files WHERE stem IN ({shared})")
        }

    def needs_suffix(self, entry: Entry, settings: InputSettings) -> bool:
        """Whether the file's name, or those of its frames, would otherwise be another file's too."""
        return self._has_twin(entry) or (
            self._has_numbered_files(entry) and may_hold_several(entry.path, settings)
        )

    def _has_twin(self, entry: Entry) -> bool:
        """Whether the folder has this name under another suffix too."""
        query = "SELECT count(*) FROM files WHERE stem = ? AND root = ?"
        return bool(self.db.execute(query, (entry.stem, entry.root)).fetchone()[0] > 1)

    def _has_numbered_files(self, entry: Entry) -> bool:
        """Whether a folder of this name holds files that are numbered like the frames of a video."""
        query = "SELECT 1 FROM files WHERE stem BETWEEN ? AND ? AND stem GLOB ? AND root = ?"
        values = (f"{entry.stem}/0", f"{entry.stem}/:", "*/" + "[0-9]" * 6, entry.root)
        return self.db.execute(query, values).fetchone() is not None
