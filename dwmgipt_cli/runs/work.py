"""What a worker does with one frame: read, detect, write."""

import errno
import os
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.frame import detect_picture
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.temporal import Hint, detect_candidates
from dwmgipt_cli.readers.frames import read_first
from dwmgipt_cli.runs.rows import Row
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.encode import image_suffix
from dwmgipt_cli.writers.layout import output_path
from dwmgipt_cli.writers.overlay import visible
from dwmgipt_cli.writers.registry import FRAME_KINDS, OUTPUTS, encode_output

# Faults of one name. Any other, such as a full disk, would strike every frame, and ends the run.
_NAME_ERRORS = (errno.ENAMETOOLONG, errno.EISDIR, errno.ENOTDIR, errno.EEXIST, errno.EINVAL, errno.EILSEQ)


@dataclass(frozen=True)
class Job:
    """What is the same for every frame of a run."""

    out: Path
    settings: Settings
    kinds: tuple[str, ...]
    ignore: Array | None = None

    @property
    def folders(self) -> tuple[str, ...]:
        return tuple(kind for kind in self.kinds if kind in OUTPUTS)

    @property
    def frame_kinds(self) -> tuple[str, ...]:
        return tuple(kind for kind in self.kinds if kind in FRAME_KINDS)


@dataclass(frozen=True)
class Task:
    """A frame to do: a file to read, its pixels, or the reason that there are none; and what to write."""

    source: str
    index: int | None
    content: Path | Picture | FrameError
    kinds: tuple[str, ...] = ()
    hint: Hint = None


@dataclass(frozen=True)
class Outcome:
    """`files` holds the content of each output that is yet to be written, by kind."""

    row: Row
    warnings: tuple[str, ...] = ()
    files: dict[str, bytes] = field(default_factory=dict)


def failure(task: Task, cause: str) -> Outcome:
    return Outcome(Row(task.source, task.index, cause))


def compute(job: Job, task: Task) -> Outcome:
    """Read, detect and encode. No frame, however odd, stops the run."""
    try:
        return _compute(job, task)
    except FrameError as error:
        return failure(task, str(error))
    except MemoryError:
        return failure(task, "there is not enough memory for this frame. Try fewer --jobs.")
    except Exception as error:
        return failure(task, f"the detector failed ({type(error).__name__}: {error}). Please report this.")


def _compute(job: Job, task: Task) -> Outcome:
    picture = task.content
    if isinstance(picture, FrameError):
        raise picture
    if isinstance(picture, Path):
        picture = read_first(picture, job.settings.input)
    frame = visible(picture)
    started = time.perf_counter()
    if job.settings.track.enabled:
        result, candidates = detect_candidates(picture, task.hint, job.settings, job.ignore)
    else:
        result, candidates = detect_picture(picture, job.settings, ignore=job.ignore), None
    row = Row(
        task.source,
        task.index,
        iterations=int(result.iterations),
        converged=bool(result.converged),
        seconds=time.perf_counter() - started,
        suffix=image_suffix(frame.dtype),
        time=picture.time,
        detections=result.detections,
        extra=candidates.pack() if candidates else None,
        shape=(frame.shape[0], frame.shape[1]),
    )
    files = {kind: encode_output(kind, frame, result, job.settings.input.polarity) for kind in task.kinds}
    return Outcome(row, tuple(filter(None, (picture.warning, result.warning))), files)


def store(job: Job, outcome: Outcome) -> Outcome:
    """Write an outcome's files."""
    row = outcome.row
    try:
        for kind, data in outcome.files.items():
            write_atomic(output_path(job.out, kind, row.name, row.suffix), data)
    except OSError as error:
        # Windows denies a file that is open in another program, and a folder that is in the way.
        is_held = isinstance(error, PermissionError) and Path(error.filename or "").exists()
        if error.errno not in _NAME_ERRORS and not (is_held and os.name == "nt"):
            raise
        cause = f"its {kind} cannot be written ({error.strerror}). Rename the file, or clear the way."
        return Outcome(Row(row.source, row.index, cause))
    return replace(outcome, files={})


def process(job: Job, task: Task) -> Outcome:
    return store(job, compute(job, task))
