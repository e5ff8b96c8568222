"""The CSV files of an output folder. The record holds their lines, so a run writes only the new ones."""

import functools
import itertools
import json
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from dwmgipt_cli import __version__
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.clocks import clock_text
from dwmgipt_cli.readers.recordings import stamp_of
from dwmgipt_cli.record.results import BLOCK_FRAMES, Mark, Record, StoredRecording
from dwmgipt_cli.runs.counts import count_rows
from dwmgipt_cli.writers import layout, rows
from dwmgipt_cli.writers.atomic import replace_tail, write_if_changed
from dwmgipt_cli.writers.tables import encode_rows
from dwmgipt_cli.writers.tracks import CROSSING_COLUMNS, TRACK_COLUMNS, Track, interval_of, seconds_at
from dwmgipt_cli.writers.videos import EVENT_COLUMNS

Rows = Iterable[Sequence[object]]
_GROUP = "WHERE (name, key, item) = (?, ?, ?)"
_BLOCK = "FROM outdated_blocks WHERE (name, block) = (?, ?)"
_CLIP = "FROM clips WHERE (recording, position, number) = (?, ?, ?)"


@dataclass(frozen=True)
class Table:
    """A CSV file whose lines are kept in groups, which are sorted by a key and then by a number."""

    record: Record
    name: str

    def put(self, key: str, item: int, lines: Rows) -> None:
        """Replace a group's lines. With none, the group is removed."""
        db, place, text = self.record.db, (self.name, key.encode(), item), encode_rows(lines)
        packed = zlib.compress(text, 1) if text else None
        if packed == self.record.value(f"SELECT text FROM rows {_GROUP}", *place):
            return
        if packed:
            db.execute("REPLACE INTO rows VALUES (?, ?, ?, NULL, ?)", (*place, packed))
        else:
            db.execute(f"DELETE FROM rows {_GROUP}", place)
        is_first_change = "(key ISNULL OR (?2, ?3) < (key, item))"
        db.execute(f"UPDATE tables SET (key, item) = (?2, ?3) WHERE name = ?1 AND {is_first_change}", place)

    def write(self, columns: Sequence[str]) -> None:
        """Bring the file up to date, from the first group that changed."""
        db, path, header = self.record.db, self.record.path.with_name(self.name), encode_rows([columns])
        query = "SELECT key, item FROM tables WHERE (name, header, stamp) = (?, ?, ?)"
        changed = db.execute(query, (self.name, header, stamp_of(path))).fetchone()
        if changed == (None, None):
            return
        # With no match, the file is missing, or it was edited, or a killed run was writing it.
        query = "SELECT end FROM rows WHERE name = ? AND (key, item) < (?, ?) ORDER BY key DESC, item DESC"
        kept = (changed and self.record.value(query, self.name, *changed)) or 0
        start = changed if kept else (b"", -1)
        texts = self._texts(start, kept or len(header))
        replace_tail(path, kept, texts if kept else itertools.chain([header], texts))
        db.execute("REPLACE INTO tables VALUES (?, ?, ?, NULL, NULL)", (self.name, header, stamp_of(path)))

    def _texts(self, start: tuple[bytes, int], end: int) -> Iterator[bytes]:
        """The groups from `start` on. Each notes where it will end in the file."""
        db = self.record.db
        query = """
            SELECT key, item, text FROM rows WHERE name = ? AND (key, item) >= (?, ?)
            ORDER BY key, item LIMIT 256
        """
        while page := db.execute(query, (self.name, *start)).fetchall():
            for key, item, packed in page:
                text = zlib.decompress(packed)
                end, start = end + len(text), (key, item + 1)
                db.execute(f"UPDATE rows SET end = ? {_GROUP}", (end, self.name, key, item))
                yield text


def _key(recording: StoredRecording) -> str:
    return f"{natural_key(recording.folder)}\0{recording.id:010d}"


def add_track(record: Record, recording: StoredRecording, track: Track, settings: Settings) -> None:
    record.add_span("track", recording.id, track.id, (track.first.place, track.last.place), None)
    passages, crossings = track.counted(), []
    for border, is_forward, (frame, place, _) in passages:
        interval = interval_of(frame.clock, seconds_at(frame, place, settings), settings)
        crossings.append((recording.id, track.id, border, *interval, is_forward))
    crossed = (track.crossing_cells(passage, settings) for passage in passages)
    _put_track(record, recording, track.id, [track.cells(recording.name, settings)], crossed)
    record.db.executemany("INSERT INTO crossings VALUES (?, ?, ?, ?, ?, ?)", crossings)


