"""Follow targets through one sequence, a frame at a time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dwmgipt_cli.tracking.camera import NO_THUMBNAIL, Camera, Thumbnail
from dwmgipt_cli.tracking.evidence import Track
from dwmgipt_cli.tracking.linking import Candidate, Linker
from dwmgipt_cli.tracking.settings import TrackSettings


@dataclass(frozen=True)
class Sighting:
    """All that the tracker needs of a frame."""

    shape: tuple[int, ...]
    candidates: Sequence[Candidate]
    thumbnail: Thumbnail = NO_THUMBNAIL


@dataclass(frozen=True)
class Step:
    """Each candidate's chain, and the tracks that are now complete.

    A candidate belongs to the track that has its chain and spans its frame, if one ever does.
    """

    chains: list[int]
    ended: list[Track]
    camera: complex
    is_cut: bool


class Tracker:
    def __init__(self, settings: TrackSettings, min_confidence: float) -> None:
        self._linker, self._camera = Linker(settings, min_confidence), Camera(settings.camera)
        self._shape: tuple[int, ...] | None = None
        self._frame = -1

    def step(self, sighting: Sighting | None) -> Step:
        """Take the next frame; None is one that could not be read."""
        self._frame += 1
        is_cut = sighting is not None and self._look(sighting)
        cut_off = self._linker.finish() if is_cut else []
        camera = self._camera.position
        found = sighting.candidates if sighting else []
        chains, ended = self._linker.step(self._frame, found, camera, math.prod(self._shape or ()))
        return Step(chains, cut_off + ended, camera, is_cut)

    def finish(self) -> list[Track]:
        """The tracks that last to the end."""
        return self._linker.finish()

    def provisional(self) -> list[Track]:
        """The tracks of the live chains as they stand now. Later frames may lengthen or withdraw them."""
        return self._linker.provisional()

    def is_following(self, chains: Sequence[int]) -> bool:
        """Whether any of these chains is still live."""
        return self._linker.is_following(chains)

    def _look(self, sighting: Sighting) -> bool:
        resized, self._shape = self._shape not in (None, sighting.shape), sighting.shape
        if resized:
            self._camera = Camera(self._camera.settings)
        is_cut = self._camera.advance(sighting.thumbnail)
        return resized or is_cut


def follow(
    sightings: Iterable[Sighting | None], settings: TrackSettings, min_confidence: float
) -> tuple[list[Track], list[dict[int, int]]]:
    """Track a sequence in memory: its tracks, and for each frame the index of each kept candidate's track."""
    tracker = Tracker(settings, min_confidence)
    steps = [tracker.step(sighting) for sighting in sightings]
    tracks = [track for step in steps for track in step.ended] + tracker.finish()
    tracks.sort(key=lambda track: (track.first.frame, track.chain))
    members: list[dict[int, int]] = [{} for _ in steps]
    for number, track in enumerate(tracks):
        for frame in range(track.first.frame, track.last.frame + 1):
            if track.chain in steps[frame].chains:
                members[frame][steps[frame].chains.index(track.chain)] = number
    return tracks, members
