"""YOLO text: a file a frame, with `class x y width height` or a polygon, in shares of the frame's sides."""

import re
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.annotations import (
    Annotation,
    CentredBox,
    LabelFile,
    centred_box,
    number_in,
    numbered_lines,
)
from dwmgipt_cli.text import read_text

# Tools let a box at the edge stick out a little; a value beyond this is in pixels.
LARGEST_SHARE = 1.5


def recognises(text: str) -> bool:
    lines = numbered_lines(text[:4096])
    return bool(lines and re.match(r"\S+(\s+-?(0?[.,]\d+|0|1([.,]\d*)?|\S+e-\d+)(?!\S)){4}", lines[0][1]))


def _box(line: str, where: str) -> CentredBox:
    cells = line.split()[1:]
    if len(cells) < 4:
        raise UsageError(f"{where} is not 'class x y width height', with spaces between. Correct it.")
    values = [number_in(cell, where, "a coordinate") for cell in cells]
    # A fifth value is a confidence. Six or more are the corners of a polygon, perhaps with a confidence.
    values = values[: len(values) // 2 * 2]
    if max(map(abs, values)) > LARGEST_SHARE:
        raise UsageError(f"{where} seems to be in pixels. Divide by the frame's width and height.")
    if len(values) > 4:
        (left, *_, right), (top, *_, bottom) = sorted(values[::2]), sorted(values[1::2])
        values = [(left + right) / 2, (top + bottom) / 2, right - left, bottom - top]
    x, y, width, height = values
    return centred_box(x, y, width, height, where)


def read(path: Path) -> LabelFile:
    boxes = tuple(_box(line, f"{path}: line {number}") for number, line in numbered_lines(read_text(path)))
    return LabelFile(path, {path.stem: Annotation(path, boxes, relative=True)})
