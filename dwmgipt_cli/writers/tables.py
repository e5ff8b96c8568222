"""Our CSV files: UTF-8, one header row, and no text that a spreadsheet would run as a formula."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.writers.atomic import atomic_path

# Text that already starts with the guarding apostrophe gets another, so that reading is exact.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def _guarded(cell: object) -> object:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Stream rows to a file, atomically. Pass numbers as numbers: text that starts with a sign is guarded."""
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        # The writer quotes only the line ends that it uses itself, so it keeps CRLF and is cut to LF here.
        writer = csv.writer(SimpleNamespace(write=lambda line: file.write(f"{line[:-2]}\n")))
        writer.writerow(columns)
        writer.writerows([_guarded(cell) for cell in row] for row in rows)


def read_table(path: Path) -> Iterator[dict[str, str]]:
    """Stream the rows that `write_table` wrote, as text by column."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file)
            columns = next(rows, [])
            for row in filter(any, rows):
                if len(row) != len(columns):
                    raise csv.Error(f"line {rows.line_num} has {len(row)} cells, not {len(columns)}")
                yield dict(zip(columns, map(_unguarded, row), strict=True))
    except OSError as error:
        raise UsageError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise UsageError(f"{path}: not a table as dwmgipt writes them ({error}). Make it again.") from None
