"""All the SQL: the record of a run, the listing of its inputs, and the lock on its folder.

The record keeps each finished frame and the tracker's checkpoints. Everything else in it is made from those.
"""

import contextlib
import itertools
import json
import math
import os
import shutil
import sqlite3
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import as_text, natural_key, split_suffix
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.stream import Checkpoint
from dwmgipt_cli.readers.clocks import Start
from dwmgipt_cli.readers.inputs import Input
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.writers.layout import LOCK, RECORD, SUMMARY

FORMAT = 3
RECORD_FILES = tuple(RECORD + ending for ending in ("", "-wal", "-shm", "-journal"))
# A kill loses at most this much finished work, which the next run does again.
COMMIT_SECONDS = 0.25
BLOCK_FRAMES = 256
# The last few checkpoints are kept, and of the earlier ones, one in so many frames.
RECENT_CHECKPOINTS, CHECKPOINT_SPACING = 4, 2048
_PAGE = 256

# Paths are bytes, since a file's name need not be valid text.
_LAYOUT = f"""
PRAGMA page_size = 2048;
PRAGMA auto_vacuum = FULL;
BEGIN;
CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE roots (path BLOB PRIMARY KEY, prefix TEXT NOT NULL) WITHOUT ROWID;
-- One that `is_open` was being worked on. `published` lists the kinds of output that are up to date.
CREATE TABLE recordings (
    id INTEGER PRIMARY KEY, folder TEXT NOT NULL, origin BLOB NOT NULL, kind TEXT NOT NULL, name TEXT,
    is_open INTEGER NOT NULL DEFAULT 0, published TEXT NOT NULL DEFAULT '', UNIQUE (folder, origin, kind)
);
-- `is_current` is NULL once another file has taken its path.
CREATE TABLE sources (
    name TEXT NOT NULL, path BLOB, stamp TEXT NOT NULL, is_still INTEGER NOT NULL, start TEXT,
    id INTEGER PRIMARY KEY AUTOINCREMENT, recording INTEGER NOT NULL, position TEXT NOT NULL, frames INTEGER,
    is_current INTEGER DEFAULT 1, UNIQUE (path, is_current)
);
CREATE INDEX sources_by_name ON sources (name COLLATE NOCASE);
CREATE INDEX sources_in_order ON sources (recording, position);
CREATE TABLE frames (
    source INTEGER, number INTEGER, file_index INTEGER, error TEXT NOT NULL, seconds REAL, iterations INTEGER,
    converged INTEGER, suffix TEXT, time REAL, offset REAL, clock REAL, height INTEGER, width INTEGER,
    x REAL, y REAL, checksum INTEGER, version TEXT, detections TEXT, blobs BLOB, PRIMARY KEY (source, number)
) WITHOUT ROWID;
CREATE INDEX failed_frames ON frames (source) WHERE error != '';
-- The tables' compressed text for a run of frames, and their totals. `lines` is NULL until it is published.
CREATE TABLE blocks (
    source INTEGER, part INTEGER, frames INTEGER, failed INTEGER, found INTEGER, seconds REAL, old INTEGER,
    first_clock REAL, last_clock REAL, lines BLOB, PRIMARY KEY (source, part)
) WITHOUT ROWID;
CREATE INDEX unpublished ON blocks (source) WHERE lines ISNULL;
CREATE TABLE checkpoints (
    recording INTEGER, taken INTEGER, settled INTEGER, position TEXT, number INTEGER, role TEXT,
    state BLOB, PRIMARY KEY (recording, taken)
);
-- Each track's id, by its place among those of its recording. `nth` is negative once that is unknown.
CREATE TABLE ids (id INTEGER PRIMARY KEY, recording INTEGER, nth INTEGER, UNIQUE (recording, nth));
-- Rows of tracks.csv and events.csv, with the places of their first and last frames in their recording.
CREATE TABLE spans (
    kind TEXT, recording INTEGER, id INTEGER, first INTEGER, last INTEGER, cells TEXT,
    PRIMARY KEY (kind, recording, id)
) WITHOUT ROWID;
CREATE TABLE replaced (name TEXT, stamp TEXT, detections TEXT);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_CELLS = (
    "file_index, error, seconds, iterations, converged, suffix, time, offset, clock, height, width, x, y, "
    "checksum, version, detections, blobs"
)
_NEW_CELLS = f"excluded.{_CELLS.replace(', ', ', excluded.')}"
_ADD = f"""
    INSERT INTO frames VALUES (?{", ?" * 18})
    ON CONFLICT DO UPDATE SET ({_CELLS}) = ({_NEW_CELLS}) WHERE ({_CELLS}) IS NOT ({_NEW_CELLS})
