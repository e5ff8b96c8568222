"""One run of `detect`, from its inputs to its tables."""

import contextlib
import functools
import os
import sqlite3
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.readers.inputs import Finder
from dwmgipt_cli.readers.video import require_video
from dwmgipt_cli.runs import folder
from dwmgipt_cli.runs.export import Totals, write_summary, write_tables
from dwmgipt_cli.runs.listing import Listing
from dwmgipt_cli.runs.machine import available_cores
from dwmgipt_cli.runs.messages import Messages, now
from dwmgipt_cli.runs.plan import Plan
from dwmgipt_cli.runs.pool import WORKER_DIED, parallel_map
from dwmgipt_cli.runs.progress import progress
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.stopping import Stopped, stop_on_signals
from dwmgipt_cli.runs.work import Job, Outcome, Task, failure, process
from dwmgipt_cli.writers.layout import is_output

Workers = Callable[[Iterable[Task]], Generator[Outcome, None, None]]


@dataclass(frozen=True)
class Request:
    """What the user asked for, apart from the job's settings."""

    inputs: tuple[str, ...]
    preset: str
    ignore_mask: Path | None
    recursive: bool
    overwrite: bool
    allow_empty: bool
    jobs: int | None
    scheduler: str | None


@dataclass
class Tally:
    """Of this run alone. `processed` includes `failed`."""

    processed: int = 0
    failed: int = 0
    skipped: int = 0
    seconds: float = 0.0


def run(job: Job, request: Request, messages: Messages) -> tuple[Totals, Tally]:
    """Do what is left to do. Raises UsageError before any work, or Stopped in the middle of it."""
    started, clock = now(), time.perf_counter()
    try:
        with contextlib.ExitStack() as stack:
            check_signals = stack.enter_context(stop_on_signals())
            listing = stack.enter_context(contextlib.closing(_list_inputs(job, request, messages)))
            workers = stack.enter_context(_workers(job, request))
            record = stack.enter_context(
                folder.claimed(job, listing, request.preset, overwrite=request.overwrite)
            )
            tally = _do(Plan(listing, record, job), workers, messages, check_signals)
            tracks = _track(record, job, messages, check_signals)
            totals = replace(write_tables(record, job.out, tracked=tracks is not None), tracks=tracks)
            tally.seconds = time.perf_counter() - clock
            write_summary(job.out, _facts(job, request, totals, tally, started))
            record.set_fact("unfinished", False)
            record.commit()
    except OSError as error:
        raise Stopped(f"{error.filename or job.out}: {error.strerror or error}. Mend that first.") from None
    except sqlite3.Error as error:
        raise Stopped(f"{job.out}: the record cannot be kept ({error}). Check the disk's space.") from None
    return totals, tally


def _list_inputs(job: Job, request: Request, messages: Messages) -> Listing:
    listing = Listing(
        Finder(functools.partial(is_output, out=job.out), request.recursive, messages.warn).find(
            request.inputs
        )
    )
    if request.ignore_mask:
        listing.discard(request.ignore_mask.parent.resolve() / request.ignore_mask.name)
    if not len(listing) and not request.allow_empty:
        nested = not request.recursive and any(map(os.path.isdir, request.inputs))
        raise UsageError(
            f"no frames found in {', '.join(request.inputs[:3])}. Check the path, "
            f"{'add --recursive for subfolders, ' if nested else ''}or accept this with --allow-empty."
        )
    if listing.only_video:
        require_video()
    return listing


@contextlib.contextmanager
def _workers(job: Job, request: Request) -> Iterator[Workers]:
    if request.scheduler:
        from dwmgipt_cli.runs.cluster import connected

        with connected(request.scheduler) as cluster:
            yield functools.partial(cluster.map, job)
    else:
        work, died = functools.partial(process, job), functools.partial(failure, cause=WORKER_DIED)
        yield lambda tasks: parallel_map(work, tasks, request.jobs, on_death=died)


def _do(plan: Plan, workers: Workers, messages: Messages, check_signals: Callable[[], None]) -> Tally:
    record, out, tally = plan.record, plan.job.out, Tally()
    total = len(plan.listing) if plan.listing.only_images else None
    warned = None
    try:
        with contextlib.closing(plan.tasks()) as tasks, contextlib.closing(workers(tasks)) as outcomes:
            for outcome in progress(outcomes, total, quiet=messages.quiet):
                row = outcome.row
                if row.error:
                    folder.remove_frame(out, record.fact("kinds"), row.name)
                    messages.error(f"{_place(record, outcome)}: {row.error}")
                else:
                    messages.log(f"{row.name}: {len(row.detections)} found in {row.seconds:.3f} s")
                if outcome.warning and row.source != warned:
                    messages.warn(f"{_place(record, outcome)}: {outcome.warning}")
                    warned = row.source
                record.add(row)
                tally.processed += 1
                tally.failed += bool(row.error)
                check_signals()
        record.commit()
    finally:
        # Keep what was finished, and clear up after workers that were killed.
        with contextlib.suppress(sqlite3.Error, OSError):
            record.commit()
            if len(plan.listing):
                folder.tidy(record, out)
    tally.skipped = plan.skipped
    return tally


def _track(record: Record, job: Job, messages: Messages, check_signals: Callable[[], None]) -> int | None:
    if not job.settings.track.enabled:
        return None
    from dwmgipt_cli.runs.tracks import TrackPass

    return TrackPass(record, job, messages, check_signals).run()


def _place(record: Record, outcome: Outcome) -> str:
    source, index = record.source_named(outcome.row.source), outcome.row.index
    assert source is not None
    return str(source.path) if index is None else f"{source.path}, frame {index}"


def _facts(job: Job, request: Request, totals: Totals, tally: Tally, started: str) -> dict[str, object]:
    return {
        "inputs": request.inputs,
        "directory": str(Path.cwd()),
        "save": job.kinds,
        "jobs": None if request.scheduler else request.jobs or available_cores(),
        "counts": {
            "frames": totals.frames,
            "ok": totals.frames - totals.failed,
            "failed": totals.failed,
            "detections": totals.detections,
            **({} if totals.tracks is None else {"tracks": totals.tracks}),
            "processed": tally.processed,
            "skipped": tally.skipped,
        },
        "times": {
            "started": started,
            "finished": now(),
            "seconds": round(tally.seconds, 3),
            "detection_seconds": round(totals.seconds, 3),
        },
    }
