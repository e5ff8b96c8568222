"""For each frame of a stream: the spots that are new, and how the camera moved."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.motion.alignment import Link
from dwmgipt_cli.priors.motion.cues import Compared, compare
from dwmgipt_cli.priors.motion.layers import layers_of
from dwmgipt_cli.priors.motion.neighbours import Neighbour, Neighbourhood
from dwmgipt_cli.priors.motion.residue import Rises, find_rises
from dwmgipt_cli.priors.motion.views import View

# Written by training/motion.py.
WEIGHTS = Path(__file__).with_name("weights.npz")


class NewSpot(NamedTuple):
    """`odds` is the log-odds that it is a target, and `sign` −1 if it is dark.

    `residue` is the square around it less its aligned neighbours, in the input's units, with the spot bright.
    """

    row: int
    column: int
    sign: int
    odds: float
    residue: Array


@dataclass(frozen=True)
class Novelty:
    """`spots` has the likeliest first. `link` leads here from the last readable frame."""

    spots: list[NewSpot] = field(default_factory=list)
    link: Link = field(default_factory=Link)
    is_related: bool = True


def novelty_at(
    frames: Neighbourhood, place: int, signs: Sequence[int], least_odds: float, searched: Array | None = None
) -> Novelty:
    """`searched` (rows, columns) is False where no spot is wanted."""
    view = frames.views[place]
    earlier, later = (frames.next_place(place, direction, place) for direction in (-1, 1))
    before = None if earlier is None else frames.link(earlier, place)
    links = [link for link in (before, None if later is None else frames.link(place, later)) if link]
    spots = []
    for sign, rises, (cues, residues) in examine(view, frames.neighbours(place), signs, searched):
        for row, column, odds, residue in zip(
            rises.rows, rises.columns, log_odds_of(cues), residues, strict=True
        ):
            if odds >= least_odds:
                spots.append(
                    NewSpot(int(row), int(column), sign, float(odds), residue * np.float32(view.unit))
                )
    spots.sort(key=lambda spot: -spot.odds)
    return Novelty(spots, before or Link(), not links or not all(link.is_cut for link in links))


def examine(
    view: View, neighbours: Sequence[Neighbour], signs: Sequence[int], searched: Array | None = None
) -> Iterator[tuple[int, Rises, Compared]]:
    """For each sign that has any, the rises and their cues."""
    if view.missing is not None:
        searched = ~view.missing if searched is None else searched & ~view.missing
    for sign in signs if neighbours else ():
        own, layers = layers_of(view, neighbours, sign)
        rises = find_rises(own, layers, view.step, searched)
        if len(rises.rows):
            yield sign, rises, compare(own, layers, rises, view.step)


def log_odds_of(cues: Array) -> Array:
    """A perceptron's verdict (rises,) on cues (rises, cues)."""
    *hidden, last = _weights()
    for layer in hidden:
        cues = np.maximum(cues @ layer[:-1] + layer[-1], 0)
    return (cues @ last[:-1] + last[-1])[:, 0]


@functools.cache
def _weights() -> list[Array]:
    """Each layer as (inputs + 1, outputs), with the bias last."""
    with np.load(WEIGHTS) as layers:
        return list(layers.values())
