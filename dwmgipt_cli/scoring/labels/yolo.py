"""YOLO text: a file a frame, in shares of the frame's sides.

A line is `class x y width height`, which a pose follows with its key points, or a class and a polygon.
"""

import functools
import re
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels.annotations import Annotation, CentredBox, LabelFile
from dwmgipt_cli.scoring.labels.parsing import any_text, box_around, centred_box, number_in, numbered_lines
from dwmgipt_cli.text import read_text

# Tools let a box at the edge stick out a little; a value beyond this is in pixels.
LARGEST_SHARE = 1.5
# A key point may lie this share of the frame outside its box.
NEAR = 0.02


def recognises(text: str) -> bool:
    lines = numbered_lines(text[:4096])
    return bool(lines and re.match(r"\S+(\s+-?(0?[.,]\d+|0|1([.,]\d*)?|\S+e-\d+)(?!\S)){4}", lines[0][1]))


@functools.lru_cache(maxsize=16)
def _gives_key_points(folder: Path) -> bool:
    """Whether a dataset's description, such as data.yaml, is in this folder and speaks of key points."""
    described = (file for file in folder.glob("*.y*ml") if file.is_file())
    return any(re.search(r"^kpt_shape\s*:", any_text(file), re.MULTILINE) for file in described)


def _is_pose(values: list[float]) -> bool:
    """A line does not say which it is, and the wrong reading makes a small target a very large one."""
    x, y, width, height, *rest = values
    if width + height >= sum(box_around(values[: len(values) // 2 * 2])[2:]):
        return False
    # A key point is x and y, perhaps with its visibility. One that is not labelled is at 0, 0.
    return any(
        len(rest) >= step
        and all(
            max(px, py) <= 0 or (abs(px - x) <= width + NEAR and abs(py - y) <= height + NEAR)
            for px, py in zip(rest[::step], rest[1::step], strict=False)
        )
        for step in (2, 3)
    )


def _box(line: str, where: str, is_pose: bool) -> CentredBox:
    values = [number_in(cell, where, "a coordinate") for cell in line.split()[1:]]
    if len(values) < 4:
        raise UsageError(f"{where} is not 'class x y width height', with spaces between. Correct it.")
    # An odd value at the end is a confidence.
    even = values[: len(values) // 2 * 2]
    is_box = len(even) == 4 or is_pose or 2 in values[6::3] or _is_pose(values)
    if max(map(abs, even[:4] if is_box else even)) > LARGEST_SHARE:
        raise UsageError(f"{where} seems to be in pixels. Divide by the frame's width and height.")
    x, y, width, height = values[:4] if is_box else box_around(even)
    return centred_box(x, y, width, height, where)


def read(path: Path) -> LabelFile:
    lines, is_pose = numbered_lines(read_text(path)), any(map(_gives_key_points, path.absolute().parents[:3]))
    boxes = tuple(_box(line, f"{path}: line {number}", is_pose) for number, line in lines)
    return LabelFile(path, {path.stem: Annotation(path, boxes, relative=True)})
