"""MOTChallenge text, in which frames and pixels count from 1."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import BinaryIO, Protocol

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.tracking.settings import TrackSettings


class Boxed(Protocol):
    """A centre and an inclusive box, from 0."""

    @property
    def x(self) -> float: ...
    @property
    def y(self) -> float: ...
    @property
    def x_min(self) -> int: ...
    @property
    def y_min(self) -> int: ...
    @property
    def x_max(self) -> int: ...
    @property
    def y_max(self) -> int: ...


def _box(target: Boxed, least_side: int) -> Array:
    """Left, top, width and height. Overlap means little on a few pixels, so a small box is grown."""
    edges = []
    for centre, low, high in ((target.x, target.x_min, target.x_max), (target.y, target.y_min, target.y_max)):
        side = high - low + 1
        edges.append((low + 1, side) if side >= least_side else (centre + 1.5 - least_side / 2, least_side))
    (left, width), (top, height) = edges
    return np.array([left, top, width, height], float)


def _line(frame: int, track: int, box: Array, ending: str) -> str:
    left, top, width, height = box.tolist()
    return f"{frame + 1},{track},{left:.2f},{top:.2f},{width:.0f},{height:.0f},{ending}\n"


def truth_line(frame: int, track: int, target: Boxed, least_side: int) -> str:
    """A line of ground truth for the frame at this place from 0: to be scored, of class 1, fully visible."""
    return _line(frame, track, _box(target, least_side), "1,1,1")


def frames_held(settings: TrackSettings) -> int:
    """How far back a frame can change the lines of others."""
    longest_gap = max(settings.link.max_missed, settings.link.max_missed_new) + settings.link.max_merged
    return longest_gap + 1 if settings.mot_fill else 0


class MotWriter:
    """Writes a sequence's tracks, holding back only as many frames as a gap in a track can last."""

    def __init__(
        self, file: BinaryIO, settings: TrackSettings, numbers: Iterable[int], first: int = 0
    ) -> None:
        """`numbers` are those of the frames to come, from 0. The ones below `first` only fill later gaps."""
        self._file, self._side, self._numbers, self._first = file, settings.mot_box, iter(numbers), first
        self._most_held = frames_held(settings)
        # For each frame, the camera's shift, and each track's box in the scene with its confidence.
        self._held: deque[tuple[Array, dict[int, tuple[Array, float]]]] = deque()

    def add(self, camera: complex, tracks: Mapping[int, tuple[Boxed, float]]) -> None:
        """Take the next frame's target and confidence for each track."""
        shift = np.array([camera.real, camera.imag, 0, 0])
        boxes = {track: (_box(found, self._side) + shift, score) for track, (found, score) in tracks.items()}
        for track, (box, _) in boxes.items():
            self._fill(track, box)
        self._held.append((shift, boxes))
        self.flush(self._most_held)

    def _fill(self, track: int, box: Array) -> None:
        gap = next((n for n, (_, boxes) in enumerate(reversed(self._held)) if track in boxes), 0)
        for back in range(1, gap + 1):
            before = self._held[-gap - 1][1][track][0]
            self._held[-back][1][track] = (box + (before - box) * back / (gap + 1), 0.0)

    def flush(self, keep: int = 0) -> None:
        while len(self._held) > keep:
            shift, boxes = self._held.popleft()
            number = next(self._numbers)
            for track, (box, confidence) in sorted(boxes.items()) if number >= self._first else ():
                self._file.write(_line(number, track, box - shift, f"{confidence:.4f},-1,-1,-1").encode())
