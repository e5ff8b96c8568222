"""The record of a run: which files it knows, and each finished frame's row. Tables are made from it."""

import contextlib
import json
import os
import sqlite3
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.readers.frames import frame_name
from dwmgipt_cli.writers.layout import RECORD

FORMAT = 1
# A kill loses at most this much finished work, which the next run does again.
COMMIT_SECONDS = 0.25

# Paths are bytes, since a file's name need not be valid text.
_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE roots (path BLOB PRIMARY KEY, prefix TEXT NOT NULL);
CREATE TABLE sources (name TEXT PRIMARY KEY, path BLOB NOT NULL UNIQUE, stamp TEXT NOT NULL, frames INTEGER);
CREATE INDEX sources_in_any_case ON sources (name COLLATE NOCASE);
CREATE TABLE frames (
    position TEXT PRIMARY KEY, source TEXT NOT NULL, number INTEGER, error TEXT NOT NULL,
    iterations INTEGER, converged INTEGER, seconds REAL, suffix TEXT NOT NULL, time REAL,
    detections TEXT NOT NULL, extra BLOB
);
CREATE INDEX frames_by_source ON frames (source);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Source:
    """An input file. `stamp` changes when the file does; `frames` is known once it was read to its end."""

    name: str
    path: Path
    stamp: str
    frames: int | None = None


@dataclass(frozen=True)
class Row:
    """What is kept of one frame. `index` is its place in a video or stack, and None for a lone image.

    With tracking, `extra` holds the frame's candidates, and `tracks` each detection's track once it is known.
    """

    source: str
    index: int | None
    error: str = ""
    iterations: int | None = None
    converged: bool | None = None
    seconds: float | None = None
    suffix: str = ".png"
    time: float | None = None
    detections: list[Detection] = field(default_factory=list)
    extra: bytes | None = None
    tracks: list[int] = field(default_factory=list)

    @property
    def name(self) -> str:
        return frame_name(self.source, self.index)

    @property
    def sequence(self) -> str:
        """The video, stack or folder that the frame belongs to; empty at the top."""
        return self.name.rpartition("/")[0]


def _row(cells: tuple[Any, ...]) -> Row:
    _, source, index, error, iterations, converged, seconds, suffix, moment, detections, extra = cells
    stored = json.loads(detections)
    tracks = [detection.pop("track") for detection in stored if "track" in detection]
    found = [Detection(**detection) for detection in stored]
    converged = None if converged is None else bool(converged)
    return Row(source, index, error, iterations, converged, seconds, suffix, moment, found, extra, tracks)


def _stored_detections(row: Row) -> str:
    stored = [
        {key: value for key, value in vars(found).items() if value is not None} for found in row.detections
    ]
    if row.tracks:
        stored = [found | {"track": track} for found, track in zip(stored, row.tracks, strict=True)]
    return json.dumps(stored)


def _sequence_key(source: str, index: int | None) -> str:
    return natural_key(Row(source, index).sequence)


def _origin(path: bytes, index: int | None) -> bytes:
    return path.rpartition(os.sep.encode())[0] if index is None else path


def _source(cells: tuple[Any, ...]) -> Source:
    return Source(cells[0], Path(os.fsdecode(cells[1])), *cells[2:])


class DamagedRecord(UsageError):
    pass


