"""Decide for good which track each of a frame's candidates is in, a bounded time after the frame."""

from collections import deque
from dataclasses import dataclass, field

from dwmgipt_cli.tracking.evidence import Track
from dwmgipt_cli.tracking.settings import TrackSettings
from dwmgipt_cli.tracking.tracker import Sighting, Tracker

_FORGET_EVERY = 1000


@dataclass(frozen=True)
class Settled:
    """The frame at `place` in its sequence. `tracks` gives each kept candidate's track by its index.

    `speeds` is each of those tracks' mean so far, in pixels a frame.
    """

    place: int
    camera: complex
    tracks: dict[int, int]
    speeds: dict[int, float]


@dataclass
class _Waiting:
    place: int
    camera: complex
    chains: list[int]
    members: dict[int, Track] = field(default_factory=dict)


class Settler:
    """Tracks one sequence. It can be pickled, so that a later run goes on where this one stopped."""

    def __init__(self, settings: TrackSettings, min_confidence: float) -> None:
        self._tracker, self._delay = Tracker(settings, min_confidence), settings.delay
        self._waiting: deque[_Waiting] = deque()
        # By chain and first frame; only of the tracks that may still come up.
        self._ids: dict[tuple[int, int], int] = {}
        self.track_count = self.taken = 0

    @property
    def settled(self) -> int:
        """How many of the frames `taken` are final."""
        return self.taken - len(self._waiting)

    def add(self, sighting: Sighting | None) -> list[Settled]:
        """Take the next frame, None if it could not be read. Return the frames that are now final."""
        step = self._tracker.step(sighting)
        self._waiting.append(_Waiting(self.taken, step.camera, step.chains))
        self.taken += 1
        self._enrol(step.ended)
        if self._delay:
            due = len(self._waiting) - self._delay
            return [self._settle(self._tracker.provisional()) for _ in range(due)]
        settled = []
        while self._waiting and not self._tracker.is_following(self._waiting[0].chains):
            settled.append(self._settle([]))
        return settled

    def finish(self) -> list[Settled]:
        """The sequence has ended: the frames that were still waiting."""
        self._enrol(self._tracker.finish())
        return [self._settle([]) for _ in range(len(self._waiting))]

    def _enrol(self, ended: list[Track]) -> None:
        for track in ended:
            start = self._waiting[0].place
            for place in range(max(track.first.frame, start), track.last.frame + 1):
                _join(self._waiting[place - start], track)

    def _settle(self, live: list[Track]) -> Settled:
        frame = self._waiting.popleft()
        for track in live:
            if track.first.frame <= frame.place <= track.last.frame:
                _join(frame, track)
        tracks, speeds = {}, {}
        for index, track in sorted(frame.members.items(), key=lambda member: member[1].chain):
            if _key(track) not in self._ids:
                self.track_count = self._ids[_key(track)] = self.track_count + 1
            tracks[index] = self._ids[_key(track)]
            speeds[tracks[index]] = track.speed
        if frame.place % _FORGET_EVERY == 0:
            self._forget()
        return Settled(frame.place, frame.camera, dict(sorted(tracks.items())), speeds)

    def _forget(self) -> None:
        coming = {_key(track) for frame in self._waiting for track in frame.members.values()}
        self._ids = {
            key: track_id
            for key, track_id in self._ids.items()
            if key in coming or self._tracker.is_following([key[0]])
        }


def _key(track: Track) -> tuple[int, int]:
    return track.chain, track.first.frame


def _join(frame: _Waiting, track: Track) -> None:
    if track.chain in frame.chains:
        frame.members[frame.chains.index(track.chain)] = track
