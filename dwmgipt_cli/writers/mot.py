"""MOTChallenge text, in which frames and pixels count from 1."""

import itertools
import mmap
import re
import tempfile
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.tracking.settings import longest_gap
from dwmgipt_cli.writers.atomic import replace_tail


def _box(target: Any, least_side: int) -> Array:
    """Left, top, width and height, of anything that has a `Detection`'s centre and corners.

    Overlap means little on a few pixels, so a small box is grown.
    """
    edges = []
    for centre, low, high in ((target.x, target.x_min, target.x_max), (target.y, target.y_min, target.y_max)):
        side = high - low + 1
        edges.append((low + 1, side) if side >= least_side else (centre + 1.5 - least_side / 2, least_side))
    (left, width), (top, height) = edges
    return np.array([left, top, width, height], float)


def _line(frame: int, track: int, box: Array, ending: str) -> str:
    left, top, width, height = box.tolist()
    return f"{frame + 1},{track},{left:.2f},{top:.2f},{width:.0f},{height:.0f},{ending}\n"


def truth_line(frame: int, track: int, target: Any, least_side: int) -> str:
    """A line of ground truth for the frame at this place from 0: to be scored, of class 1, fully visible."""
    return _line(frame, track, _box(target, least_side), "1,1,1")


def _end_of_frame(path: Path, number: int) -> int:
    """The byte at which the lines of the frames up to this one end. The search starts from the file's end."""
    if not (end := path.stat().st_size):
        return 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        while end:
            start = text.rfind(b"\n", 0, end - 1) + 1
            if (line := re.fullmatch(rb"(\d+),.*\n", text[start:end])) and int(line[1]) <= number:
                break
            end = start
    return end


class MotSink:
    """Takes a recording's frames from `place` on, holding back as many as a gap in a track can last.

    The lines of the frames before `kept` stay as they are in the file.
    """

    def __init__(self, path: Path, settings: Settings, place: int = 0, kept: int = 0) -> None:
        numbers, track = parse_frames(settings.input.frames), settings.track
        self._numbers = itertools.count(numbers.start + place * numbers.step, numbers.step)
        self._first = numbers.start + kept * numbers.step
        self._side = track.mot_box
        self._most_held = longest_gap(track) + 1 if track.mot_fill else 0
        # For each frame, the camera's shift, and each track's box in the scene with its confidence.
        self._held: deque[tuple[complex, dict[int, tuple[Array, float]]]] = deque()
        self._path, self._kept_bytes = path, _end_of_frame(path, self._first) if kept else 0
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115, `close` closes it

    def add(self, frame: Frame) -> None:
        boxes = {
            found.track: (_box(found, self._side) + _shift(frame.camera), found.confidence)
            for found in frame.detections
            if found.track and not frame.error
        }
        for track, (box, _) in boxes.items():
            self._fill(track, box)
        self._held.append((frame.camera, boxes))
        self._flush(self._most_held)

    def save(self) -> None:
        """Put the lines that are final into the file."""
        written = self._file.tell()
        self._file.seek(0)
        replace_tail(self._path, self._kept_bytes, self._file)
        self._kept_bytes += written
        self._file.seek(0)
        self._file.truncate()

    def close(self) -> None:
        with self._file:
            self._flush(0)
            self.save()

    def _fill(self, track: int, box: Array) -> None:
        gap = next((n for n, (_, boxes) in enumerate(reversed(self._held)) if track in boxes), 0)
        for back in range(1, gap + 1):
            before = self._held[-gap - 1][1][track][0]
            self._held[-back][1][track] = (box + (before - box) * back / (gap + 1), 0.0)

    def _flush(self, keep: int) -> None:
        while len(self._held) > keep:
            camera, boxes = self._held.popleft()
            number = next(self._numbers)
            for track, (box, confidence) in sorted(boxes.items()) if number >= self._first else ():
                line = _line(number, track, box - _shift(camera), f"{confidence:.4f},-1,-1,-1")
                self._file.write(line.encode())


def _shift(camera: complex) -> tuple[float, ...]:
    return camera.real, camera.imag, 0, 0
