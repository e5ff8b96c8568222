"""What label files say, before it is matched to frames."""

import json
import math
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.scoring.labels import LEAST_REACH, Labels
from dwmgipt_cli.scoring.labels.masks import check_same_size, read_mask
from dwmgipt_cli.text import read_text

# x and y of the centre, from 0 at the centre of the first pixel; width and height, 0 for a point.
CentredBox = tuple[float, float, float, float]
# A spreadsheet's error, such as #N/A or #REF!, is no comment: it must be reported.
COMMENT = re.compile(r"#(?![A-Z]+[/!?])")


@dataclass(frozen=True)
class Annotation:
    """The targets of one frame. With no `boxes` the `file` is a mask, and with no file either there is none.

    Boxes that are `relative` are shares of the frame's sides, from its corner. `shape` is the frame's
    (rows, columns), if the file states it. What lies in an `ignored` box counts neither way.
    """

    file: Path | None = None
    boxes: tuple[CentredBox, ...] | None = None
    relative: bool = False
    shape: tuple[int, int] | None = None
    ignored: tuple[CentredBox, ...] = ()

    @property
    def is_mask(self) -> bool:
        return self.boxes is None

    def labels(self, shape: tuple[int, ...] | None, frame: object) -> Labels:
        """In the pixels of a frame of this (rows, columns), if that is known. `frame` names it in errors."""
        if self.boxes is not None:
            return self._boxed(np.array(self.boxes, float).reshape(-1, 4), shape, frame)
        if self.file is None:
            return Labels(np.zeros((0, 2)), mask=np.zeros(shape or (0, 0), bool))
        mask = read_mask(self.file)
        check_same_size(shape or mask.shape, frame, mask.shape, self.file)
        return Labels.of(mask)

    def _boxed(self, boxes: np.ndarray, shape: tuple[int, ...] | None, frame: object) -> Labels:
        centres, sides = boxes[:, :2], boxes[:, 2:]
        marked = np.array(self.ignored, float).reshape(-1, 4)
        ignored = Labels(marked[:, :2], marked[:, 2:]) if self.ignored else None
        if shape is None:
            if self.relative and len(boxes):
                raise FrameError(
                    f"{self.file} holds shares of the frame's size, and {frame} is gone. Pass --images."
                )
            return Labels(centres, sides, ignored=ignored)
        if self.shape:
            check_same_size(shape, frame, self.shape, f"its entry in {self.file}")
        size = np.array(shape[::-1])
        if self.relative:
            centres, sides = centres * size - 0.5, sides * size
        reach = np.maximum(sides / 2, LEAST_REACH)
        for x, y in centres[((centres < -reach) | (centres > size + reach)).any(axis=1)]:
            raise FrameError(
                f"{self.file} has a label at x = {x:g}, y = {y:g}, outside the {size[0]} x {size[1]} pixels "
                f"of {frame}. Label the frames at the size that they have here."
            )
        return Labels(centres, sides, ignored=ignored)


@dataclass
class LabelFile:
    """One file's frames, by name or else by their number from 0 in one sequence.

    `covered` holds the numbers of the labelled frames, if the file tells them; otherwise a frame that it
    does not mention has no target. The file itself counts from `first`. If it `may_name` frames, its
    numbers may as well be the names of image files.
    """

    path: Path
    named: dict[str, Annotation] = field(default_factory=dict)
    numbered: dict[int, Annotation] | None = None
    covered: Container[int] | None = None
    first: int = 0
    may_name: bool = False


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise UsageError(f"{path}: line {error.lineno} is not JSON ({error.msg}). Export it again.") from None
    except UsageError:
        raise
    except (RecursionError, ValueError):
        raise UsageError(
            f"{path}: this is nested too deeply, or has a huge number. Export it again."
        ) from None


def any_text(path: Path) -> str:
    """A file's text, in whatever code page: only the numbers and tags matter, and they are alike in all."""
    try:
        return read_text(path)
    except UsageError:
        if not path.is_file():
            raise
        return path.read_text(encoding="latin-1")


def read_xml(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(re.sub(r"<\?xml.*?\?>", "", any_text(path), count=1))
    except ElementTree.ParseError as error:
        raise UsageError(f"{path}: this is not well-formed XML ({error}). Export it again.") from None


def stated_shape(height: object, width: object) -> tuple[int, int] | None:
    """Tools write 0 or nothing for a size that they do not know."""
    rows, columns = (
        int(side) if side.isdecimal() else 0 for side in (str(height).strip(), str(width).strip())
    )
    return (rows, columns) if rows and columns else None


def number_in(value: object, where: str, what: str) -> float:
    """A finite number, from JSON or from text with a decimal point or comma."""
    try:
        number = float(str(value).replace("−", "-").replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        cause = "missing" if value in (None, "") else f"'{str(value)[:40]}'"
        raise UsageError(f"{where}: {what} is {cause}, where a number is needed. Correct it.")
    return number


def frame_number_in(text: str, where: str, first: int) -> int:
    """The place from 0 of a frame, in a format that counts from `first`."""
    number = number_in(text, where, "the frame")
    if number < first or not number.is_integer():
        raise UsageError(f"{where}: the frame is {text}, but frames count from {first} here. Correct it.")
    # A time stamp in nanoseconds has more digits than a float holds.
    return int(text if text.isdecimal() else number) - first


def centred_box(x: float, y: float, width: float, height: float, where: str) -> CentredBox:
    if width < 0 or height < 0:
        raise UsageError(f"{where}: a box of {width:g} x {height:g} has a negative side. Correct it.")
    return x, y, width, height


def box_from_corner(left: float, top: float, width: float, height: float, where: str) -> CentredBox:
    """From a box whose first column and row, counted from 0, are `left` and `top`."""
    return centred_box(left + (width - 1) / 2, top + (height - 1) / 2, width, height, where)


def box_around(points: Sequence[float]) -> CentredBox:
    """From x₁, y₁, x₂, y₂ and so on."""
    (left, right), (top, bottom) = ((min(axis), max(axis)) for axis in (points[::2], points[1::2]))
    return (left + right) / 2, (top + bottom) / 2, right - left, bottom - top


def without_suffix(name: str) -> str:
    """A path as typed on any system, without its suffix. The 0001 of `cam.0001` is no suffix."""
    return re.sub(r"(?<=[^/])\.[A-Za-z][A-Za-z0-9]{1,4}$", "", name.replace("\\", "/").removeprefix("./"))


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are neither blank nor comments, trimmed, with their numbers from 1."""
    lines = (line.strip().strip("\ufeff\u200b") for line in text.split("\n"))
    return [(n, line) for n, line in enumerate(lines, 1) if line.strip(",;\t ") and not COMMENT.match(line)]
