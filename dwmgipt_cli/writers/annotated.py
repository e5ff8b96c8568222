"""A video of a sequence with each track's box, id and trail."""

import contextlib
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from types import ModuleType

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.extras import require
from dwmgipt_cli.tracking.settings import VideoSettings
from dwmgipt_cli.writers.atomic import atomic_path
from dwmgipt_cli.writers.overlay import AMBER, BLACK, for_the_eye

COLOURS = (AMBER, (0, 220, 255), (255, 90, 200), (110, 255, 90), (255, 110, 60), (170, 150, 255))
WHITE = (255, 255, 255)


@dataclass(frozen=True)
class Annotated:
    """A frame, or None if it cannot be read, with the camera's position and its detections by track."""

    label: str
    pixels: Array | None
    camera: complex
    tracks: Mapping[int, Detection]


def require_encoder() -> ModuleType:
    return require("av", "video", "--save annotated")


class Painter:
    """Draws frames in turn on a canvas of one size. Trails stay with the scene as the camera moves."""

    def __init__(self, shape: tuple[int, ...], settings: VideoSettings) -> None:
        zoom = -(-settings.least_side // max(shape))
        # H.264 needs even sides.
        self.height, self.width = (side * zoom + side * zoom % 2 for side in shape)
        self._shape = shape
        self._weight = max(1, round(min(self.height, self.width) / 600))
        self._past: deque[dict[int, complex]] = deque(maxlen=settings.trail + 1)

    def draw(self, frame: Annotated) -> Array:
        shape = self._shape = self._shape if frame.pixels is None else frame.pixels.shape
        zoom = min(self.height / shape[0], self.width / shape[1])
        canvas = np.zeros((self.height, self.width, 3), np.uint8)
        if frame.pixels is not None:
            height, width = (max(int(side * zoom), 1) for side in shape)
            way = cv2.INTER_LINEAR if zoom >= 1 else cv2.INTER_AREA
            grey = cv2.resize(for_the_eye(frame.pixels), (width, height), interpolation=way)
            canvas[:height, :width] = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
        self._past.append({track: complex(d.x, d.y) + frame.camera for track, d in frame.tracks.items()})
        for track, found in frame.tracks.items():
            trail = np.array([places[track] for places in self._past if track in places]) - frame.camera
            self._mark(canvas, track, found, (np.stack([trail.real, trail.imag], 1) + 0.5) * zoom, zoom)
        self._write(canvas, frame.label, (4, self.height - 6), WHITE)
        return canvas

    def _mark(self, canvas: Array, track: int, found: Detection, trail: Array, zoom: float) -> None:
        colour, gap = COLOURS[(track - 1) % len(COLOURS)], 5 + 2 * self._weight
        left, top = (round(edge * zoom) - gap for edge in (found.x_min, found.y_min))
        right, bottom = (round((edge + 1) * zoom) + gap for edge in (found.x_max, found.y_max))
        # The trail must not hide the target.
        box = np.s_[max(top, 0) : bottom, max(left, 0) : right]
        inside = canvas[box].copy()
        cv2.polylines(canvas, [np.rint(trail).astype(np.int32)], False, colour, self._weight, cv2.LINE_AA)
        canvas[box] = inside
        cv2.rectangle(canvas, (left, top), (right, bottom), colour, self._weight + 1)
        line = 16 * self._weight
        self._write(canvas, str(track), (max(left, 0), top - 4 if top > line else bottom + line), colour)

    def _write(self, canvas: Array, text: str, corner: tuple[int, int], colour: tuple[int, ...]) -> None:
        font = (cv2.FONT_HERSHEY_SIMPLEX, 0.5 * self._weight)
        for shadow, ink in ((self._weight, BLACK), (0, colour)):
            place = (corner[0] + shadow, corner[1] + shadow)
            cv2.putText(canvas, text, place, *font, ink, self._weight, cv2.LINE_AA)


def write_video(
    path: Path, frames: Iterable[Annotated], shape: tuple[int, ...], rate: float, settings: VideoSettings
) -> None:
    """Encode an MP4, atomically. Frames that do not have `shape` are scaled to fit."""
    av, painter = require_encoder(), Painter(shape, settings)
    with (
        atomic_path(path) as temporary,
        temporary.open("wb") as file,
        contextlib.closing(av.open(file, "w", format="mp4")) as container,
    ):
        # Some builds of FFmpeg leave H.264 out.
        codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
        stream = container.add_stream(codec, Fraction(max(rate, 0.01)).limit_denominator(1001))
        stream.height, stream.width, stream.pix_fmt = painter.height, painter.width, "yuv420p"
        stream.options = {"crf": "20", "preset": "veryfast"} if codec == "libx264" else {"qmax": "4"}
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(painter.draw(frame), format="rgb24")))
        container.mux(stream.encode(None))
