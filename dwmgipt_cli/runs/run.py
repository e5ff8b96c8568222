"""One run of `detect`, from its inputs to its tables."""

import contextlib
import functools
import os
import re
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.presets import Choice
from dwmgipt_cli.readers.inputs import Finder
from dwmgipt_cli.readers.listing import Listing
from dwmgipt_cli.readers.video import require_video
from dwmgipt_cli.runs import folder
from dwmgipt_cli.runs.export import Totals, write_summary, write_tables
from dwmgipt_cli.runs.finish import finish_sequences
from dwmgipt_cli.runs.machine import available_cores
from dwmgipt_cli.runs.messages import Messages, now, passed_over_text
from dwmgipt_cli.runs.plan import Plan
from dwmgipt_cli.runs.pool import WORKER_DIED, parallel_map
from dwmgipt_cli.runs.progress import progress
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.record_format import DamagedRecord, is_damage
from dwmgipt_cli.runs.stopping import Stopped, stop_on_signals
from dwmgipt_cli.runs.stored import tell_of_newer_defaults
from dwmgipt_cli.runs.work import Job, Outcome, Task, failure, process
from dwmgipt_cli.writers.layout import RECORD, is_output

Workers = Callable[[Job, Iterable[Task]], Generator[Outcome, None, None]]


@dataclass(frozen=True)
class Request:
    """What the user asked for, apart from the job's settings."""

    inputs: tuple[str, ...]
    choice: Choice
    config: Path | None
    ignore_mask: Path | None
    recursive: bool
    overwrite: bool
    allow_empty: bool
    jobs: int | None
    scheduler: str | None


@dataclass
class Tally:
    """Of this run alone. `processed` includes `failed`; `passed_over` counts other files by suffix."""

    processed: int = 0
    failed: int = 0
    skipped: int = 0
    seconds: float = 0.0
    has_recordings: bool = False
    passed_over: Counter[str] = field(default_factory=Counter)


def run(job: Job, request: Request, messages: Messages) -> tuple[Totals, Tally]:
    """Do what is left to do. Raises UsageError before any work, or Stopped in the middle of it."""
    started, clock = now(), time.perf_counter()
    try:
        with contextlib.ExitStack() as stack:
            check_signals = stack.enter_context(stop_on_signals())
            listing, passed_over = _list_inputs(job, request, messages)
            stack.callback(listing.close)
            workers, asked = stack.enter_context(_workers(request)), job
            record, job = stack.enter_context(
                folder.claimed(asked, listing, request.choice, overwrite=request.overwrite)
            )
            tell_of_newer_defaults(record, asked, job, request.choice, messages)
            tally = _do(Plan(listing, record, job), workers, messages, check_signals)
            tracks = finish_sequences(record, job, messages, check_signals)
            totals = replace(write_tables(record, job.out, job.settings), tracks=tracks)
            tally.seconds, tally.passed_over = time.perf_counter() - clock, passed_over
            write_summary(job.out, _facts(record, job, request, totals, tally, started))
            record.set_fact("unfinished", False)
            record.commit()
    except OSError as error:
        raise Stopped(f"{error.filename or job.out}: {error.strerror or error}. Mend that first.") from None
    except sqlite3.Error as error:
        if is_damage(error):
            raise DamagedRecord(job.out / RECORD, error) from None
        raise Stopped(f"{job.out}: the record cannot be kept ({error}). Check the disk's space.") from None
    if not totals.frames and job.settings.input.frames and not request.allow_empty:
        raise UsageError(
            f"--frames {job.settings.input.frames} chooses no frame of these inputs. Start lower."
        )
    return totals, tally


def _list_inputs(job: Job, request: Request, messages: Messages) -> tuple[Listing, Counter[str]]:
    settings = job.settings.input
    finder = Finder(functools.partial(is_output, out=job.out), request.recursive, messages.warn, settings)
    listing = Listing(finder.find(request.inputs))
    if request.ignore_mask:
        listing.discard(request.ignore_mask.parent.resolve() / request.ignore_mask.name)
    if not len(listing) and not request.allow_empty:
        remedies = ["Convert them" if finder.passed_over else "Check the path"]
        if not request.recursive and any(map(os.path.isdir, request.inputs)):
            remedies.append("add --recursive for subfolders")
        found = f"no frames found in {', '.join(request.inputs[:3])}. {passed_over_text(finder.passed_over)}"
        raise UsageError(f"{found.rstrip()} {', '.join(remedies)}, or accept this with --allow-empty.")
    if listing.only_video:
        require_video()
    listing.keep_chosen_stills(settings)
    if not len(listing) and not request.allow_empty:
        raise UsageError(f"--frames {settings.frames} chooses no frame of these inputs. Start lower.")
    return listing, finder.passed_over


@contextlib.contextmanager
def _workers(request: Request) -> Iterator[Workers]:
    if request.scheduler:
        from dwmgipt_cli.runs.cluster import connected

        with connected(request.scheduler) as cluster:
            yield cluster.map
    else:
        died = functools.partial(failure, cause=WORKER_DIED)
        yield lambda job, tasks: parallel_map(
            functools.partial(process, job), tasks, request.jobs, on_death=died
        )


def _do(plan: Plan, workers: Workers, messages: Messages, check_signals: Callable[[], None]) -> Tally:
    record, tally, files = plan.record, Tally(), len(plan.listing) + len(plan.waiting)
    warned: set[str] = set()
    source = None
    try:
        with (
            contextlib.closing(plan.tasks()) as tasks,
            contextlib.closing(workers(plan.job, tasks)) as outcomes,
        ):
            for outcome in progress(
                outcomes, files if plan.listing.only_images else None, quiet=messages.quiet
            ):
                row = outcome.row
                if not plan.keep(row):
                    continue
                if row.error:
                    messages.error(f"{_place(record, outcome)}: {row.error}")
                else:
                    messages.log(f"{row.name}: {len(row.detections)} found in {row.seconds:.3f} s")
                if row.source != source:
                    source, warned = row.source, set()
                # Each kind of warning once a file, whatever numbers it holds.
                for warning in outcome.warnings:
                    if (kind := re.sub(r"[0-9]+", "", warning)) not in warned:
                        messages.warn(f"{_place(record, outcome)}: {warning}")
                        warned.add(kind)
                tally.processed += 1
                tally.failed += bool(row.error)
                check_signals()
        record.commit()
    finally:
        # Keep what was finished, and clear up after workers that were killed.
        with contextlib.suppress(sqlite3.Error, OSError):
            record.commit()
            if files:
                folder.tidy(record, plan.job.out)
    tally.skipped, tally.has_recordings = plan.skipped, plan.has_recordings
    return tally


def _place(record: Record, outcome: Outcome) -> str:
    source, index = record.source_named(outcome.row.source), outcome.row.index
    assert source is not None
    return str(source.path) if index is None else f"{source.path}, frame {index}"


def _facts(
    record: Record, job: Job, request: Request, totals: Totals, tally: Tally, started: str
) -> dict[str, object]:
    return {
        "inputs": request.inputs,
        "directory": str(Path.cwd()),
        "preset": record.fact("preset"),
        "config": request.config and str(request.config),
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
        "passed_over": dict(sorted(tally.passed_over.items())),
        "times": {
            "started": started,
            "finished": now(),
            "seconds": round(tally.seconds, 3),
            "detection_seconds": round(totals.seconds, 3),
        },
    }