"""

# A frame's place in the order of its recording: its source's position, and its number.
Mark = tuple[str, int]


class DamagedRecord(UsageError):
    def __init__(self, path: Path | str, cause: object) -> None:
        super().__init__(
            f"{path}: the record is corrupt or damaged ({cause}). The tables and images beside it are "
            "untouched, so keep this folder, and go on in a new one with another -o."
        )


class Busy(UsageError):
    """Another run, or another program, is using the folder."""


class StoredRecording(NamedTuple):
    """`kind` is `stills`, `video` or `joined`. `folder` is where its frames' names lie."""

    id: int
    folder: str
    origin: bytes
    kind: str
    name: str
    is_open: bool
    published: str


class StoredCheckpoint(NamedTuple):
    taken: int
    settled: int
    position: str
    number: int
    state: bytes


def explained(error: sqlite3.Error, path: Path) -> Exception:
    """The fault of the record's content or of another program, in words; or the disk's, as it is."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return Busy(f"{path}: another run or program has this record open. Close it, or wait for it.")
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)
    return DamagedRecord(path, error) if code in damage else error


def _connect(path: Path | None, seconds: float) -> sqlite3.Connection:
    """With no path, a scratch database. SQLite takes a relative name that starts with `file:` for a URI."""
    db = sqlite3.connect(path.absolute() if path else "", timeout=seconds, check_same_thread=False)
    db.create_function("natural_key", 1, natural_key, deterministic=True)
    return db


@contextlib.contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold SQLite's lock on an empty file. The system frees it when this process ends, however it ends."""
    try:
        lock = _connect(out / LOCK, 0.3)
    except sqlite3.Error as error:
        raise UsageError(f"{out}: cannot be the output folder ({error}). Choose another.") from None
    with contextlib.closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise Busy(f"{out}: another run is still busy with this folder and holds its lock.") from None
        yield


class _Database:
    db: sqlite3.Connection

    def _value(self, query: str, *values: object) -> Any:
        """The first cell that a query gives, or None."""
        found = self.db.execute(query, values).fetchone()
        return found[0] if found else None


class Entry(NamedTuple):
    """A listed file. `stem` is the name that it gets unless another wants it too."""

    path: Path
    root: bytes
    stem: str
    suffix: str


class Listing(_Database):
    """The input files of one run, on disk so that memory is flat in their number."""

    def __init__(self, inputs: Iterable[Input]) -> None:
        self.db = _connect(None, 0)
        self.db.executescript(
            """
            PRAGMA cache_size = -500;
            CREATE TABLE files (path BLOB PRIMARY KEY, root BLOB, stem TEXT, suffix TEXT);
            CREATE INDEX by_stem ON files (stem, root);
            """
        )
        rows = (
            (os.fsencode(f.path), os.fsencode(f.root), *split_suffix(as_text(f.relative))) for f in inputs
        )
        # A file that is given twice is done once.
        self.db.executemany("INSERT OR IGNORE INTO files VALUES (?, ?, ?, ?)", rows)

    def close(self) -> None:
        self.db.close()

    def __len__(self) -> int:
        return self._value("SELECT count(*) FROM files")

    def __contains__(self, path: object) -> bool:
        return bool(self._value("SELECT 1 FROM files WHERE path = ?", os.fsencode(str(path))))

    def __iter__(self) -> Iterator[Entry]:
        for path, *rest in self.db.execute("SELECT * FROM files ORDER BY root, natural_key(stem), suffix"):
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
        return (
            self._value("SELECT count(*) FROM files WHERE stem = ? AND root = ?", entry.stem, entry.root) > 1
        )

    def has_numbered_files(self, entry: Entry) -> bool:
        """Whether a folder of this name holds files that are numbered like the frames of a video."""
        query = "SELECT 1 FROM files WHERE stem BETWEEN ? AND ? AND stem GLOB ? AND root = ?"
        return bool(self._value(query, *_numbered(entry.stem), entry.root))


