"""What the record keeps of an input file, and of a frame."""

import json
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.readers.frames import frame_name
from dwmgipt_cli.runs.record_format import DamagedRecord
from dwmgipt_cli.tracking.candidates import Candidates
from dwmgipt_cli.writers.layout import RECORD


def stamp_of(path: Path) -> str:
    """A file's size and time of modification; empty if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns}"


@dataclass(frozen=True)
class Source:
    """An input file. `stamp` changes when the file does; `frames` is known once it was read to its end."""

    name: str
    path: Path
    stamp: str
    frames: int | None = None

    def is_intact(self) -> bool:
        """Whether the file is still there, as it was."""
        return bool(self.stamp) and stamp_of(self.path) == self.stamp


@dataclass(frozen=True)
class Row:
    """One frame. `index` is its number in a video or stack, and None for a lone image.

    With tracking, `extra` holds its candidates, and `detections` are those that its mask shows.
    `shape` is rows and columns; format 1 did not keep it.
    """

    source: str
    index: int | None
    error: str = ""
    iterations: int | None = None
    converged: bool | None = None
    seconds: float | None = None
    suffix: str = ".png"
    time: float | None = None
    detections: list[Detection] = field(default_factory=list)
    extra: bytes | None = None
    shape: tuple[int, int] | None = None

    @property
    def name(self) -> str:
        return frame_name(self.source, self.index)

    @property
    def position(self) -> str:
        return natural_key(self.name)

    def candidates(self) -> Candidates | None:
        try:
            return Candidates.unpack(self.extra) if self.extra else None
        except (struct.error, ValueError, TypeError) as error:
            raise DamagedRecord(RECORD, error) from None


def decoded_row(cells: tuple[Any, ...]) -> Row:
    """From all the columns of `frames`, in any format."""
    _, source, index, error, iterations, converged, seconds, suffix, moment, detections, extra = cells[:11]
    try:
        found = [Detection(**detection) for detection in json.loads(detections)]
    except (ValueError, TypeError) as cause:
        raise DamagedRecord(RECORD, cause) from None
    converged = None if converged is None else bool(converged)
    shape = cells[12:14] if any(cells[12:14]) else None
    return Row(source, index, error, iterations, converged, seconds, suffix, moment, found, extra, shape)


def encoded_detections(detections: list[Detection]) -> str:
    return json.dumps(
        [{key: value for key, value in vars(found).items() if value is not None} for found in detections]
    )
