"""Choose the stretches of the clips that a person counts, to check the count of a line or a zone.

This is sequential Poisson sampling: the stretches are taken in the order of a random number divided by their
size, so the first few, however many, are a sample with known chances. estimate.js works out the total.
"""

import bisect
import hashlib
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.report.clips import Clip

STRETCH_FRAMES = 100
MOST_OFFERED = 100
# In stretches.
NEIGHBOURHOOD = 7


class Stretch(NamedTuple):
    """`first` and `last` are places in the clips."""

    name: str
    first: int
    last: int


def stretches_of(clips: Iterable[Clip]) -> list[Stretch]:
    """Every frame of every clip is in one stretch, whether or not anything was detected there."""
    stretches = []
    for clip in clips:
        parts = max(round(clip.length / STRETCH_FRAMES), 1)
        for first, stop in itertools.pairwise(clip.length * part // parts for part in range(parts + 1)):
            name = f"{clip.name} {first}-{stop - 1}"
            stretches.append(Stretch(name, clip.start + first, clip.start + stop - 1))
    return stretches


def draw(crossings: Array, randoms: Array) -> list[tuple[int, float, float | None]]:
    """Each stretch to offer, in order: its index, its size, and the next one's key, if there is a next.

    Errors are commonest where animals are many, so a third of the total size of 1 goes by the run's crossings
    in the stretch, and a third by those around it. The rest is spread evenly over all the stretches.
    """
    around = uniform_filter1d(crossings.astype(float), NEIGHBOURHOOD)
    sizes = crossings + around + (crossings.mean() or 1)
    sizes = sizes / sizes.sum()
    keys = randoms / sizes
    order = np.argsort(keys)[: MOST_OFFERED + 1].tolist()
    following = [*keys[order[1:]].tolist(), None]
    return list(zip(order, sizes[order].tolist(), following, strict=True))[:MOST_OFFERED]


def _random(stretch: Stretch) -> float:
    """From the name, so that a later report or a copy of the folder offers the same stretches."""
    return int.from_bytes(hashlib.sha256(stretch.name.encode()).digest()[:6]) / 2**48


def sample_of(stretches: Sequence[Stretch], crossings: Iterable[tuple[int, int]]) -> list[dict[str, object]]:
    """`crossings` are those of one line or zone: a place in the clips, and 0 for forward or 1."""
    if not stretches:
        return []
    firsts, counts = [stretch.first for stretch in stretches], np.zeros((len(stretches), 2), int)
    for place, way in crossings:
        counts[bisect.bisect(firsts, place) - 1, way] += 1
    drawn = draw(counts.sum(axis=1), np.array(list(map(_random, stretches))))
    return [
        stretches[index]._asdict() | {"counts": counts[index].tolist(), "size": size, "nextKey": key}
        for index, size, key in drawn
    ]