def remove_track(record: Record, recording: StoredRecording, number: int) -> None:
    record.drop_span("track", recording.id, number)
    _put_track(record, recording, number, [], [])


def _put_track(record: Record, recording: StoredRecording, number: int, lines: Rows, crossed: Rows) -> None:
    record.db.execute("DELETE FROM crossings WHERE (recording, track) = (?, ?)", (recording.id, number))
    Table(record, layout.TRACKS).put(_key(recording), number, lines)
    Table(record, layout.CROSSINGS).put(_key(recording), number, crossed)


class StoredClip(NamedTuple):
    """`cells` are its row of events.csv, of which the first is its path."""

    first: Mark
    last: Mark
    cells: list[Any]


def clips(record: Record, recording: int, reaching: Mark = ("", 0)) -> list[StoredClip]:
    """A recording's clips that end at this frame or later, in order."""
    query = """
        SELECT position, number, last_position, last_number, cells FROM clips
        WHERE recording = ? AND (last_position, last_number) >= (?, ?) ORDER BY position, number
    """
    found = record.db.execute(query, (recording, *reaching))
    return [StoredClip(row[:2], row[2:4], json.loads(row[4])) for row in found]


def add_clip(record: Record, recording: StoredRecording, clip: StoredClip) -> None:
    key, (position, number) = _key(recording) + clip.first[0], clip.first
    # An unchanged row must not be removed, or the table would be written again.
    if record.value(f"SELECT key {_CLIP}", recording.id, *clip.first) != key.encode():
        remove_clip(record, recording, clip.first)
    cells = (recording.id, position, number, *clip.last, key.encode(), json.dumps(clip.cells))
    record.db.execute("REPLACE INTO clips VALUES (?, ?, ?, ?, ?, ?, ?)", cells)
    Table(record, layout.EVENTS).put(key, number, [clip.cells])


def remove_clip(record: Record, recording: StoredRecording, first: Mark) -> None:
    if key := record.value(f"SELECT key {_CLIP}", recording.id, *first):
        record.db.execute(f"DELETE {_CLIP}", (recording.id, *first))
        Table(record, layout.EVENTS).put(key.decode(), first[1], [])


def totals(record: Record) -> tuple[int, int, int, float, int]:
    """Frames, failed frames, detections, seconds, and frames that an earlier version searched."""
    query = "SELECT total(frames), total(failed), total(found), total(seconds), total(old) FROM totals"
    frames, failed, found, seconds, old = record.db.execute(query).fetchone()
    return int(frames), int(failed), int(found), seconds, int(old)


def track_count(record: Record) -> int:
    return record.value("SELECT count(*) FROM spans WHERE kind = 'track'")


