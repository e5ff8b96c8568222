"""The tracker's checkpoints and the ids of its tracks. `states.py` makes what a checkpoint holds."""

from typing import NamedTuple

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.stream import Checkpoint
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.record.results import LAST_MARK, Record

# The last few checkpoints are kept, and of the earlier ones, one in so many frames.
RECENT_CHECKPOINTS, CHECKPOINT_SPACING = 4, 2048


class StoredCheckpoint(NamedTuple):
    taken: int
    settled: int
    position: str
    number: int
    state: bytes


def add(record: Record, checkpoint: Checkpoint) -> None:
    """Some earlier ones of a folder of stills are kept, since a still may arrive out of order."""
    last, taken = checkpoint.last, checkpoint.taken
    is_lasting = last.source.is_still and (not checkpoint.state or taken % CHECKPOINT_SPACING == 0)
    role = "lasting" if is_lasting else "recent"
    cells = (last.source.recording, taken, checkpoint.settled, *last.mark, role, checkpoint.state)
    record.db.execute("REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?, ?, ?)", cells)
    query = """
        DELETE FROM checkpoints WHERE rowid IN (
            SELECT rowid FROM checkpoints WHERE recording = ? AND role != 'lasting' ORDER BY taken DESC
            LIMIT -1 OFFSET ?
        )
    """
    record.db.execute(query, (last.source.recording, RECENT_CHECKPOINTS))


def latest(record: Record, recording: int, most_taken: int = 2**62) -> StoredCheckpoint | None:
    """The latest one within this many frames of the start."""
    query = """
        SELECT taken, settled, position, number, state FROM checkpoints
        WHERE recording = ? AND taken <= ? ORDER BY taken DESC
    """
    cells = record.db.execute(query, (recording, most_taken)).fetchone()
    return StoredCheckpoint(*cells) if cells else None


def drop(record: Record, recording: int, after: int) -> None:
    record.db.execute("DELETE FROM checkpoints WHERE recording = ? AND taken > ?", (recording, after))


def invalidate(record: Record, source: Source, number: int) -> None:
    """A video has changed at this frame. An earlier checkpoint stays only if no results follow it."""
    recording, query = (
        source.recording,
        "DELETE FROM checkpoints WHERE recording = ? AND (position, number) >= (?, ?)",
    )
    if record.db.execute(query, (recording, source.position, number)).rowcount:
        kept, end = latest(record, recording), record.last_good_before(recording, LAST_MARK)
        if kept and end and end.mark > (kept.position, kept.number):
            drop(record, recording, -1)


def forget_states(record: Record, recording: int) -> None:
    """The frames' times have changed, so the next run rebuilds the tracker's state from the record."""
    record.db.execute("UPDATE checkpoints SET state = x'' WHERE recording = ? AND state != x''", (recording,))


def track_id(record: Record, frame: Frame, nth: int) -> int:
    """The id of the nth track of this frame's recording."""
    key = frame.source.recording, nth
    known = record.value("SELECT id FROM ids WHERE recording = ? AND nth = ?", *key)
    return known or record.db.execute("INSERT INTO ids VALUES (NULL, ?, ?)", key).lastrowid or 0


def reserve_track_id(record: Record, recording: int, number: int | None = None) -> int:
    """Give a recording's next track this id, or a new one."""
    cells = number, recording, track_count(record, recording) + 1
    return record.db.execute("INSERT OR IGNORE INTO ids VALUES (?, ?, ?)", cells).lastrowid or 0


def last_id(record: Record) -> int:
    return record.value("SELECT max(id) FROM ids") or 0


def track_count(record: Record, recording: int) -> int:
    return record.value("SELECT max(nth) FROM ids WHERE recording = ? AND nth > 0", recording) or 0
