"""Fit a preset to footage in which nothing happens, by adding targets of known size and peak to it.

Every other clip is held out. The rest choose the settings that find most of the added targets within the
false alarms allowed, and the held-out clips then measure those settings beside the starting ones.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dwmgipt_cli import schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.grey import left_out
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.progress import progress
from dwmgipt_cli.readers.selection import parse_roi, region_of
from dwmgipt_cli.scoring.dataset import evenly_spread
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.simulation.injection import LIFETIMES, Target, random_path
from dwmgipt_cli.tuning import trials
from dwmgipt_cli.tuning.completeness import Completeness
from dwmgipt_cli.tuning.footage import fixed_spots, peak_range, plain_movers, radii
from dwmgipt_cli.tuning.trials import AREA, FRAME, NO_DETECTIONS, TRACK, Clip, Search
from dwmgipt_cli.workers.pool import parallel_map

# The diameters of the added targets, in pixels.
SIZES = (1.5, 3, 6, 12)
FALSE_A_FRAME = 1 / 20
# To turn Fa into detections: the pixels of a usual false one.
USUAL_AREA = 10
# So many false alarms must be allowed in the footage before it can show their rate.
ENOUGH_ALARMS = 3
# Movers are in view together, one for so many pixels, within these bounds. A still gets one target, since
# the confidence of each depends on its neighbours.
PIXELS_A_MOVER, MOVERS_AT_ONCE = 40_000, (4, 8)
# A share of the targets found that is too small to count.
SLACK = 0.03
# Above the usual aim, halving the false detections is worth 2 to this power, or 15%, in targets found.
USUAL_PRICE = 0.2


@dataclass(frozen=True)
class Score:
    """`counts` and `false_tracks` are of the footage as it is. `found` judges each added target."""

    counts: Counts
    false_tracks: int
    found: dict[Target, bool]

    @functools.cached_property
    def hits(self) -> int:
        return sum(self.found.values())

    @functools.cached_property
    def curves(self) -> dict[float, Completeness]:
        """By size."""
        by_size = itertools.groupby(sorted(self.found, key=lambda one: one.size), lambda one: one.size)
        groups = {size: list(own) for size, own in by_size}
        return {
            size: Completeness.of([abs(one.peak) for one in own], [self.found[one] for one in own])
            for size, own in groups.items()
        }


@dataclass(frozen=True)
class CameraFit:
    """`before` and `after` are of the held-out clips. `spots` marks the places to ignore from now on."""

    settings: Settings
    spots: Array | None
    before: Score
    after: Score
    movers: list[Array]


@dataclass(frozen=True)
class Aim:
    """At most `max_fa` false pixels a pixel, or else `FALSE_A_FRAME` detections."""

    max_fa: float | None = None
    may_loosen: bool = True

    def allowed(self, counts: Counts) -> float:
        """How many false detections, of the size that these have, the frames may have."""
        if self.max_fa is None:
            return FALSE_A_FRAME * counts.frames
        area = counts.false_pixels / counts.false_objects if counts.false_objects else USUAL_AREA
        return self.max_fa * counts.pixels / area

    def is_met(self, counts: Counts) -> bool:
        return counts.false_objects <= self.allowed(counts)

    def can_be_shown(self, counts: Counts) -> bool:
        """Whether these frames are enough to show that the rate is kept."""
        return self.allowed(replace(counts, false_objects=0)) >= ENOUGH_ALARMS


def is_looser(settings: Settings, start: Settings) -> bool:
    """Each setting that is fitted is the stricter, the higher it is."""
    old: dict[str, Any] = schema.flatten(start)
    return any(new != old[key] and new < old[key] for key, new in schema.flatten(settings).items())


def best_choice(scores: Sequence[Score], looser: Sequence[bool], aim: Aim) -> int:
    """The most targets within the aim, and then the fewest false alarms. The start comes first.

    Going over the aim has a price and is not forbidden, since one spot that looks just like a target would
    otherwise blind the preset.
    """
    start, merits = scores[0], {}
    may_loosen = aim.may_loosen and aim.can_be_shown(start.counts)
    for n, score in enumerate(scores):
        false = score.counts.false_objects
        # Other footage will have other luck, so a change must leave room for a standard error.
        excess = max((false + bool(n) * math.sqrt(false)) / max(aim.allowed(score.counts), 1), 1)
        if score.false_tracks <= start.false_tracks and (not looser[n] or (may_loosen and excess == 1)):
            merits[n] = score.hits / excess ** (USUAL_PRICE if aim.max_fa is None else 1)
    good = [n for n, merit in merits.items() if merit >= (1 - SLACK) * max(merits.values())]
    if 0 in good and not start.false_tracks and aim.is_met(start.counts):
        return 0
    return min(good, key=lambda n: (scores[n].false_tracks, scores[n].counts.false_objects, -scores[n].hits))


def _peaks(least: float, most: float, count: int) -> Array:
    """Evenly spread on a log scale, and each once for every size."""
    return np.geomspace(least, most, count // len(SIZES)).repeat(len(SIZES))


@dataclass
class CameraFitter:
    """Fits the tracking if `start` tracks, and otherwise the threshold, the least area and a mask.

    `targets` are added to the held-out clips, and half as many to the others.
    """

    start: Settings
    clips: Sequence[Clip]
    ignore: Array | None
    aim: Aim
    targets: int
    jobs: int | None = None
    quiet: bool = False
    _movers: Array = field(init=False)

    def fit(self) -> CameraFit:
        start, ignore = self.start, self.ignore
        moving = schema.changed(start, {"track.enabled": True, "track.moving_only": True})
        tracks = self._run(functools.partial(trials.tracked, [moving], ignore), self.clips, "movers")
        movers = [mover for (rows,) in tracks for mover in plain_movers(rows)]
        self._movers = np.concatenate([NO_DETECTIONS, *movers])

        fitted, held = self.clips[::2], self.clips[1::2] or self.clips
        if start.track.enabled:
            spots, choices = None, trials.tracking_choices(start)
            search = functools.partial(trials.tracked, choices, ignore)
        else:
            fitted, held = ([still for clip in half for still in clip.stills()] for half in (fitted, held))
            spots, choices = self._spots(fitted), trials.still_choices(start)
            masked = ignore if spots is None else spots if ignore is None else spots | ignore
            search = functools.partial(trials.detected_at_cuts, start, masked)
        least, most = peak_range([clip.pictures[0] for clip in evenly_spread(fitted, 9)], start)
        scores = self._scores(search, fitted, _peaks(least, most, self.targets // 2), "fitting")
        chosen = best_choice(scores, [is_looser(one, start) for one in choices], self.aim)
        best = choices[chosen]
        # Targets far fainter than any that was found would be wasted.
        found = [abs(one.peak) for n in (0, chosen) for one, is_hit in scores[n].found.items() if is_hit]
        least = max(least, float(np.quantile(found or [least], 0.02)) / 2)

        if start.track.enabled:
            search = functools.partial(trials.tracked, [start, best], ignore)
        else:
            is_changed = best != start or spots is not None
            search = functools.partial(trials.detected, [(start, ignore)] + [(best, masked)] * is_changed)
        scores = self._scores(search, held, _peaks(least, most, self.targets), "held out")
        return CameraFit(best, spots, scores[0], scores[-1], movers)

    def _run(self, search: Search, clips: Sequence[Clip], label: str) -> list[list[Array]]:
        unit = "clip" if len(clips[0].pictures) > 1 else "frame"
        results = parallel_map(search, clips, self.jobs)
        return list(progress(results, len(clips), label=label, unit=unit, quiet=self.quiet))

    def _false(self, clip: Clip, detections: Array) -> Array:
        """A plain mover is no false alarm, or the preset would be fitted to miss it."""
        movers = self._movers[np.isin(self._movers[:, FRAME], clip.frames)]
        return detections[~trials.near(detections, movers, 1.5 * radii(movers)).any(axis=1)]

    def _counts(self, clips: Sequence[Clip], false: Array) -> Counts:
        pictures = [picture for clip in clips for picture in clip.pictures]
        pixels = sum(picture.pixels.size for picture in pictures)
        return Counts(len(pictures), pixels, false_objects=len(false), false_pixels=int(false[:, AREA].sum()))

    def _spots(self, stills: Sequence[Clip]) -> Array | None:
        """A mask is a blind spot, so there is one only if the start has too many false alarms."""
        shape, *others = {picture.pixels.shape for clip in self.clips for picture in clip.pictures}
        if others:
            return None
        found = self._run(functools.partial(trials.detected, [(self.start, self.ignore)]), stills, "clutter")
        false = np.concatenate([self._false(one, rows) for one, (rows,) in zip(stills, found, strict=True)])
        spots = fixed_spots(false, [still.first for still in stills], shape)
        return spots if spots.any() and not self.aim.is_met(self._counts(stills, false)) else None

    def _scores(self, search: Search, clips: Sequence[Clip], peaks: Array, label: str) -> list[Score]:
        """A score for each of the settings that `search` tries."""
        seeded = self._with_targets(clips, peaks)
        scores = []
        for found in zip(*self._run(search, [*clips, *seeded], label), strict=True):
            false = [self._false(clip, rows) for clip, rows in zip(clips, found, strict=False)]
            tracks = sum(len(set(rows[:, TRACK]) - {0}) for rows in false)
            verdicts = {
                target: trials.is_found(target, rows)
                for clip, rows in zip(seeded, found[len(clips) :], strict=True)
                for target in clip.targets
            }
            scores.append(Score(self._counts(clips, np.concatenate(false)), tracks, verdicts))
        return scores

    def _with_targets(self, clips: Sequence[Clip], peaks: Array) -> list[Clip]:
        """Copies of the clips that hold a target of each peak. The sizes take turns."""
        rng, side = np.random.default_rng(len(peaks)), min(min(one.pictures[0].pixels.shape) for one in clips)
        sizes = [size for size in SIZES if size <= max(side / 4, SIZES[0])]
        signs = {"dark": [-1], "both": [-1, 1]}.get(self.start.input.polarity, [1])
        kinds = list(zip(itertools.cycle(sizes), peaks.tolist()))
        rng.shuffle(kinds)
        seeded = []
        for index in itertools.cycle(rng.permutation(len(clips))):
            if not kinds:
                break
            clip, targets = clips[index], []
            searched = self._searched(clip)
            at_once = np.clip(searched.sum() / PIXELS_A_MOVER, *MOVERS_AT_ONCE)
            for _ in range(min(math.ceil(at_once * len(clip.pictures) / np.mean(LIFETIMES)), len(kinds))):
                size, peak = kinds.pop()
                targets.append(
                    Target(size, peak * rng.choice(signs), random_path(clip.frames, searched, size, rng))
                )
            seeded.append(replace(clip, targets=targets))
        return seeded

    def _searched(self, clip: Clip) -> Array:
        """Targets go wherever the user searches, and so also onto the spots that the fit masks."""
        picture, box = clip.pictures[0], parse_roi(self.start.input.roi)
        searched = np.full(picture.pixels.shape, box is None)
        if box:
            searched[region_of(box, searched.shape)] = True
        left = left_out(picture, self.ignore)
        return searched if left is None else searched & ~left
