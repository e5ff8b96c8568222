"""The tracker's state at a few recent frames, so that linking need not start from the first.

It is only a cache: a state that is missing, damaged or of other code costs time, and changes no result.
"""

import functools
import hashlib
import io
import pickle
import zlib
from pathlib import Path
from typing import Any

from dwmgipt_cli import tracking
from dwmgipt_cli.runs.sequences import StoredSequence
from dwmgipt_cli.tracking.settling import Settler

EVERY = 32
KEPT = 4

_DATA_TYPES = {
    "builtins": {"complex", "slice", "range"},
    "collections": {"deque"},
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
}


class _TrackerUnpickler(pickle.Unpickler):
    """Builds plain data and the tracker's own classes alone, since a folder may come from anyone."""

    def find_class(self, module: str, name: str) -> Any:
        if name in _DATA_TYPES.get(module, ()):
            return super().find_class(module, name)
        if module.startswith(f"{tracking.__name__}.") and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a tracker")


@functools.cache
def _code_digest() -> bytes:
    files = sorted(Path(tracking.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def save(sequence: StoredSequence, position: str, settler: Settler) -> None:
    """Keep the state just after the frame at `position`."""
    db, state = sequence.record.db, _code_digest() + zlib.compress(pickle.dumps(settler), 1)
    db.execute("REPLACE INTO checkpoints VALUES (?, ?, ?)", (sequence.id, position, state))
    newest = "SELECT position FROM checkpoints WHERE sequence = ?1 ORDER BY position DESC LIMIT ?2"
    db.execute(
        f"DELETE FROM checkpoints WHERE sequence = ?1 AND position NOT IN ({newest})", (sequence.id, KEPT)
    )


def restore(sequence: StoredSequence, changed: str) -> Settler | None:
    """The latest state from before the frame at `changed`. The later ones are dropped."""
    record = sequence.record
    record.db.execute("DELETE FROM checkpoints WHERE sequence = ? AND position >= ?", (sequence.id, changed))
    state = record.value(
        "SELECT state FROM checkpoints WHERE sequence = ? ORDER BY position DESC", sequence.id
    )
    try:
        if state and state.startswith(_code_digest()):
            settler = _TrackerUnpickler(io.BytesIO(zlib.decompress(state[len(_code_digest()) :]))).load()
            return settler if isinstance(settler, Settler) else None
    except Exception:  # whatever is wrong with it, the remedy is the same
        pass
    return None
