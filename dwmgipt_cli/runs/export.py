"""Write the tables and run.json from the record."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli import __version__
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.rows import Row
from dwmgipt_cli.writers.atomic import atomic_path, write_atomic
from dwmgipt_cli.writers.coco import write_coco
from dwmgipt_cli.writers.layout import COCO, DETECTIONS, FRAMES, SUMMARY
from dwmgipt_cli.writers.tables import encode_rows

SUMMARY_FORMAT = 1
# The record keeps each frame's lines; raise this when their text changes.
LINES_FORMAT = 1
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


def _detection_rows(row: Row, optional: list[str]) -> Iterator[tuple[object, ...]]:
    for found in row.detections:
        values = (getattr(found, column) for column in optional)
        yield (*detection_cells(row.name, found), *(None if v is None else round(v, 3) for v in values))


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


def _encode_new_lines(record: Record, settings: Settings) -> list[str]:
    """Keep the text of each frame that has changed. Return the columns that only some runs have."""
    present = {
        "track": settings.track.enabled,
        "contrast": settings.targets.local_contrast,
        "temperature": record.fact("has_temperatures", False),
    }
    optional = [column for column, is_present in present.items() if is_present]
    if record.fact("lines") != [LINES_FORMAT, *optional]:
        record.db.execute("DELETE FROM lines")
        record.set_fact("lines", [LINES_FORMAT, *optional])
    query = "SELECT position FROM frames WHERE position NOT IN (SELECT position FROM lines) ORDER BY position"
    for (position,) in record.db.execute(query):
        row = record.row_at(position)
        assert row is not None
        if not present["temperature"] and any(found.temperature is not None for found in row.detections):
            record.set_fact("has_temperatures", True)
            return _encode_new_lines(record, settings)
        text = encode_rows([_frame_cells(row)]), encode_rows(_detection_rows(row, optional))
        cells = (position, *text, bool(row.error), len(row.detections), row.seconds)
        record.db.execute("INSERT INTO lines VALUES (?, ?, ?, ?, ?, ?)", cells)
    return optional


def write_tables(record: Record, out: Path, settings: Settings) -> Totals:
    optional = _encode_new_lines(record, settings)
    for name, column, titles in (
        (DETECTIONS, "detections", (*DETECTION_COLUMNS, *optional)),
        (FRAMES, "frame", FRAME_COLUMNS),
    ):
        with atomic_path(out / name) as temporary, temporary.open("wb") as file:
            file.write(encode_rows([titles]))
            query = f"SELECT CAST({column} AS BLOB) FROM lines ORDER BY position"
            file.writelines(text or b"" for (text,) in record.db.execute(query))
    if record.fact("coco"):
        write_coco(out / COCO, _coco_frames(record))
    query = "SELECT count(*), total(failed), total(found), total(seconds) FROM lines"
    frames, failed, found, seconds = record.db.execute(query).fetchone()
    return Totals(frames, int(failed), int(found), seconds)


def _coco_frames(record: Record) -> Iterator[tuple[str, tuple[int, int], list[Detection]]]:
    for row in (row for row in record.rows() if not row.error):
        source = record.source_named(row.source)
        assert source is not None
        suffix = ".png" if row.index is not None else source.path.suffix
        # Only a frame of a format 1 record whose source has gone is of unknown size.
        shape = row.shape or ((candidates := row.candidates()) and candidates.shape) or (0, 0)
        yield row.name.removesuffix(suffix) + suffix, shape, row.detections


def write_summary(out: Path, facts: dict[str, object]) -> None:
    summary = {"format": SUMMARY_FORMAT, "program": "dwmgipt", "version": __version__, **facts}
    write_atomic(out / SUMMARY, f"{json.dumps(summary, indent=2)}\n".encode())
