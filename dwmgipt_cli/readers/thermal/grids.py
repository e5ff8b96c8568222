"""A frame as text, one row a line: the CSV of temperatures that camera software exports."""

import csv
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import IO

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of, with_warning
from dwmgipt_cli.readers.protocol import HEAD_BYTES, Format, InputFile, NoFrames, Reader, check_size
from dwmgipt_cli.readers.thermal.radiometry import ZERO_CELSIUS
from dwmgipt_cli.text import encoding_of

_SUFFIXES = (".csv", ".tsv", ".txt", ".asc")
# Tables of boxes and tracks have fewer columns than this.
_SHORTEST_SIDE = 16
_LONGEST_TITLE = 200
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "-"}
_SPACED_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})?|0|")
_UNIT = re.compile(r"\s?[°\ufffd]+C")
# For each unit that a title may name: the value at 0 °C, and the degrees Celsius in one of its own.
_UNITS = {
    r"[°º\ufffd]\s?C\b|℃|celsius|\bdeg\.? ?C\b": (0.0, 1.0),
    r"[°º\ufffd]\s?F\b|fahrenheit|\bdeg\.? ?F\b": (32.0, 5 / 9),
    r"kelvin|[\[(]K[\])]": (ZERO_CELSIUS, 1.0),
}
_SPLIT_AT_BLANKS = "the blocks of rows between blank lines were read as frames."


@dataclass
class _Block:
    """Lines of numbers in a row. `title` is the text above them, and is empty if only blank lines are."""

    title: list[str]
    lines: list[tuple[int, str]] = field(default_factory=list)


def _cells(line: str) -> list[str]:
    """With decimal points, whichever way the line was written."""
    # Normalising turns full-width digits, no-break spaces and ℃ into the plain signs.
    line = unicodedata.normalize("NFKC", line).replace("−", "-")
    line = _UNIT.sub("", line).strip("\r\n\x1a\ufeff")
    delimiter = max(";\t|", key=line.count)
    if line.count(delimiter) < 2:
        has_spaces_alone = ", " not in line and len(line.split()) > line.count(",") / 2
        delimiter = " " if has_spaces_alone else ","
    if delimiter != " " and " " in line:
        line = _SPACED_THOUSANDS.sub("", line)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.replace(",", ".").strip() for cell in cells]
    if delimiter != ",":
        line = line.replace(",", ".")
    return line.split() if delimiter == " " else line.split(delimiter)


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def _is_label(cell: str) -> bool:
    return not _is_number(cell) and cell.strip().lower() not in _NO_VALUE


def _is_row(cells: list[str], *, follows_one: bool) -> bool:
    """A row is mostly numbers. One that is too short counts below another, to be reported as cut off."""
    filled = list(itertools.islice(filter(str.strip, cells), 2 * _SHORTEST_SIDE))
    numbers = sum(not _is_label(cell) for cell in filled)
    if follows_one and numbers == len(filled):
        return bool(filled)
    return numbers >= _SHORTEST_SIDE - 1 and 10 * numbers >= 9 * len(filled)


def _runs(lines: Iterable[str], longest: int | None = None) -> Iterator[_Block]:
    """The runs of rows that nothing interrupts, cut into pieces of the `longest` if that is given."""
    block, has_rows = _Block([]), False
    for number, line in enumerate(lines, 1):
        cells = _cells(line)
        is_row = _is_row(cells, follows_one=(has_rows and not block.title) or bool(block.lines))
        # FLIR's software puts "Frame 2" before the first value of a frame.
        is_labelled = is_row and cells[0].strip().lower().startswith("frame ")
        if block.lines and (not is_row or is_labelled or len(block.lines) == longest):
            yield block
            block = _Block([])
        if is_labelled or (not is_row and any(map(str.strip, cells))):
            block.title = [*block.title[-_LONGEST_TITLE:], cells[0] if is_labelled else line]
        if is_row:
            block.lines.append((number, line))
            has_rows = True
    if block.lines:
        yield block


def _joined(runs: Iterable[_Block]) -> Iterator[_Block]:
    """Runs with only blank lines between them, as one."""
    block = None
    for run in runs:
        if block and not run.title:
            block.lines += run.lines
        else:
            yield from [block] if block else []
            block = run
    yield from [block] if block else []


