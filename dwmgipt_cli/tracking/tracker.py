"""Follow targets through one recording, a frame at a time, with a fixed lag at most."""

import bisect
import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import AffectsCount
from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.tracking.association import assignment, link_ratios, starts
from dwmgipt_cli.tracking.clock import Clock
from dwmgipt_cli.tracking.observation import NO_MOTION, Observation, TrackedFrame, carried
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
# Shares of the frame's width a frame: the default of `track.link.max_speed`, and the most that is followed.
FAST, FASTEST = 0.25, 0.5
# The time stamps are overruled if another number of dropped frames fits the tracks better by these log-odds.
OVERRULE = 1.0
# In pixels: how far a candidate may shift in a picture that a codec repeats.
SAME_PLACE = 0.5
# Plain skies look related, so a folder of stills seldom shows a greater share of cuts than this.
UNRELATED_SHARE = 0.25
UNRELATED = (
    "many of these frames show another scene than their neighbours, and tracking keeps only targets that "
    "persist. Leave out --track for unrelated stills."
)
# The run warns once so many hits of clear movers were not followed, if they are this share of them all.
UNLINKED_COUNT, UNLINKED_SHARE = 12, 0.25
UNLINKED = (
    "clear movers were left out because they are too brief, or leap too far between frames, to make a track. "
    "Use --track with track.min_hits=1 to keep them."
)
GROWING = ("track.min_travel", "track.min_length", "track.min_hits")
# Nobody sets these in order to lose movers, so even a quiet run reports such a loss.
UNCHOSEN = ("input.polarity", "track.max_candidates", "track.link.max_speed")
REMEDIES = {
    "input.polarity": "Set input.polarity=both to keep bright and dark ones.",
    "track.link.max_speed": "Raise track.link.max_speed to keep them.",
    "track.max_candidates": "Raise track.max_candidates to keep them.",
    "track.max_area": "Raise track.max_area to keep them.",
    "targets.max_area": "Raise targets.max_area to keep them.",
}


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
        self.frame, self.tick, self.camera, self.shape, self.cuts = -1, -1.0, 0j, (0, 0), 0
        self.dropped_by: list[str] = []
        # How many hits were of clear movers, and how many of those were in tracklets that lasted and ended.
        self.clear_hits = self.followed_hits = 0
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
        self.clear_hits += sum(hit.is_clear_mover for hit in hits)
        self.fresh.append(self.frame)
        if readings[0] > self.settings.link.max_gap + 1:
            self._end_all()
        clutter = self._clutter(hits)
        elapsed = self._elapsed(readings, hits, clutter)
        self.tick += elapsed
        self.frames[-1].tick, self.frames[-1].camera = self.tick, self.camera
        for hit in hits:
            hit.tick = self.tick
        for tracklet in self.tracklets:
            tracklet.filter.predict(elapsed, self.settings.link.acceleration)
        self._start(self._link(hits, clutter))
        for tracklet in self.tracklets:
            self._report(tracklet)
        self._end([one for one in self.tracklets if self._is_over(one)])
        return self._settled()

    def close(self) -> list[TrackedFrame]:
        """End every track, and return the frames that still wait."""
        self._end_all()
        frames, self.frames = list(self.frames), deque()
        return [self._given(frame) for frame in frames]

    def warnings(self) -> list[str]:
        """All that the user should know so far."""
        keys = dict.fromkeys(self.dropped_by + [self._strongly_dropped_by(one) for one in self.tracklets])
        said: list[str] = []
        for key in filter(None, keys):
            remedy = REMEDIES.get(key, f"Lower {key} to keep them.")
            text = f"clear movers were left out because of {key}. {remedy}"
            said.append(AffectsCount(text) if key in UNCHOSEN else text)
        live = sum(one.clear_hits for one in self.tracklets) + sum(hit.is_clear_mover for hit in self.loose)
        unlinked = self.clear_hits - self.followed_hits - live
        if not said and unlinked >= max(UNLINKED_COUNT, UNLINKED_SHARE * self.clear_hits):
            said.append(AffectsCount(UNLINKED) if self.settings.moving_only else UNLINKED)
        if (count := self.frame + 1) < (least := self.settings.min_hits) and any(self.shape):
            said.append(
                f"a track takes {least} frames and this has {count}, so nothing is reported yet. "
                f"Leave out {'--moving' if self.settings.moving_only else '--track'}."
            )
        return said + [UNRELATED] * (self.cuts > max(UNRELATED_SHARE * count, 1))

    def _look(self, observation: Observation) -> list[Hit]:
        """Follow the camera to the new frame, and return its hits."""
        if observation.is_cut or (self.shape != observation.shape and any(self.shape)):
            self.cuts += 1
            self._end_all()
        if observation.follows_gap:
            self._end_all()
        self.shape, motion = observation.shape, observation.motion
        if motion != NO_MOTION:
            centre = complex(*self.shape[::-1]) / 2
            self.camera += centre - carried(centre, motion)
            for tracklet in self.tracklets:
                tracklet.follow_camera(motion)
            for hit in self.loose:
                hit.now = carried(hit.now, motion)
        if observation.is_crowded:
            self._note("track.max_candidates")
        least_odds = logit(self.min_confidence)
        hits = [Hit.of(one, self.frame, self.settings, least_odds) for one in observation.candidates]
        still = [(hit.candidate.moving < 0) / (1 + math.exp(-hit.odds - 1)) for hit in hits]
        total = sum(still)
        for hit, own in zip(hits, still, strict=True):
            hit.rivals = total - own
        return hits

    def _are_as_before(self, hits: list[Hit]) -> bool:
        likely = (hit.place for hit in hits if hit.odds > 1)
        return all(any(abs(place - old) < SAME_PLACE for old in self.places) for place in likely)

    def _repeat(self) -> list[TrackedFrame]:
        """A frozen picture is no new evidence, so it changes no track."""
        for tracklet in self.tracklets:
            tracklet.reported += tracklet.reported == self.frame - 1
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
        movers = [one for one in self.tracklets if one.motion or one.odds > 0]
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
        hosts = {row: hits[column] for row, column in links.items() if self.tracklets[row].odds > 0}
        shared = set()
        for row, tracklet in enumerate(self.tracklets):
            if row in links:
                continue
            if (host := self._host_of(tracklet, hosts)) is None:
                tracklet.miss()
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
        if tracklet.missed or tracklet.merged >= link.max_merged or tracklet.odds <= 0:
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
            courses = np.array(
                [one.filter.velocity for one in self.tracklets if one.has_moved and one.score >= 0]
            )
            found = starts(new, earlier, self._clutter(earlier), fastest, courses)
        self.tracklets += [Tracklet.of(hits, ratio, self.settings) for hits, ratio in found]
        taken = {id(hit) for hits, _ in found for hit in hits}
        self.loose = [hit for hit in earlier + new if id(hit) not in taken]

    def _report(self, tracklet: Tracklet) -> None:
        """Confirm the tracklet if it is time, and put its hits into their frames once they count for it."""
        if not tracklet.pending or tracklet.last.frame < self.frame:
            return
        if not tracklet.track:
            if not tracklet.is_target or self._dropped_by(tracklet):
                return
            tracklet.track, tracklet.score, self.next_id = self.next_id, 0.0, self.next_id + 1
        elif sum(hit.evidence for hit in tracklet.pending) < 0 and (
            tracklet.last.odds < 0 or tracklet.reported < self.frame - 1
        ):
            return
        speed = tracklet.speed
        for hit in tracklet.pending:
            if not hit.candidate.dropped_by:
                frame, found = self.frames[hit.frame - self.frame - 1], hit.candidate
                frame.candidates.append(
                    replace(found, detection=replace(found.detection, track=tracklet.track))
                )
                frame.speeds[tracklet.track], tracklet.reported = speed, hit.frame
        tracklet.pending.clear()

    def _dropped_by(self, tracklet: Tracklet) -> str:
        """The setting that keeps a tracklet from being reported, if any."""
        settings, speed, area = self.settings, tracklet.speed, statistics.median(tracklet.areas)
        faults = {
            "track.link.max_speed": speed > (settings.link.max_speed or FAST * max(self.shape)),
            "track.min_speed": speed < settings.min_speed,
            "track.min_area": area < settings.min_area,
            "track.max_area": 0 < settings.max_area < area,
            "track.min_travel": tracklet.travel < settings.min_travel,
            "track.min_length": tracklet.last.frame - tracklet.first.frame + 1 < settings.min_length,
            "track.min_hits": tracklet.hits < settings.min_hits,
        }
        return tracklet.last.candidate.dropped_by or next((key for key, fails in faults.items() if fails), "")

    def _strongly_dropped_by(self, tracklet: Tracklet) -> str:
        is_clear = tracklet.has_moved and tracklet.hits >= 5 and tracklet.odds > 2
        return self._dropped_by(tracklet) if is_clear and not tracklet.track else ""

    def _note(self, key: str) -> None:
        if key and key not in self.dropped_by:
            self.dropped_by.append(key)

    def _is_over(self, tracklet: Tracklet) -> bool:
        place, (height, width) = tracklet.filter.position, self.shape
        has_left = tracklet.missed > 1 and not (-1 < place.real < width and -1 < place.imag < height)
        is_stale = tracklet.track > 0 and self.frame - tracklet.reported > longest_gap(self.settings)
        return tracklet.is_lost or has_left or is_stale

    def _end(self, tracklets: list[Tracklet]) -> None:
        for tracklet in tracklets:
            self._note(self._strongly_dropped_by(tracklet))
            if tracklet.track or tracklet.hits > self.settings.evidence.lag:
                self.followed_hits += tracklet.clear_hits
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
        for tracklet in self.tracklets:
            if tracklet.pending:
                # A target that lacks only the length that the user asks for is worth a longer wait.
                is_growing = (
                    not tracklet.track and tracklet.is_target and self._dropped_by(tracklet) in GROWING
                )
                lag = delay if is_growing else patience
                tracklet.pending = [hit for hit in tracklet.pending if self.frame - hit.frame < lag]
            if tracklet.pending and not tracklet.last.candidate.dropped_by:
                oldest = min(oldest, tracklet.pending[0].frame)
        count = len(self.frames) - (self.frame + 1 - oldest)
        for tracklet in self.tracklets:
            if tracklet.pending and tracklet.pending[0].frame < oldest:
                tracklet.pending = [hit for hit in tracklet.pending if hit.frame >= oldest]
        return [self._given(self.frames.popleft()) for _ in range(count)]

    def _given(self, frame: TrackedFrame) -> TrackedFrame:
        """The frame as it goes out. One that repeats a picture repeats its detections."""
        if frame.tick == (last := self.last_given).tick:
            frame.candidates = [one for one in last.candidates if one.detection.track not in last.ended]
            frame.speeds = {track: speed for track, speed in last.speeds.items() if track not in last.ended}
        frame.candidates.sort(key=lambda candidate: -candidate.detection.confidence)
        self.last_given = frame
        return frame
