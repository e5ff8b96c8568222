"""The record of a run: its recordings, their files, and what was found in each frame."""

import itertools
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.readers.clocks import Start
from dwmgipt_cli.readers.recordings import Source, stamp_of
from dwmgipt_cli.record.database import DamagedRecord, Database
from dwmgipt_cli.writers.layout import RECORD

# The rows of the tables are made, and made again, in blocks of this many frames.
BLOCK_FRAMES = 256
_PAGE = 256
_CELLS = (
    "file_index, error, seconds, iterations, converged, suffix, time, offset, clock, height, width, x, y, "
    "checksum, version, detections, blobs"
)
_NEW_CELLS = f"excluded.{_CELLS.replace(', ', ', excluded.')}"
_ADD = f"""
    INSERT INTO frames VALUES (?{", ?" * 18})
    ON CONFLICT DO UPDATE SET ({_CELLS}) = ({_NEW_CELLS}) WHERE ({_CELLS}) IS NOT ({_NEW_CELLS})
"""

_POSITIONS = (
    *((table, "position") for table in ("checkpoints", "outdated_recordings", "clips")),
    ("clips", "last_position"),
)

# Where a frame comes in the order of its recording: its source's position, and its number in that source.
Mark = tuple[str, int]
LAST_MARK: Mark = ("\U0010ffff", 0)


class StoredRecording(NamedTuple):
    """`kind` is `stills`, `video` or `joined`. `folder` is where its frames' names lie."""

    id: int
    folder: str
    origin: bytes
    kind: str
    name: str
    is_open: bool
    published: str


class StoredSpan(NamedTuple):
    """A track or a stretch of time, with the places of its first and last frames."""

    id: int
    first: int
    last: int
    cells: Any


def numbered_range(folder: str) -> tuple[str, str, str]:
    """The bounds and the pattern of the names that the frames of a video called `folder` can have."""
    return f"{folder}/0", f"{folder}/:", "*/" + "[0-9]" * 6


def _source(cells: tuple[Any, ...]) -> Source:
    name, path, stamp, is_still, start, *rest = cells[:9] + cells[10:]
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