class Record:
    """Open for writing only under the folder's lock."""

    def __init__(self, out: Path, *, write: bool = False) -> None:
        self.write, self.committed = write, time.monotonic()
        path = out / RECORD
        if not write and not path.exists():
            raise UsageError(f"{out}: there is no {RECORD} here. Give a folder that `dwmgipt detect` wrote.")
        self.db = sqlite3.connect(path, timeout=5 if write else 0.2)
        try:
            self._prepare(path)
        except BaseException:
            self.db.close()
            raise

    def _prepare(self, path: Path) -> None:
        try:
            if self.write:
                # Exclusive use lets the write-ahead log work on network disks, without shared memory.
                self.db.execute("PRAGMA locking_mode = EXCLUSIVE")
            (version,) = self.db.execute("PRAGMA user_version").fetchone()
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise UsageError(f"{path.parent}: another run is using this folder. Wait for it.") from None
            if isinstance(error, sqlite3.OperationalError):
                raise
            raise DamagedRecord(f"{path}: damaged ({error}). Start afresh with --overwrite.") from None
        if version > FORMAT:
            raise UsageError(f"{path}: a newer dwmgipt wrote this. Upgrade, or choose another folder.")
        if self.write:
            # With the log, a commit waits for no disk, yet a power cut cannot corrupt the record.
            self.db.executescript("PRAGMA synchronous = NORMAL; PRAGMA journal_mode = WAL;")
            if version == 0:
                self.db.executescript(_SCHEMA)
        elif version == 0:
            raise UsageError(f"{path.parent}: the run has not begun. Run `dwmgipt detect` again.")

    def close(self) -> None:
        if self.write:
            # Back to a single file, which can be copied or read from a read-only disk.
            with contextlib.suppress(sqlite3.Error):
                self.db.rollback()
                self.db.execute("PRAGMA journal_mode = DELETE")
        self.db.close()

    def commit(self) -> None:
        self.db.commit()
        self.committed = time.monotonic()

    def clear(self) -> None:
        for table in ("frames", "sources", "roots", "facts"):
            self.db.execute(f"DELETE FROM {table}")

    def fact(self, key: str, default: Any = None) -> Any:
        found = self.db.execute("SELECT value FROM facts WHERE key = ?", (key,)).fetchone()
        return json.loads(found[0]) if found else default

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
        return next(self._sources("path = ?", os.fsencode(path)), None)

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

    def drop_rows(self, source: str, *, only_failed: bool = False) -> None:
        self.db.execute("DELETE FROM frames WHERE source = ?" + " AND error != ''" * only_failed, (source,))

    def drop_source_if_empty(self, source: str) -> None:
        query = "DELETE FROM sources WHERE name = ? AND NOT EXISTS (SELECT 1 FROM frames WHERE source = ?)"
        self.db.execute(query, (source, source))

    def add(self, row: Row) -> None:
        """Keep a frame, whose files must be written already. One statement, so it is whole or absent."""
        cells = (natural_key(row.name), row.source, row.index, row.error, row.iterations, row.converged)
        self.db.execute(
            "REPLACE INTO frames VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*cells, row.seconds, row.suffix, row.time, _stored_detections(row), row.extra),
        )
        self._commit_if_due()

    def set_detections(self, row: Row) -> None:
        query = "UPDATE frames SET detections = ? WHERE position = ?"
        self.db.execute(query, (_stored_detections(row), natural_key(row.name)))
        self._commit_if_due()

    def _commit_if_due(self) -> None:
        if time.monotonic() - self.committed > COMMIT_SECONDS:
            self.commit()

    def row(self, name: str) -> Row | None:
        cells = self.db.execute("SELECT * FROM frames WHERE position = ?", (natural_key(name),)).fetchone()
        return _row(cells) if cells else None

    def rows(self) -> Iterator[Row]:
        """Every frame, streamed in natural order."""
        return map(_row, self.db.execute("SELECT * FROM frames ORDER BY position"))

    def frame_count(self) -> int:
        return self.db.execute("SELECT count(*) FROM frames").fetchone()[0]

    def rows_by_sequence(self) -> Iterator[tuple[tuple[str, bytes], Row]]:
        """Every frame, a sequence at a time, after the sequence's name and its file or folder.

        Stills from two folders are two sequences, even where their outputs share a folder.
        """
        self.db.create_function("sequence_key", 2, _sequence_key, deterministic=True)
        self.db.create_function("origin", 2, _origin, deterministic=True)
        query = """
            SELECT origin(path, number) AS origin, position FROM frames JOIN sources ON name = source
            ORDER BY sequence_key(source, number), origin, position
        """
        for origin, position in self.db.execute(query):
            row = _row(self.db.execute("SELECT * FROM frames WHERE position = ?", (position,)).fetchone())
            yield (row.sequence, origin), row

    def rows_of(self, source: str) -> Iterator[Row]:
        return map(_row, self.db.execute("SELECT * FROM frames WHERE source = ?", (source,)))
