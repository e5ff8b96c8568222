"""Write the tables and run.json from the record."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli import __version__
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.runs.record import Record, Row
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.layout import DETECTIONS, FRAMES, SUMMARY
from dwmgipt_cli.writers.tables import write_table

SUMMARY_FORMAT = 1
DETECTION_COLUMNS = (
    "frame",
    "x",
    "y",
    "area",
    "x_min",
    "y_min",
    "x_max",
    "y_max",
    "peak",
    "scr",
    "confidence",
)
FRAME_COLUMNS = ("frame", "status", "detections", "iterations", "converged", "seconds", "error")


@dataclass
class Totals:
    """Of the whole folder, earlier runs included."""

    frames: int = 0
    failed: int = 0
    detections: int = 0
    seconds: float = 0.0
    tracks: int | None = None


def detection_cells(frame: str, found: Detection) -> tuple[object, ...]:
    box = (found.x_min, found.y_min, found.x_max, found.y_max)
    measures = (float(f"{found.peak:.6g}"), round(found.scr, 3), round(found.confidence, 4))
    return (frame, round(found.x, 3), round(found.y, 3), found.area, *box, *measures)


def _detection_rows(row: Row) -> Iterator[tuple[object, ...]]:
    for index, found in enumerate(row.detections):
        yield (*detection_cells(row.name, found), *row.tracks[index : index + 1])


def _frame_cells(row: Row) -> tuple[object, ...]:
    if row.error:
        return (row.name, "failed", None, None, None, None, row.error)
    return (
        row.name,
        "ok",
        len(row.detections),
        row.iterations,
        row.converged,
        round(row.seconds or 0, 4),
        "",
    )


def write_tables(record: Record, out: Path, *, tracked: bool) -> Totals:
    totals = Totals()

    def counted() -> Iterator[Row]:
        for row in record.rows():
            totals.frames += 1
            totals.failed += bool(row.error)
            totals.detections += len(row.detections)
            totals.seconds += row.seconds or 0
            yield row

    columns = (*DETECTION_COLUMNS, "track") if tracked else DETECTION_COLUMNS
    write_table(out / DETECTIONS, columns, (cells for row in record.rows() for cells in _detection_rows(row)))
    write_table(out / FRAMES, FRAME_COLUMNS, map(_frame_cells, counted()))
    return totals


def write_summary(out: Path, facts: dict[str, object]) -> None:
    summary = {"format": SUMMARY_FORMAT, "program": "dwmgipt", "version": __version__, **facts}
    write_atomic(out / SUMMARY, f"{json.dumps(summary, indent=2)}\n".encode())
