"""Refit the three fitted parts of `classic`: spot weights, outline and confidence weights."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided.classic import solve_spots
from dwmgipt_cli.detectors.guided.guide import split_windows
from dwmgipt_cli.detectors.guided.outline import OutlineSettings, Relief, outline, relief_of
from dwmgipt_cli.detectors.guided.solved import SolvedSpot
from dwmgipt_cli.detectors.guided.windows import cut_windows
from dwmgipt_cli.pipeline.frame import bright_views
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.priors.logistic import log_odds
from dwmgipt_cli.priors.salience.peaks import Peaks, find_peaks
from dwmgipt_cli.priors.salience.spots import find_spots
from dwmgipt_cli.tuning.candidates import candidate_rows
from dwmgipt_cli.tuning.examples import Example
from dwmgipt_cli.tuning.regression import refit

# Screening should rather pass a false peak than lose a target.
TARGET_SAY = 5.0
# Spots are solved as for this min_confidence, so that the fit sees doubtful ones too.
SCREENING_CONFIDENCE = 0.2
OUTLINE_STEPS = {"level": 0.02, "height_relief": 0.01, "sharpness": 0.05}
# Far from the best, a small step changes no mask, so long ones go first.
OUTLINE_STRIDES = (10, 3, 1)
# Mean IoU, summed over targets, that a step of the outline must gain for each unit of stiffness.
OUTLINE_GAIN = 0.02
MOST_OUTLINES = 1500


@dataclass(frozen=True)
class PeakedFrame:
    """An example in one polarity, with its peaks and the number of the target under each (0: none)."""

    example: Example
    polarity: int
    peaks: Peaks

    def grey(self, settings: Settings) -> Array:
        return bright_views(self.example.frame, settings, self.example.ignore)[self.polarity]


def _labels(truth: Array) -> Array:
    return cv2.connectedComponents(truth.astype(np.uint8))[1].astype(np.float32)


def views_of(example: Example, settings: Settings) -> Iterator[PeakedFrame]:
    near_target = cv2.dilate(_labels(example.truth), np.ones((3, 3), np.uint8))
    for polarity, grey in enumerate(bright_views(example.frame, settings, example.ignore)):
        peaks = find_peaks(grey, settings.salience)
        cues = peaks.cues | {"target": near_target[peaks.rows, peaks.columns]}
        yield PeakedFrame(example, polarity, replace(peaks, cues=cues))


def fit_spots(views: Sequence[PeakedFrame], settings: Settings, stiffness: float) -> Settings:
    """A target needs only one salient peak, so its best stands for it and the others are left out."""
    cues = {name: np.concatenate([view.peaks.cues[name] for view in views]) for name in views[0].peaks.cues}
    owner = np.repeat(np.arange(len(views)), [len(view.peaks) for view in views])
    say = np.array([view.example.weight for view in views])[owner]
    on_target = cues["target"] > 0
    identity = owner * 2**24 + cues["target"].astype(int)
    weights = start = settings.spots.weights
    for _ in range(2):
        salience = log_odds(weights, cues)
        ranked = np.flatnonzero(on_target)[np.argsort(-salience[on_target])]
        best = ranked[np.unique(identity[ranked], return_index=True)[1]]
        # Peaks far below the screening have no pull on the fit, and are most of all peaks.
        rows = np.concatenate(
            [best, np.flatnonzero(~on_target & (salience > settings.spots.least_salience - 3))]
        )
        chosen = {name: cue[rows] for name, cue in cues.items()}
        real = on_target[rows]
        weights = refit(
            start, chosen, real, say[rows] * np.where(real, TARGET_SAY, 1), TARGET_SAY * stiffness
        )
    return replace(settings, spots=replace(settings.spots, weights=weights))


def _solved_targets(
    views: Sequence[PeakedFrame], settings: Settings
) -> Iterator[tuple[Relief, Array, float]]:
    """For each view, the relief and true masks of its targets' best spots, and its weight."""
    for view in views:
        spots = find_spots(view.peaks, settings.spots, SCREENING_CONFIDENCE)
        numbers, first = np.unique(spots.cues["target"], return_index=True)
        if len(spots := spots[first[numbers > 0]]):
            split = split_windows(view.grey(settings), spots, settings.guide, settings.patch, settings.solver)
            labels = cut_windows(
                _labels(view.example.truth), spots.rows, spots.columns, settings.guide.window
            )[0]
            yield (
                relief_of(split, settings.outline),
                labels == spots.cues["target"][:, None, None],
                view.example.weight,
            )


def fit_outline(views: Sequence[PeakedFrame], settings: Settings, stiffness: float) -> Settings:
    """Step the outline's numbers for as long as the targets' mean IoU rises by enough."""
    # Where a spot ends is the labeller's choice, so only real masks have a say.
    real = (view for view in views if view.example.boxes is None and not view.example.made_up)
    labelled = [view for view in real if view.example.truth.any()]
    solved = list(_solved_targets(labelled[:: 1 + len(labelled) // MOST_OUTLINES], settings))

    def merit(candidate: OutlineSettings) -> float:
        total = 0.0
        for relief, truth, weight in solved:
            masks = outline(relief, candidate)
            total += weight * float(
                ((masks & truth).sum(axis=(1, 2)) / (masks | truth).sum(axis=(1, 2))).sum()
            )
        return total

    best, best_merit = settings.outline, merit(settings.outline)
    for stride, (name, step), sign in itertools.product(OUTLINE_STRIDES, OUTLINE_STEPS.items(), (1, -1)):
        while 0 <= (value := round(getattr(best, name) + sign * stride * step, 3)) <= 0.9 + (name == "level"):
            trial = replace(best, **{name: value})
            if (trial_merit := merit(trial)) <= best_merit + OUTLINE_GAIN * stiffness * stride:
                break
            best, best_merit = trial, trial_merit
    return replace(settings, outline=best)


def fit_confidence(views: Sequence[PeakedFrame], settings: Settings, stiffness: float) -> Settings:
    def candidates(view: PeakedFrame) -> list[SolvedSpot]:
        spots = find_spots(view.peaks, settings.spots, SCREENING_CONFIDENCE)
        solved = solve_spots(view.grey(settings), spots, settings)
        # Spots within the noise are judged by that, and not by the weights.
        return [one for one in solved if one.cues["significance"] >= settings.spots.even_significance]

    rows = candidate_rows((view.example, candidates(view)) for view in views)
    return replace(settings, confidence=refit(settings.confidence, *rows, stiffness))


FITS = {"spots": fit_spots, "outline": fit_outline, "confidence": fit_confidence}
