"""One run of linked candidates: where it is heading, and what it has shown so far. Places are x + iy."""

import math
from typing import NamedTuple

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.tracking.evidence import Hit, Judge, Track
from dwmgipt_cli.tracking.motion import Motion
from dwmgipt_cli.tracking.settings import TrackSettings
from dwmgipt_cli.tracking.stuck import Anchor


class Candidate(NamedTuple):
    """A possible target in its frame.

    With the motion prior, `alone` is the single frame's confidence and `novelty` the log-odds of being new.
    """

    place: complex
    area: int
    confidence: float
    alone: float | None = None
    novelty: float | None = None


class Moment(NamedTuple):
    """A frame's number, its time and that `elapsed` since the last, in periods; 0 if it repeats the last.

    `camera` is how far the view has moved, and `motion` the homography from the last frame, if measured.
    """

    frame: int
    time: int
    elapsed: int
    camera: complex
    motion: Array | None


class Chain:
    """Candidates that follow from one another: a target, or just as well a spot of the scene."""

    def __init__(
        self,
        number: int,
        place: complex,
        camera: complex,
        strength: float,
        settings: TrackSettings,
        threshold: float,
    ) -> None:
        """`threshold` is the log-odds of min_confidence."""
        self.number, self.link, self.min_hits = number, settings.link, settings.min_hits
        # What takes this chain's place in the frame to the scene; under roll and zoom, each has its own.
        self.camera, self._threshold, start = camera, threshold, place + camera
        self.noise = self.link.position_noise**2
        self.motion = Motion(start, self.noise, (self.link.max_speed / self.link.gate) ** 2)
        self.anchor, self.judge = Anchor(settings.stuck), Judge(number, settings)
        self.last, self.strength = start, strength
        # How many times the model's variance this chain's surprises have been of late.
        self.unrest = 1.0
        self._has_flowed = False
        self.hits = self.missed = self.merged = 0

    @property
    def is_established(self) -> bool:
        return self.hits >= self.min_hits

    @property
    def is_lost(self) -> bool:
        return self.missed > (self.link.max_missed if self.is_established else self.link.max_missed_new)

    @property
    def spread(self) -> float:
        """The variance of the next position, on each axis."""
        return (self.motion.position_variance + self.noise) * self.unrest

    def predict(self, moment: Moment, flow: list[float] | None) -> None:
        """Go on to the next frame. `flow` is its homography's cells."""
        if flow is None:
            self.camera = self.camera if self._has_flowed else moment.camera
        else:
            a, b, c, d, e, f, g, h, i = flow
            x, y = (place := self.motion.position - self.camera).real, place.imag
            if (depth := g * x + h * y + i) > 0:
                self.camera += place - complex(a * x + b * y + c, d * x + e * y + f) / depth
            self._has_flowed = True
        for _ in range(moment.elapsed):
            self.motion.predict(self.link.acceleration**2)

    def extend(
        self, moment: Moment, found: Candidate, strength: float, strays: float, *, shared: bool
    ) -> None:
        """`strays` is the number per pixel of like candidates that come from nowhere."""
        link, place, spread = self.link, found.place + self.camera, self.spread
        surprise = abs(place - self.motion.position) ** 2 / spread
        misfit = surprise / 2 + math.log(spread / self.noise) if self.hits else 0.0
        # The area that the prediction leaves open.
        room = 2 * math.pi * spread * math.exp(min(surprise, link.gate**2) / 2)
        luck = math.log(room * strays) if self.hits and room * strays else -math.inf
        alone = strength if found.alone is None else logit(found.alone) - self._threshold
        novelty = None if found.novelty is None else found.novelty - self._threshold
        is_held = not moment.elapsed and self.hits > 0
        when, where = (moment.frame, moment.time, is_held), (found.place, place, found.area)
        odds = found.confidence, strength, alone
        self.judge.add(Hit(*when, *where, *odds, novelty, misfit, luck, self.missed))
        self.anchor.add(found.place, found.area, self.camera)
        # A blob of two targets is at neither's place, so both go on as they were.
        if not shared and not is_held:
            self.noise = link.position_noise**2 + link.size_noise**2 * found.area
            if surprise > link.gate**2:
                self.motion.jump(place, self.noise)
            elif self.hits:
                self.motion.update(place, self.noise)
            # Only confident candidates widen the gate, or a chain of noise would feed itself.
            unrest = self.unrest * min(surprise, link.gate**2) / 2 if strength >= 0 else 1.0
            self.unrest = max(1.0, self.unrest + link.adaptation * (unrest - self.unrest))
            self.strength += link.adaptation * (strength - self.strength)
            self.merged = 0
        self.last, self.hits, self.missed = found.place, self.hits + 1, 0

    def finish(self) -> list[Track]:
        return [] if self.anchor.is_stuck else self.judge.finish()

    def provisional(self) -> list[Track]:
        return [] if self.anchor.is_stuck else self.judge.confirmed()
