"""A frame as rows of frames.csv and detections.csv, and as a line of JSON."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from typing import TextIO

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.clocks import clock_text
from dwmgipt_cli.writers.alerts import print_line
from dwmgipt_cli.writers.tracks import CROSSING_COLUMNS, TRACK_COLUMNS, Track, TrackSink

_BOX_COLUMNS = ("x_min", "y_min", "x_max", "y_max")
DETECTION_COLUMNS = ("frame", "x", "y", "area", *_BOX_COLUMNS, "peak", "scr", "confidence")
MEASURE_COLUMNS = ("track", "contrast", "temperature")
OPTIONAL_COLUMNS = (*MEASURE_COLUMNS, "clock")
FRAME_COLUMNS = ("frame", "status", "detections", "iterations", "converged", "seconds", "error")


def detection_cells(found: Detection, measures: Sequence[str] = MEASURE_COLUMNS) -> tuple[object, ...]:
    box = (getattr(found, column) for column in _BOX_COLUMNS)
    fixed = (float(f"{found.peak:.6g}"), round(found.scr, 3), round(found.confidence, 4))
    values = (getattr(found, column) for column in measures)
    optional = (None if value is None else round(value, 3) for value in values)
    return (round(found.x, 3), round(found.y, 3), found.area, *box, *fixed, *optional)


def flux_cell(found: Detection) -> float | None:
    return None if found.flux is None else float(f"{found.flux:.6g}")


def detection_rows(
    frame: Frame, optional: Sequence[str], zone: tzinfo | None
) -> Iterator[tuple[object, ...]]:
    """`optional` names the columns that only some runs have, of which `clock` is the last. `flux` follows."""
    if frame.detections and not frame.error:
        clock = [clock_text(frame.clock, zone)] if "clock" in optional else []
        name, measures = frame.name, optional[: len(optional) - len(clock)]
        for found in frame.detections:
            yield (name, *detection_cells(found, measures), *clock, flux_cell(found))


def frame_row(frame: Frame) -> tuple[object, ...]:
    if frame.error:
        return (frame.name, "failed", None, None, None, None, frame.error)
    solver = frame.iterations, frame.converged
    return (frame.name, "ok", len(frame.detections), *solver, round(frame.seconds or 0, 4), "")


def _finite(cell: object) -> object:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


class JsonSink:
    """JSON Lines for one recording, flushed line by line: each frame, and each track when it ends."""

    def __init__(self, file: TextIO, recording: str, settings: Settings, earlier: Iterable[Frame]) -> None:
        """`earlier` are the frames before, which are not printed but whose tracks may go on."""
        self._file, self._recording, self._settings = file, recording, settings
        self._tracks, self._zone = TrackSink(settings, self._write_track), settings.recording.tzinfo
        self._first_place = 0
        for frame in earlier:
            self._first_place += 1
            self._tracks.add(frame)

    def add(self, frame: Frame) -> None:
        columns = (*DETECTION_COLUMNS[1:], *MEASURE_COLUMNS, "flux")
        detections = [] if frame.error else frame.detections
        cells = (map(_finite, (*detection_cells(found), flux_cell(found))) for found in detections)
        fields = {
            "frame": frame.name,
            "time": frame.elapsed and round(frame.elapsed, 4),
            "clock": clock_text(frame.clock, self._zone) or None,
            "detections": [dict(zip(columns, each, strict=True)) for each in cells],
        }
        print_line(self._file, fields | ({"error": frame.error} if frame.error else {}))
        self._tracks.add(frame)

    def close(self) -> None:
        self._tracks.close()

    def _write_track(self, track: Track) -> None:
        if track.last.place < self._first_place:
            return
        row = dict(zip(TRACK_COLUMNS, track.cells(self._recording, self._settings), strict=True))
        # Only a frame has `detections`, which is how a reader tells the two apart.
        row["detection_count"] = row.pop("detections")
        crossings = []
        for passage in track.counted():
            cells = dict(zip(CROSSING_COLUMNS, track.crossing_cells(passage, self._settings), strict=True))
            crossings.append({key: cells[key] for key in ("line", "direction", "hour")})
        print_line(self._file, row | ({"crossings": crossings} if self._settings.is_counting else {}))
