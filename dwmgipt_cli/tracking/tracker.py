"""Follow targets through one sequence, a frame at a time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.motion.alignment import Link, moved
from dwmgipt_cli.tracking.camera import NO_THUMBNAIL, Camera, Thumbnail
from dwmgipt_cli.tracking.chain import Candidate, Moment
from dwmgipt_cli.tracking.clock import Clock
from dwmgipt_cli.tracking.evidence import Track
from dwmgipt_cli.tracking.linking import Linker
from dwmgipt_cli.tracking.settings import TrackSettings


@dataclass(frozen=True)
class Sighting:
    """All that the tracker needs of a frame. `link` leads here from the last readable one."""

    shape: tuple[int, ...]
    candidates: Sequence[Candidate]
    thumbnail: Thumbnail = NO_THUMBNAIL
    link: Link | None = None
    time: float | None = None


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
        self._frame, self._clock, self._max_gap = -1, Clock(), settings.link.max_gap
        # How far the view has moved over the scene, at its centre.
        self._position = 0j
        self._is_aligned = self._was_repeat = False

    def step(self, sighting: Sighting | None) -> Step:
        """Take the next frame; None is one that could not be read."""
        self._frame += 1
        is_cut, motion = (False, None) if sighting is None else self._look(sighting)
        time, is_repeat = None, False
        if sighting and self._max_gap:
            time, is_repeat = sighting.time, self._clock.is_frozen(sighting.link, self._max_gap)
        elapsed = self._clock.advance(time, is_repeat=is_repeat)
        if elapsed > self._max_gap + 1:
            # After so long a stillness the scene was at rest, not frozen; after so long a gap, anything goes.
            is_cut, elapsed = is_cut or not self._was_repeat, 1
        self._was_repeat = is_repeat
        cut_off = self._linker.finish() if is_cut else []
        moment = Moment(self._frame, self._clock.now, elapsed, self._position, motion)
        found = sighting.candidates if sighting else []
        chains, ended = self._linker.step(moment, found, math.prod(self._shape or ()))
        return Step(chains, cut_off + ended, self._position, is_cut)

    def finish(self) -> list[Track]:
        """The tracks that last to the end."""
        return self._linker.finish()

    def provisional(self) -> list[Track]:
        """The tracks of the live chains as they stand now. Later frames may lengthen or withdraw them."""
        return self._linker.provisional()

    def is_following(self, chains: Sequence[int]) -> bool:
        """Whether any of these chains is still live."""
        return self._linker.is_following(chains)

    def _look(self, sighting: Sighting) -> tuple[bool, Array | None]:
        """Whether the scene was cut, and with the motion prior, the homography from the last frame."""
        resized, self._shape = self._shape not in (None, sighting.shape), sighting.shape
        if resized:
            self._camera, self._position = Camera(self._camera.settings), 0j
        before = self._camera.position
        is_cut = self._camera.advance(sighting.thumbnail)
        if sighting.link is None and not self._is_aligned:
            self._position = self._camera.position
            return resized or is_cut, None
        self._is_aligned, measured = True, sighting.link.motion if sighting.link else None
        if (motion := measured) is None:
            # Thumbnails still match on cloud that is too soft to have corners.
            shift = before - self._camera.position
            motion = np.array([[1, 0, shift.real], [0, 1, shift.imag], [0, 0, 1]])
        centre = np.array(sighting.shape[::-1]) / 2
        self._position += complex(*(centre - moved(centre, motion)))
        # Thumbnails alone take a codec's refresh of a blank sky for a cut.
        return resized or (is_cut and (sighting.link is None or sighting.link.is_cut)), motion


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
