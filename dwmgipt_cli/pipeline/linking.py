"""What one recording carries from frame to frame: its timeline, its tracker and the ids of its tracks."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import AffectsCount
from dwmgipt_cli.pipeline.chunks import Frame, Role
from dwmgipt_cli.pipeline.recording_settings import outside_the_frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.timeline import Gaps, Timeline
from dwmgipt_cli.tracking.clock import LONGEST_STALL
from dwmgipt_cli.tracking.observation import Observation
from dwmgipt_cli.tracking.tracker import TrackedFrame, Tracker

# A live feed never ends, so the tracker is asked this often whether something is amiss.
WARNING_FRAMES = 256
# In pixels: how near a detection must be to one of an earlier run in the same frame, to be the same one.
SAME_DETECTION = 2.0
NO_CLOCK = AffectsCount(
    "neither its path nor its metadata gives a time of day, so its counts have none. "
    "Set recording.start or recording.pattern, and run the command again."
)
# Gives the id of the nth track of this frame's recording.
Numbering = Callable[[Frame, int], int]


class Linker:
    """Takes a recording's frames in order, and gives them back once their detections are final.

    A frame may come with the detections that an earlier run published for it. A track that has one of those
    then keeps its id. Such a frame that `is_context` only connects the new tracks with the published ones,
    and is not given back.
    """

    def __init__(self, settings: Settings, first_id: int = 1) -> None:
        track = settings.track
        self._tracker = Tracker(track, settings.min_confidence, first_id) if track.enabled else None
        self.timeline = Timeline(settings)
        self._gaps, self._heeds_gaps = Gaps(), bool(track.link.max_gap)
        self._reports_gaps = settings.is_counting or settings.recording.join
        self._borders, self._needs_clock = (settings.lines, settings.zones), settings.is_counting
        self._shape: tuple[int, int] | None = None
        self._pending: deque[Frame] = deque()
        # The published id of each live track, by the tracker's own.
        self._ids: dict[int, int] = {}
        self._camera_offset = 0j
        self._recorded_camera: complex | None = None
        self.taken = 0
        # The ids of earlier runs that tracks have kept, and the tracker's own id for others that it has met.
        self._kept: set[int] = set()
        self._met: dict[int, int] = {}
        self._met_after: dict[int, int] = {}

    @property
    def settled(self) -> int:
        return self.taken - len(self._pending)

    @property
    def is_revisiting(self) -> bool:
        return any(frame.role is not Role.LATEST for frame in self._pending)

    def warnings(self) -> list[str]:
        return self._tracker.warnings() if self._tracker else []

    def continuations(self) -> Iterator[tuple[int, int | None, bool]]:
        """Each published id that a track now goes on as: that track's id, and whether the former is in use.

        The track's id is None if it lies wholly in the context after the new frames.
        """
        for old, new in (self._met | self._met_after).items():
            yield old, new or None, old in self._kept

    def update(self, frame: Frame, number_track: Numbering) -> Iterator[Frame]:
        seconds = self.timeline.place(frame)
        self.taken += 1
        if self._tracker is None:
            yield frame
            return
        seen, frame.observation = frame.observation, None
        if self._shape is None:
            self._camera_offset = frame.camera
        if not frame.is_new and frame.shape and not frame.error:
            candidates = [replace(c, detection=replace(c.detection, track=None)) for c in frame.candidates()]
            shift = 0j if self._recorded_camera is None else frame.camera - self._recorded_camera
            seen = Observation.of(frame.shape, candidates, shift)
        self._recorded_camera = None if frame.is_new else frame.camera
        if (gap := self._gaps.before(frame)) and self._reports_gaps and not frame.is_repeated:
            frame.warnings += (AffectsCount(f"there is a gap of {gap:.0f} s before this frame."),)
        # Within a video, a late frame may only have been held up, so there the tracker judges by itself.
        if gap > LONGEST_STALL and frame.number == 0 and self._heeds_gaps and seen:
            seen = replace(seen, follows_gap=True)
        frame.warnings += tuple(self._warnings_of(frame))
        self._pending.append(frame)
        yield from self._settled(self._tracker.update(seen, seconds), number_track)

    def _warnings_of(self, frame: Frame) -> Iterator[str]:
        if frame.shape and frame.shape != self._shape:
            self._shape = frame.shape
            yield from outside_the_frame(*self._borders, frame.shape)
        if self._needs_clock and frame.clock is None and not frame.error and not frame.is_context:
            self._needs_clock = False
            yield NO_CLOCK
        if self.taken % WARNING_FRAMES == 0:
            yield from self.warnings()

    def close(self, number_track: Numbering) -> Iterator[Frame]:
        if self._tracker:
            yield from self._settled(self._tracker.close(), number_track)

    def _settled(self, settled: list[TrackedFrame], number_track: Numbering) -> Iterator[Frame]:
        for tracked in settled:
            frame, found = self._pending.popleft(), [each.detection for each in tracked.candidates]
            own_ids = [each.track or 0 for each in found]
            for own, detection in sorted(zip(own_ids, found, strict=True), key=lambda pair: pair[0]):
                self._identify(own, _published_id(frame, detection), frame, number_track)
            if frame.is_context:
                continue
            frame.detections = [
                replace(d, track=self._ids[own]) for d, own in zip(found, own_ids, strict=True)
            ]
            frame.speeds = [tracked.speeds[own] for own in own_ids]
            frame.blobs = [each.pixels for each in tracked.candidates]
            frame.camera = tracked.camera + self._camera_offset
            frame.ended = tuple(self._ids.pop(own) for own in tracked.ended if own in self._ids)
            # A frame that waited in a checkpoint may be of a failed file that has since been forgotten.
            if frame.source.id >= 0:
                yield frame

    def _identify(self, own: int, old: int | None, frame: Frame, number_track: Numbering) -> None:
        if frame.role is Role.CONTEXT_AFTER:
            if old:
                self._met_after.setdefault(old, self._ids.get(own, 0))
        elif own not in self._ids and old and (frame.is_context or old not in self._kept):
            self._ids[own] = old
            self._kept.add(old)
        elif not frame.is_context:
            if own not in self._ids:
                self._ids[own] = number_track(frame, own)
            if old:
                self._met[old] = self._ids[own]

    def mark_old(self) -> None:
        """The frames in hand were searched by an earlier run."""
        for frame in self._pending:
            frame.is_new, frame.warnings = False, ()


def _published_id(frame: Frame, found: Detection) -> int | None:
    gaps = (
        (abs(complex(old.x - found.x, old.y - found.y)), old.track) for old in frame.detections if old.track
    )
    gap, track = min(gaps, default=(0.0, None))
    return track if gap < SAME_DETECTION else None