def _is_count(values: Array) -> bool:
    return bool(len(values) and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _row(number: int, cells: list[str]) -> Array:
    try:
        return np.array(cells, float)
    except ValueError:
        words = [cell.strip() for cell in cells]
    if wrong := [word for word in words if _is_label(word)]:
        raise FrameError(f"line {number} holds '{wrong[0][:20]}' where a number should be. Correct it.")
    return np.array([word if _is_number(word) else "nan" for word in words], float)


def _check_thousands(block: _Block, values: Array) -> None:
    """Among numbers such as 998, a hot 1,002 must not be read as the coldest."""
    if not (np.abs(values) >= 100).any() or (np.abs(values) >= 1000).any():
        return
    rows = ((number, cell.strip()) for number, line in block.lines for cell in _cells(line)[1:])
    example, has_hundreds = None, False
    for number, cell in rows:
        if not _GROUPED.fullmatch(cell):
            return
        example = example or ((number, cell) if "." in cell else None)
        has_hundreds = has_hundreds or (cell.isdigit() and len(cell) == 3)
    if example and has_hundreds:
        raise FrameError(
            "line {} holds {}, whose mark seems to part thousands. Export it without one.".format(*example)
        )


def _values(block: _Block, max_pixels: int) -> Array:
    """(rows, columns), without blank margins or the labels and numbers of the rows and columns."""
    check_size(len(block.lines), len(_cells(block.lines[-1][1])), max_pixels)
    # A heading that numbers the columns may have a label in its corner, above the rows' numbers.
    corner, *heading = _cells(block.lines[0][1])
    numbers = np.array([float(cell) for cell in heading if _is_number(cell)])
    if len(block.lines) > 1 and _is_label(corner) and _is_count(numbers):
        del block.lines[0]
    has_labels = not any(_is_number(_cells(line)[0]) for _, line in block.lines[1:])
    rows, spans = [], []
    for number, line in block.lines:
        cells = _cells(line)
        if has_labels and _is_label(cells[0]):
            cells[0] = ""
        rows.append(_row(number, cells))
        # A margin that is written as NaN is part of the frame, and counts in its coordinates.
        filled = [place for place, cell in enumerate(cells) if cell.strip()]
        spans.append((filled[0], filled[-1] + 1) if filled else (len(cells), 0))
    # A heading that numbers the columns may lack the cell above the rows' numbers.
    if len(rows) > 1 and _is_count(rows[0][np.isfinite(rows[0])]) and not (np.diff(rows[1][1:]) == 1).all():
        del rows[0], spans[0], block.lines[0]
    for (number, _), row in zip(block.lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise FrameError(
                f"line {number} has {len(row)} cells where the first row has {len(rows[0])}. "
                "The file is truncated or damaged; export it again."
            )
    values = np.array(rows)[:, min(start for start, _ in spans) : max(stop for _, stop in spans)]
    if _is_count(values[:, 0]) and not (np.diff(values[:, 1]) == 1).all():
        values = values[:, 1:]
    _check_thousands(block, values)
    return values


def _to_celsius(zero: float, scale: float, values: Array) -> Array:
    return (values - zero) * scale


def _celsius(title: list[str]) -> Callable[[Array], Array] | None:
    named = [unit for words, unit in _UNITS.items() if re.search(words, "".join(title), re.IGNORECASE)]
    return functools.partial(_to_celsius, *named[0]) if len(named) == 1 else None


def _picture(block: _Block, first: _Block, warning: str, settings: InputSettings) -> Picture:
    values = _values(replace(block, lines=list(block.lines)), settings.max_pixels)
    # The first may have a heading that the others lack.
    if len(block.lines) != len(first.lines) and len(values) != len(first.lines) - 1:
        raise ValueError(f"this frame has {len(block.lines)} rows, and the first {len(first.lines)}")
    # Whole numbers are counts, whatever temperatures the title mentions.
    celsius = _celsius(first.title) if (values[np.isfinite(values)] % 1).any() else None
    return replace(with_warning(picture_of(values, settings), warning), celsius=celsius)


def _readers(file: InputFile) -> Iterator[Reader]:
    runs = _runs(_as_text(file))
    opening = list(itertools.islice(runs, 2))
    blocks: Iterator[_Block] = itertools.chain(opening, runs)
    heights = [len(run.lines) for run in opening if run is opening[0] or not run.title]
    splits_at_blanks = len(heights) == 2 and heights[0] == heights[1] >= _SHORTEST_SIDE
    blocks = blocks if splits_at_blanks else _joined(blocks)
    blocks = itertools.dropwhile(lambda block: len(block.lines) < _SHORTEST_SIDE, blocks)
    first = None
    for block in blocks:
        first = first or block
        yield functools.partial(_picture, block, first, _SPLIT_AT_BLANKS * splits_at_blanks, file.settings)


def _as_text(file: InputFile) -> IO[str]:
    # A title in an old code page does not touch the numbers.
    return file.resources.enter_context(file.path.open(encoding=encoding_of(file.head), errors="replace"))


def _is_grid(block: _Block) -> bool:
    """Whether rows are a frame's: of one length, and under no heading that names each column."""
    widths = [len(_cells(line)) for _, line in block.lines[1:_SHORTEST_SIDE]]
    if len(block.lines) < _SHORTEST_SIDE or 4 * max(map(widths.count, widths)) < 3 * len(widths):
        return False
    names = [re.sub(r"[\d\W]", "", cell) for cell in _cells("".join(block.title[-1:]))]
    return len(set(names)) < 4 or 2 * sum(map(bool, names)) < widths[0]


def _can_read(file: InputFile) -> bool:
    suffix, head = file.suffix, file.head
    if suffix not in _SUFFIXES:
        return False
    separators = max(sum(map(line.count, b",;\t| ")) for line in head.splitlines())
    if separators >= _SHORTEST_SIDE - 1 or (len(head) == HEAD_BYTES and suffix == ".csv"):
        block = _Block([])
        for run in _runs(itertools.islice(_as_text(file), _LONGEST_TITLE), _SHORTEST_SIDE):
            block = run if run.title else _Block(block.title, block.lines + run.lines)
            if len(block.lines) >= _SHORTEST_SIDE:
                break
        if _is_grid(block):
            if re.search(r",0\d+,", line := block.lines[1][1]) and not re.search(r'[.;\t|" ]', line.strip()):
                raise NoFrames("commas mark both its cells and its decimals. Export it with semicolons.")
            return True
    if suffix in (".csv", ".tsv"):
        raise NoFrames(
            f"the table is not a frame, which is a grid of at least {_SHORTEST_SIDE} x {_SHORTEST_SIDE} "
            "numbers whose columns have no names."
        )
    return False


GRID = Format(_can_read, _readers)
