"""Gather as many crops and pictures as a page has room for, in one pass over the inputs."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field

from dwmgipt_cli.progress import progress
from dwmgipt_cli.report.layers import Layers, read_layers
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
    """Keeps the best-ranked pictures that fit, whatever the order in which they come."""

    def __init__(self, room: int, cutoff: int) -> None:
        self.room, self.cutoff = room, cutoff
        self.heap: list[tuple[int, int, int, Picture]] = []

    def put(self, rank: int, number: int, content: Picture) -> None:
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


def _add_crops(gallery: Gallery, layers: Layers, count: int) -> None:
    if count and "frame" in layers.arrays:
        crops = [crop(layers.arrays["frame"], found) for found in layers.frame.found[:count]]
        gallery.crops[layers.frame.number] = crops


def gather(run: Run, ranked: Sequence[Frame], budget: Budget, *, quiet: bool) -> Gallery:
    frames = [frame for frame in ranked if not frame.error]
    ranks = {frame.number: rank for rank, frame in enumerate(frames)}
    places = ((frame.number, count) for frame in frames for count in range(1, len(frame.found) + 1))
    crop_counts = dict(budget.take(places, lambda _: CROP_BYTES, CROP_SHARE))
    lossless, tries = _forecast(run, frames, budget.left)
    wanted = [frame for frame in frames if ranks[frame.number] < tries or frame.number in crop_counts]
    gallery, shelf = Gallery(tried_crops=sum(crop_counts.values())), _Shelf(budget.left, tries)
    for layers in progress(read_layers(run, wanted), len(wanted), quiet=quiet):
        number = layers.frame.number
        _add_crops(gallery, layers, crop_counts.get(number, 0))
        if ranks[number] < shelf.cutoff:
            shelf.put(ranks[number], number, picture(layers, lossless=lossless))
        if "frame" in layers.faults:
            gallery.lost.append(layers.faults["frame"])
            gallery.rebuilt += layers.is_rebuilt
    gallery.pictures = {number: content for *_, number, content in shelf.heap}
    return gallery
