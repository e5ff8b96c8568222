"""A run of linked candidates, and the evidence that it is a target.

Clutter can explain a tracklet in two ways: as a spot of the scene that only looks like a target, or as
unrelated specks that line up by chance. Each hit's evidence is its log-likelihood ratio against the better of
the two. The sum is tested as in Page's CUSUM.
"""

import itertools
import math
from collections import deque
from dataclasses import dataclass, field

from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.tracking.kalman import Kalman
from dwmgipt_cli.tracking.observation import Affine, Candidate, carried
from dwmgipt_cli.tracking.settings import TrackSettings

# No candidate counts for more log-odds than this, since consecutive frames share their errors.
SUREST = 4.0
# The most that a tentative tracklet must make up for its past, so that known clutter stays out.
DEBT = 8.0
# Motion is judged over the last so many hits: a few for a quick target, and many for a slow one.
SPANS = (3, 5, 9, 17, 33, 63)
# Where the verifier sees motion too, this share of `track.evidence.travel` is enough.
SEEN_SHARE = 0.4
# What hardly moves in the picture is a mover only if the verifier's log-odds of that are above this.
FOLLOWED_ODDS = 1.5
# The camera's measured motion may be out by this share of itself, as parallax makes it.
DRIFT = 0.08
# A steady mover's middle hit is within this share of its way from the middle of that way.
STEADY = 0.3
# A tracklet's `motion` score rises with each steady step and falls with each halt. From MOVED on, it counts
# as moving. Once the score has reached FLOWN, it goes on counting as moving however long it hovers.
MOVED, FLOWN = 3.0, 12.0
# A tracklet was once sure if its running mean of log-odds reached this. It is brisk at this speed.
SURE_ODDS, BRISK = 3.0, 3.0
# Lamps come in groups. A still hit loses these log-odds for each factor of e in the still spots of its frame.
CROWDING = 1.0
# The same for stray hits, which show that the detector is too sure on this footage.
STRAYING = 2.0
# Speed is summed over chords of this many periods, since noise lengthens a path of single steps.
CHORD = 6
# A tracklet's size is the median area of this many of its latest hits.
SIZED_HITS = 25


@dataclass(slots=True)
class Hit:
    """A candidate as the tracker sees it. `odds` are its log-odds above those of min_confidence.

    `place` is x + iy in its own frame, and `now` is where that place of the scene shows in the latest frame.
    `noise` is the variance of its place, and `magnitude` the log of its peak. `path` is how far its tracklet
    had moved over the scene by then. `rivals` is how many other still spots its frame seems to hold, and
    `strays` how many hits as confident as this one have lately joined no tracklet, in a frame.
    """

    candidate: Candidate
    frame: int
    tick: float
    place: complex
    now: complex
    size: float
    noise: float
    odds: float
    kind: int
    magnitude: float
    path: complex = 0j
    evidence: float = 0.0
    rivals: float = 0.0
    strays: float = 0.0

    @classmethod
    def of(cls, candidate: Candidate, frame: int, settings: TrackSettings, least_odds: float) -> "Hit":
        found, link = candidate.detection, settings.link
        place, size = complex(found.x, found.y), math.sqrt(found.area)
        noise = link.position_noise**2 + (link.size_noise * size) ** 2
        odds = min(logit(found.confidence) - least_odds, SUREST)
        kind, magnitude = 1 if found.peak >= 0 else -1, math.log(abs(found.peak) + 1e-30)
        return cls(candidate, frame, 0.0, place, place, size, noise, odds, kind, magnitude)

    @property
    def is_clear_mover(self) -> bool:
        return self.odds > SURE_ODDS and self.candidate.moving > SURE_ODDS and not self.candidate.dropped_by


