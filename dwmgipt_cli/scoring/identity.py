"""Whether each object is one track: IDF1, ids for each object, and the error of line counts."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.scoring.labels import Labels

# Counting lines stand across and along the labelled area, at these shares of its width and height.
LINE_SHARES = np.array([0.25, 0.5, 0.75])
# In pixels. The lines of a narrower area would run along the paths, and so count only noise.
LEAST_EXTENT = 20


class Identified(NamedTuple):
    """One frame: its labels and the id of each, and its (n, 2) detections and the track of each."""

    labels: Labels
    objects: Sequence[Hashable]
    places: Array
    tracks: Sequence[Hashable]


@dataclass(frozen=True)
class Identities:
    """What one sequence, or a sum of sequences, contributes to the scores.

    A track belongs to an object if more than half of its detections lie on labels, and most of those on that
    object's. Any other track is false. `agreed` is the IDTP of Ristani et al. (2016).
    """

    labels: int = 0
    detections: int = 0
    agreed: int = 0
    tracked_objects: int = 0
    true_tracks: int = 0
    false_tracks: int = 0
    crossings: int = 0
    miscounted: int = 0

    def __add__(self, other: "Identities") -> "Identities":
        return Identities(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    def figures(self) -> dict[str, float | None]:
        return {
            "idf1": 2 * self.agreed / (self.labels + self.detections) if self.labels else None,
            "ids_per_object": self.true_tracks / self.tracked_objects if self.tracked_objects else None,
            "count_error": self.miscounted / self.crossings if self.crossings else None,
        }


def identities(frames: Iterable[Identified]) -> Identities:
    """Score the frames of one sequence, given in order."""
    together: Counter[tuple[Hashable, Hashable]] = Counter()
    on_labels: Counter[Hashable] = Counter()
    true_paths: dict[Hashable, list[Array]] = {}
    paths: dict[Hashable, list[Array]] = {}
    for labels, objects, places, tracks in frames:
        is_near = (np.abs(places[:, None] - labels.centres) <= labels.reach).all(axis=2)
        together.update((tracks[row], objects[column]) for row, column in np.argwhere(is_near).tolist())
        on_labels.update(tracks[row] for row in np.flatnonzero(is_near.any(axis=1)).tolist())
        for name, centre in zip(objects, labels.centres, strict=True):
            true_paths.setdefault(name, []).append(centre)
        for row in np.flatnonzero(labels.is_false(places, np.empty(0, int)) | is_near.any(axis=1)).tolist():
            paths.setdefault(tracks[row], []).append(places[row])

    rows, columns = ({name: n for n, name in enumerate(names)} for names in (paths, true_paths))
    shared = np.zeros((len(rows), len(columns)), int)
    for (track, name), count in together.items():
        shared[rows[track], columns[name]] = count
    owners = [
        shared[rows[track]].argmax() for track, path in paths.items() if 2 * on_labels[track] > len(path)
    ]
    crossings = miscounted = 0
    if true_paths:
        centres = np.concatenate(list(true_paths.values()))
        lines = centres.min(axis=0) + LINE_SHARES[:, None] * np.ptp(centres, axis=0)
        lines[:, np.ptp(centres, axis=0) < LEAST_EXTENT] = np.inf
        true, found = (line_counts(each.values(), lines) for each in (true_paths, paths))
        crossings, miscounted = int(true.sum()), int(np.abs(found - true).sum())
    return Identities(
        labels=sum(map(len, true_paths.values())),
        detections=sum(map(len, paths.values())),
        agreed=int(shared[linear_sum_assignment(shared, maximize=True)].sum()),
        tracked_objects=len(set(owners)),
        true_tracks=len(owners),
        false_tracks=len(paths) - len(owners),
        crossings=crossings,
        miscounted=miscounted,
    )


def line_counts(paths: Iterable[Sequence[Array]], lines: Array) -> Array:
    """(2 directions, lines, 2 axes): the paths that end on the other side of each x and y in (lines, 2)."""
    ends = np.reshape([(path[0], path[-1]) for path in paths], (-1, 2, 1, 2))
    began, ended = ends[:, 0] > lines, ends[:, 1] > lines
    return np.array([(ended & ~began).sum(axis=0), (began & ~ended).sum(axis=0)])
