"""The record's frames as sequences, each with marks of where its tracks and its files are out of date."""

import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.names import as_text, natural_key
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.rows import Row, decoded_row

_PAGE = 32


@dataclass
class StoredSequence:
    """A row of `sequences`. A mark is the position of the first frame that a step must look at, or None."""

    record: Record
    id: int
    folder: str
    origin: bytes
    name: str | None
    first_id: int | None
    tracks: int
    mot_bytes: int | None
    link_from: str | None
    publish_from: str | None
    film_from: str | None

    def update(self, **cells: object) -> None:
        settings = ", ".join(f"{column} = ?" for column in cells)
        self.record.db.execute(f"UPDATE sequences SET {settings} WHERE id = ?", (*cells.values(), self.id))
        vars(self).update(cells)

    def mark(self, column: str) -> str | None:
        """As it is now: the record's triggers move a mark back whenever a frame changes."""
        return self.record.value(f"SELECT {column} FROM sequences WHERE id = ?", self.id)

    def length(self) -> int:
        return self.record.value("SELECT count(*) FROM frames WHERE sequence = ?", self.id)

    def place_of(self, position: str) -> int:
        query = "SELECT count(*) FROM frames WHERE sequence = ? AND position < ?"
        return self.record.value(query, self.id, position)

    def position_at(self, place: int) -> str | None:
        query = "SELECT position FROM frames WHERE sequence = ? ORDER BY position LIMIT 1 OFFSET ?"
        return self.record.value(query, self.id, place)

    def rows(self, start: int = 0) -> Iterator[Row]:
        """The frames from a place on. Read by the page, so the record may change meanwhile."""
        position, sign = self.position_at(start), ">="
        while position is not None:
            query = f"SELECT * FROM frames WHERE sequence = ? AND position {sign} ? ORDER BY position LIMIT ?"
            page = self.record.db.execute(query, (self.id, position, _PAGE)).fetchall()
            yield from map(decoded_row, page)
            position, sign = page[-1][0] if page else None, ">"

    def good_row(self, *, last: bool = False) -> Row | None:
        """The first or the last frame that did not fail."""
        query = f"SELECT * FROM frames WHERE sequence = ? AND error = '' ORDER BY position {'DESC' * last}"
        cells = self.record.db.execute(f"{query} LIMIT 1", (self.id,)).fetchone()
        return decoded_row(cells) if cells else None

    def camera_at(self, place: int) -> complex:
        query = "SELECT x, y FROM steps WHERE sequence = ? AND place = ?"
        return complex(*self.record.db.execute(query, (self.id, place)).fetchone() or ())


def stored_sequences(record: Record) -> list[StoredSequence]:
    """In natural order. Each that has a good frame gets a name for its files, which it then keeps."""
    sequences = [StoredSequence(record, *cells) for cells in record.db.execute("SELECT * FROM sequences")]
    sequences.sort(key=lambda sequence: (natural_key(sequence.folder), sequence.origin))
    taken = {sequence.name.casefold() for sequence in sequences if sequence.name}
    for sequence in sequences:
        if sequence.name is None and sequence.good_row():
            plain = sequence.folder or as_text(Path(os.fsdecode(sequence.origin)).name) or "frames"
            names = itertools.chain([plain], (f"{plain}~{number}" for number in itertools.count(2)))
            name = next(name for name in names if name.casefold() not in taken)
            taken.add(name.casefold())
            sequence.update(name=name)
    return sequences
