"""Score `--track` and `--moving` on labelled footage, by the frame and by the track.

    python benchmarks/sequences.py DATA [MORE] [--only SETS] [--quick] [--cache FOLDER] [--set KEY=VALUE]

DATA holds the public sets, and MORE the further files that docs/results/sequences.md lists. With --cache the
candidates are kept, so that a change to the tracker alone is scored in a minute. Empty that folder after any
change to the search, to a network or to their settings.
"""

import itertools
import pickle
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from footage import HELD_OUT, SETS, Shot, shots
from measuring import parser_for, print_table

from dwmgipt_cli.pipeline.presets import load_settings, parse_assignment
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.temporal import observe
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.scoring.identity import Identified, Identities, identities, line_counts
from dwmgipt_cli.scoring.labels import Labels
from dwmgipt_cli.tracking import Observation, Tracker
from dwmgipt_cli.workers.machine import prepare_process

TITLES = ("Pd", "False a frame", "F1", "IDF1", "Ids for each object", "Count error", "False tracks an hour")
FLOCK_LINES = np.array([[160, 0], [320, 0], [480, 0]])


def observed(
    shot: Shot, settings: Settings, cache: Path | None, count: int | None = None
) -> tuple[list[Observation], list[np.ndarray]]:
    """Each frame's candidates, and its labels."""
    mode = "moving" if settings.track.moving_only else "track"
    path = cache and cache / mode / f"{shot.group}-{shot.name}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    frames, boxes = zip(*itertools.islice(shot.film(), count), strict=True)
    found = list(observe(map(Picture, frames), 0, range(sys.maxsize), settings, None)), list(boxes)
    if path and not count:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(found))
    return found


def tracked(observations: list[Observation], boxes: list[np.ndarray], settings: Settings) -> list[Identified]:
    tracker = Tracker(settings.track, settings.min_confidence)
    frames = [frame for one in observations for frame in tracker.update(one, None)] + tracker.close()
    return [
        Identified(
            Labels(rows[:, :2], rows[:, 2:4]),
            rows[:, 4].tolist(),
            np.reshape([(one.detection.x, one.detection.y) for one in frame.candidates], (-1, 2)),
            [one.detection.track for one in frame.candidates],
        )
        for frame, rows in zip(frames, boxes, strict=True)
    ]


@dataclass
class Total:
    """Of one set. Counts and false tracks mean something only if it `is_complete`."""

    identities: Identities = field(default_factory=Identities)
    frames: int = 0
    hits: int = 0
    hours: float = 0.0
    is_complete: bool = True

    def add(self, shot: Shot, frames: Sequence[Identified]) -> None:
        self.identities += identities(frames)
        self.frames += len(frames)
        self.hits += sum(len(frame.labels.hit_by(frame.places)) for frame in frames)
        self.hours += len(frames) / shot.rate / 3600
        self.is_complete &= shot.is_complete

    def cells(self) -> list[str]:
        found, figures = self.identities, self.identities.figures()
        return [
            f"{100 * self.hits / found.labels:.1f}" if found.labels else "",
            f"{(found.detections - self.hits) / self.frames:.2f}",
            f"{200 * self.hits / (found.labels + found.detections):.1f}" if found.labels else "",
            f"{100 * figures['idf1']:.1f}" if found.labels else "",
            f"{figures['ids_per_object']:.2f}" if found.tracked_objects else "",
            f"{found.miscounted} of {found.crossings}" if self.is_complete and found.crossings else "",
            f"{found.false_tracks / self.hours:.0f} ({found.false_tracks})" if self.is_complete else "",
        ]


def flock_counts(frames: Sequence[Identified]) -> list[int]:
    """The birds have no labels, but the same ones cross all three lines, to the right."""
    paths = defaultdict(list)
    for frame in frames:
        for track, place in zip(frame.tracks, frame.places, strict=True):
            paths[track].append(place)
    return line_counts(paths.values(), FLOCK_LINES)[0, :, 0].tolist()


def main() -> None:
    parser = parser_for(__doc__, SETS)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("more", type=Path, nargs="?", metavar="MORE")
    parser.add_argument("--cache", type=Path, metavar="FOLDER")
    parser.add_argument("--set", type=parse_assignment, action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    prepare_process()
    for flag, key in (("--track", "track.enabled"), ("--moving", "track.moving_only")):
        settings, totals = load_settings(overrides={key: True, **dict(options.set)}), defaultdict(Total)
        for shot in shots(options.data, options.more or options.data):
            # Most targets of these two sets hover.
            is_moot = flag == "--moving" and shot.group in ("clips", "hovering")
            if shot.group not in options.only or is_moot or (options.quick and shot.group in totals):
                continue
            frames = tracked(*observed(shot, settings, options.cache, 8 if options.quick else None), settings)
            if shot.group == "flock":
                print(f"`{flag}` counts {flock_counts(frames)} in the flock.\n")
            else:
                totals[shot.group].add(shot, frames)
        rows = ([f"`{name}`" + ", held out" * (name in HELD_OUT), *totals[name].cells()] for name in totals)
        print_table([f"`{flag}`", *TITLES], rows)


if __name__ == "__main__":
    main()
