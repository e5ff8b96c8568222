"""A run of linked candidates, and the cues from which its score is made."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.tracking.kalman import Kalman
from dwmgipt_cli.tracking.observation import Affine, Candidate, carried
from dwmgipt_cli.tracking.score import Cues
from dwmgipt_cli.tracking.settings import TrackSettings

# No log-odds count for more than this, since consecutive frames share their errors.
SUREST = 4.0
# A running mean gives a new hit at least this weight.
MEMORY = 0.12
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
# A tracklet's `motion` rises with each steady step and falls with each halt. From MOVED on, it counts as
# moving. Once it has reached FLOWN, it goes on counting as moving however long it hovers.
MOVED, FLOWN = 3.0, 12.0
# A track passes to a part of its object whose score is this much higher.
BETTER_PART = 3.0
# Speed is summed over chords of this many periods, since noise lengthens a path of single steps.
CHORD = 6
# A tracklet's area is the median of this many of its latest hits.
SIZED_HITS = 25


@dataclass(slots=True)
class Hit:
    """A candidate as the tracker sees it. `odds` are its log-odds above those of min_confidence.

    `place` is x + iy in its own frame, and `now` is where that place of the scene shows in the latest frame.
    `noise` is the variance of its place, and `magnitude` the log of its peak's size. `rivals` and `strays`
    are the counts behind the cues of those names. `score` is its tracklet's, just after it was added.
    """

    candidate: Candidate
    frame: int
    tick: float
    place: complex
    now: complex
    size: float
    noise: float
    odds: float
    sign: int
    magnitude: float
    rivals: float = 0.0
    strays: float = 0.0
    score: float = math.inf

    @classmethod
    def of(cls, candidate: Candidate, frame: int, settings: TrackSettings, least_odds: float) -> "Hit":
        found, link = candidate.detection, settings.link
        place, size = complex(found.x, found.y), math.sqrt(found.area)
        noise = link.position_noise**2 + (link.size_noise * size) ** 2
        odds = min(logit(found.confidence) - least_odds, SUREST)
        sign, magnitude = 1 if found.peak >= 0 else -1, math.log(abs(found.peak) + 1e-30)
        return cls(candidate, frame, 0.0, place, place, size, noise, odds, sign, magnitude)

    @property
    def flux(self) -> float:
        """The log of its light, roughly."""
        return self.magnitude + 2 * math.log(self.size)

    @property
    def is_clear_mover(self) -> bool:
        return min(self.odds, self.candidate.moving) > SUREST - 1 and not self.candidate.dropped_by


@dataclass
class Tracklet:
    """`pending` are the hits that may still be reported. `track` is 0 until the tracklet is confirmed.

    `path` is how far it has moved over the scene. `reported` is the last hit that went out, and `attached`
    the share of its recent hits that were parts of another track, the last of which was `body`. `missed` and
    `merged` count the frames since its last hit in which it was absent, or hidden in another's blob.
    """

    settings: TrackSettings
    filter: Kalman
    first: Hit
    last: Hit
    # Recent hits, as their paths over the scene, their places in the picture and their log-odds of moving.
    trail: deque[tuple[complex, complex, float]] = field(default_factory=lambda: deque(maxlen=SPANS[-1]))
    pending: list[Hit] = field(default_factory=list)
    areas: deque[int] = field(default_factory=lambda: deque(maxlen=SIZED_HITS))
    cues: Cues = field(default_factory=Cues)
    score: float = 0.0
    track: int = 0
    reported: Hit | None = None
    attached: float = 0.0
    body: int = 0
    hits: int = 0
    clear_hits: int = 0
    missed: int = 0
    merged: int = 0
    size: float = 0.0
    magnitude: float = 0.0
    path: complex = 0j
    motion: float = 0.0
    travel: float = 0.0
    distance: float = 0.0
    chord_start: tuple[float, complex] = (0.0, 0j)

    @classmethod
    def of(cls, hits: list[Hit], ratio: float, settings: TrackSettings) -> "Tracklet":
        """From its first hits, with their log-likelihood ratio against a chance alignment."""
        first, last = hits[0], hits[-1]
        if elapsed := last.tick - first.tick:
            velocity, variance = (last.now - first.now) / elapsed, 2 * last.noise / elapsed**2
            kalman = Kalman(last.place, velocity, last.noise, variance, last.noise / elapsed)
        else:
            kalman = Kalman(last.place, 0j, last.noise, settings.evidence.travel**2)
        tracklet = cls(settings, kalman, first, first, chord_start=(first.tick, 0j))
        for hit in hits:
            tracklet._append(hit, ratio / 2, hit.frame - tracklet.last.frame - 1)
        return tracklet

    def follow_camera(self, motion: Affine) -> None:
        self.filter.position = carried(self.filter.position, motion)
        self.last.now = carried(self.last.now, motion)

    def add(self, hit: Hit, ratio: float, *, is_shared: bool) -> None:
        """A hit that `is_shared` with another target is the blob of both, and says little of its place."""
        self.filter.update(hit.place, hit.noise + is_shared * self.settings.link.merge_distance**2)
        self._append(hit, ratio, self.missed)
        self.missed = self.merged = 0

    def note_body(self, body: "Tracklet | None") -> None:
        """Say whose part the latest hit seems to be. A track's whole past counts, since animals meet."""
        weight = max(1 / max(self.hits - 2, 1), 0 if self.track else MEMORY / 2)
        self.attached += weight * (bool(body) - self.attached)
        if body:
            self.body = body.track

    def lost_beneath(self, tracks: Iterable["Tracklet"]) -> "Tracklet | None":
        """A track that was lost within this object's extent, as happens when an outline changes much."""
        lost = (one for one in tracks if one.missed)
        return next(
            (one for one in lost if abs(one.last.now - self.last.place) < max(one.size, self.size)), None
        )

    def outdoes(self, body: "Tracklet") -> bool:
        """Whether this part now shows the object better than the tracklet that has its track."""
        return body.last.frame < self.last.frame or self.score > body.score + BETTER_PART

    def take_over(self, other: "Tracklet") -> None:
        """Go on as another's track. The other is from now on a part of this one, if it lasts."""
        self.track, self.reported, self.attached = other.track, other.reported, 0.0
        self.first, self.chord_start = other.first, (self.last.tick, self.path)
        self.distance = other.speed * (self.last.tick - other.first.tick)
        self.motion = max(self.motion, other.motion)
        other.track, other.reported, other.attached, other.body = 0, None, 1.0, self.track
        other.pending.clear()

    @property
    def has_moved(self) -> bool:
        return self.motion >= MOVED

    @property
    def flux(self) -> float:
        return self.magnitude + 2 * math.log(self.size)

    @property
    def is_part(self) -> bool:
        return self.attached > 0.5

    @property
    def is_lost(self) -> bool:
        link = self.settings.link
        return self.missed > (
            link.max_missed if self.track else link.max_missed_new + 2 * (self.cues.odds > 0)
        )

    @property
    def is_stuck(self) -> bool:
        """Whether it stays put in the picture while the scene moves, and is small or unlike a mover."""
        stuck, (first_path, first_place, _), place = self.settings.stuck, self.trail[0], self.last.place
        scene_travel = abs(self.path - first_path - place + first_place)
        if not stuck.area or scene_travel < stuck.scene_travel * min(self.hits / 8, 1):
            return False
        if self.size**2 > stuck.area and self.cues.moving >= 0:
            return False
        tolerance = stuck.tolerance * max(self.size**2 / stuck.area, 1)
        return sum(abs(old - place) <= tolerance for _, old, _ in self.trail) >= 0.6 * len(self.trail)

    @property
    def speed(self) -> float:
        """Mean pixels a period over the scene."""
        distance = self.distance + abs(self.path - self.chord_start[1])
        return distance / max(self.last.tick - self.first.tick, 1)

    def _append(self, hit: Hit, ratio: float, missed: int) -> None:
        before, candidate = self.last, hit.candidate
        self.path += (step := hit.now - before.now)
        self.last, self.hits = hit, self.hits + 1
        self.clear_hits += hit.is_clear_mover
        self.pending.append(hit)
        self.areas.append(candidate.detection.area)
        self.trail.append((self.path, hit.place, candidate.moving))
        self.travel = max(self.travel, abs(self.path))
        if hit.tick - self.chord_start[0] >= CHORD:
            self.distance += abs(self.path - self.chord_start[1])
            self.chord_start = hit.tick, self.path
        self.size += max(1 / self.hits, 0.3) * (hit.size - self.size)
        self.magnitude += max(1 / self.hits, 0.3) * (hit.magnitude - self.magnitude)
        advance = self._advance()
        if self.motion < FLOWN:
            self.motion = self.motion + min(advance, MOVED) if advance >= 1 else max(self.motion - 0.5, 0)

        cues, weight = self.cues, max(1 / self.hits, MEMORY)
        cues.latest_odds, cues.latest_fit = hit.odds, min(ratio, 3 * SUREST)
        cues.odds += weight * (hit.odds - cues.odds)
        cues.best_odds = max(cues.best_odds, cues.odds) if self.hits > 3 else cues.odds
        cues.moving += weight * (min(max(candidate.moving, -SUREST), SUREST) - cues.moving)
        cues.single += weight * (candidate.single - cues.single)
        cues.gaps += weight * ((missed > 0) - cues.gaps)
        cues.rivals += weight * (math.log1p(hit.rivals) - cues.rivals)
        cues.strays += weight * (math.log1p(hit.strays) - cues.strays)
        cues.motion = min(self.motion / FLOWN, 1)
        if self.hits > 2:
            weight = max(1 / (self.hits - 2), MEMORY)
            cues.pace += weight * ((advance >= 1) * math.log1p(min(abs(step), 8)) - cues.pace)
            miss = abs(step - self.filter.velocity * (hit.tick - before.tick))
            # The centre of a large object wanders with its outline.
            usual = 2 + abs(self.filter.velocity) + hit.size**2 / 4
            cues.jitter += weight * (math.log1p(4 * miss / usual) - cues.jitter)

    def _advance(self) -> float:
        """At least 1 if it now advances steadily over the scene, and does not stay put in the picture."""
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
        return advance
