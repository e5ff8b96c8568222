"""The CSV files of an output folder. The record holds their lines, so a run writes only the new ones."""

import itertools
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli import __version__
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.clocks import clock_text, hour_text
from dwmgipt_cli.readers.recordings import stamp_of
from dwmgipt_cli.runs.record import BLOCK_FRAMES, Record, StoredRecording
from dwmgipt_cli.writers import layout, rows
from dwmgipt_cli.writers.atomic import replace_tail, write_if_changed
from dwmgipt_cli.writers.tables import encode_rows
from dwmgipt_cli.writers.tracks import TRACK_COLUMNS, Track
from dwmgipt_cli.writers.videos import EVENT_COLUMNS

Rows = Iterable[Sequence[object]]


@dataclass(frozen=True)
class Table:
    """A CSV file whose lines are kept in groups, which are sorted by a key and then by a number."""

    record: Record
    name: str

    def put(self, key: str, item: int, lines: Rows) -> None:
        """Replace a group's lines. With none, the group is removed."""
        db, place, text = self.record.db, (self.name, key.encode(), item), encode_rows(lines)
        packed, where = zlib.compress(text, 1) if text else None, "WHERE (name, key, item) = (?, ?, ?)"
        if packed == self.record.value(f"SELECT text FROM rows {where}", *place):
            return
        if packed:
            db.execute("REPLACE INTO rows VALUES (?, ?, ?, NULL, ?)", (*place, packed))
        else:
            db.execute(f"DELETE FROM rows {where}", place)
        is_first_change = "(key ISNULL OR (?2, ?3) < (key, item))"
        db.execute(f"UPDATE tables SET (key, item) = (?2, ?3) WHERE name = ?1 AND {is_first_change}", place)

    def write(self, columns: Sequence[str]) -> bool:
        """Bring the file up to date, from the first group that changed. Return whether any had."""
        db, path, header = self.record.db, self.record.path.with_name(self.name), encode_rows([columns])
        query = "SELECT key, item FROM tables WHERE (name, header, stamp) = (?, ?, ?)"
        changed = db.execute(query, (self.name, header, stamp_of(path))).fetchone()
        if changed == (None, None):
            return False
        # With no match, the file is missing, or it was edited, or a killed run was writing it.
        query = "SELECT end FROM rows WHERE name = ? AND (key, item) < (?, ?) ORDER BY key DESC, item DESC"
        kept = (changed and self.record.value(query, self.name, *changed)) or 0
        start = changed if kept else (b"", -1)
        replace_tail(
            path, kept, itertools.chain([] if kept else [header], self._texts(start, kept or len(header)))
        )
        db.execute("REPLACE INTO tables VALUES (?, ?, ?, NULL, NULL)", (self.name, header, stamp_of(path)))
        return True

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
                db.execute(
                    "UPDATE rows SET end = ? WHERE (name, key, item) = (?, ?, ?)", (end, self.name, key, item)
                )
                yield text


def _key(recording: StoredRecording) -> str:
    return f"{natural_key(recording.folder)}\0{recording.id:010d}"


def add_track(record: Record, recording: StoredRecording, track: Track, settings: Settings) -> None:
    record.add_span("track", recording.id, track.id, (track.first_place, track.last_place), None)
    row = track.cells(recording.name, settings)
    _put_track(record, recording, track.id, [row], track.counted(), settings)


def remove_track(record: Record, recording: StoredRecording, number: int, settings: Settings) -> None:
    record.drop_span("track", recording.id, number)
    _put_track(record, recording, number, [], [], settings)


def _put_track(
    record: Record,
    recording: StoredRecording,
    number: int,
    lines: Rows,
    crossings: list[tuple[int, bool, float | None]],
    settings: Settings,
) -> None:
    zone, track = settings.recording.tzinfo, (recording.id, number)
    record.db.execute("DELETE FROM crossings WHERE (recording, track) = (?, ?)", track)
    record.db.executemany(
        "INSERT INTO crossings VALUES (?, ?, ?, ?, ?)", (track + each for each in crossings)
    )
    counted = (
        (number, line, hour_text(clock, zone), clock_text(clock, zone), rows.DIRECTIONS[is_forward])
        for line, is_forward, clock in crossings
    )
    Table(record, layout.TRACKS).put(_key(recording), number, lines)
    Table(record, layout.CROSSINGS).put(_key(recording), number, counted)


def add_clip(record: Record, recording: StoredRecording, places: tuple[int, int], row: list[object]) -> None:
    record.add_span("event", recording.id, places[0], places, row)
    Table(record, layout.EVENTS).put(_key(recording), places[0], [row])


