"""Search clips of footage under several settings at the cost of one, with and without added targets."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli import schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.chunks import Chunk, Frame, Job, KeptResults, Task, Worker
from dwmgipt_cli.pipeline.grey import left_out
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.stream import Recording, Stream, searched
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.recordings import Reading, Source
from dwmgipt_cli.scoring.labels import LEAST_REACH
from dwmgipt_cli.scoring.matching import spots_of
from dwmgipt_cli.simulation.injection import Target, with_targets
from dwmgipt_cli.tuning.cuts import cuts, spots_at_cuts

# Detections are the rows of an array with these columns. Without tracking, the track is 0.
FRAME, X, Y, AREA, TRACK = range(5)
NO_DETECTIONS = np.empty((0, 5))
# The values of `targets.min_area` to try. Optics spread a target, but not a flickering pixel.
LEAST_AREAS = (2, 3, 5)
# Tracking to try: a step in `track.evidence.confirm`, and a least `min_hits` and `min_travel`.
TRACKING = (
    *((step, 0, 0) for step in (-1.5, 1.5, 3.5)),
    *((0, hits, 0) for hits in (6, 10)),
    *((0, 0, travel) for travel in (6, 12, 24)),
    *((1.5, 6, 6), (0, 10, 12), (1.5, 10, 12), (1.5, 16, 24)),
)


@dataclass(frozen=True)
class Clip:
    """Consecutive frames, of which the first is number `first` of the footage, and the targets to add."""

    pictures: Sequence[Picture]
    first: int
    targets: Sequence[Target] = ()

    @property
    def frames(self) -> range:
        return range(self.first, self.first + len(self.pictures))

    def stills(self) -> list["Clip"]:
        return [Clip([picture], number) for number, picture in enumerate(self.pictures, self.first)]

    def shown(self) -> Iterable[Picture]:
        for number, picture in enumerate(self.pictures, self.first):
            yield replace(picture, pixels=with_targets(picture.pixels, number, self.targets))


# Gives a clip's detections under each of several settings.
Search = Callable[[Clip], list[Array]]


class _NoImages(KeptResults):
    def wants(self, frame: Frame) -> bool:
        return False


@dataclass
class _Replay:
    """Stands in for the workers, and hands the stream frames that were searched before."""

    frames: list[Frame]
    count: int = 0

    def submit(self, task: Task, /) -> Callable[[], Iterable[Frame]]:
        return lambda: map(copy.copy, self.frames)


def tracking_choices(start: Settings) -> list[Settings]:
    """The start, and then each of `TRACKING`."""
    track = start.track
    changes = (
        {
            "track.evidence.confirm": max(
                round(track.evidence.confirm + step, 9), min(track.evidence.confirm, 1)
            ),
            "track.min_hits": max(hits, track.min_hits),
            "track.min_travel": max(travel, track.min_travel),
        }
        for step, hits, travel in TRACKING
    )
    return [start, *(schema.changed(start, change) for change in changes)]


def tracked(choices: Sequence[Settings], ignore: Array | None, clip: Clip) -> list[Array]:
    """The frames are searched once, so the choices may differ only in how tracks are confirmed and kept."""
    readings = (Reading(Source(""), n, n, picture) for n, picture in enumerate(clip.shown()))
    frames = Worker(Job(choices[0], _NoImages(), ignore))(Chunk(readings))
    if error := next((frame.error for frame in frames if frame.error), ""):
        raise FrameError(error)
    results = []
    for settings in choices:
        events = Stream(Job(settings, _NoImages()), _Replay(frames)).events([Recording("")])
        rows = [
            (clip.first + frame.number, one.x, one.y, one.area, one.track)
            for frame in events
            if isinstance(frame, Frame)
            for one in frame.detections
        ]
        results.append(np.array(rows, float).reshape(-1, 5))
    return results


def _rows(spots: Array, still: Clip) -> Array:
    return np.column_stack([np.full(len(spots), still.first), spots, np.zeros(len(spots))])


def detected(choices: Sequence[tuple[Settings, Array | None]], still: Clip) -> list[Array]:
    """One frame under each pair of settings and pixels to ignore."""
    (picture,) = still.shown()
    return [_rows(spots_of(searched(picture, *choice).detections), still) for choice in choices]


def still_choices(start: Settings) -> list[Settings]:
    """The start, and then every threshold with every least area."""
    at_cuts = [schema.changed(start, cut) for cut in cuts(start)]
    sizes = [replace(start.targets, min_area=area) for area in _areas(start)]
    return [start, *(replace(settings, targets=targets) for targets in sizes for settings in at_cuts)]


def _areas(start: Settings) -> list[int]:
    own = start.targets.min_area
    return [own, *(area for area in LEAST_AREAS if area > own and start.targets.admits(area))]


def detected_at_cuts(start: Settings, ignore: Array | None, still: Clip) -> list[Array]:
    """One frame under each of `still_choices`."""
    (picture,) = still.shown()
    ignore = left_out(picture, ignore)
    at_cuts = [_rows(spots, still) for spots in spots_at_cuts(picture.pixels, start, ignore)]
    larger = [rows[rows[:, AREA] >= area] for area in _areas(start) for rows in at_cuts]
    return detected([(start, ignore)], still) + larger


def near(detections: Array, places: Array, reach: Array | float) -> Array:
    """(detections, places): whether they share a frame, and lie within each place's reach in x and y."""
    apart = np.abs(detections[:, None, :AREA] - places[:, :AREA])
    return (apart[..., FRAME] == 0) & (apart[..., X:].max(axis=2) <= np.maximum(reach, LEAST_REACH))


def is_found(target: Target, detections: Array) -> bool:
    """Whether it is detected in at least half of its frames."""
    return bool(near(detections, target.path, target.size / 2).any(axis=0).mean() >= 0.5)
