"""Follow targets through one recording, a frame at a time, with a fixed lag at most."""

import bisect
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.tracking.association import assignment, link_ratios, starts
from dwmgipt_cli.tracking.clock import Clock
from dwmgipt_cli.tracking.losses import Losses, dropped_by
from dwmgipt_cli.tracking.observation import NO_MOTION, Affine, Candidate, Observation, TrackedFrame, carried
from dwmgipt_cli.tracking.pans import sudden_pan
from dwmgipt_cli.tracking.score import scores
from dwmgipt_cli.tracking.settings import TrackSettings, longest_gap
from dwmgipt_cli.tracking.tracklet import Hit, Tracklet

# A hit that is assigned to no tracklet is called loose. It may still start one for this many frames.
LOOSE_FRAMES = 4
# Of a frame's loose hits, all the confident ones are kept for that, and this many of the others.
LOOSE_WEAK = 12
# New tracklets are looked for only if one of the frame's loose hits has at least these log-odds.
LEAST_START_ODDS = -3.0
# The density of clutter is estimated over this many frames. So many confident and weak hits a frame are
# added to it, so that it is never zero.
CLUTTER_FRAMES, LEAST_CLUTTER, WEAK_CLUTTER = 16, 0.03, 2.0
# The fastest target that is followed, as a share of the frame's width a frame.
FASTEST = 0.5
# The time stamps are overruled if another number of dropped frames fits the tracks better by these log-odds.
OVERRULE = 1.0
# In pixels: how far a candidate may shift in a picture that a codec repeats.
SAME_PLACE = 0.5
# A confirmed track goes on at a score this far below `track.evidence.confirm`. Its earlier hits are reported
# if their own scores were no more than this far below it.
HOLDING, HINDSIGHT = 1.5, 6.0
# A tentative tracklet is worth a long wait while it has fewer hits than this, and a score within this of
# `track.evidence.confirm`.
YOUNG, PROMISING = 50, 4.0
# The limits that a target meets if it only lasts.
GROWING = ("track.min_travel", "track.min_length", "track.min_hits")


