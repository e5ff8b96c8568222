"""The morning's review: a run's tracks with their paths, crossings and clips, read from its tables."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from dwmgipt_cli.report.activity import HOUR, Bar, chart
from dwmgipt_cli.report.clips import Clips, read_clips
from dwmgipt_cli.report.page import number_in, reading
from dwmgipt_cli.text import read_text
from dwmgipt_cli.writers.layout import COUNTS, CROSSINGS, DETECTIONS, EVENTS, SUMMARY, TRACKS
from dwmgipt_cli.writers.tables import encode_rows, parsed_rows, read_table

DIRECTIONS = ("forward", "backward")
# The page saves this file, and the user may put it in the run's folder.
MARKS = "marks.json"
NO_PLACE = -1
_MEASURES = ("start_time", "end_time", "length", "detections", "speed", "confidence")
_ENDS = ("x_first", "y_first", "x_last", "y_last")
Row = dict[str, str]


class Reviewed(NamedTuple):
    """A track. The page's script reads this by position.

    `row` is its text in tracks.csv, and `bar` its bar of the chart. Each of the `crossings` is a row of
    counts.csv and one of DIRECTIONS, by number. `span` is its first and last place in the clips, if any.
    """

    id: int
    row: str
    first_frame: str
    last_frame: str
    start_time: float | None
    end_time: float | None
    length: int
    detections: int
    speed: float | None
    confidence: float | None
    ends: list[float | None]
    start_clock: str
    end_clock: str
    heading: float | None
    bar: int | None
    crossings: list[tuple[int, int]]
    span: list[int]


class Count(NamedTuple):
    """A row of counts.csv. The page's script reads this by position.

    `ways` are the forward and backward counts. `before` and `after` are the row's text around them.
    """

    line: str
    start: str
    ways: list[int]
    recorded: float | None
    before: str
    after: str


@dataclass
class Review:
    """`counters` are the points of the lines and zones, by their names in counts.csv.

    Each of the `paths` has the x, y and place in the clips of one detection after another.
    `crossed` has the place and the direction of each crossing that a clip shows, by line or zone.
    """

    clips: Clips
    header: str = ""
    tracks: list[Reviewed] = field(default_factory=list)
    paths: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    bars: list[Bar] = field(default_factory=list)
    counts_header: str = ""
    counts: list[Count] = field(default_factory=list)
    counters: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    crossed: dict[str, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))
    marks: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)


def _texts_of_rows(path: Path) -> list[str]:
    """So that a corrected table differs from the run's own only by the rows that it lacks."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [text for _, _, text in parsed_rows(file)]


def _counters(summary: dict[str, Any]) -> dict[str, list[tuple[float, float]]]:
    lines = {str(n): (ends[:2], ends[2:]) for n, ends in enumerate(summary.get("lines") or (), 1)}
    zones = {str(zone["name"]): zone["points"] for zone in summary.get("zones") or ()}
    return {name: [(float(x), float(y)) for x, y in points] for name, points in (lines | zones).items()}


def _count(row: Row) -> Count:
    """Its `ways` start at zero."""
    before, after = [row["line"], row["hour"], ""], ["", *list(row.values())[4:]]
    texts = encode_rows([before]).decode()[:-1], encode_rows([after]).decode() if after[1:] else "\n"
    return Count(row["line"], row["hour"], [0, 0], number_in(row.get("recorded", "")), *texts)


def _read_paths(out: Path, review: Review, tracks: list[Row], crossings: list[Row]) -> None:
    """Also gives a `frame` to the crossings of earlier releases, which have only a clock."""
    first_frames, starts = {track["track"]: track["first_frame"] for track in tracks}, {}
    unplaced = defaultdict(list)
    for crossing in (crossing for crossing in crossings if "frame" not in crossing):
        unplaced[crossing["track"], crossing["clock"]].append(crossing)
    for row in read_table(out / DETECTIONS):
        if (track := row.get("track", "")) in first_frames:
            path = review.paths[int(track)]
            if row["frame"] == first_frames[track]:
                starts[int(track)] = len(path)
            x, y = (number_in(row[axis]) or 0 for axis in "xy")
            path += x, y, review.clips.places.get(row["frame"], NO_PLACE)
            for crossing in unplaced.pop((track, row.get("clock", "")), ()):
                crossing["frame"] = row["frame"]
    # The table is in order of name, and a track may run on into a file whose name comes earlier.
    for number, start in starts.items():
        review.paths[number] = review.paths[number][start:] + review.paths[number][:start]