class Tables:
    """A sink for the frames of every recording, which makes their rows. `write` renews all the files."""

    def __init__(self, record: Record, settings: Settings) -> None:
        self._record, self._settings, self._zone = record, settings, settings.recording.tzinfo
        self._block: tuple[str, int] = ("", -1)
        self._frames: dict[int, Frame] = {}
        is_tracked = settings.track.enabled
        always = {"track": is_tracked, "contrast": settings.targets.local_contrast, "clock": is_tracked}
        self._use_columns({*record.fact("columns", []), *filter(always.get, always)})

    def _use_columns(self, present: set[str]) -> None:
        """Some columns appear with the first frame that has a value for them. Every row then changes."""
        self._optional = [column for column in rows.OPTIONAL_COLUMNS if column in present]
        if self._record.fact("columns") != self._optional:
            self._record.set_fact("columns", self._optional)
            self._record.outdate_blocks(only_with_detections=True)

    def add(self, frame: Frame) -> None:
        if (block := (frame.source.name, frame.number // BLOCK_FRAMES)) != self._block:
            self._encode_held()
            self._block, self._frames = block, {}
        self._frames[frame.number] = frame

    def release(self) -> None:
        """Let go of the frames in hand, since their recorded results may now be changed."""
        self._encode_held()
        self._frames = {}

    def _encode_held(self) -> None:
        """A block of which this run saw only a part is left for `write`, which reads it from the record."""
        if self._frames:
            numbers, (_, block) = sorted(self._frames), self._block
            source, first = self._frames[numbers[0]].source, block * BLOCK_FRAMES
            whole = range(first, min(first + BLOCK_FRAMES, self._record.done(source)))
            if numbers == list(whole) and self._record.value(f"SELECT 1 {_BLOCK}", *self._block):
                self._encode(*self._block, [self._frames[number] for number in numbers])

    def _encode(self, name: str, block: int, frames: list[Frame]) -> None:
        record, good = self._record, [frame for frame in frames if not frame.error]
        is_timed = any(frame.clock is not None for frame in good)
        is_warm = any(found.temperature is not None for frame in good for found in frame.detections)
        if new := {*["temperature"] * is_warm, *["clock"] * is_timed} - set(self._optional):
            self._use_columns({*self._optional, *new})
        found = [row for frame in good for row in rows.detection_rows(frame, self._optional, self._zone)]
        Table(record, layout.FRAMES).put(natural_key(name), block, map(rows.frame_row, frames))
        Table(record, layout.DETECTIONS).put(natural_key(name), block, found)
        record.set_fact("is_coco_outdated", True)
        if frames:
            counts = (frames[0].source.id, block, len(frames), len(frames) - len(good), len(found))
            seconds, old = sum(f.seconds or 0 for f in good), sum(f.version != __version__ for f in good)
            record.db.execute("REPLACE INTO totals VALUES (?, ?, ?, ?, ?, ?, ?)", (*counts, seconds, old))
        record.db.execute(f"DELETE {_BLOCK}", (name, block))

    def _encode_outdated(self) -> None:
        record = self._record
        while outdated := record.db.execute("SELECT * FROM outdated_blocks LIMIT 1").fetchone():
            name, block = outdated
            source, first = record.source_named(name), block * BLOCK_FRAMES
            frames = list(record.frames_of(source, first, first + BLOCK_FRAMES)) if source else []
            self._encode(name, block, frames)

    def write(self) -> list[Path]:
        """Return the files that could not be written because another program holds them open."""
        record, settings, out = self._record, self._settings, self._record.path.parent
        self._encode_held()
        self._encode_outdated()
        columns = {
            layout.FRAMES: rows.FRAME_COLUMNS,
            layout.DETECTIONS: (*rows.DETECTION_COLUMNS, *self._optional, "flux"),
        }
        columns |= {layout.EVENTS: EVENT_COLUMNS} if "events" in record.fact("kinds", []) else {}
        columns |= {layout.TRACKS: TRACK_COLUMNS} if settings.track.enabled else {}
        columns |= {layout.CROSSINGS: CROSSING_COLUMNS} if settings.is_counting else {}
        writers: dict[str, Callable[[], None]]
        writers = {name: functools.partial(Table(record, name).write, each) for name, each in columns.items()}
        writers |= {layout.REPLACED: self._write_replaced, layout.COUNTS: self._write_counts}
        held = []
        for name, write in writers.items():
            try:
                write()
            except PermissionError:
                held.append(out / name)
        return held

    def _write_counts(self) -> None:
        record, path = self._record, self._record.path.with_name(layout.COUNTS)
        if self._settings.is_counting and record.fact("counts_stamp") != stamp_of(path):
            write_if_changed(path, encode_rows(count_rows(record, self._settings)))
            record.set_fact("counts_stamp", stamp_of(path))
        elif not self._settings.is_counting and record.fact("has_counts"):
            for name in (layout.COUNTS, layout.CROSSINGS):
                path.with_name(name).unlink(missing_ok=True)
        record.set_fact("has_counts", self._settings.is_counting)

    def _write_replaced(self) -> None:
        def modified(stamp: str) -> str:
            return clock_text(int(stamp.split()[1]) / 1e9, self._zone)

        replaced = [
            (name, *rows.detection_cells(found), modified(stamp), rows.flux_cell(found))
            for name, stamp, found in self._record.replaced()
        ]
        if replaced:
            header = (*rows.DETECTION_COLUMNS, *rows.MEASURE_COLUMNS, "modified", "flux")
            write_if_changed(self._record.path.with_name(layout.REPLACED), encode_rows([header, *replaced]))
