"""The file record.sqlite: its layout, how it is opened and committed, and the lock on its folder."""

import contextlib
import json
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.writers.layout import LOCK, RECORD, SUMMARY

FORMAT = 4
RECORD_FILES = tuple(RECORD + ending for ending in ("", "-wal", "-shm", "-journal"))
# A kill loses at most this much finished work, which the next run does again.
COMMIT_SECONDS = 0.25

# What was found. Paths are bytes, since a file's name need not be valid text.
_RESULTS = """
CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE roots (path BLOB PRIMARY KEY, prefix TEXT NOT NULL) WITHOUT ROWID;
-- A recording `is_open` until a run has finished it. `published` lists the kinds of video that it has.
CREATE TABLE recordings (
    id INTEGER PRIMARY KEY, folder TEXT NOT NULL, origin BLOB NOT NULL, kind TEXT NOT NULL, name TEXT,
    is_open INTEGER NOT NULL DEFAULT 0, published TEXT NOT NULL DEFAULT '', UNIQUE (folder, origin, kind)
);
-- `is_current` is NULL once another file has taken the path.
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
CREATE TABLE checkpoints (
    recording INTEGER, taken INTEGER, settled INTEGER, position TEXT, number INTEGER, role TEXT,
    state BLOB, PRIMARY KEY (recording, taken)
);
-- The id of each recording's nth track.
CREATE TABLE ids (id INTEGER PRIMARY KEY, recording INTEGER, nth INTEGER, UNIQUE (recording, nth));
-- The tracks, and the stretches with no gap, with the places of their first and last frames.
CREATE TABLE spans (
    kind TEXT, recording INTEGER, id INTEGER, first INTEGER, last INTEGER, cells TEXT,
    PRIMARY KEY (kind, recording, id)
) WITHOUT ROWID;
CREATE TABLE replaced (name TEXT, stamp TEXT, detections TEXT);
"""
# What format 4 added: the parts of files that count, the work that is left, and what the output files hold.
ADDED_IN_FORMAT_4 = """
ALTER TABLE sources ADD skip INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sources ADD most INTEGER;
ALTER TABLE sources ADD opening INTEGER;
CREATE INDEX sources_by_opening ON sources (opening) WHERE opening NOTNULL;
-- Videos that must be tracked again from a frame on, and those whose ends are yet to be compared with others.
CREATE TABLE revisits (source INTEGER PRIMARY KEY, number INTEGER);
CREATE TABLE unchecked (source INTEGER PRIMARY KEY);
-- Each clip's first and last frame, the key of its row, and that row.
CREATE TABLE clips (
    recording INTEGER, position TEXT, number INTEGER, last_position TEXT, last_number INTEGER, key BLOB,
    cells TEXT, PRIMARY KEY (recording, position, number)
) WITHOUT ROWID;
CREATE INDEX spans_by_end ON spans (kind, recording, last);
-- The first frame of a recording that its tracks, MOT text and videos do not show yet.
CREATE TABLE outdated_recordings (recording INTEGER PRIMARY KEY, position TEXT, number INTEGER);
-- A block is a run of one source's frames. These blocks have changed since their rows were made.
CREATE TABLE outdated_blocks (name TEXT, block INTEGER, PRIMARY KEY (name, block)) WITHOUT ROWID;
CREATE TABLE totals (
    source INTEGER, block INTEGER, frames INTEGER, failed INTEGER, found INTEGER, seconds REAL, old INTEGER,
    PRIMARY KEY (source, block)
) WITHOUT ROWID;
-- Each CSV file as it was last written, and the first of its `rows` that has changed since.
CREATE TABLE tables (name TEXT PRIMARY KEY, header BLOB, stamp TEXT, key BLOB, item INTEGER) WITHOUT ROWID;
-- Compressed lines of those files, in order. `end` is the byte of the file at which they end.
CREATE TABLE rows (
    name TEXT, key BLOB, item INTEGER, end INTEGER, text BLOB, PRIMARY KEY (name, key, item)
) WITHOUT ROWID;
CREATE TABLE crossings (
    recording INTEGER, track INTEGER, border, is_clock INTEGER, start INTEGER, is_forward INTEGER
);
CREATE INDEX crossings_by_track ON crossings (recording, track);
-- The state of a video's image folders when they were last found to be complete.
CREATE TABLE checked_images (source INTEGER PRIMARY KEY, stamp TEXT);
"""
_LAYOUT = f"""
PRAGMA page_size = 2048;
PRAGMA auto_vacuum = FULL;
BEGIN; {_RESULTS} {ADDED_IN_FORMAT_4} PRAGMA user_version = {FORMAT}; COMMIT;
"""