@dataclass
class Tracklet:
    """`pending` are the hits that may still be reported. `track` is 0 until the tracklet is confirmed."""

    settings: TrackSettings
    filter: Kalman
    first: Hit
    last: Hit
    # Recent hits, as their paths over the scene, their places in the picture and their log-odds of moving.
    trail: deque[tuple[complex, complex, float]] = field(default_factory=lambda: deque(maxlen=SPANS[-1]))
    pending: list[Hit] = field(default_factory=list)
    areas: deque[int] = field(default_factory=lambda: deque(maxlen=SIZED_HITS))
    track: int = 0
    score: float = 0.0
    hits: int = 0
    clear_hits: int = 0
    missed: int = 0
    merged: int = 0
    reported: int = 0
    size: float = 0.0
    magnitude: float = 0.0
    odds: float = 0.0
    best_odds: float = 0.0
    motion: float = 0.0
    travel: float = 0.0
    distance: float = 0.0
    chord_start: tuple[float, complex] = (0.0, 0j)

    @classmethod
    def of(cls, hits: list[Hit], against_chance: float, settings: TrackSettings) -> "Tracklet":
        """From its first hits, with their log-likelihood ratio against a chance alignment."""
        first, last = hits[0], hits[-1]
        if elapsed := last.tick - first.tick:
            velocity, variance = (last.now - first.now) / elapsed, 2 * last.noise / elapsed**2
            kalman = Kalman(last.place, velocity, last.noise, variance, last.noise / elapsed)
        else:
            kalman = Kalman(last.place, 0j, last.noise, settings.evidence.travel**2)
        tracklet = cls(settings, kalman, first, last, size=last.size, chord_start=(first.tick, 0j))
        tracklet.magnitude = last.magnitude
        tracklet.odds = sum(hit.odds for hit in hits) / len(hits)
        for hit in hits:
            tracklet._append(hit, hit.now - first.now)
        is_moving = tracklet._weigh_motion()
        for hit in hits:
            hit.evidence = tracklet._appearance(hit, is_moving)
        tracklet.score = min(sum(hit.evidence for hit in hits), against_chance - settings.evidence.chance)
        tracklet.pending = list(itertools.dropwhile(lambda hit: hit.evidence < 0, hits))
        tracklet._bound()
        return tracklet

    def follow_camera(self, motion: Affine) -> None:
        self.filter.position = carried(self.filter.position, motion)
        self.last.now = carried(self.last.now, motion)

    def add(self, hit: Hit, against_chance: float, *, is_shared: bool) -> None:
        """A hit that `is_shared` with another target is the blob of both, and says little of its place."""
        self.filter.update(hit.place, hit.noise + is_shared * self.settings.link.merge_distance**2)
        self._append(hit, self.last.path + hit.place - self.last.now)
        self.size += 0.3 * (hit.size - self.size)
        self.magnitude += 0.3 * (hit.magnitude - self.magnitude)
        self.odds += 0.2 * (hit.odds - self.odds)
        self.best_odds = max(self.best_odds, self.odds)
        self.missed = self.merged = 0
        appearance = self._appearance(hit, self._weigh_motion())
        hit.evidence = min(appearance, against_chance - self.settings.evidence.chance)
        self.score += hit.evidence
        self._bound()

    def miss(self) -> None:
        self.missed += 1
        self.score -= self.settings.evidence.miss
        self._bound()

    @property
    def has_moved(self) -> bool:
        return self.motion >= MOVED

    @property
    def is_lost(self) -> bool:
        if self.track:
            return self.missed > self.settings.link.max_missed or self.score < -self.settings.evidence.lose
        return self.missed > self.settings.link.max_missed_new + 2 * (self.score > 0)

    @property
    def is_target(self) -> bool:
        """Whether the evidence confirms it, whatever the user's limits say."""
        settings = self.settings
        # One who asks for tracks of under three hits wants each confident detection.
        is_proven = self.score >= (settings.evidence.confirm if settings.min_hits >= 3 else 0)
        return is_proven and (self.has_moved or not (settings.moving_only or self.is_stuck))

    @property
    def is_stuck(self) -> bool:
        """Whether it stays put in the picture while the scene moves, and is small or unlike a mover."""
        stuck, (first_path, first_place, _), last = self.settings.stuck, self.trail[0], self.last
        scene_travel = abs(last.path - first_path - last.place + first_place)
        if not stuck.area or scene_travel < stuck.scene_travel * min(self.hits / 8, 1):
            return False
        if self.size**2 > stuck.area and sum(moving for _, _, moving in self.trail) >= 0:
            return False
        tolerance = stuck.tolerance * max(self.size**2 / stuck.area, 1)
        return sum(abs(place - last.place) <= tolerance for _, place, _ in self.trail) >= 0.6 * len(
            self.trail
        )

    @property
    def speed(self) -> float:
        """Mean pixels a period over the scene."""
        distance = self.distance + abs(self.last.path - self.chord_start[1])
        return distance / max(self.last.tick - self.first.tick, 1)

    def _append(self, hit: Hit, path: complex) -> None:
        hit.path, self.last = path, hit
        self.hits += 1
        self.clear_hits += hit.is_clear_mover
        self.pending.append(hit)
        self.areas.append(hit.candidate.detection.area)
        self.trail.append((path, hit.place, hit.candidate.moving))
        self.travel = max(self.travel, abs(path))
        if hit.tick - self.chord_start[0] >= CHORD:
            self.distance += abs(path - self.chord_start[1])
            self.chord_start = hit.tick, path

    def _bound(self) -> None:
        """A track's score is what it has lost since its best. A tentative one that fails starts again."""
        if self.track:
            self.score = min(self.score, 0)
        elif self.score < 0:
            self.score = max(self.score, -DEBT)
            # Hits that are confident by themselves still count, if it is confirmed before they are given out.
            if self.last.odds < 0 and sum(hit.odds for hit in self.pending) < 0:
                self.pending.clear()
        else:
            self.score = min(self.score, self.settings.evidence.confirm + DEBT)

    def _appearance(self, hit: Hit, is_moving: bool) -> float:
        evidence = self.settings.evidence
        odds = max(hit.odds - STRAYING * math.log1p(hit.strays), min(hit.odds, 0))
        was_sure = self.motion >= FLOWN and self.best_odds >= SURE_ODDS
        if is_moving:
            # A slow spot shows each frame the same errors, so its course says little unless it was once sure.
            pace = 1 if was_sure else min(abs(self.filter.velocity) / BRISK, 1)
            bonus = evidence.moving * (1.5 if self.motion >= FLOWN else 1)
            return pace * max(odds / 2 + bonus, odds) + (1 - pace) * (odds - evidence.still)
        if was_sure:
            return hit.odds + evidence.holding
        if self.track and self.settings.moving_only and not self.motion:
            return -1.0
        return (
            odds
            - CROWDING * math.log1p(hit.rivals)
            - evidence.still * (self.best_odds < SURE_ODDS or not self.track)
        )

    def _weigh_motion(self) -> bool:
        """Whether it now advances steadily over the scene, and does not stay put in the picture."""
        trail, travel, advance = self.trail, self.settings.evidence.travel, 0.0
        new = trail[-1]
        for span in SPANS:
            if span > len(trail) or advance >= 1:
                break
            middle, old = trail[-1 - span // 2], trail[-span]
            over_scene, in_picture = new[0] - old[0], new[1] - old[1]
            seen, plain = min(old[2], middle[2], new[2]), travel + 0.3 * self.size
            least = SEEN_SHARE * travel + 0.1 * self.size if seen > 0 else plain
            least += DRIFT * abs(over_scene - in_picture)
            # A target that the camera follows hardly moves in the picture, but so does changing text.
            least_in_picture = SEEN_SHARE * travel / 2 if seen > FOLLOWED_ODDS else plain
            # Half the way must take half the time, which a hop between two spots does not.
            is_steady = abs(middle[0] - old[0] - over_scene / 2) <= STEADY * abs(over_scene)
            if is_steady and max(abs(in_picture), abs(new[1] - middle[1])) >= least_in_picture:
                advance = abs(over_scene) / least
        if self.motion < FLOWN:
            self.motion = self.motion + min(advance, MOVED) if advance >= 1 else max(self.motion - 0.5, 0)
        return advance >= 1
