"""A frame's detections as a YOLO label file."""

from collections.abc import Iterable

from dwmgipt_cli.detectors.measure import Detection


def encode_yolo(detections: Iterable[Detection], shape: tuple[int, ...]) -> bytes:
    """A line a box: class 0, its centre and size as shares of the frame. Trainers refuse a sixth cell."""
    rows, columns = shape
    lines = []
    for found in detections:
        width, height = found.x_max + 1 - found.x_min, found.y_max + 1 - found.y_min
        x, y = found.x_min + width / 2, found.y_min + height / 2
        lines.append(f"0 {x / columns:.6f} {y / rows:.6f} {width / columns:.6f} {height / rows:.6f}\n")
    return "".join(lines).encode()
