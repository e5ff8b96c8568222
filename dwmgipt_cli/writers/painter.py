"""Draw each track's box, id and trail on the frames of a sequence, without covering any target."""

import math
from collections import deque

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.tracking.settings import VideoSettings
from dwmgipt_cli.writers.overlay import AMBER, BLACK, Box, for_the_eye

COLOURS = (AMBER, (0, 220, 255), (255, 90, 200), (110, 255, 90), (255, 110, 60), (170, 150, 255))
WHITE = (255, 255, 255)
# Larger frames are shrunk, since encoders and players refuse them.
LONGEST_SIDE = 4096
FONT, LABEL_SIZE, ID_SIZE = cv2.FONT_HERSHEY_SIMPLEX, 0.5, 0.4
TRAIL_OPACITY = 0.5


def _colour(found: Detection) -> tuple[int, int, int]:
    return COLOURS[((found.track or 1) - 1) % len(COLOURS)]


def _box(found: Detection, zoom: float, gap: int) -> Box:
    """On the canvas, `gap` pixels clear of the target."""
    left, top = (round(edge * zoom) - gap for edge in (found.x_min, found.y_min))
    right, bottom = (round((edge + 1) * zoom) + gap for edge in (found.x_max, found.y_max))
    return left, top, right, bottom


def _within(box: Box) -> tuple[slice, slice]:
    return slice(max(box[1], 0), max(box[3] + 1, 0)), slice(max(box[0], 0), max(box[2] + 1, 0))


class Painter:
    """Draws frames in turn on a canvas of one size. Trails stay with the scene as the camera moves."""

    def __init__(self, shape: tuple[int, ...], settings: VideoSettings) -> None:
        zoom = min(-(-settings.least_side // max(shape)), LONGEST_SIDE / max(shape))
        # H.264 needs even sides.
        self.height, self.width = (2 * math.ceil(side * zoom / 2) for side in shape)
        self.size = self.height, self.width
        self._weight = max(1, round(min(self.height, self.width) / 600))
        self._past: deque[dict[int, complex]] = deque(maxlen=settings.trail + 1)

    def remember(self, frame: Frame) -> None:
        """Take in each frame, drawn or not, for the trails."""
        self._past.append({d.track: complex(d.x, d.y) + frame.camera for d in frame.detections if d.track})

    def draw(self, frame: Frame, pixels: Array | None, label: str) -> Array:
        """RGB of the canvas's size. A frame that cannot be read has no `pixels`, and is black."""
        shape = (frame.shape or self.size) if pixels is None else pixels.shape
        zoom = min(self.height / shape[0], self.width / shape[1])
        grey = np.zeros(self.size, np.uint8)
        if pixels is not None:
            height, width = (max(int(side * zoom), 1) for side in shape)
            way = cv2.INTER_LINEAR if zoom >= 1 else cv2.INTER_AREA
            grey[:height, :width] = cv2.resize(for_the_eye(pixels), (width, height), interpolation=way)
        canvas = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
        if frame.detections:
            self._mark(canvas, frame, zoom)
        self._write(canvas, label, (4, self.height - 6), WHITE, LABEL_SIZE)
        return canvas

    def _mark(self, canvas: Array, frame: Frame, zoom: float) -> None:
        plain, is_taken = canvas.copy(), np.zeros(self.size, bool)
        for found in (found for found in frame.detections if found.track):
            trail = np.array([past[found.track] for past in self._past if found.track in past]) - frame.camera
            points = np.rint((np.stack([trail.real, trail.imag], 1) + 0.5) * zoom).astype(np.int32)
            cv2.polylines(canvas, [points], False, _colour(found), self._weight, cv2.LINE_AA)
        # An animal that was not detected shows through the trails.
        cv2.addWeighted(canvas, TRAIL_OPACITY, plain, 1 - TRAIL_OPACITY, 0, dst=canvas)
        boxes = [_box(found, zoom, 5 + 2 * self._weight) for found in frame.detections]
        for found, box in zip(frame.detections, boxes, strict=True):
            cv2.rectangle(canvas, box[:2], box[2:], _colour(found), self._weight)
            is_taken[_within(box)] = True
        for found, box in zip(frame.detections, boxes, strict=True):
            if found.track:
                self._number(canvas, found, box, is_taken)
        # In a flock, one target's marks fall on its neighbours, so every target is put back.
        for found in frame.detections:
            target = _within(_box(found, zoom, 4))
            canvas[target] = plain[target]

    def _number(self, canvas: Array, found: Detection, box: Box, is_taken: Array) -> None:
        """Write the id above or below the box, or not at all if other boxes and ids leave no room."""
        text = str(found.track)
        (width, height), _ = cv2.getTextSize(text, FONT, ID_SIZE * self._weight, self._weight)
        left = max(min(box[0], self.width - width), 0)
        for bottom in (box[1] - 3, box[3] + 3 + height):
            room = _within((left, bottom - height, left + width, bottom))
            if height <= bottom < self.height and not is_taken[room].any():
                is_taken[room] = True
                self._write(canvas, text, (left, bottom), _colour(found), ID_SIZE)
                return

    def _write(
        self, canvas: Array, text: str, corner: tuple[int, int], colour: tuple[int, ...], size: float
    ) -> None:
        font = (FONT, size * self._weight)
        for shadow, ink in ((self._weight, BLACK), (0, colour)):
            place = (corner[0] + shadow, corner[1] + shadow)
            cv2.putText(canvas, text, place, *font, ink, self._weight, cv2.LINE_AA)