def _numbered(folder: str) -> tuple[str, str, str]:
    return f"{folder}/0", f"{folder}/:", "*/" + "[0-9]" * 6


def _source(cells: tuple[Any, ...]) -> Source:
    name, path, stamp, is_still, start, *rest = cells[:9]
    start = start and Start(*json.loads(start))
    return Source(name, path and Path(os.fsdecode(path)), stamp, bool(is_still), start, *rest)


def _encoded_detections(frame: Frame) -> str | None:
    pairs = itertools.zip_longest(frame.detections, frame.speeds)
    rows = [[*vars(found).values(), speed] for found, speed in pairs]
    return json.dumps(rows, separators=(",", ":"), default=float) if rows else None


def _frame(source: Source, cells: tuple[Any, ...]) -> Frame:
    _, *plain, height, width, x, y, checksum, version, detections, blobs = cells
    frame = Frame(source, *plain)
    frame.converged = None if frame.converged is None else bool(frame.converged)
    frame.shape = (height, width) if height else None
    frame.camera, frame.checksum, frame.version = complex(x, y), checksum, version
    try:
        if rows := detections and json.loads(detections):
            frame.detections, frame.speeds = [Detection(*row[:-1]) for row in rows], [row[-1] for row in rows]
        if blobs:
            pixels = np.cumsum(np.frombuffer(zlib.decompress(blobs), "<i4"))
            frame.blobs = np.split(pixels[1 + len(rows) :], pixels[1 : len(rows)])
    except (ValueError, TypeError, zlib.error) as cause:
        raise DamagedRecord(RECORD, cause) from None
    return frame


def _encoded_blobs(frame: Frame) -> bytes | None:
    """A zero, where each blob ends, and then their pixels; as differences, which compress well."""
    if not frame.blobs:
        return None
    ends = list(itertools.accumulate(map(len, frame.blobs), initial=0))
    steps = np.concatenate([ends, *frame.blobs]).astype("<i4")
    steps[1:] -= steps[:-1].copy()
    return zlib.compress(steps.tobytes(), 1)