class Record(Database):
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
        cells = self.db.execute("SELECT * FROM recordings WHERE id = ?", (number,)).fetchone()
        return StoredRecording(*cells)

    def recording_for(self, folder: str, origin: bytes, kind: str) -> int:
        """The id of this recording, which is added if it is new."""
        key = folder, origin, kind
        known = self.value("SELECT id FROM recordings WHERE (folder, origin, kind) = (?, ?, ?)", *key)
        add = "INSERT INTO recordings (folder, origin, kind) VALUES (?, ?, ?)"
        return known or self.db.execute(add, key).lastrowid or 0

    def update_recording(self, number: int, **cells: object) -> None:
        """A change that would make it another recording's twin is left undone."""
        changes = ", ".join(f"{column} = ?" for column in cells)
        self.db.execute(f"UPDATE OR IGNORE recordings SET {changes} WHERE id = ?", (*cells.values(), number))

    # Sources

    def _sources(self, condition: str, *values: object) -> Iterator[Source]:
        return map(_source, self.db.execute(f"SELECT * FROM sources WHERE {condition}", values))

    def sources(self, *, only_videos: bool = False) -> Iterator[Source]:
        return self._sources("NOT is_still" if only_videos else "1")

    def source(self, number: int) -> Source | None:
        return next(self._sources("id = ?", number), None)

    def source_at(self, path: Path) -> Source | None:
        return next(self._sources("path = ? AND is_current", os.fsencode(path)), None)

    def is_finished(self, path: bytes) -> bool:
        """Whether this file is as it was when it was done, whole and without a failure."""
        query = """
            SELECT stamp FROM sources JOIN recordings ON recordings.id = recording
            WHERE path = ? AND is_current AND NOT is_open
            AND frames = (SELECT coalesce(max(number) + 1, 0) FROM frames WHERE source = sources.id)
            AND NOT EXISTS (
                SELECT 1 FROM frames INDEXED BY failed_frames WHERE source = sources.id AND error != ''
            )
        """
        return self.value(query, path) == stamp_of(path)

    def source_named(self, name: str, *, any_case: bool = False) -> Source | None:
        return next(self._sources("name = ?1 COLLATE NOCASE AND (?2 OR name = ?1)", name, any_case), None)

    def has_numbered_sources(self, folder: str) -> bool:
        """Whether some file's name is one that a frame of a video called `folder` could get."""
        query = "SELECT 1 FROM sources WHERE name COLLATE NOCASE BETWEEN ? AND ? AND name GLOB ?"
        return bool(self.value(query, *numbered_range(folder)))

    def sources_in(
        self, recording: int, position: str = "", last: str | None = None, *, only_todo: bool = False
    ) -> Iterator[Source]:
        """In order, between two positions. They are read by the page, so the record may change meanwhile."""
        sign, todo = ">=", "AND id IN todo" * only_todo
        rest = f"recording = ? AND position <= coalesce(?, x'ff') {todo} ORDER BY position LIMIT {_PAGE}"
        while page := list(self._sources(f"position {sign} ? AND {rest}", position, recording, last)):
            yield from page
            position, sign = page[-1].position, ">"

    def last_sources(self, recording: int, count: int, position: str | None = None) -> list[Source]:
        """The last few in order, up to and with a position."""
        query = "recording = ?1 AND position <= coalesce(?2, x'ff') ORDER BY position DESC LIMIT ?3"
        return list(self._sources(query, recording, position, count))[::-1]

    def unfinished_sources(self) -> list[Source]:
        """Those with a failed frame, and those that an open recording has frames left of."""
        failed = "id IN (SELECT source FROM frames WHERE error != '')"
        left = "frames IS NOT (SELECT coalesce(max(number) + 1, 0) FROM frames WHERE source = id)"
        is_open = "recording IN (SELECT id FROM recordings WHERE is_open)"
        return list(self._sources(f"{failed} OR {is_open} AND {left}"))

    def add_source(self, source: Source) -> Source:
        """Enter a source, or with its `id`, change it."""
        path, start = source.path and os.fsencode(source.path), source.start and json.dumps(source.start)
        cells = (source.name, path, source.stamp, source.is_still, start, source.id or None, source.recording)
        rest = (source.position, source.frames, source.id, source.skip, source.most, source.opening)
        is_current = "iif(EXISTS (SELECT 1 FROM sources WHERE id = ? AND is_current ISNULL), NULL, 1)"
        query = f"REPLACE INTO sources VALUES ({'?, ' * 9}{is_current}, ?, ?, ?)"
        return replace(source, id=self.db.execute(query, cells + rest).lastrowid or 0)

    def move_source(self, source: Source) -> None:
        """Change a source whose position may differ, and whatever refers to its frames by that."""
        old = self.value("SELECT position FROM sources WHERE id = ?", source.id)
        self.add_source(source)
        for table, column in _POSITIONS if old != source.position else ():
            query = f"UPDATE {table} SET {column} = ? WHERE recording = ? AND {column} = ?"
            self.db.execute(query, (source.position, source.recording, old))

    def neighbour(self, source: Source, step: int) -> Source | None:
        """The nearest source before (−1) or after (1) this one that has recorded frames."""
        sign, order = (">", "") if step > 0 else ("<", "DESC")
        has_frames = "EXISTS (SELECT 1 FROM frames WHERE source = id)"
        query = f"recording = ? AND position {sign} ? AND {has_frames} ORDER BY position {order} LIMIT 1"
        return next(self._sources(query, source.recording, source.position), None)

    def videos_opening_with(self, checksum: int | None) -> list[Source]:
        return list(self._sources("opening = ?", checksum))

    def videos_around(self, recording: int, start: str, end: str, earlier: int) -> Iterator[Source]:
        """Those of a recording's camera that begin between two positions, and a few that begin before."""
        query = """
            SELECT id FROM recordings
            WHERE (folder, origin) = (SELECT folder, origin FROM recordings WHERE id = ?)
        """
        timed = "recording = ? AND NOT is_still AND start NOTNULL AND most IS NOT 0"
        latest_before = "position < ? ORDER BY position DESC LIMIT ?"
        for (each,) in self.db.execute(query, (recording,)).fetchall():
            yield from self._sources(f"{timed} AND position BETWEEN ? AND ?", each, start, end)
            yield from self._sources(f"{timed} AND {latest_before}", each, start, earlier)

    def end_source(self, source: Source, frames: int) -> None:
        self.db.execute("UPDATE sources SET frames = ? WHERE id = ?", (frames, source.id))

    def retire(self, source: Source) -> None:
        """Keep a source's results, and free its path for another file."""
        self.db.execute("UPDATE sources SET is_current = NULL, stamp = '' WHERE id = ?", (source.id,))

    def drop(self, source: Source, number: int | None = None) -> None:
        """Forget a source's frames from a number on; with none, the source too."""
        first, done = number or 0, self.done(source)
        if first < done:
            for dropped in (*range(first, done, BLOCK_FRAMES), done - 1):
                self._outdate(source, dropped)
            query = "DELETE FROM totals WHERE source = ? AND block >= ?"
            self.db.execute(query, (source.id, first // BLOCK_FRAMES))
        self.db.execute("DELETE FROM frames WHERE source = ? AND number >= ?", (source.id, first))
        if number is None:
            self.forget(source)

    def forget(self, source: Source) -> None:
        self.db.execute("DELETE FROM sources WHERE id = ?", (source.id,))

    def add_todo(self, source: Source) -> None:
        self.db.execute("INSERT OR IGNORE INTO todo VALUES (?)", (source.id,))

    def add_revisit(self, source: Source, number: int) -> None:
        """Have a video tracked again from this frame on. With its length, that is only the cut after it."""
        query = "INSERT INTO revisits VALUES (?1, ?2) ON CONFLICT DO UPDATE SET number = min(number, ?2)"
        self.db.execute(query, (source.id, number))
        self.update_recording(source.recording, is_open=True)

    def remove_revisit(self, source: Source) -> None:
        self.db.execute("DELETE FROM revisits WHERE source = ?", (source.id,))

    def sources_to_revisit(self) -> list[Source]:
        return list(self._sources("id IN (SELECT source FROM revisits) ORDER BY recording, position"))

    def first_to_do(self, source: Source) -> int | None:
        """The first of a source's frames that is missing or is to be revisited."""
        number = self.value("SELECT number FROM revisits WHERE source = ?", source.id)
        done = self.done(source)
        if number is None:
            return None if done == source.frames else done
        return min(number, done) if source.is_intact() else done

    def add_unchecked(self, source: Source) -> None:
        self.db.execute("INSERT OR IGNORE INTO unchecked VALUES (?)", (source.id,))

    def take_unchecked(self) -> list[Source]:
        """The finished videos whose ends are yet to be compared with their neighbours'."""
        sources = list(self._sources("id IN unchecked AND frames NOTNULL ORDER BY recording, position"))
        self.db.executemany("DELETE FROM unchecked WHERE source = ?", [(source.id,) for source in sources])
        return sources

    def set_listed(self, paths: Iterable[str]) -> None:
        query = "INSERT OR IGNORE INTO listed SELECT id FROM sources WHERE path = ? AND is_current"
        self.db.executemany(query, ((os.fsencode(path),) for path in paths))

    def listed_sources(self) -> Iterator[Source]:
        return self._sources("id IN listed")

    def first_listed(self, recording: int) -> str | None:
        """The position of a recording's first file that this run was given."""
        query = "SELECT position FROM sources WHERE recording = ? AND +id IN listed ORDER BY position LIMIT 1"
        return self.value(query, recording)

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
        shape, camera = frame.shape or (None, None), frame.camera
        place = frame.offset, frame.clock, *shape, camera.real, camera.imag
        found = frame.checksum, frame.version, _encoded_detections(frame), _encoded_blobs(frame)
        is_changed = bool(self.db.execute(_ADD, (*cells, *place, *found)).rowcount)
        if is_changed:
            self._outdate(frame.source, frame.number)
        return is_changed

    def _outdate(self, source: Source, number: int) -> None:
        """Note which outputs a changed frame affects. The note is committed together with the frame."""
        block = source.name, number // BLOCK_FRAMES
        self.db.execute("INSERT OR IGNORE INTO outdated_blocks VALUES (?, ?)", block)
        query = """
            INSERT INTO outdated_recordings VALUES (?1, ?2, ?3)
            ON CONFLICT DO UPDATE SET (position, number) = (?2, ?3) WHERE (?2, ?3) < (position, number)
        """
        self.db.execute(query, (source.recording, source.position, number))

    def outdate_blocks(self, *, only_with_detections: bool = False) -> None:
        blocks = "SELECT name, block FROM totals JOIN sources ON id = source WHERE found OR NOT ?"
        self.db.execute(f"INSERT OR IGNORE INTO outdated_blocks {blocks}", (only_with_detections,))

    def outdate_all(self) -> None:
        self.outdate_blocks()
        self.db.execute("REPLACE INTO outdated_recordings SELECT id, '', 0 FROM recordings")

    def outdated_from(self, recording: int) -> Mark | None:
        """The first frame that a recording's tracks, MOT text and videos do not show yet."""
        query = "SELECT position, number FROM outdated_recordings WHERE recording = ?"
        return self.db.execute(query, (recording,)).fetchone()

    def set_up_to_date(self, recording: int) -> None:
        self.db.execute("DELETE FROM outdated_recordings WHERE recording = ?", (recording,))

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
        return self.value("SELECT max(number) + 1 FROM frames WHERE source = ?", source.id) or 0

    def ends_of(self, source: Source, stop: int = 2**62) -> list[Frame]:
        """A source's first and last good frames before a number; none if it has none."""
        query = (
            "SELECT * FROM frames WHERE source = ? AND number < ? AND error = '' ORDER BY number {} LIMIT 1"
        )
        rows = (self.db.execute(query.format(order), (source.id, stop)).fetchone() for order in ("", "DESC"))
        return [_frame(source, cells) for cells in rows if cells]

    def last_good_before(self, recording: int, mark: Mark) -> Frame | None:
        source = next(iter(self.last_sources(recording, 1, mark[0])), None)
        while source and not (ends := self.ends_of(source, mark[1] if source.position == mark[0] else 2**62)):
            source = self.neighbour(source, -1)
        return ends[-1] if source else None

    def steps_in(self, source: Source, count: int) -> list[float]:
        """The seconds from each of a source's first frames to the next, where those are known."""
        query = "SELECT number, time + offset FROM frames WHERE source = ? AND time NOTNULL LIMIT ?"
        pairs = itertools.pairwise(self.db.execute(query, (source.id, count)))
        return [(later - earlier) / (second - first) for (first, earlier), (second, later) in pairs]

    def place_of(self, recording: int, mark: Mark) -> int:
        """A frame's place: how many of its recording's frames come before it."""
        query = """
            SELECT total((SELECT max(number) + 1 FROM frames WHERE source = id)) FROM sources
            WHERE recording = ? AND position < ?
        """
        return int(self.value(query, recording, mark[0])) + mark[1]

    def frames_from(self, recording: int, place: int, stop: Mark | None = None) -> Iterator[Frame]:
        """A recording's frames in order, from a place on, and up to `stop`."""
        if start := self.mark_at(recording, place):
            yield from self.frames_between(recording, start, stop)

    def mark_at(self, recording: int, place: int) -> Mark | None:
        query = """
            SELECT position, ?2 - reach + length FROM (
                SELECT position, length, sum(length) OVER (ORDER BY position) AS reach FROM (
                    SELECT position, (SELECT max(number) + 1 FROM frames WHERE source = id) AS length
                    FROM sources WHERE recording = ?1
                )
            ) WHERE reach > ?2 LIMIT 1
        """
        return self.db.execute(query, (recording, place)).fetchone()

    def frames_between(self, recording: int, start: Mark, stop: Mark | None) -> Iterator[Frame]:
        for source in self.sources_in(recording, start[0], stop[0] if stop else None):
            first = start[1] if source.position == start[0] else 0
            end = stop[1] if stop and source.position == stop[0] else 2**62
            yield from self.frames_of(source, first, end)

    # Tracks and stretches of time

    def add_span(
        self, kind: str, recording: int, number: int, places: tuple[int, int], cells: object
    ) -> None:
        row = (kind, recording, number, *places, json.dumps(cells))
        self.db.execute("REPLACE INTO spans VALUES (?, ?, ?, ?, ?, ?)", row)

    def spans(self, kind: str, recording: int, reaching: int = 0) -> list[StoredSpan]:
        """Those that end at the place `reaching` or later, in order."""
        query = "SELECT id, first, last, cells FROM spans WHERE kind = ? AND recording = ? AND last >= ?"
        rows = sorted(self.db.execute(query, (kind, recording, reaching)))
        return [StoredSpan(number, first, last, json.loads(cells)) for number, first, last, cells in rows]

    def drop_span(self, kind: str, recording: int, number: int) -> None:
        key = kind, recording, number
        self.db.execute("DELETE FROM spans WHERE (kind, recording, id) = (?, ?, ?)", key)
