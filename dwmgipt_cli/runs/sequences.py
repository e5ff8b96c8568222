"""Link the recorded frames of one sequence. What is known so far waits on disk, so memory stays flat."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.runs.record import Row
from dwmgipt_cli.tracking.candidates import Candidates
from dwmgipt_cli.tracking.evidence import Track
from dwmgipt_cli.tracking.tracker import Tracker

TRACK_COLUMNS = (
    "track",
    "sequence",
    "first_frame",
    "last_frame",
    "start_time",
    "end_time",
    "length",
    "detections",
    "x_first",
    "y_first",
    "x_last",
    "y_last",
    "speed",
    "confidence",
)
_SCHEMA = """
CREATE TABLE steps (frame INTEGER PRIMARY KEY, name TEXT, time REAL, x REAL, y REAL, chains TEXT);
CREATE TABLE tracks (first INTEGER, chain INTEGER, last INTEGER, measures TEXT, PRIMARY KEY (first, chain));
"""


@dataclass(frozen=True)
class Linked:
    """A frame's outcome. `tracks` gives the track of each kept candidate, by the candidate's index."""

    number: int
    name: str
    camera: complex
    tracks: dict[int, int]


class LinkedSequence:
    """Tracks are numbered from `first_id` in the order that they begin."""

    def __init__(self, first_id: int) -> None:
        self.first_id, self.track_count, self.frame_count = first_id, 0, 0
        # Of the first frame that could be read.
        self.shape: tuple[int, ...] | None = None
        # An empty name asks for a private file that is deleted on closing.
        self._db = sqlite3.connect("")
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    def link(self, rows: Iterable[Row], settings: Settings) -> None:
        tracker = Tracker(settings.track, settings.min_confidence)
        for number, row in enumerate(rows):
            sighting = Candidates.unpack(row.extra).sighting() if row.extra else None
            self.shape, self.frame_count = self.shape or (sighting.shape if sighting else None), number + 1
            step = tracker.step(sighting)
            cells = (number, row.name, row.time, step.camera.real, step.camera.imag, json.dumps(step.chains))
            self._db.execute("INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?)", cells)
            self._keep(step.ended)
        self._keep(tracker.finish())

    def _keep(self, tracks: list[Track]) -> None:
        for track in tracks:
            first, last = track.first, track.last
            ends = (first.in_frame.real, first.in_frame.imag, last.in_frame.real, last.in_frame.imag)
            rounded = [round(value, 3) for value in (*ends, track.speed)]
            measures = json.dumps([track.detections, *rounded, round(track.confidence, 4)])
            self._db.execute(
                "INSERT INTO tracks VALUES (?, ?, ?, ?)", (first.frame, track.chain, last.frame, measures)
            )
            self.track_count += 1

    def frames(self) -> Iterator[Linked]:
        spans = self._db.execute("SELECT first, chain, last FROM tracks ORDER BY first, chain")
        coming, next_id = spans.fetchone(), self.first_id
        live: dict[int, tuple[int, int]] = {}
        for number, name, _, x, y, chains in self._db.execute("SELECT * FROM steps ORDER BY frame"):
            while coming and coming[0] == number:
                live[coming[1]] = (next_id, coming[2])
                coming, next_id = spans.fetchone(), next_id + 1
            tracks = {
                index: live[chain][0] for index, chain in enumerate(json.loads(chains)) if chain in live
            }
            yield Linked(number, name, complex(x, y), tracks)
            live = {chain: (track, last) for chain, (track, last) in live.items() if last > number}

    def table(self, sequence: str) -> Iterator[tuple[object, ...]]:
        """The sequence's rows of tracks.csv."""
        query = """
            SELECT a.name, b.name, round(a.time, 4), round(b.time, 4), last - first + 1, measures
            FROM tracks JOIN steps a ON a.frame = first JOIN steps b ON b.frame = last ORDER BY first, chain
        """
        for track, (*cells, measures) in enumerate(self._db.execute(query), self.first_id):
            yield (track, sequence, *cells, *json.loads(measures))

    def rate(self) -> float | None:
        """Mean frames a second, if the source has times."""
        query = "SELECT (max(frame) - min(frame)) / (max(time) - min(time)) FROM steps WHERE time NOTNULL"
        return self._db.execute(query).fetchone()[0]