@dataclass
class Tracker:
    """Takes each frame's observation in `update`, and returns the frames whose tracks are now final.

    A confirmed track's hits go into their frames, which wait in `frames` while any of their hits is in doubt.
    """

    settings: TrackSettings
    min_confidence: float
    first_id: int = 1

    def __post_init__(self) -> None:
        self.next_id = self.first_id
        self.clock = Clock(self.settings.link.max_gap)
        self.tracklets: list[Tracklet] = []
        self.loose: list[Hit] = []
        # The frames and log-odds of the recent hits that never joined a tracklet.
        self.clutter: deque[tuple[int, float]] = deque()
        self.frames: deque[TrackedFrame] = deque()
        self.frame, self.tick, self.camera, self.shape = -1, -1.0, 0j, (0, 0)
        self.losses = Losses()
        # The numbers of the last frames that showed new pictures, and what the latest of those held.
        self.fresh: deque[int] = deque(maxlen=LOOSE_FRAMES + 1)
        self.places: list[complex] = []
        self.last_given = TrackedFrame([], 0j, -2.0)

    def update(self, observation: Observation | None, time: float | None) -> list[TrackedFrame]:
        """Take the next frame, or None for one that could not be read. `time` is in seconds."""
        self.frame += 1
        self.frames.append(TrackedFrame([], self.camera, self.tick))
        hits = self._look(observation) if observation else []
        change = observation.change if observation else None
        readings = self.clock.readings(time, change, is_same=self._are_as_before(hits))
        if readings == [0]:
            return self._repeat()
        self.places = [hit.place for hit in hits]
        self.losses.note_frame(hits, self.tracklets)
        self.fresh.append(self.frame)
        if readings[0] > self.settings.link.max_gap + 1:
            self._end_all()
        clutter = self._clutter(hits)
        elapsed = self._elapsed(readings, hits, clutter)
        self.tick += elapsed
        for hit in hits:
            hit.tick = self.tick
        for tracklet in self.tracklets:
            tracklet.filter.predict(elapsed, self.settings.link.acceleration)
        if self.settings.camera.enabled:
            self._follow_sudden_pan(hits)
        self.frames[-1].tick, self.frames[-1].camera = self.tick, self.camera
        self._start(self._link(hits, clutter))
        self._judge([one for one in self.tracklets if one.last.frame == self.frame])
        self._end([one for one in self.tracklets if self._is_over(one)])
        return self._settled()

    def close(self) -> list[TrackedFrame]:
        """End every track, and return the frames that still wait."""
        self._end_all()
        frames, self.frames = list(self.frames), deque()
        return [self._given(frame) for frame in frames]

    def warnings(self) -> list[str]:
        """All that the user should know so far."""
        return self.losses.warnings(self.settings, self.tracklets, self.loose, self.frame + 1, self.shape)

    def _look(self, observation: Observation) -> list[Hit]:
        """Follow the camera to the new frame, and return its hits."""
        if observation.is_cut or (self.shape != observation.shape and any(self.shape)):
            self.losses.cuts += 1
            self._end_all()
        if observation.follows_gap:
            self._end_all()
        self.shape = observation.shape
        if observation.motion != NO_MOTION:
            self._follow_camera(observation.motion)
        if observation.is_crowded:
            self.losses.note_key("track.max_candidates")
        least_odds = logit(self.min_confidence)
        hits = [Hit.of(one, self.frame, self.settings, least_odds) for one in observation.candidates]
        still = [(hit.candidate.moving < 0) / (1 + math.exp(-hit.odds - 1)) for hit in hits]
        total = sum(still)
        for hit, own in zip(hits, still, strict=True):
            hit.rivals = total - own
        return hits

    def _follow_camera(self, motion: Affine) -> None:
        centre = complex(*self.shape[::-1]) / 2
        self.camera += centre - carried(centre, motion)
        for tracklet in self.tracklets:
            tracklet.follow_camera(motion)
        for hit in self.loose:
            hit.now = carried(hit.now, motion)

    def _follow_sudden_pan(self, hits: list[Hit]) -> None:
        shift, witnesses = sudden_pan(self.tracklets, hits, self.shape)
        if witnesses:
            self._follow_camera((1, 0, shift.real, 0, 1, shift.imag))
        if witnesses == 1:
            # A lone target may as well have darted off.
            for tracklet in self.tracklets:
                tracklet.filter.velocity_variance += bool(tracklet.track) * abs(shift / 2) ** 2

    def _are_as_before(self, hits: list[Hit]) -> bool:
        likely = (hit.place for hit in hits if hit.odds > 1)
        return all(any(abs(place - old) < SAME_PLACE for old in self.places) for place in likely)

    def _repeat(self) -> list[TrackedFrame]:
        """A frozen picture is no new evidence, so it changes no track."""
        for tracklet in self.tracklets:
            if tracklet.reported and tracklet.reported.frame == self.frame - 1:
                tracklet.reported = replace(tracklet.reported, frame=self.frame)
        self._end([one for one in self.tracklets if self._is_over(one)])
        return self._settled()

    def _clutter(self, hits: list[Hit]) -> Array:
        """Count each hit's `strays`, and return the log-density of clutter that is like it."""
        strays, loose = sorted(odds for _, odds in self.clutter), sorted(hit.odds for hit in self.loose)
        counts, frames = [], min(max(self.frame, LOOSE_FRAMES), CLUTTER_FRAMES)
        for hit in hits:
            hit.strays = (len(strays) - bisect.bisect_left(strays, hit.odds - 1)) / frames
            # Unassigned hits of the last few frames raise the chance of a false link. They are not counted as
            # clutter yet, because they may be a flock that has just come into view.
            waiting = (len(loose) - bisect.bisect_left(loose, hit.odds - 1)) / frames
            counts.append(hit.strays + waiting + LEAST_CLUTTER + WEAK_CLUTTER / (1 + math.exp(hit.odds + 1)))
        return np.log(np.array(counts) / max(math.prod(self.shape), 1))

    def _elapsed(self, readings: list[int], hits: list[Hit], clutter: Array) -> int:
        """The clock's first reading, unless the moving tracklets fit another one better."""
        movers = [one for one in self.tracklets if one.motion or one.cues.odds > 0]
        if len(readings) == 1 or not movers or not hits:
            return readings[0]
        fits = [
            link_ratios(movers, hits, clutter, reading).max(axis=1, initial=0).sum() for reading in readings
        ]
        fits[0] += OVERRULE
        return readings[int(np.argmax(fits))]

    def _link(self, hits: list[Hit], clutter: Array) -> list[Hit]:
        """Give the tracklets their hits, and return the rest."""
        links: dict[int, int] = {}
        if hits and self.tracklets:
            ratios = link_ratios(self.tracklets, hits, clutter)
            links = assignment(ratios, self.tracklets)
        hosts = {row: hits[column] for row, column in links.items() if self.tracklets[row].cues.odds > 0}
        shared = set()
        for row, tracklet in enumerate(self.tracklets):
            if row in links:
                continue
            if (host := self._host_of(tracklet, hosts)) is None:
                tracklet.missed += 1
            else:
                tracklet.merged += 1
                shared.add(host)
        for row, column in links.items():
            self.tracklets[row].add(hits[column], ratios.item(row, column), is_shared=row in shared)
        linked = set(links.values())
        return [hit for column, hit in enumerate(hits) if column not in linked]

    def _host_of(self, tracklet: Tracklet, hosts: dict[int, Hit]) -> int | None:
        """The tracklet whose blob has merged with this one's, if any."""
        link = self.settings.link
        if tracklet.missed or tracklet.merged >= link.max_merged or tracklet.cues.odds <= 0:
            return None
        distances = {
            row: abs(hit.place - tracklet.filter.position) - hit.size / 2 for row, hit in hosts.items()
        }
        nearest = min(distances, key=distances.__getitem__, default=None)
        return nearest if nearest is not None and distances[nearest] <= link.merge_distance else None

    def _start(self, new: list[Hit]) -> None:
        """Start tracklets from the hits that continue none."""
        earlier = [hit for hit in self.loose if hit.frame >= self.fresh[0]]
        self.clutter += [(hit.frame, hit.odds) for hit in self.loose if hit.frame < self.fresh[0]]
        while self.clutter and self.clutter[0][0] < self.frame - CLUTTER_FRAMES:
            self.clutter.popleft()
        new.sort(key=lambda hit: -hit.odds)
        new = new[: LOOSE_WEAK + sum(hit.odds > 0 for hit in new)]
        found = []
        if self.settings.min_hits < 3:
            found = [([hit], math.inf) for hit in new if hit.odds > 0]
        elif new and new[0].odds > LEAST_START_ODDS and earlier and earlier[0].frame < earlier[-1].frame:
            fastest = max(FASTEST * self.shape[1], self.settings.link.max_speed)
            found = starts(new, earlier, self._clutter(earlier), fastest)
        self.tracklets += [Tracklet.of(hits, ratio, self.settings) for hits, ratio in found]
        taken = {id(hit) for hits, _ in found for hit in hits}
        self.loose = [hit for hit in earlier + new if id(hit) not in taken]

    def _judge(self, tracklets: list[Tracklet]) -> None:
        """Score the tracklets that have a new hit, and report those that are targets."""
        for tracklet, score in zip(tracklets, scores([one.cues for one in tracklets]), strict=True):
            tracklet.score = tracklet.last.score = score
        # Of the targets in one group, the oldest track is the body, or else the brightest.
        bodies: dict[int | None, Tracklet] = {}
        tracks = {one.track: one for one in self.tracklets if one.track}
        for tracklet in sorted(tracklets, key=lambda one: (one.track or math.inf, -one.last.magnitude)):
            group, is_target = tracklet.last.candidate.group, self._is_target(tracklet)
            body = None if group is None else bodies.get(group)
            # While its body is not seen, nothing shows whether it is still a part.
            whole = tracks.get(tracklet.body)
            if body or not (whole and whole.last.frame < self.frame):
                tracklet.note_body(body)
            if is_target and not tracklet.track and not dropped_by(tracklet, self.shape):
                self._confirm(tracklet, tracks)
            if not tracklet.is_part and (is_target or tracklet.track):
                bodies.setdefault(group, tracklet)
                if is_target and tracklet.track:
                    self._report(tracklet)

    def _confirm(self, tracklet: Tracklet, tracks: dict[int, Tracklet]) -> None:
        """Give a target a new track, unless its object has one among `tracks`."""
        whole = tracks.get(tracklet.body) if tracklet.is_part else tracklet.lost_beneath(tracks.values())
        if whole and tracklet.outdoes(whole):
            tracklet.take_over(whole)
            tracks[tracklet.track] = tracklet
        elif not tracklet.is_part:
            tracklet.track, self.next_id = self.next_id, self.next_id + 1

    def _is_target(self, tracklet: Tracklet) -> bool:
        """Whether its score and its motion make it one, whatever the user's limits say."""
        settings = self.settings
        is_proven = tracklet.score >= settings.evidence.confirm - HOLDING * bool(tracklet.track)
        # One who asks for tracks of under three hits wants each confident detection.
        if not (is_proven or (settings.min_hits < 3 and tracklet.cues.odds > 0)):
            return False
        if tracklet.track:
            return tracklet.motion > 0 or not settings.moving_only
        must_move = settings.moving_only or tracklet.last.candidate.must_move
        return tracklet.has_moved or not (must_move or tracklet.is_stuck)

    def _report(self, tracklet: Tracklet) -> None:
        """Put a track's pending hits into their frames."""
        speed, least = tracklet.speed, self.settings.evidence.confirm - HINDSIGHT
        for hit in tracklet.pending:
            is_new = tracklet.reported is None or hit.frame > tracklet.reported.frame
            if hit.candidate.dropped_by == "input.polarity" and hit.odds > 2:
                self.losses.note_key(hit.candidate.dropped_by)
            if is_new and (hit.score >= least or hit.odds > 0) and not hit.candidate.dropped_by:
                frame, found = self.frames[hit.frame - self.frame - 1], hit.candidate
                frame.candidates.append(
                    Candidate(replace(found.detection, track=tracklet.track), found.pixels)
                )
                frame.speeds[tracklet.track], tracklet.reported = speed, hit
        tracklet.pending.clear()

    def _is_over(self, tracklet: Tracklet) -> bool:
        place, (height, width) = tracklet.filter.position, self.shape
        has_left = tracklet.missed > 1 and not (-1 < place.real < width and -1 < place.imag < height)
        is_stale = self.frame - (tracklet.reported or tracklet.last).frame > longest_gap(self.settings)
        return tracklet.is_lost or has_left or is_stale

    def _end(self, tracklets: list[Tracklet]) -> None:
        for tracklet in tracklets:
            self.losses.note_end(tracklet, self.shape)
            if tracklet.track and self.frames:
                self.frames[-1].ended.append(tracklet.track)
        ended = set(map(id, tracklets))
        self.tracklets = [one for one in self.tracklets if id(one) not in ended]

    def _end_all(self) -> None:
        self._end(self.tracklets)
        self.loose = []

    def _settled(self) -> list[TrackedFrame]:
        """Return the frames before the oldest undecided hit. Hits that have waited too long are dropped."""
        delay = self.settings.delay or math.inf
        patience = min(delay, self.settings.evidence.lag)
        self.loose = [hit for hit in self.loose if self.frame - hit.frame < patience]
        oldest = self.loose[0].frame if self.loose else self.frame + 1
        # A frame that has something to tell waits no longer for doubtful hits.
        first = self.frame + 1 - len(self.frames)
        told = [n for n, one in enumerate(self.frames, first) if one.candidates or one.ended]
        overdue = max((n for n in told if self.frame - n >= patience), default=-1)
        for tracklet in self.tracklets:
            if not tracklet.pending:
                continue
            keep_after = self.frame - patience
            if not tracklet.track and not tracklet.is_part:
                if self._is_target(tracklet) and dropped_by(tracklet, self.shape) in GROWING:
                    # A target that lacks only the length that the user asks for is worth the longest wait.
                    keep_after = self.frame - delay
                elif tracklet.hits < YOUNG and tracklet.score > self.settings.evidence.confirm - PROMISING:
                    keep_after = max(self.frame - delay, overdue)
            tracklet.pending = [hit for hit in tracklet.pending if hit.frame > keep_after]
            if tracklet.pending and not tracklet.last.candidate.dropped_by:
                oldest = min(oldest, tracklet.pending[0].frame)
        for tracklet in self.tracklets:
            if tracklet.pending and tracklet.pending[0].frame < oldest:
                tracklet.pending = [hit for hit in tracklet.pending if hit.frame >= oldest]
        count = oldest - first
        return [self._given(self.frames.popleft()) for _ in range(count)]

    def _given(self, frame: TrackedFrame) -> TrackedFrame:
        """The frame as it goes out. One that repeats a picture repeats its detections."""
        if frame.tick == (last := self.last_given).tick:
            frame.candidates = [one for one in last.candidates if one.detection.track not in last.ended]
            frame.speeds = {track: speed for track, speed in last.speeds.items() if track not in last.ended}
        frame.candidates.sort(key=lambda candidate: -candidate.detection.confidence)
        self.last_given = frame
        return frame