class Record(_Database):
    """Open it for writing only under the folder's lock. With no `path`, it is a scratch record."""

    def __init__(self, path: Path | None = None, *, write: bool = False) -> None:
        self.path, self._write, self._committed = path or Path(RECORD), write, time.monotonic()
        self._block: tuple[int, int] | None = None
        with contextlib.ExitStack() as stack:
            try:
                self._open(path, stack)
            except sqlite3.OperationalError:
                if write:
                    raise
                # A killed run leaves a log, which SQLite reads only where it can write.
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                for name in RECORD_FILES:
                    with contextlib.suppress(FileNotFoundError, PermissionError):
                        shutil.copyfile(self.path.with_name(name), copy / name)
                self._open(copy / RECORD, stack)
            self._opened = stack.pop_all()

    def _open(self, path: Path | None, stack: contextlib.ExitStack) -> None:
        self.db = stack.enter_context(contextlib.closing(_connect(path, 5 if self._write else 0.2)))
        try:
            # Exclusive use lets the write-ahead log work on network disks, without shared memory.
            self.db.execute(f"PRAGMA locking_mode = {'EXCLUSIVE' if self._write else 'NORMAL'}")
            self.version = self._value("PRAGMA user_version")
            if self.version > FORMAT:
                raise UsageError(f"{path}: a newer dwmgipt wrote this. Upgrade, or choose another folder.")
            if self.version <= 0 and path and path.name == RECORD and path.with_name(SUMMARY).exists():
                raise DamagedRecord(self.path, "it is empty")
            if self.version == 0 and path and not self._write:
                raise UsageError(f"{self.path.parent}: the run has not begun. Run `dwmgipt detect` again.")
            if self.version == 0:
                self.db.executescript(_LAYOUT)
                self.version = FORMAT
            if self._write:
                # With the log, a commit waits for no disk, yet a power cut cannot corrupt the record.
                self.db.executescript("PRAGMA synchronous = NORMAL; PRAGMA journal_mode = WAL;")
                self.db.executescript("BEGIN EXCLUSIVE; COMMIT;")
            self.db.execute("CREATE TEMP TABLE IF NOT EXISTS todo (source INTEGER PRIMARY KEY)")
        except sqlite3.Error as error:
            raise explained(error, self.path) from None

    def close(self) -> None:
        if self._write:
            self._write = False
            # Back to a single file, which can be copied or read from a read-only disk.
            with contextlib.suppress(sqlite3.Error):
                self.db.rollback()
                self.db.execute("PRAGMA journal_mode = DELETE")
        self._opened.close()

    def commit(self) -> None:
        self.db.commit()
        self._committed = time.monotonic()

    def rollback(self) -> None:
        self.db.rollback()
        self._block = None

    def commit_if_due(self) -> None:
        if time.monotonic() - self._committed > COMMIT_SECONDS:
            self.commit()

    def table(self, name: str, order: str = "1") -> Iterator[dict[str, Any]]:
        """A whole table of any format, by column."""
        rows = self.db.execute(f"SELECT * FROM {name} ORDER BY {order}")
        return (dict(zip((column[0] for column in rows.description), row, strict=True)) for row in rows)

    def fact(self, key: str, default: Any = None) -> Any:
        text = self._value("SELECT value FROM facts WHERE key = ?", key)
        try:
            return default if text is None else json.loads(text)
        except (ValueError, TypeError) as error:
            raise DamagedRecord(self.path, error) from None

    def set_fact(self, key: str, value: object) -> None:
        self.db.execute("REPLACE INTO facts VALUES (?, ?)", (key, json.dumps(value)))

    def prefixes(self) -> dict[bytes, str]:
        """What the names from each input folder start with."""
        return dict(self.db.execute("SELECT path, prefix FROM roots"))

    def set_prefix(self, root: bytes, prefix: str) -> None:
        self.db.execute("REPLACE INTO roots VALUES (?, ?)", (root, prefix))

    # Recordings

    def recordings(self, *, only_todo: bool = False) -> list[StoredRecording]:
        """In natural order."""
        todo = "WHERE id IN (SELECT recording FROM todo JOIN sources ON id = source)" * only_todo
        query = f"SELECT * FROM recordings {todo} ORDER BY natural_key(folder), origin, id"
        return list(itertools.starmap(StoredRecording, self.db.execute(query)))

    def recording(self, number: int) -> StoredRecording:
        return StoredRecording(
            *self.db.execute("SELECT * FROM recordings WHERE id = ?", (number,)).fetchone()
        )

    def recording_for(self, folder: str, origin: bytes, kind: str) -> int:
        """The id of this recording, which is added if it is new."""
        key = folder, origin, kind
        known = self._value("SELECT id FROM recordings WHERE (folder, origin, kind) = (?, ?, ?)", *key)
        add = "INSERT INTO recordings (folder, origin, kind) VALUES (?, ?, ?)"
        return known or self.db.execute(add, key).lastrowid or 0

    def update_recording(self, number: int, **cells: object) -> None:
        """A change that would make it another recording's twin is left undone."""
        changes = ", ".join(f"{column} = ?" for column in cells)
        self.db.execute(f"UPDATE OR IGNORE recordings SET {changes} WHERE id = ?", (*cells.values(), number))

    def track_id(self, frame: Frame, nth: int, found: Detection) -> int:
        """The id of a recording's nth track, which begins with this detection."""
        recording = frame.source.recording
        if known := self._value("SELECT id FROM ids WHERE recording = ? AND nth = ?", recording, nth):
            return known
        for old in self.frames_of(frame.source, frame.number, frame.number + 1):
            for each in (
                each for each in old.detections if math.hypot(each.x - found.x, each.y - found.y) < 2
            ):
                if self.db.execute(
                    "UPDATE ids SET nth = ? WHERE id = ? AND nth < 0", (nth, each.track)
                ).rowcount:
                    return each.track or 0
        return self.db.execute("INSERT INTO ids VALUES (NULL, ?, ?)", (recording, nth)).lastrowid or 0

    def release_track_ids(self, recording: int) -> None:
        """Its frames will be linked again, and each id then goes to the track that has its detection."""
        self.db.execute("UPDATE ids SET nth = -id WHERE recording = ?", (recording,))

    def reserve_track_id(self, recording: int, number: int) -> None:
        nth = self.track_count(recording) + 1
        self.db.execute("INSERT OR IGNORE INTO ids VALUES (?, ?, ?)", (number, recording, nth))

    def track_count(self, recording: int) -> int:
        return self._value("SELECT max(nth) FROM ids WHERE recording = ? AND nth > 0", recording) or 0

    # Sources

    def _sources(self, condition: str, *values: object) -> Iterator[Source]:
        return map(_source, self.db.execute(f"SELECT * FROM sources WHERE {condition}", values))

    def sources(self, *, only_videos: bool = False) -> Iterator[Source]:
        return self._sources("NOT is_still" if only_videos else "1")

    def source(self, number: int) -> Source | None:
        return next(self._sources("id = ?", number), None)

    def source_at(self, path: Path) -> Source | None:
        return next(self._sources("path = ? AND is_current", os.fsencode(path)), None)

    def source_named(self, name: str, *, any_case: bool = False) -> Source | None:
        return next(self._sources("name = ?1 COLLATE NOCASE AND (?2 OR name = ?1)", name, any_case), None)

    def has_numbered_sources(self, folder: str) -> bool:
        """Whether some file's name is one that a frame of a video called `folder` could get."""
        query = "SELECT 1 FROM sources WHERE name COLLATE NOCASE BETWEEN ? AND ? AND name GLOB ?"
        return bool(self._value(query, *_numbered(folder)))

    def sources_in(self, recording: int, position: str = "", *, only_todo: bool = False) -> Iterator[Source]:
        """In order, from a position on. They are read by the page, so the record may change meanwhile."""
        sign, todo = ">=", "AND id IN todo" * only_todo
        query = f"recording = ? AND position {{}} ? {todo} ORDER BY position LIMIT {_PAGE}"
        while page := list(self._sources(query.format(sign), recording, position)):
            yield from page
            position, sign = page[-1].position, ">"

    def last_sources(self, recording: int, count: int, position: str | None = None) -> list[Source]:
        """The last few in order, up to and with a position."""
        query = "recording = ?1 AND position <= coalesce(?2, x'ff') ORDER BY position DESC LIMIT ?3"
        return list(self._sources(query, recording, position, count))[::-1]

    def unfinished_sources(self) -> list[Source]:
        """Those with a failed frame, and those that an open recording has frames left of."""
        failed = "id IN (SELECT source FROM frames WHERE error != '')"
        left = "frames IS NOT (SELECT count(*) FROM frames WHERE source = id)"
        return list(
            self._sources(f"{failed} OR recording IN (SELECT id FROM recordings WHERE is_open) AND {left}")
        )

    def add_source(self, source: Source) -> Source:
        """Enter a source, or with its `id`, change it."""
        path, start = source.path and os.fsencode(source.path), source.start and json.dumps(source.start)
        cells = (source.name, path, source.stamp, source.is_still, start, source.id or None, source.recording)
        query = "REPLACE INTO sources VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 1)"
        return replace(
            source, id=self.db.execute(query, (*cells, source.position, source.frames)).lastrowid or 0
        )

    def end_source(self, source: Source, frames: int) -> None:
        self.db.execute("UPDATE sources SET frames = ? WHERE id = ?", (frames, source.id))

    def retire(self, source: Source) -> None:
        """Keep a source's results, and free its path for another file."""
        self.db.execute("UPDATE sources SET is_current = NULL, stamp = '' WHERE id = ?", (source.id,))

    def drop(self, source: Source, number: int | None = None) -> None:
        """Forget a source's frames from a number on; with none, the source too."""
        self.db.execute("DELETE FROM frames WHERE source = ? AND number >= ?", (source.id, number or 0))
        parts = -(-(number or 0) // BLOCK_FRAMES)
        self.db.execute("DELETE FROM blocks WHERE source = ? AND part >= ?", (source.id, parts))
        self.db.execute(
            "UPDATE blocks SET lines = NULL WHERE source = ? AND part = ?", (source.id, parts - 1)
        )
        self._block = None
        if number is None:
            # The frames after it move up, so the recording is published again from here.
            for earlier in self.last_sources(source.recording, 2, source.position):
                self.db.execute("UPDATE blocks SET lines = NULL WHERE source = ?", (earlier.id,))
            self.forget(source)

    def forget(self, source: Source) -> None:
        self.db.execute("DELETE FROM sources WHERE id = ?", (source.id,))

    def add_todo(self, source: Source) -> None:
        self.db.execute("INSERT OR IGNORE INTO todo VALUES (?)", (source.id,))

    def keep_replaced(self, source: Source, start: int = 0) -> None:
        """Set aside the detections of the frames from `start` on, which the file no longer has."""
        query = """
            INSERT INTO replaced
            SELECT ? || iif(file_index ISNULL, '', printf('/%06d', file_index)), ?, detections
            FROM frames WHERE source = ? AND number >= ? AND detections NOTNULL
        """
        self.db.execute(query, (source.name, source.stamp, source.id, start))

    def replaced(self) -> Iterator[tuple[str, str, Detection]]:
        for name, stamp, detections in self.db.execute("SELECT * FROM replaced"):
            yield from ((name, stamp, Detection(*row[:-1])) for row in json.loads(detections))

    def clock_origins(self) -> dict[int, list[str]]:
        """Where each recording's files got their clocks."""
        query = "SELECT recording, group_concat(DISTINCT json_extract(start, '$[1]')) FROM sources GROUP BY 1"
        return {number: sorted(text.split(",")) for number, text in self.db.execute(query) if text}

    # Frames

    def add(self, frame: Frame) -> bool:
        """Keep a frame, whose files must be written already. Return whether that changed the record."""
        solver = frame.seconds, frame.iterations, frame.converged
        cells = (frame.source.id, frame.number, frame.index, frame.error, *solver, frame.suffix, frame.time)
        place = (
            frame.offset,
            frame.clock,
            *(frame.shape or (None, None)),
            frame.camera.real,
            frame.camera.imag,
        )
        found = frame.checksum, frame.version, _encoded_detections(frame), _encoded_blobs(frame)
        is_changed = bool(self.db.execute(_ADD, (*cells, *place, *found)).rowcount)
        if is_changed and (block := (frame.source.id, frame.number // BLOCK_FRAMES)) != self._block:
            self.db.execute("REPLACE INTO blocks (source, part) VALUES (?, ?)", block)
            self._block = block
        return is_changed

    def frames_of(
        self, source: Source, start: int = 0, stop: int = 2**62, *, where: str = "all"
    ) -> Iterator[Frame]:
        """By number. `where` is `all`, `good`, `failed`, or `found` for those with detections."""
        condition = {"all": "1", "good": "error = ''", "failed": "error != ''", "found": "detections NOTNULL"}
        table = "frames" + " INDEXED BY failed_frames" * (where == "failed")
        query = f"""
            SELECT * FROM {table} WHERE source = ? AND number >= ? AND number < ? AND {condition[where]}
            ORDER BY number LIMIT {_PAGE}
        """
        while page := self.db.execute(query, (source.id, start, stop)).fetchall():
            yield from (_frame(source, cells) for cells in page)
            start = page[-1][1] + 1 if len(page) == _PAGE else stop

    def frame(self, name: str) -> Frame | None:
        folder, _, index = name.rpartition("/")
        query = "SELECT * FROM frames WHERE source = ? AND file_index IS ?"
        if source := self.source_named(name):
            cells = self.db.execute(query, (source.id, None)).fetchone()
        elif index.isdecimal() and (source := self.source_named(folder)):
            # Unless --frames chose among them, a frame's number is its index.
            by_number = self.db.execute(f"{query} AND number = ?", (source.id, int(index), int(index)))
            cells = by_number.fetchone() or self.db.execute(query, (source.id, int(index))).fetchone()
        return _frame(source, cells) if source and cells else None

    def frames(self) -> Iterator[Frame]:
        """Every frame, in the natural order of their names."""
        for source in self._sources("1 ORDER BY natural_key(name)"):
            yield from self.frames_of(source)

    def done(self, source: Source) -> int:
        """The number that follows a source's last recorded frame."""
        return self._value("SELECT max(number) + 1 FROM frames WHERE source = ?", source.id) or 0

    def place_of(self, recording: int, mark: Mark) -> int:
        """How many of a recording's frames come before this one."""
        query = """
            SELECT total((SELECT max(number) + 1 FROM frames WHERE source = id)) FROM sources
            WHERE recording = ? AND position < ?
        """
        return int(self._value(query, recording, mark[0])) + mark[1]

    def frames_from(self, recording: int, place: int) -> Iterator[Frame]:
        query = """
            SELECT position, ?2 - reach + length FROM (
                SELECT position, length, sum(length) OVER (ORDER BY position) AS reach FROM (
                    SELECT position, (SELECT max(number) + 1 FROM frames WHERE source = id) AS length
                    FROM sources WHERE recording = ?1
                )
            ) WHERE reach > ?2 LIMIT 1
        """
        if mark := self.db.execute(query, (recording, place)).fetchone():
            for source in self.sources_in(recording, mark[0]):
                yield from self.frames_of(source, mark[1] if source.position == mark[0] else 0)

    # Checkpoints

    def add_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Enough of the earlier ones stay to do a recording's last frames, or its last file, again."""
        last, taken = checkpoint.last, checkpoint.taken
        is_at_file_end = checkpoint.is_at_file_end and not (last.error and last.number == 0)
        is_lasting = not checkpoint.state or taken % CHECKPOINT_SPACING == 0
        role = "lasting" if is_lasting else "file" if is_at_file_end else "recent"
        cells = (taken, checkpoint.settled, last.source.position, last.number, role, checkpoint.state)
        self.db.execute(
            "REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?, ?, ?)", (last.source.recording, *cells)
        )
        query = """
            DELETE FROM checkpoints WHERE rowid IN (
                SELECT rowid FROM checkpoints WHERE recording = ? AND role = ? ORDER BY taken DESC
                LIMIT -1 OFFSET ?
            )
        """
        for role, count in (("recent", 0 if is_at_file_end else RECENT_CHECKPOINTS), ("file", 3)):
            self.db.execute(query, (last.source.recording, role, count))

    def checkpoint(self, recording: int, most_taken: int = 2**62) -> StoredCheckpoint | None:
        """The latest one within this many frames of the start."""
        query = """
            SELECT taken, settled, position, number, state FROM checkpoints
            WHERE recording = ? AND taken <= ? ORDER BY taken DESC
        """
        cells = self.db.execute(query, (recording, most_taken)).fetchone()
        return StoredCheckpoint(*cells) if cells else None

    def drop_checkpoints(self, recording: int, after: int) -> None:
        self.db.execute("DELETE FROM checkpoints WHERE recording = ? AND taken > ?", (recording, after))

    # What is published

    def first_unpublished(self) -> dict[int, Mark]:
        """For each recording that has changed, where."""
        query = """
            SELECT recording, position, min(part) FROM blocks INDEXED BY unpublished
            JOIN sources ON id = source WHERE lines ISNULL GROUP BY source ORDER BY position DESC
        """
        return {number: (position, part * BLOCK_FRAMES) for number, position, part in self.db.execute(query)}

    def unpublished_blocks(self, *, every: bool = False) -> Iterator[tuple[Source, int]]:
        if every:
            self.db.execute("UPDATE blocks SET lines = NULL")
        query = f"""
            SELECT source, part FROM blocks INDEXED BY unpublished JOIN sources ON id = source
            WHERE lines ISNULL LIMIT {_PAGE}
        """
        while page := self.db.execute(query).fetchall():
            yield from ((source, part) for number, part in page if (source := self.source(number)))

    def publish_block(self, source: Source, part: int, totals: tuple[object, ...], *texts: bytes) -> None:
        """`totals` are the columns of `blocks`, and `texts` the lines of frames.csv and detections.csv."""
        lines = zlib.compress(len(texts[0]).to_bytes(4) + b"".join(texts), 1)
        self.db.execute(f"REPLACE INTO blocks VALUES (?{', ?' * 9})", (source.id, part, *totals, lines))
        self._block = None

    def published_lines(self) -> Iterator[tuple[bytes, bytes]]:
        query = "SELECT lines FROM sources JOIN blocks ON id = source ORDER BY natural_key(name), part"
        for (lines,) in self.db.execute(query):
            text = zlib.decompress(lines)
            yield text[4 : (end := 4 + int.from_bytes(text[:4]))], text[end:]

    def totals(self) -> tuple[int, int, int, float, int]:
        """Frames, failed frames, detections, seconds, and frames that an earlier version searched."""
        query = "SELECT total(frames), total(failed), total(found), total(seconds), total(old) FROM blocks"
        frames, failed, found, seconds, old = self.db.execute(query).fetchone()
        return int(frames), int(failed), int(found), seconds, int(old)

    def quarter_hours(self) -> Iterator[int]:
        """The start of each quarter of an hour in which a frame was taken, in POSIX seconds."""
        query = "SELECT DISTINCT CAST(first_clock / 900 AS INT), CAST(last_clock / 900 AS INT) FROM blocks"
        for first, last in self.db.execute(f"{query} WHERE first_clock NOTNULL"):
            yield from range(900 * first, 900 * last + 1, 900)

    def add_span(
        self, kind: str, recording: int, number: int, places: tuple[int, int], cells: object
    ) -> None:
        row = (kind, recording, number, *places, json.dumps(cells))
        self.db.execute("REPLACE INTO spans VALUES (?, ?, ?, ?, ?, ?)", row)

    def spans(self, kind: str, recording: int, reaching: int = 0) -> Iterator[tuple[int, int, Any]]:
        """The first and last places, and the cells, of those that end at `reaching` or later."""
        query = (
            "SELECT first, last, cells FROM spans WHERE kind = ? AND recording = ? AND last >= ? ORDER BY id"
        )
        rows = self.db.execute(query, (kind, recording, reaching))
        return ((first, last, json.loads(cells)) for first, last, cells in rows)

    def drop_spans(self, kind: str, recording: int, reaching: int) -> None:
        query = "DELETE FROM spans WHERE kind = ? AND recording = ? AND last >= ?"
        self.db.execute(query, (kind, recording, reaching))
