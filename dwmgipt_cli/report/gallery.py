"""Gather as many crops and pictures as a page has room for, in one pass over the inputs."""

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from dwmgipt_cli.progress import progress
from dwmgipt_cli.report.layers import read_layers
from dwmgipt_cli.report.page import Budget, size_of
from dwmgipt_cli.report.pictures import CROP_BYTES, Picture, crop, picture
from dwmgipt_cli.report.run import Frame, Run

CROP_SHARE = 0.25
PROBES = 3
# Frames differ in size, so this many times the expected number of pictures are tried.
SLACK = 2


@dataclass
class Gallery:
    """Crops and pictures by frame number, and why each input that could not be read could not."""

    crops: dict[int, list[str]] = field(default_factory=dict)
    pictures: dict[int, Picture] = field(default_factory=dict)
    lost: list[str] = field(default_factory=list)
    rebuilt: int = 0
    tried_crops: int = 0


class _Shelf:
    """Keeps the best-ranked crops and pictures that fit, whatever the order in which they come."""

    def __init__(self, room: int, cutoff: float) -> None:
        self.room, self.cutoff = room, cutoff
        self.heap: list[tuple[int, int, int, Picture | str]] = []

    def put(self, rank: int, number: int, content: Picture | str) -> None:
        size = size_of({number: content})
        heapq.heappush(self.heap, (-rank, size, number, content))
        self.room -= size
        while self.room < 0 and self.heap:
            worst, size, *_ = heapq.heappop(self.heap)
            self.room, self.cutoff = self.room + size, -worst


def _forecast(run: Run, frames: Sequence[Frame], room: int) -> tuple[bool, int]:
    """Whether all the pictures would fit without loss, and how many to try."""
    # The earliest frames cost a video no long decoding.
    probes = list(read_layers(run, heapq.nsmallest(PROBES, frames)))
    exact, lossy = ([size_of(picture(p, lossless=way)) for p in probes] or [1] for way in (True, False))
    return max(exact) * len(frames) <= room, 1 + SLACK * room // min(lossy)


def gather(run: Run, ranked: Sequence[Frame], budget: Budget, *, quiet: bool) -> Gallery:
    """The first crops have a share of the room to themselves. Then come pictures, and then other crops."""
    frames = [frame for frame in ranked if not frame.error]
    ranks = {frame.number: rank for rank, frame in enumerate(frames)}
    totals = list(itertools.accumulate((len(frame.found) for frame in frames), initial=0))
    assured = min(int(CROP_SHARE * max(budget.left, 0)) // CROP_BYTES, totals[-1])
    lossless, tries = _forecast(run, frames, budget.left - assured * CROP_BYTES)
    wanted = [frame for n, frame in enumerate(frames) if n < tries or totals[n] < min(assured, totals[n + 1])]
    gallery, shelf = Gallery(), _Shelf(budget.left, tries if tries < len(frames) else math.inf)
    for layers in progress(read_layers(run, wanted), len(wanted), quiet=quiet):
        number = layers.frame.number
        if ranks[number] < shelf.cutoff:
            shelf.put(ranks[number], number, picture(layers, lossless=lossless))
        for place, found in enumerate(layers.frame.found, totals[ranks[number]]):
            rank = place - assured if place < assured else len(frames) + place
            if "frame" not in layers.arrays:
                gallery.tried_crops += 1
            elif rank < shelf.cutoff:
                shelf.put(rank, number, crop(layers.arrays["frame"], found))
        if "frame" in layers.faults:
            gallery.lost.append(layers.faults["frame"])
            gallery.rebuilt += layers.is_rebuilt
    for *_, number, content in sorted(shelf.heap, reverse=True):
        if isinstance(content, str):
            gallery.crops.setdefault(number, []).append(content)
            gallery.tried_crops += 1
        else:
            gallery.pictures[number] = content
    return gallery
