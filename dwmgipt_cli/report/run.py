"""Read what a run of `detect` found: from its tables, or from its record if it was interrupted."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import as_text
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.record.database import DamagedRecord
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.report.page import number_in, read_summary, reading
from dwmgipt_cli.runs.folder import read_record
from dwmgipt_cli.writers.layout import CONFIG, DETECTIONS, FRAMES, RECORD, SUMMARY, SUMMARY_FORMAT, TRACKS
from dwmgipt_cli.writers.rows import detection_cells
from dwmgipt_cli.writers.tables import read_table

# A tracked run with more frames gets the review alone, as finding its pictures would decode it all again.
MOST_FRAMES = 20_000
_FINISH = "Run the same `dwmgipt detect` command again to finish."


class Found(NamedTuple):
    """A row of detections.csv. The page's script reads this, and the next, by position."""

    x: float
    y: float
    area: int
    x_min: int
    y_min: int
    x_max: int
    y_max: int
    peak: float | None
    scr: float | None
    confidence: float
    track: int | None = None
    contrast: float | None = None
    temperature: float | None = None


class Frame(NamedTuple):
    """`number` is its place in the run, from 1."""

    number: int
    name: str
    error: str
    iterations: float | None
    converged: bool
    seconds: float | None
    found: list[Found]


class Failure(NamedTuple):
    """A file, how many of its frames failed, and the first of them with its cause."""

    path: str
    frames: int
    first: str
    error: str


@dataclass
class Run:
    """`summary` is run.json, empty if the run was interrupted.

    `preset` is the one asked for, if the folder says. A run that `is_long` has no `frames` read.
    """

    out: Path
    frames: list[Frame] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    has_tracks: bool = False
    is_long: bool = False
    summary: dict[str, Any] = field(default_factory=dict)
    settings: Settings | None = None
    preset: str | None = None
    has_record: bool = False
    notes: list[str] = field(default_factory=list)


def _found(*cells: Any) -> Found:
    found = Found(*map(number_in, cells))  # type: ignore[arg-type]
    if None in (*found[:7], found.confidence):
        raise ValueError("a detection lacks its place or its confidence")
    return found


def _recorded(detection: Detection) -> Found:
    return _found(*("" if cell is None else cell for cell in detection_cells(replace(detection, track=None))))


def read_run(out: Path, *, needs_frames: bool) -> Run:
    run = Run(out)
    if (out / TRACKS).exists() and (out / SUMMARY).exists():
        run.summary = read_summary(out / SUMMARY, SUMMARY_FORMAT)
        with reading(out / SUMMARY):
            run.is_long = run.has_tracks = run.summary["counts"]["frames"] > MOST_FRAMES and not needs_frames
    if _read_record(run):
        run.summary = {}
    else:
        run.summary = read_summary(out / SUMMARY, SUMMARY_FORMAT)
        run.preset = run.summary.get("preset", run.preset)
        if not run.is_long:
            _read_tables(run)
        with reading(out / SUMMARY):
            if run.has_record and run.summary["counts"]["failed"]:
                with read_record(out) as record:
                    run.failures = list(_failures(record))
    try:
        run.settings = load_settings(config=out / CONFIG)
    except UsageError as error:
        run.notes.append(f"The settings are not shown. {error}")
    if not run.summary:
        tracks = " Tracks are listed at the end." if run.settings and run.settings.track.enabled else ""
        run.notes.append(f"The run was interrupted, and these are the frames done so far.{tracks} {_FINISH}")
    return run


def _read_record(run: Run) -> bool:
    """Take the frames from the record if the tables are out of date, and say whether they were."""
    if not (run.out / RECORD).exists():
        return False
    try:
        with read_record(run.out) as record:
            run.has_record, run.preset = True, record.fact("preset")
            if not record.fact("unfinished", True):
                return False
            if run.is_long:
                text = "The latest run was interrupted, and these are the results of the one before it."
                run.notes.append(f"{text} {_FINISH}")
                return False
            run.failures = list(_failures(record))
            for number, row in enumerate(record.frames(), 1):
                found = list(map(_recorded, row.detections))
                seconds = None if row.seconds is None else round(row.seconds, 4)
                cells = (row.error, row.iterations, bool(row.converged), seconds)
                run.frames.append(Frame(number, row.name, *cells, found))
    except (DamagedRecord, sqlite3.Error) as error:
        if not (run.out / SUMMARY).exists():
            if isinstance(error, DamagedRecord):
                raise
            raise UsageError(f"{run.out / RECORD}: cannot be read ({error}). Run `detect` again.") from None
        run.frames, run.has_record = [], False
        return False
    return True


def _failures(record: Record) -> Iterator[Failure]:
    for source in record.sources():
        frames = record.frames_of(source, where="failed")
        if first := next(frames, None):
            place = as_text(str(source.path or source.name))
            yield Failure(place, 1 + sum(1 for _ in frames), first.name, first.error)


def _read_tables(run: Run) -> None:
    with reading(run.out / FRAMES):
        for number, row in enumerate(read_table(run.out / FRAMES), 1):
            solver = number_in(row["iterations"]), row["converged"].lower() == "true"
            seconds = number_in(row["seconds"])
            run.frames.append(Frame(number, row["frame"], row["error"], *solver, seconds, []))
    frames = {frame.name: frame for frame in run.frames}
    run.has_tracks = (run.out / TRACKS).exists()
    with reading(run.out / DETECTIONS):
        for row in read_table(run.out / DETECTIONS):
            if row["frame"] not in frames:
                raise ValueError(f"{FRAMES} has no frame '{row['frame']}'")
            cells = [row.get(key, "") if key in Found._field_defaults else row[key] for key in Found._fields]
            frames[row["frame"]].found.append(_found(*cells))
            run.has_tracks &= "track" in row
