"""Decide which stretches of a chain of linked candidates are a target.

Each candidate adds or takes evidence, and the sum is tested as in Page's CUSUM: a track runs from a low of
the sum to its next high, if that is far enough above. A weak candidate counts for a target only while the
chain moves steadily, since the scene's own bright spots line up from frame to frame as well.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from dwmgipt_cli.tracking.settings import TrackSettings
from dwmgipt_cli.tracking.travel import Travel


class Hit(NamedTuple):
    """A linked candidate. Places are x + iy.

    `time` is in frame periods, and `is_held` says that the frame repeats the last. `strength` is its log-odds
    above min_confidence's: the greater of the single frame's, `alone`, and the motion prior's, `novelty`.
    `misfit` is how much less likely its place was than that of a perfect prediction, and `luck` how likely
    a stray candidate was to be there instead (both logs).
    """

    frame: int
    time: int
    is_held: bool
    in_frame: complex
    in_scene: complex
    area: int
    confidence: float
    strength: float
    alone: float
    novelty: float | None
    misfit: float
    luck: float
    missed: int


@dataclass(frozen=True)
class Track:
    """A confirmed stretch of a chain. `speed` is against the scene; it and `confidence` are means."""

    chain: int
    first: Hit
    last: Hit
    detections: int
    speed: float
    confidence: float


class Judge:
    """Weighs one chain's hits as they come, keeping only the few that show its motion."""

    def __init__(self, chain: int, settings: TrackSettings) -> None:
        self.chain, self.min_hits, self.settings = chain, settings.min_hits, settings.evidence
        self._recent: deque[Hit] = deque(maxlen=2 * self.settings.span + 1)
        self._waiting: deque[Hit] = deque()
        self._tracks: list[Track] = []
        self._moving_only, self._travel = settings.moving_only, Travel()
        # Single frames' evidence, summed; it must do for a chain that has not moved.
        self._alone, self._stands_out = 0.0, False
        self._last_sure: Hit | None = None
        self._restart(0.0)

    def add(self, hit: Hit) -> None:
        self._waiting.append(hit)
        if not hit.is_held:
            self._recent.append(hit)
            self._travel.add(hit.in_scene, hit.in_frame, hit.novelty, hit.area)
        if hit.alone >= 0:
            self._last_sure = hit
        if not self._is_stray(hit):
            # Bounded below, so that a target which comes out of hiding is not held to its past for ever.
            self._alone = max(self._alone + hit.alone - self.settings.still, -self.settings.lose)
        self._stands_out = hit.novelty is None or self._alone >= self.settings.confirm
        if len(self._recent) == self._recent.maxlen or len(self._waiting) > 2 * self.settings.span:
            self._weigh_all_but(self.settings.span)

    def finish(self) -> list[Track]:
        self._weigh_all_but(0)
        return self.confirmed()

    def confirmed(self) -> list[Track]:
        """The tracks that the hits weighed so far make."""
        if not self._travel.is_shown and (self._moving_only or not self._stands_out):
            return []
        return [*self._tracks, self._best] if self._best else self._tracks

    def _is_stray(self, hit: Hit) -> bool:
        """Whether the chain has taken up something else, which says nothing against a spot that has gone."""
        if (sure := self._last_sure) is None or not hit.missed:
            return False
        away = min(abs(hit.in_scene - sure.in_scene), abs(hit.in_frame - sure.in_frame))
        return away > self.settings.travel

    def _restart(self, debt: float) -> None:
        """Begin a new stretch. What a chain lost before must be made up, so known clutter stays out."""
        self._first: Hit | None = None
        self._best: Track | None = None
        self._debt = min(debt, self.settings.lose)
        self._sum = self._highest = self._speeds = self._confidences = 0.0
        self._count = 0

    def _weigh_all_but(self, kept: int) -> None:
        old, middle, new = self._recent[0], self._recent[len(self._recent) // 2], self._recent[-1]
        speed = abs(new.in_scene - old.in_scene) / max(new.time - old.time, 1)
        # Against the sensor too, or a pan would set its fixed pattern moving.
        moving = self._advances(old.in_scene, middle.in_scene, new.in_scene) and self._advances(
            old.in_frame, middle.in_frame, new.in_frame
        )
        while len(self._waiting) > kept:
            hit = self._waiting.popleft()
            # However bright, a candidate proves little where a stray one could have taken its place.
            most = max(-hit.luck - self.settings.chance, -self.settings.chance)
            evidence = max(hit.alone, 0.0) if hit.is_held else min(self._evidence(hit, moving), most)
            self._weigh(hit, evidence, speed)

    def _advances(self, old: complex, middle: complex, new: complex) -> bool:
        """Both halves must move, which one hop between two bright spots does not."""
        return min(abs(new - old), 3 * abs(middle - old), 3 * abs(new - middle)) >= self.settings.travel

    def _evidence(self, hit: Hit, moving: bool) -> float:
        settings = self.settings
        if moving and hit.novelty is not None:
            odds = max(hit.novelty, hit.alone - settings.not_new)
            fit = settings.new + settings.new_weight * odds - settings.misfit_weight * hit.misfit
            return max(fit, hit.strength)
        if moving:
            fit = (
                settings.moving + settings.moving_weight * hit.strength - settings.misfit_weight * hit.misfit
            )
            return max(fit, hit.strength)
        # Seeing the same spot again says little new: it must be confident on average.
        return hit.strength + (settings.holding if self._best and hit.strength < 0 else 0)

    def _weigh(self, hit: Hit, evidence: float, speed: float) -> None:
        self._lose(self.settings.miss * hit.missed)
        self._first = self._first or hit
        self._count += 1
        self._speeds += speed
        self._confidences += hit.confidence
        if evidence < 0:
            self._lose(-evidence)
            return
        self._sum += evidence
        if (
            self._sum >= max(self._highest, self.settings.confirm + self._debt)
            and self._count >= self.min_hits
        ):
            means = self._speeds / self._count, self._confidences / self._count
            self._highest, self._best = self._sum, Track(self.chain, self._first, hit, self._count, *means)

    def _lose(self, evidence: float) -> None:
        self._sum -= evidence
        if self._best is None:
            if self._sum < 0:
                self._restart(self._debt - self._sum)
        elif self._sum < self._highest - self.settings.lose:
            self._tracks.append(self._best)
            self._restart(0.0)