class DamagedRecord(UsageError):
    def __init__(self, path: Path | str, cause: object) -> None:
        super().__init__(
            f"{path}: the record is corrupt or damaged ({cause}). The tables and images beside it are "
            "untouched, so keep this folder, and go on in a new one with another -o."
        )


class Busy(UsageError):
    """Another run, or another program, is using the folder."""


def explained(error: sqlite3.Error, path: Path) -> Exception:
    """The fault of the record's content or of another program, in words; or the disk's, as it is."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return Busy(f"{path}: another run or program has this record open. Close it, or wait for it.")
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)
    return DamagedRecord(path, error) if code in damage else error


def connect(path: Path | None, seconds: float) -> sqlite3.Connection:
    """With no path, a scratch database. SQLite takes a relative name that starts with `file:` for a URI."""
    db = sqlite3.connect(path.absolute() if path else "", timeout=seconds, check_same_thread=False)
    db.create_function("natural_key", 1, natural_key, deterministic=True)
    return db


def _check_locks(out: Path) -> None:
    """SQLite also says that it is busy on a disk that has no locks. Nobody can hold one on a new file."""
    with (
        tempfile.TemporaryDirectory(dir=out) as folder,
        contextlib.closing(connect(Path(folder, LOCK), 0)) as new,
    ):
        try:
            new.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
        except sqlite3.OperationalError:
            raise UsageError(
                f"{out}: this disk has no working file locks, so two runs could not be kept apart. "
                "Mount it with locks, or choose an output folder on another disk."
            ) from None


@contextlib.contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold SQLite's lock on an empty file. The system frees it when this process ends, however it ends."""
    try:
        lock = connect(out / LOCK, 0.3)
    except sqlite3.Error as error:
        raise UsageError(f"{out}: cannot be the output folder ({error}). Choose another.") from None
    with contextlib.closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            _check_locks(out)
            raise Busy(f"{out}: another run is still busy with this folder and holds its lock.") from None
        yield


class Queries:
    db: sqlite3.Connection

    def value(self, query: str, *values: object) -> Any:
        """The first cell that a query gives, or None."""
        return next(self.db.execute(query, values), [None])[0]


class Database(Queries):
    """Open it for writing only under the folder's lock. With no `path`, it is a scratch record."""

    def __init__(self, path: Path | None = None, *, write: bool = False) -> None:
        self.path, self._write, self._committed = path or Path(RECORD), write, time.monotonic()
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
        self.db = stack.enter_context(contextlib.closing(connect(path, 5 if self._write else 0.2)))
        try:
            # Exclusive use lets the write-ahead log work on network disks, without shared memory.
            self.db.execute(f"PRAGMA locking_mode = {'EXCLUSIVE' if self._write else 'NORMAL'}")
            self.version = self.value("PRAGMA user_version")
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
            # The sources that this run has work left in, and those whose files it was given.
            for table in ("todo", "listed"):
                self.db.execute(f"CREATE TEMP TABLE IF NOT EXISTS {table} (source INTEGER PRIMARY KEY)")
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

    def commit_if_due(self) -> None:
        if time.monotonic() - self._committed > COMMIT_SECONDS:
            self.commit()

    def table(self, name: str, order: str = "1") -> Iterator[dict[str, Any]]:
        """A whole table of any format, by column."""
        rows = self.db.execute(f"SELECT * FROM {name} ORDER BY {order}")
        return (dict(zip((column[0] for column in rows.description), row, strict=True)) for row in rows)

    def fact(self, key: str, default: Any = None) -> Any:
        text = self.value("SELECT value FROM facts WHERE key = ?", key)
        try:
            return default if text is None else json.loads(text)
        except (ValueError, TypeError) as error:
            raise DamagedRecord(self.path, error) from None

    def set_fact(self, key: str, value: object) -> None:
        self.db.execute("REPLACE INTO facts VALUES (?, ?)", (key, json.dumps(value)))