def _tally(review: Review, crossings: list[Row]) -> dict[str, list[tuple[int, int]]]:
    """Fill in the counts, and return each track's crossings.

    The figures of counts.csv are not used, since the user may have saved a corrected table over it.
    """
    rows = {(count.line, count.start): number for number, count in enumerate(review.counts)}
    of_tracks = defaultdict(list)
    for crossing in crossings:
        if (key := (crossing["line"], crossing["hour"])) not in rows:
            raise ValueError(f"{COUNTS} has no row for line {key[0]} at '{key[1]}'")
        way = DIRECTIONS.index(crossing["direction"])
        review.counts[rows[key]].ways[way] += 1
        of_tracks[crossing["track"]].append((rows[key], way))
        if (place := review.clips.places.get(crossing.get("frame", ""))) is not None:
            review.crossed[crossing["line"]].append((place, way))
    return of_tracks


def _read_marks(path: Path) -> dict[str, Any]:
    marks = json.loads(read_text(path))
    return {
        "changed": int(marks["changed"]),
        "false": list(map(str, marks["false"])),
        "counted": {name: [int(one), int(other)] for name, (one, other) in marks["counted"].items()},
    }


def _reviewed(
    row: Row, text: str, bar: int | None, crossings: list[tuple[int, int]], path: list[float]
) -> Reviewed:
    measures: list[Any] = [number_in(row[key]) for key in _MEASURES]
    places = [int(place) for place in path[2::3] if place != NO_PLACE]
    return Reviewed(
        int(row["track"]),
        text,
        row["first_frame"],
        row["last_frame"],
        **dict(zip(_MEASURES, measures, strict=True)),
        ends=[number_in(row[key]) for key in _ENDS],
        start_clock=row.get("start_clock", ""),
        end_clock=row.get("end_clock", ""),
        heading=number_in(row.get("heading", "")),
        bar=bar,
        crossings=crossings,
        span=places and [min(places), max(places)],
    )


def read_review(out: Path, summary: dict[str, Any]) -> Review:
    """`summary` is run.json."""
    review = Review(read_clips(out))
    if missing := review.clips.missing:
        review.notes.append(f"{len(missing):,} of the clips in {EVENTS} are missing, such as {missing[0]}.")
    with reading(out / SUMMARY):
        review.counters, every = _counters(summary), float(summary.get("every") or HOUR)
    with reading(out / MARKS):
        review.marks = _read_marks(out / MARKS) if (out / MARKS).exists() else None
    with reading(out / TRACKS):
        tracks = list(read_table(out / TRACKS))
        review.header, *texts = _texts_of_rows(out / TRACKS)
        ids = {str(int(track["track"])) for track in tracks}
    with reading(out / COUNTS):
        counts = list(read_table(out / COUNTS)) if (out / COUNTS).exists() else []
        review.counts, review.counts_header = list(map(_count, counts)), ",".join(counts[0] if counts else ())
        written = [[int(row[way]) for way in DIRECTIONS] for row in counts]
    with reading(out / CROSSINGS):
        # A corrected tracks.csv lacks the false tracks.
        crossings = [row for row in read_table(out / CROSSINGS) if row["track"] in ids] if counts else []
    with reading(out / DETECTIONS):
        _read_paths(out, review, tracks, crossings)
    with reading(out / CROSSINGS):
        of_tracks = _tally(review, crossings)
    if written != [count.ways for count in review.counts]:
        review.notes.append(
            f"{COUNTS} does not agree with {TRACKS} and {CROSSINGS}, as when a corrected table is saved over "
            "the run's. The page counts the tracks afresh, and takes out each marked one once."
        )
    with reading(out / TRACKS):
        review.bars, bars = chart({count.start: count.recorded for count in review.counts}, every, tracks)
        for row, text, bar in zip(tracks, texts, bars, strict=True):
            path = review.paths[int(row["track"])]
            review.tracks.append(_reviewed(row, text, bar, of_tracks[row["track"]], path))
    return review
