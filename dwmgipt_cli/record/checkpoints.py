"""The tracker's saved states and the ids of its tracks, from which a later run goes on."""

import functools
import hashlib
import io
import pickle
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.linking import Linker
from dwmgipt_cli.pipeline.stream import Checkpoint
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.record.results import LAST_MARK, Record

# The last few checkpoints are kept, and of the earlier ones, one in so many frames.
RECENT_CHECKPOINTS, CHECKPOINT_SPACING = 4, 2048
_PACKAGE = Path(__file__).parents[1]
_OWN_MODULES = (
    "tracking",
    "camera",
    "pipeline.linking",
    "pipeline.timeline",
    "pipeline.chunks",
    "detectors.measure",
)
_DATA_TYPES = {
    "builtins": {"complex", "slice", "range", "int"},
    "collections": {"deque", "Counter"},
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
}


class StoredCheckpoint(NamedTuple):
    taken: int
    settled: int
    position: str
    number: int
    state: bytes


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        # A file may have moved or gone by the next run, so only its id is kept.
        return (Source, (value.id,)) if isinstance(value, Source) else NotImplemented


class _Unpickler(pickle.Unpickler):
    """Builds plain data and the linker's own classes alone, since a folder may come from anyone."""

    record: Record

    def _source(self, number: int) -> Source:
        source = self.record.source(number) or Source("", id=-1)
        return source if source.is_intact() else replace(source, path=None)

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (Source.__module__, "Source"):
            return self._source
        if name in _DATA_TYPES.get(module, ()):
            return super().find_class(module, name)
        if module.startswith(tuple(f"{_PACKAGE.name}.{own}" for own in _OWN_MODULES)) and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a tracker")


@functools.cache
def _code_digest() -> bytes:
    """A state is good only for the code that made it."""
    files = [*sorted(_PACKAGE.glob("tracking/*.py")), *sorted(_PACKAGE.glob("pipeline/[clt]*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()[:8]


def save(linker: Linker) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(linker)
    return _code_digest() + zlib.compress(buffer.getbuffer(), 1)


def restore(state: bytes, record: Record) -> Linker | None:
    """None if the state is missing, damaged or of other code."""
    try:
        if state.startswith(_code_digest()):
            unpickler = _Unpickler(io.BytesIO(zlib.decompress(state[len(_code_digest()) :])))
            unpickler.record = record
            linker = unpickler.load()
            linker.mark_old()
            return linker
    except Exception:  # Whatever is wrong with it, the remedy is the same.
        pass
    return None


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
