"""The record of a run: which files it knows, and each finished frame's row. Tables are made from it."""

import contextlib
import json
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.runs import record_format
from dwmgipt_cli.runs.record_format import FORMAT, DamagedRecord, folder_of, is_damage, origin_of
from dwmgipt_cli.runs.rows import Row, Source, decoded_row, encoded_detections
from dwmgipt_cli.writers.layout import RECORD, SUMMARY

__all__ = ["DamagedRecord", "Record"]

# A kill loses at most this much finished work, which the next run does again.
COMMIT_SECONDS = 0.25
RECORD_FILES = tuple(RECORD + ending for ending in ("", "-wal", "-shm", "-journal"))

_COLUMNS = (
    "source number error iterations converged seconds suffix time detections extra sequence height width"
)
_ADD = f"""
    INSERT INTO frames VALUES (?{", ?" * len(_COLUMNS.split())})
    ON CONFLICT (position) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _COLUMNS.split())}
"""


def _source(cells: tuple[Any, ...]) -> Source:
    return Source(cells[0], Path(os.fsdecode(cells[1])), *cells[2:])


class Record:
    """Open for writing only under the folder's lock. Reading works on every format, and changes none."""

    def __init__(self, out: Path, *, write: bool = False) -> None:
        self.path, self.write, self.committed = out / RECORD, write, time.monotonic()
        if not write and not self.path.exists():
            raise UsageError(f"{out}: there is no {RECORD} here. Give a folder that `dwmgipt detect` wrote.")
        with contextlib.ExitStack() as stack:
            try:
                self._open(self.path, stack)
            except sqlite3.OperationalError:
                if write:
                    raise
                # A killed run leaves a log, which SQLite reads only where it can write.
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                for name in RECORD_FILES:
                    with contextlib.suppress(FileNotFoundError, PermissionError):
                        shutil.copyfile(out / name, copy / name)
                self._open(copy / RECORD, stack)
            self._opened = stack.pop_all()

    def _open(self, path: Path, stack: contextlib.ExitStack) -> None:
        out = self.path.parent
        self.db = stack.enter_context(contextlib.closing(sqlite3.connect(path, 5 if self.write else 0.2)))
        try:
            if self.write:
                # Exclusive use lets the write-ahead log work on network disks, without shared memory.
                self.db.execute("PRAGMA locking_mode = EXCLUSIVE")
            (self.version,) = self.db.execute("PRAGMA user_version").fetchone()
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise UsageError(f"{out}: another run is using this folder. Wait for it.") from None
            if is_damage(error):
                raise DamagedRecord(self.path, error) from None
            raise
        if self.version > FORMAT:
            raise UsageError(f"{self.path}: a newer dwmgipt wrote this. Upgrade, or choose another folder.")
        if self.version <= 0 and (out / SUMMARY).exists():
            raise DamagedRecord(self.path, "it is empty")
        if self.write:
            # With the log, a commit waits for no disk, yet a power cut cannot corrupt the record.
            self.db.executescript("PRAGMA synchronous = NORMAL; PRAGMA journal_mode = WAL;")
            if self.version == 0:
                self.db.executescript(record_format.FIRST_LAYOUT)
                self.version = 1
        elif self.version == 0:
            raise UsageError(f"{out}: the run has not begun. Run `dwmgipt detect` again.")

    def upgrade(self) -> None:
        record_format.upgrade(self.db, self.version)
        self.version = FORMAT

    def close(self) -> None:
        if self.write:
            # Back to a single file, which can be copied or read from a read-only disk.
            with contextlib.suppress(sqlite3.Error):
                self.db.rollback()
                self.db.execute("PRAGMA journal_mode = DELETE")
        self._opened.close()

    def commit(self) -> None:
        self.db.commit()
        self.committed = time.monotonic()

    def commit_if_due(self) -> None:
        if time.monotonic() - self.committed > COMMIT_SECONDS:
            self.commit()

    def value(self, query: str, *values: object) -> Any:
        """The first cell that a query gives, or None."""
        found = self.db.execute(query, values).fetchone()
        return found[0] if found else None

    def fact(self, key: str, default: Any = None) -> Any:
        text = self.value("SELECT value FROM facts WHERE key = ?", key)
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

    def _sources(self, condition: str, *values: object) -> Iterator[Source]:
        return map(_source, self.db.execute(f"SELECT * FROM sources WHERE {condition}", values))

    def sources(self) -> Iterator[Source]:
        return self._sources("1")

    def source_at(self, path: Path) -> Source | None:
        # Called for every file in every run, so the path is not parsed again.
        query = "SELECT name, stamp, frames FROM sources WHERE path = ?"
        cells = self.db.execute(query, (os.fsencode(path),)).fetchone()
        return Source(cells[0], path, *cells[1:]) if cells else None

    def source_named(self, name: str, *, any_case: bool = False) -> Source | None:
        return next(self._sources("name = ?" + " COLLATE NOCASE" * any_case, name), None)

    def has_numbered_sources(self, folder: str) -> bool:
        """Whether some file's name is one that a frame of a video called `folder` could get."""
        query = "SELECT 1 FROM sources WHERE name BETWEEN ? AND ? AND name GLOB ?"
        values = (f"{folder}/0", f"{folder}/:", "*/" + "[0-9]" * 6)
        return self.db.execute(query, values).fetchone() is not None

    def failed_sources(self) -> list[Source]:
        return list(self._sources("name IN (SELECT source FROM frames WHERE error != '')"))

    def put_source(self, source: Source) -> None:
        cells = (source.name, os.fsencode(source.path), source.stamp, source.frames)
        self.db.execute("REPLACE INTO sources VALUES (?, ?, ?, ?)", cells)

    def move_source(self, old: Source, new: Source) -> None:
        """A sequence follows the first of its files to be found in a new place, so it stays one."""
        self.put_source(new)
        for index in (None, 0):
            origins = (origin_of(os.fsencode(source.path), index) for source in (new, old))
            query = "UPDATE OR IGNORE sequences SET origin = ? WHERE origin = ? AND folder = ?"
            self.db.execute(query, (*origins, folder_of(old.name, index)))

    def sequence_of(self, source: Source, index: int | None) -> int:
        """The id of a frame's sequence, which is added if it is new."""
        key = folder_of(source.name, index), origin_of(os.fsencode(source.path), index)
        known = self.value("SELECT id FROM sequences WHERE folder = ? AND origin = ?", *key)
        return (
            known
            or self.db.execute("INSERT INTO sequences (folder, origin) VALUES (?, ?)", key).lastrowid
            or 0
        )

    def republish(self, source: str) -> None:
        """Note that a file's masks may be about to be written without regard to the tracks."""
        first = "SELECT position FROM frames WHERE source = ? AND error = '' ORDER BY number LIMIT 1"
        self.db.execute(f"UPDATE frames SET error = '' WHERE position = ({first})", (source,))

    def drop_row(self, name: str) -> None:
        self.db.execute("DELETE FROM frames WHERE position = ?", (natural_key(name),))

    def drop_rows(self, source: str, *, only_failed: bool = False) -> None:
        self.db.execute("DELETE FROM frames WHERE source = ?" + " AND error != ''" * only_failed, (source,))

    def drop_source_if_empty(self, source: str) -> None:
        query = "DELETE FROM sources WHERE name = ? AND NOT EXISTS (SELECT 1 FROM frames WHERE source = ?)"
        self.db.execute(query, (source, source))

    def add(self, row: Row, source: Source) -> None:
        """Keep a frame, whose files must be written already. One statement, so it is whole or absent."""
        # The fault of a video that breaks off is no frame of the folder that it lies in.
        query = "SELECT 1 FROM frames WHERE source = ? AND number NOTNULL"
        is_frame = row.index is not None or not row.error or not self.value(query, row.source)
        sequence, position = self.sequence_of(source, row.index) if is_frame else None, row.position
        cells = (position, row.source, row.index, row.error, row.iterations, row.converged, row.seconds)
        found = encoded_detections(row.detections)
        self.db.execute(
            _ADD, (*cells, row.suffix, row.time, found, row.extra, sequence, *(row.shape or (None, None)))
        )

    def set_detections(self, row: Row) -> None:
        query = "UPDATE frames SET detections = ? WHERE position = ?"
        self.db.execute(query, (encoded_detections(row.detections), row.position))
        self.commit_if_due()

    def row_at(self, position: str) -> Row | None:
        cells = self.db.execute("SELECT * FROM frames WHERE position = ?", (position,)).fetchone()
        return decoded_row(cells) if cells else None

    def row(self, name: str) -> Row | None:
        return self.row_at(natural_key(name))

    def rows(self) -> Iterator[Row]:
        """Every frame, streamed in natural order."""
        return map(decoded_row, self.db.execute("SELECT * FROM frames ORDER BY position"))