def remove_clip(record: Record, recording: StoredRecording, first: int) -> None:
    record.drop_span("event", recording.id, first)
    Table(record, layout.EVENTS).put(_key(recording), first, [])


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
            blocks = "SELECT name, block FROM totals JOIN sources ON id = source WHERE found"
            self._record.db.execute(f"INSERT OR IGNORE INTO outdated_blocks {blocks}")

    def add(self, frame: Frame) -> None:
        if (block := (frame.source.name, frame.number // BLOCK_FRAMES)) != self._block:
            self._encode_held()
            self._block, self._frames = block, {}
        self._frames[frame.number] = frame

    def _encode_held(self) -> None:
        """A block of which this run saw only a part is left for `write`, which reads it from the record."""
        if self._frames:
            numbers, (_, block) = sorted(self._frames), self._block
            source, first = self._frames[numbers[0]].source, block * BLOCK_FRAMES
            if numbers == list(range(first, min(first + BLOCK_FRAMES, self._record.done(source)))):
                self._encode(*self._block, [self._frames[number] for number in numbers])

    def _encode(self, name: str, block: int, frames: list[Frame]) -> None:
        record, good = self._record, [frame for frame in frames if not frame.error]
        clocks = [frame.clock for frame in good if frame.clock is not None]
        is_warm = any(found.temperature is not None for frame in good for found in frame.detections)
        if new := {*["temperature"] * is_warm, *["clock"] * bool(clocks)} - set(self._optional):
            self._use_columns({*self._optional, *new})
        found = [row for frame in good for row in rows.detection_rows(frame, self._optional, self._zone)]
        Table(record, layout.FRAMES).put(natural_key(name), block, map(rows.frame_row, frames))
        Table(record, layout.DETECTIONS).put(natural_key(name), block, found)
        if frames:
            counts = (frames[0].source.id, block, len(frames), len(frames) - len(good), len(found))
            seconds, old = sum(f.seconds or 0 for f in good), sum(f.version != __version__ for f in good)
            cells = (*counts, seconds, old, min(clocks, default=None), max(clocks, default=None))
            record.db.execute("REPLACE INTO totals VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", cells)
        record.db.execute("DELETE FROM outdated_blocks WHERE (name, block) = (?, ?)", (name, block))

    def _encode_outdated(self) -> None:
        record = self._record
        while outdated := record.db.execute("SELECT * FROM outdated_blocks LIMIT 1").fetchone():
            name, block = outdated
            source, first = record.source_named(name), block * BLOCK_FRAMES
            self._encode(
                name, block, list(record.frames_of(source, first, first + BLOCK_FRAMES)) if source else []
            )

    def write(self) -> bool:
        """Return whether frames.csv or detections.csv was written."""
        record, settings, out = self._record, self._settings, self._record.path.parent
        self._encode_held()
        self._encode_outdated()
        has_changed = Table(record, layout.FRAMES).write(rows.FRAME_COLUMNS)
        has_changed |= Table(record, layout.DETECTIONS).write((*rows.DETECTION_COLUMNS, *self._optional))
        self._write_replaced(out / layout.REPLACED)
        if "events" in record.fact("kinds", []):
            Table(record, layout.EVENTS).write(EVENT_COLUMNS)
        if settings.track.enabled:
            Table(record, layout.TRACKS).write(TRACK_COLUMNS)
        if settings.track.enabled and settings.lines:
            Table(record, layout.CROSSINGS).write(rows.CROSSING_COLUMNS)
            write_if_changed(out / layout.COUNTS, encode_rows(self._counts()))
        elif record.fact("has_counts"):
            for name in (layout.COUNTS, layout.CROSSINGS):
                (out / name).unlink(missing_ok=True)
        record.set_fact("has_counts", bool(settings.track.enabled and settings.lines))
        return has_changed

    def _write_replaced(self, path: Path) -> None:
        replaced = [
            (name, *rows.detection_cells(found), clock_text(int(stamp.split()[1]) / 1e9, self._zone))
            for name, stamp, found in self._record.replaced()
        ]
        if replaced:
            header = (*rows.DETECTION_COLUMNS, *rows.MEASURE_COLUMNS, "modified")
            write_if_changed(path, encode_rows([header, *replaced]))

    def _counts(self) -> Rows:
        """Every hour with frames gets its rows. SQL sums by the quarter hour, which suits any zone."""
        db, counts = self._record.db, Counter[tuple[int, str, bool]]()
        query = "SELECT DISTINCT CAST(first_clock / 900 AS INT), CAST(last_clock / 900 AS INT) FROM totals"
        spans = db.execute(f"{query} WHERE first_clock NOTNULL")
        quarters = sorted({quarter for first, last in spans for quarter in range(first, last + 1)})
        hours = {quarter: hour_text(900 * quarter, self._zone) for quarter in quarters}
        query = """
            SELECT line, CAST(round(clock, 3) / 900 AS INT), is_forward, count(*) FROM crossings
            GROUP BY 1, 2, 3
        """
        for line, quarter, is_forward, count in db.execute(query):
            if quarter not in hours:
                hours[quarter] = hour_text(quarter and 900 * quarter, self._zone)
            counts[line, hours[quarter], bool(is_forward)] += count
        yield "line", "hour", "forward", "backward"
        for line in range(1, len(self._settings.lines) + 1):
            for hour in dict.fromkeys(hours.values()) or [""]:
                yield line, hour, counts[line, hour, True], counts[line, hour, False]
