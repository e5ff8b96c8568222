"""Link a sequence's recorded candidates into tracks.

The tracks depend on the record alone, so not on which worker or which run did a frame.
"""

from collections.abc import Callable, Iterable, Iterator

from dwmgipt_cli.pipeline.selection import parse_frames
from dwmgipt_cli.pipeline.sequence import UNRELATED, UNRELATED_SHARE, too_short
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.runs import checkpoints
from dwmgipt_cli.runs.rows import Row
from dwmgipt_cli.runs.sequences import StoredSequence
from dwmgipt_cli.tracking.settling import Settled, Settler

TRACK_COLUMNS = (
    "track",
    "sequence",
    "first_frame",
    "last_frame",
    "start_time",
    "end_time",
    "length",
    "detections",
    "x_first",
    "y_first",
    "x_last",
    "y_last",
    "speed",
    "confidence",
)

# Passes rows through, given how many there are and a label, to show progress and heed signals.
Watch = Callable[[Iterable[Row], int, str], Iterator[Row]]


def link(sequence: StoredSequence, settings: Settings, watch: Watch) -> None:
    """Bring `steps` and `members` up to date, from the last checkpoint before the first change."""
    assert sequence.link_from is not None
    record, length = sequence.record, sequence.length()
    settler = checkpoints.restore(sequence, sequence.link_from) or Settler(
        settings.track, settings.min_confidence
    )
    start = settler.settled
    marks = sequence.position_at(start), sequence.mark("publish_from"), sequence.link_from
    sequence.update(publish_from=min(mark for mark in marks if mark is not None))
    for table in ("steps", "members"):
        record.db.execute(f"DELETE FROM {table} WHERE sequence = ? AND place >= ?", (sequence.id, start))

    # The rows are read again as they settle, since any number of them may be waiting.
    settling = sequence.rows(start)
    for row in watch(sequence.rows(settler.taken), length - settler.taken, "tracking"):
        candidates = row.candidates()
        for settled in settler.add(candidates.sighting() if candidates else None):
            _keep(sequence, next(settling), settled)
        is_recent = length - settler.taken < checkpoints.EVERY * checkpoints.KEPT
        # Only a folder of stills can grow.
        if row.index is None and is_recent and settler.taken % checkpoints.EVERY == 0:
            checkpoints.save(sequence, row.position, settler)
    for settled in settler.finish():
        _keep(sequence, next(settling), settled)
    sequence.update(link_from=None, tracks=settler.track_count)
    record.commit()


def _keep(sequence: StoredSequence, row: Row, settled: Settled) -> None:
    db, candidates = sequence.record.db, row.candidates()
    camera, is_related = settled.camera, not candidates or candidates.is_related
    cells = (sequence.id, settled.place, row.name, row.time, camera.real, camera.imag, is_related)
    db.execute("INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?, ?)", cells)
    for index, track in settled.tracks.items():
        assert candidates is not None
        found = candidates.detections[index]
        measures = (found.x, found.y, found.confidence, settled.speeds[track])
        db.execute(
            "INSERT INTO members VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (sequence.id, track, settled.place, index, *measures),
        )


def tracks_at(sequence: StoredSequence, place: int) -> dict[int, int]:
    """Each kept candidate's track by its index, as in `Settled.tracks`."""
    query = """
        SELECT candidate, track FROM members INDEXED BY members_by_place
        WHERE sequence = ? AND place = ? ORDER BY candidate
    """
    return dict(sequence.record.db.execute(query, (sequence.id, place)))


def why_untrackable(sequence: StoredSequence, settings: Settings) -> str:
    """A warning if the frames are no sequence in which a target could be followed."""
    related = sequence.record.value("SELECT avg(is_related) FROM steps WHERE sequence = ?", sequence.id)
    return too_short(sequence.length(), settings) or (UNRELATED if related < 1 - UNRELATED_SHARE else "")


def track_rows(sequence: StoredSequence, settings: Settings) -> Iterator[tuple[object, ...]]:
    """The sequence's rows of tracks.csv. Lengths and speeds count the frames of the whole input."""
    db, step = sequence.record.db, parse_frames(settings.input.frames).step
    spans = """
        SELECT track, min(place), max(place), count(*), avg(confidence) FROM members
        WHERE sequence = ? GROUP BY track ORDER BY track
    """
    end = """
        SELECT name, round(time, 4), members.x, members.y, speed
        FROM members JOIN steps USING (sequence, place) WHERE sequence = ? AND track = ? AND place = ?
    """
    for track, first, last, count, confidence in db.execute(spans, (sequence.id,)):
        ends = (db.execute(end, (sequence.id, track, place)).fetchone() for place in (first, last))
        names, times, (x_first, x_last), (y_first, y_last), (_, speed) = zip(*ends, strict=True)
        measures = [round(value, 3) for value in (x_first, y_first, x_last, y_last, speed / step)]
        number, length = (sequence.first_id or 1) + track - 1, (last - first) * step + 1
        yield (number, sequence.name, *names, *times, length, count, *measures, round(confidence, 4))
