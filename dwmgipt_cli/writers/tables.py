"""Our CSV files: UTF-8, one header row, and no text that a spreadsheet would run as a formula.

An apostrophe goes before such text at the start of a cell, and also after a semicolon, tab or line end,
where a spreadsheet set up for another locale starts one. A row with that second kind of guard has every
cell in quotes: this tells it from a row of an earlier version, in which the apostrophe is the name's own.
"""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.writers.atomic import atomic_path

# Text that already has the guarding apostrophe gets another, so that reading is exact.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_INNER_FORMULA = re.compile(r"""([;\t\r\n])(?=['"\s]*[=+\-@])""")
_INNER_GUARD = re.compile(r"""([;\t\r\n])'(?=['"\s]*[=+\-@])""")

# A writer quotes only the line ends that it uses itself, so these keep CRLF, which is cut to LF here.
_AS_LINE = SimpleNamespace(write=lambda line: f"{line[:-2]}\n")


def _guarded(cell: object) -> object:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _all_quoted(cells: Iterable[object]) -> str:
    return csv.writer(_AS_LINE, quoting=csv.QUOTE_ALL).writerow(cells)


def _lines(rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    plain = csv.writer(_AS_LINE).writerow
    for row in rows:
        line = plain(map(_guarded, row))
        if _INNER_FORMULA.search(line):
            cells = (_INNER_FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row)
            line = _all_quoted(map(_guarded, cells))
        yield line.encode(errors="backslashreplace")


def encode_rows(rows: Iterable[Sequence[object]]) -> bytes:
    """The bytes that `write_table` writes for these rows."""
    return b"".join(_lines(rows))


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Stream rows to a file, atomically. Pass numbers as numbers: text that starts with a sign is guarded."""
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.writelines(_lines(itertools.chain([columns], rows)))


def parsed_rows(lines: Iterable[str]) -> Iterator[tuple[int, list[str], str]]:
    """The number of each row's last line, its cells without their guards, and its text."""
    taken: list[str] = []

    def taking() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    reader = csv.reader(taking())
    for row in reader:
        cells, text = list(map(_unguarded, row)), "".join(taken)
        if text.startswith('"') and text.rstrip("\r\n") == _all_quoted(row)[:-1]:
            cells = [_INNER_GUARD.sub(r"\1", cell) for cell in cells]
        taken.clear()
        if any(cells):
            yield reader.line_num, cells, text


def read_table(path: Path) -> Iterator[dict[str, str]]:
    """Stream the rows that `write_table` wrote, as text by column."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = parsed_rows(file)
            _, columns, _ = next(rows, (0, [], ""))
            for line, row, _ in rows:
                if len(row) != len(columns):
                    raise csv.Error(f"line {line} has {len(row)} cells, not {len(columns)}")
                yield dict(zip(columns, row, strict=True))
    except OSError as error:
        raise UsageError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise UsageError(f"{path}: not a table as dwmgipt writes them ({error}). Make it again.") from None
