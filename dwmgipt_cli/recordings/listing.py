"""From what the user typed to the files that this run takes."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.faults import OwnFault
from dwmgipt_cli.names import as_text, split_suffix
from dwmgipt_cli.readers.formats import format_for
from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.inputs import Finder, Input
from dwmgipt_cli.readers.protocol import NoFrames, decoding
from dwmgipt_cli.readers.recordings import Source, chosen, is_still, readings, stamp_of
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.record.database import Queries, connect
from dwmgipt_cli.record.results import numbered_range


class Entry(NamedTuple):
    """A listed file. `stem` is the name that it gets unless another wants it too."""

    path: Path
    root: bytes
    stem: str
    suffix: str


class Listing(Queries):
    """The input files of one run, on disk so that memory is flat in their number."""

    def __init__(self, inputs: Iterable[Input]) -> None:
        self.db = connect(None, 0)
        self.db.executescript(
            """
            PRAGMA cache_size = -500;
            CREATE TABLE files (path BLOB PRIMARY KEY, root BLOB, stem TEXT, suffix TEXT);
            CREATE INDEX by_stem ON files (stem, root);
            """
        )
        rows = ((*map(os.fsencode, (f.path, f.root)), *split_suffix(as_text(f.relative))) for f in inputs)
        # A file that is given twice is done once.
        self.db.executemany("INSERT OR IGNORE INTO files VALUES (?, ?, ?, ?)", rows)

    def close(self) -> None:
        self.db.close()

    def __len__(self) -> int:
        return self.value("SELECT count(*) FROM files")

    def __contains__(self, path: object) -> bool:
        return bool(self.value("SELECT 1 FROM files WHERE path = ?", os.fsencode(str(path))))

    def __iter__(self) -> Iterator[Entry]:
        return self.without(lambda path: False)

    def without(self, is_skipped: Callable[[bytes], bool]) -> Iterator[Entry]:
        """The files in natural order. Those that are skipped cost no sorting."""
        self.db.create_function("is_skipped", 1, is_skipped)
        query = "SELECT * FROM files WHERE NOT is_skipped(path) ORDER BY root, natural_key(stem), suffix"
        for path, *rest in self.db.execute(query):
            yield Entry(Path(os.fsdecode(path)), *rest)

    def paths(self) -> Iterator[str]:
        return (os.fsdecode(path) for (path,) in self.db.execute("SELECT path FROM files"))

    def discard(self, path: Path) -> None:
        self.db.execute("DELETE FROM files WHERE path = ?", (os.fsencode(path),))

    def suffixes(self) -> set[str]:
        return {suffix for (suffix,) in self.db.execute("SELECT DISTINCT lower(suffix) FROM files")}

    def roots(self, *, clashing: bool = False) -> set[bytes]:
        """The input folders; if `clashing`, those with a name that another folder's file wants too."""
        shared = " WHERE stem IN (SELECT stem FROM files GROUP BY stem HAVING min(root) != max(root))"
        return {root for (root,) in self.db.execute("SELECT DISTINCT root FROM files" + shared * clashing)}

    def has_twin(self, entry: Entry) -> bool:
        """Whether the folder has this name under another suffix too."""
        query = "SELECT count(*) FROM files WHERE stem = ? AND root = ?"
        return self.value(query, entry.stem, entry.root) > 1

    def has_numbered_files(self, entry: Entry) -> bool:
        """Whether a folder of this name holds files that are numbered like the frames of a video."""
        query = "SELECT 1 FROM files WHERE stem BETWEEN ? AND ? AND stem GLOB ? AND root = ?"
        return bool(self.value(query, *numbered_range(entry.stem), entry.root))


def list_inputs(finder: Finder, arguments: Sequence[str], ignore_mask: Path | None) -> Listing:
    listing = Listing(finder.find(arguments))
    if ignore_mask:
        listing.discard(ignore_mask.parent.resolve() / ignore_mask.name)
    return listing


def keep_chosen_stills(listing: Listing, settings: InputSettings) -> None:
    """Apply `input.frames` to each folder of stills, in which a frame's number is its place."""
    chosen, places = parse_frames(settings.frames), Counter[Path]()
    for entry in listing if settings.frames.strip() else ():
        if is_still(entry.path, settings):
            if places[entry.path.parent] not in chosen:
                listing.discard(entry.path)
            places[entry.path.parent] += 1


def is_being_written(path: Path, settings: InputSettings, seconds: float) -> bool:
    """Whether a file is younger than this, and either breaks off or changes while it is read."""
    stamp = stamp_of(path)
    # A network disk's clock may run ahead of this machine's.
    if not stamp or abs(time.time() - os.path.getmtime(path)) >= seconds:  # noqa: PTH204
        return False
    try:
        with decoding():
            format_for(path, settings)
    except NoFrames:
        return os.path.getsize(path) < 4096 and not path.read_bytes().strip(b"\0")  # noqa: PTH202
    except FrameError as error:
        return not isinstance(error, OwnFault)
    fault = ""
    with contextlib.closing(frames_of(path, settings)) as frames:
        for reading in readings(Source(""), chosen(frames, replace(settings, frames=""))):
            fault = str(reading.content) if isinstance(reading.content, FrameError) else ""
    # Waiting would not help with any other fault, such as a missing extra or too large a frame.
    return "truncated" in fault or stamp_of(path) != stamp
