"""The layout of record.sqlite, and the steps from each older layout to the next."""

import os
import sqlite3
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.readers.frames import frame_name

FORMAT = 2

# Paths are bytes, since a file's name need not be valid text. `position` is a frame's name as a sort key.
FIRST_LAYOUT = """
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
PRAGMA user_version = 1;
COMMIT;
"""


def _changed(row: str, *marks: str) -> str:
    """What a trigger does when a frame changes: note where each later step must resume."""
    earliest = ", ".join(f"{mark} = min(coalesce({mark}, {row}.position), {row}.position)" for mark in marks)
    return f"""
        UPDATE sequences SET {earliest} WHERE id = {row}.sequence;
        DELETE FROM lines WHERE position = {row}.position;
    """


# Everything that format 2 adds lets a run pay only for what is new. `place` counts a sequence's frames.
_TO_FORMAT_2 = f"""
BEGIN;
CREATE TABLE sequences (
    id INTEGER PRIMARY KEY, folder TEXT NOT NULL, origin BLOB NOT NULL, name TEXT,
    first_id INTEGER, tracks INTEGER NOT NULL DEFAULT 0, mot_bytes INTEGER,
    link_from TEXT DEFAULT '', publish_from TEXT DEFAULT '', film_from TEXT DEFAULT '',
    UNIQUE (folder, origin)
);
INSERT OR IGNORE INTO sequences (folder, origin)
    SELECT folder(source, number), origin(path, number) FROM frames JOIN sources ON name = source;
ALTER TABLE frames ADD COLUMN sequence INTEGER;
ALTER TABLE frames ADD COLUMN height INTEGER;
ALTER TABLE frames ADD COLUMN width INTEGER;
UPDATE frames SET sequence = (
    SELECT id FROM sources JOIN sequences ON folder = folder(source, number) AND origin = origin(path, number)
    WHERE sources.name = source
);
CREATE INDEX frames_by_sequence ON frames (sequence, position);
CREATE INDEX failed_frames ON frames (source) WHERE error != '';

-- Stills to detect with their neighbours. One that is `outdated` has a result from before they all came.
CREATE TABLE waiting (
    sequence INTEGER, position TEXT, source TEXT NOT NULL, outdated INTEGER NOT NULL,
    PRIMARY KEY (sequence, position)
) WITHOUT ROWID;
CREATE TABLE steps (
    sequence INTEGER, place INTEGER, name TEXT, time REAL, x REAL, y REAL, is_related INTEGER,
    PRIMARY KEY (sequence, place)
) WITHOUT ROWID;
CREATE TABLE members (
    sequence INTEGER, track INTEGER, place INTEGER, candidate INTEGER, x REAL, y REAL, confidence REAL,
    speed REAL, PRIMARY KEY (sequence, track, place, candidate)
) WITHOUT ROWID;
CREATE INDEX members_by_place ON members (sequence, place);
CREATE TABLE checkpoints (sequence INTEGER, position TEXT, state BLOB, PRIMARY KEY (sequence, position));
CREATE TABLE filmed (
    sequence INTEGER, position TEXT, place INTEGER, shown TEXT, PRIMARY KEY (sequence, position)
) WITHOUT ROWID;
INSERT INTO filmed
    SELECT sequence, position, row_number() OVER (PARTITION BY sequence ORDER BY position) - 1,
        iif(EXISTS (SELECT 1 FROM facts WHERE key = 'unfinished' AND value = 'true'), '', detections || stamp)
    FROM frames JOIN sources ON name = source
    WHERE EXISTS (SELECT 1 FROM facts WHERE key = 'kinds' AND value LIKE '%annotated%');
-- Each frame's text in the tables.
CREATE TABLE lines (
    position TEXT PRIMARY KEY, frame BLOB, detections BLOB, failed INTEGER, found INTEGER, seconds REAL
) WITHOUT ROWID;

CREATE TRIGGER frame_added AFTER INSERT ON frames
    BEGIN {_changed("new", "link_from", "publish_from", "film_from")} END;
CREATE TRIGGER frame_dropped AFTER DELETE ON frames
    BEGIN {_changed("old", "link_from", "publish_from", "film_from")} END;
CREATE TRIGGER frame_updated AFTER UPDATE ON frames BEGIN {_changed("new", "publish_from", "film_from")} END;
CREATE TRIGGER candidates_changed AFTER UPDATE OF extra ON frames WHEN old.extra IS NOT new.extra
    BEGIN {_changed("new", "link_from")} END;
CREATE TRIGGER frame_moved AFTER UPDATE OF sequence ON frames WHEN old.sequence IS NOT new.sequence BEGIN
    {_changed("old", "link_from", "publish_from", "film_from")} {_changed("new", "link_from")}
END;
PRAGMA user_version = 2;
COMMIT;
"""


class DamagedRecord(UsageError):
    def __init__(self, path: Path | str, cause: object) -> None:
        super().__init__(
            f"{path}: the record is corrupt or damaged ({cause}). Start afresh with --overwrite."
        )


def is_damage(error: sqlite3.Error) -> bool:
    """Whether the file's content is at fault, and not the disk or another program."""
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF in damage


def folder_of(source: str, index: int | None) -> str:
    """The video, stack or folder that a frame's name lies in; empty at the top."""
    return frame_name(source, index).rpartition("/")[0]


def origin_of(path: bytes, index: int | None) -> bytes:
    """A sequence's file or folder. Stills from two folders are two sequences, even under one name."""
    return path.rpartition(os.sep.encode())[0] if index is None else path


def upgrade(db: sqlite3.Connection, version: int) -> None:
    """Bring a record to FORMAT. Each step is one transaction, so a kill leaves a format that opens."""
    if version == 1:
        db.create_function("folder", 2, folder_of, deterministic=True)
        db.create_function("origin", 2, origin_of, deterministic=True)
        db.executescript(_TO_FORMAT_2)
