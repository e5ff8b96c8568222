"""The labels of single-object trackers, which give one box for each frame in turn.

Anti-UAV has them in JSON. OTB, GOT-10k, LaSOT, UAV123 and VOT have a line of text for each frame, with
`left,top,width,height` or the four corners of a turned box. The aircraft sequences have `x y`.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels import parsing
from dwmgipt_cli.scoring.labels.annotations import Annotation, CentredBox, LabelFile
from dwmgipt_cli.text import read_text

# Files beside the boxes with a 1 for each frame in which the object cannot be seen.
HIDDEN = ("absence.label", "full_occlusion.txt", "out_of_view.txt")


def _boxes(cells: Sequence[object], where: str) -> tuple[CentredBox, ...]:
    """No box for the ways of saying that the object is absent: NaN, zeros, or −1."""
    if all(str(cell).lower() in ("nan", "none") for cell in cells):
        return ()
    values = [parsing.number_in(cell, where, "a coordinate") for cell in cells]
    if max(values) <= 0:
        return ()
    if len(values) == 2:
        return ((values[0], values[1], 0, 0),)
    if len(values) == 8:
        return (parsing.box_around([value - 0.5 for value in values]),)
    if len(values) != 4:
        raise UsageError(f"{where} has {len(values)} values. Write left,top,width,height, or x y.")
    left, top, width, height = values
    return (parsing.box_from_corner(left, top, width, height, where),) if width or height else ()


def _of_the_object(path: Path, boxes: tuple[CentredBox, ...]) -> Annotation:
    return Annotation(path, boxes, ids=("1",) * len(boxes))


def _is_box(line: str) -> bool:
    try:
        values = [float(cell.replace(",", ".")) for cell in parsing.cells_of(line)]
    except ValueError:
        return False
    if len(values) == 8:
        # A box's diagonals halve each other, which tells its corners from a line of MOT text.
        return max(values) > 2 and all(
            abs(a - b + c - d) <= 1.5 for a, b, c, d in (values[::2], values[1::2])
        )
    return len(values) == 2 or (len(values) == 4 and not 0 < max(values[2:]) < 1)


def recognises_text(text: str) -> bool:
    lines = [line for _, line in parsing.numbered_lines(text[:4096])]
    telling = [line for line in lines if re.search("[1-9]", line)][:3] or lines
    return 2 * sum(map(_is_box, telling)) > len(telling)


def read_lines(path: Path) -> LabelFile:
    hidden = {
        frame
        for beside in map(path.with_name, HIDDEN)
        if beside.is_file()
        for frame, flag in enumerate(re.findall(r"\d", read_text(beside)))
        if flag == "1"
    }
    frames, lines = {}, parsing.numbered_lines(read_text(path))
    if lines and parsing.cells_of(lines[0][1].lower()) == ["x", "y"]:
        del lines[0]
    for frame, (number, line) in enumerate(lines):
        where = f"{path}: line {number}"
        if number != lines[0][0] + frame:
            raise UsageError(f"{where} follows a line with no box. Write 0,0,0,0 for a frame with no target.")
        boxes = _boxes(parsing.cells_of(line), where)
        frames[frame] = (
            Annotation(path, (), ignored=boxes) if frame in hidden else _of_the_object(path, boxes)
        )
    return LabelFile(path, numbered=frames, covered=frames, first=1)


def recognises_json(text: str) -> bool:
    return '"gt_rect"' in text


def read_anti_uav(path: Path) -> LabelFile:
    tree = parsing.read_json(path)
    rects = tree.get("gt_rect") if isinstance(tree, dict) else None
    if not isinstance(rects, list) or not all(isinstance(rect, list | None) for rect in rects):
        raise UsageError(f"{path}: 'gt_rect' is not a list of [left, top, width, height]. Correct it.")
    flags = tree.get("exist", [None] * len(rects))
    if not isinstance(flags, list) or len(flags) != len(rects):
        raise UsageError(
            f"{path}: 'exist' and 'gt_rect' must each have one entry for each frame. Correct it."
        )
    frames = {}
    for frame, (exists, rect) in enumerate(zip(flags, rects, strict=True)):
        boxes = () if exists == 0 else _boxes(rect or [], f"{path}: the box of frame {frame}")
        # A frame whose target exists but has no box cannot be scored.
        if boxes or not exists:
            frames[frame] = _of_the_object(path, boxes)
    return LabelFile(path, numbered=frames, covered=frames, first=1)
