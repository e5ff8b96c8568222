"""The stills of a tracked run that are yet to be detected, each among its neighbours.

A frame's result depends on those within `reach` of it. So a new or changed still outdates its neighbours,
and that is written down before any work, or a kill would leave them outdated for good.
"""

import functools
import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from dwmgipt_cli.names import natural_key
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.rows import Source

_PAGE = 200


@dataclass(frozen=True)
class Still:
    source: Source
    is_waiting: bool


class Waiting:
    def __init__(self, record: Record, reach: int) -> None:
        self._record, self._db, self._reach = record, record.db, reach
        self._passed = ""

    def __len__(self) -> int:
        return self._record.value("SELECT count(*) FROM waiting")

    def _key(self, source: Source) -> tuple[int, str]:
        return self._record.sequence_of(source, None), natural_key(source.name)

    def add(self, source: Source) -> None:
        self._db.execute(
            "INSERT OR IGNORE INTO waiting VALUES (?, ?, ?, 0)", (*self._key(source), source.name)
        )

    def remove(self, source: Source) -> None:
        self._db.execute("DELETE FROM waiting WHERE sequence = ? AND position = ?", self._key(source))

    def is_outdated(self, source: Source) -> bool:
        query = "SELECT outdated FROM waiting WHERE sequence = ? AND position = ?"
        return bool(self._record.value(query, *self._key(source)))

    def _beside(
        self, table: str, sequence: int, position: str, side: str, count: int
    ) -> list[tuple[str, str]]:
        """The positions and sources on one side, `<` or `>`, the nearest first."""
        query = f"""
            SELECT position, source FROM {table} WHERE sequence = ? AND position {side} ?
            ORDER BY position {"DESC" if side == "<" else ""} LIMIT ?
        """
        return self._db.execute(query, (sequence, position, count)).fetchall()

    def _done_around(self, sequence: int, position: str) -> list[tuple[str, str]]:
        return [
            near for side in "<>" for near in self._beside("frames", sequence, position, side, self._reach)
        ]

    def outdate_neighbours(self, source: Source) -> None:
        sequence, position = self._key(source)
        cells = [(sequence, *near) for near in self._done_around(sequence, position)]
        self._db.executemany("REPLACE INTO waiting VALUES (?, ?, ?, 1)", cells)

    def spare_orphans(self) -> None:
        """A result stands if its file has gone, or any that it was made with: a new one would be worse."""

        @functools.lru_cache(maxsize=8 * self._reach)
        def is_lost(name: str) -> bool:
            source = self._record.source_named(name)
            return not (source and source.is_intact())

        query = "SELECT sequence, position, source FROM waiting WHERE outdated"
        for sequence, position, name in self._db.execute(query).fetchall():
            if is_lost(name) or any(is_lost(near) for _, near in self._done_around(sequence, position)):
                spare = "UPDATE waiting SET outdated = 0 WHERE sequence = ? AND position = ?"
                self._db.execute(spare, (sequence, position))

    def _onward(self, table: str, sequence: int, position: str) -> Iterator[tuple[str, bool, str]]:
        # By the page, since the tables change while they are read.
        while page := self._beside(table, sequence, position, ">", _PAGE):
            yield from ((place, table != "waiting", source) for place, source in page)
            position = page[-1][0]

    def stretches(self) -> Iterator[Iterator[Still]]:
        """Each run of waiting stills, with `reach` others on either side. Finish each in turn."""
        for (sequence,) in self._db.execute("SELECT DISTINCT sequence FROM waiting").fetchall():
            self._passed = ""
            while first := self._beside("waiting", sequence, self._passed, ">", 1):
                yield self._stretch(sequence, first[0][0])

    def _stretch(self, sequence: int, first: str) -> Iterator[Still]:
        before = self._beside("frames", sequence, first, "<", self._reach + 1)
        start = before[-1][0] if len(before) > self._reach else ""
        # A frame is in both tables if it is done again; the waiting one sorts first.
        tables = self._onward("waiting", sequence, self._passed), self._onward("frames", sequence, start)
        since_waiting = 0
        for position, same in itertools.groupby(heapq.merge(*tables), lambda cells: cells[0]):
            _, is_done, name = next(same)
            since_waiting = since_waiting + 1 if is_done and position > first else 0
            # With this much between two runs, the first is no part of what the second needs.
            if since_waiting > 2 * self._reach:
                return
            self._passed = max(self._passed, position)
            if source := self._record.source_named(name):
                yield Still(source, not is_done)
