"""Read the text, numbers and boxes of label files. `where` names the file and line for an error."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels.annotations import CentredBox
from dwmgipt_cli.text import read_text

# A spreadsheet's error, such as #N/A or #REF!, must be reported and not skipped as a comment.
COMMENT = re.compile(r"#(?![A-Z]+[/!?])")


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
    """A file's text. If it is not Unicode, Latin-1 will do, since only its numbers and tags matter."""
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
    sides = [str(side).strip() for side in (height, width)]
    return (int(sides[0]), int(sides[1])) if all(side.isdecimal() and int(side) for side in sides) else None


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
    """A path as typed on any system, without its suffix. The 0001 of `cam.0001` is not a suffix."""
    return re.sub(r"(?<=[^/])\.[A-Za-z][A-Za-z0-9]{1,4}$", "", name.replace("\\", "/").removeprefix("./"))


def cells_of(line: str) -> list[str]:
    """The values in a line of numbers. A comma is decimal where something else separates them."""
    line = line.replace('"', "").strip(",; \t")
    return re.split(
        r"\s*;\s*" if ";" in line else r"\s+" if re.search(r"\d\s+\d", line) else r"\s*,\s*|\s+", line
    )


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are neither blank nor comments, trimmed, with their numbers from 1."""
    lines = (line.strip().strip("\ufeff\u200b") for line in text.split("\n"))
    return [(n, line) for n, line in enumerate(lines, 1) if line.strip(",;\t ") and not COMMENT.match(line)]
