"""labels.csv: `frame,x,y,width,height,id`, with x and y the centre. Frames and pixels count from 0."""

import csv
import io
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels.annotations import Annotation, CentredBox, LabelFile, ids_in
from dwmgipt_cli.scoring.labels.parsing import centred_box, frame_number_in, number_in, without_suffix
from dwmgipt_cli.text import read_text

SEPARATORS = ",;\t| "
TITLE_LINES = 20
NEEDED = ("frame", "x", "y")
SIDES = ("width", "height")
SHORT_TITLES = {"w": "width", "h": "height"}
BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")


def _cells(row: list[str]) -> list[str]:
    return [cell.strip().strip("\ufeff\u200b") for cell in row]


def _header(text: str) -> tuple[int, str, list[str]] | None:
    """The line from 0 that names the columns, its separator and its titles."""
    for place, line in enumerate(text.split("\n", TITLE_LINES)[:TITLE_LINES]):
        for separator in SEPARATORS:
            row = next(csv.reader([line[:4096]], delimiter=separator, skipinitialspace=True), [])
            titles = [cell.lower().lstrip("# ") for cell in _cells(row)]
            if set(NEEDED) <= set(titles):
                return place, separator, [SHORT_TITLES.get(title, title) for title in titles]
    return None


def recognises(text: str) -> bool:
    return _header(text) is not None


def _rows(path: Path) -> list[tuple[str, dict[str, str]]]:
    """Where each row is, and its cells by title."""
    text = read_text(path)
    if not (header := _header(text)):
        raise UsageError(f"{path}: no line names the columns. Start the file with frame,x,y,width,height.")
    place, separator, titles = header
    if twice := [title for title in (*NEEDED, *SIDES) if titles.count(title) > 1]:
        raise UsageError(f"{path}: two columns are called {twice[0]}. Remove one.")
    body = io.StringIO("\n".join(text.split("\n")[place + 1 :]))
    reader, rows = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True), []
    try:
        for cells in map(_cells, reader):
            where = f"{path}: line {place + 1 + reader.line_num}"
            if not any(cells) or cells[0].startswith("#") or [cell.lower() for cell in cells] == titles:
                continue
            if any(cells[len(titles) :]):
                raise UsageError(f"{where} has more cells than the header. Write decimals with a point.")
            rows.append((where, defaultdict(str, zip(titles, cells, strict=False))))
    except csv.Error as error:
        raise UsageError(
            f"{path}: line {place + 1 + reader.line_num} is not CSV ({error}). Correct it."
        ) from None
    return list(rows)


def _boxes(where: str, row: dict[str, str]) -> list[CentredBox]:
    """No box for a row that only names its frame."""
    if all(row[title].lower() in BLANKS for title in ("x", "y", *SIDES)):
        return []
    x, y = (number_in(row[title], where, title) for title in ("x", "y"))
    width, height = (
        0 if row[side].lower() in BLANKS else number_in(row[side], where, side) for side in SIDES
    )
    return [centred_box(x, y, width, height, where)]


def read(path: Path) -> LabelFile:
    rows = _rows(path)
    for where, row in rows:
        if not row["frame"]:
            raise UsageError(f"{where} names no frame. Fill it in.")
    # The majority decides, so that one mistyped number is reported and does not turn the rest into names.
    numbers = sum(bool(re.fullmatch(r"[-+]?\d+([.,]0*)?", row["frame"])) for _, row in rows)
    are_names = 2 * numbers < len(rows)
    frames, ids = defaultdict[Any, list[CentredBox]](list), defaultdict[Any, list[str]](list)
    for where, row in rows:
        frame = without_suffix(row["frame"]) if are_names else frame_number_in(row["frame"], where, 0)
        frames[frame] += (boxes := _boxes(where, row))
        ids[frame] += [row["id"]] * len(boxes)
    found = {frame: Annotation(path, tuple(boxes), ids=ids_in(ids[frame])) for frame, boxes in frames.items()}
    return LabelFile(path, found) if are_names else LabelFile(path, numbered=found, may_name=True)
