"""Refit the outline and the confidence of the detector with the learned prior. The network stays as it is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.detectors.guided.learned import SolvedWindows
from dwmgipt_cli.detectors.registry import learned_detector
from dwmgipt_cli.pipeline.frame import bright_views
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.tuning.candidates import candidate_rows
from dwmgipt_cli.tuning.examples import Example
from dwmgipt_cli.tuning.regression import refit


@dataclass(frozen=True)
class SolvedFrame:
    """An example in one polarity. No fitted weight changes its windows, so they are solved once."""

    example: Example
    batches: list[SolvedWindows]


def views_of(example: Example, settings: Settings) -> Iterator[SolvedFrame]:
    for grey in bright_views(example.frame, settings, example.ignore):
        yield SolvedFrame(example, learned_detector(settings).candidates(grey))


def fit_outline(views: Sequence[SolvedFrame], settings: Settings, stiffness: float) -> Settings:
    """A regression on the pixels in and around the proposals that lie on a true mask."""
    cues, real, say = [], [], []
    # Where a spot ends is the labeller's choice, so only real masks have a say.
    for view in (one for one in views if one.example.boxes is None and not one.example.made_up):
        for batch in view.batches:
            truth = np.array([view.example.truth[region] for region in batch.regions()])
            asked = batch.eligible & truth[batch.summits][:, None, None]
            cues.append({name: cue[asked] for name, cue in batch.pixel_cues.items()})
            real.append(truth[asked])
            # Between counting targets and counting pixels.
            share = np.maximum(asked.sum(axis=(1, 2)), 1) ** -0.5
            say.append(view.example.weight * share[np.nonzero(asked)[0]])
    if not cues:
        return settings
    joined = {name: np.concatenate([own[name] for own in cues]) for name in cues[0]}
    outline = refit(settings.learned.outline, joined, np.concatenate(real), np.concatenate(say), stiffness)
    return replace(settings, learned=replace(settings.learned, outline=outline))


def fit_confidence(views: Sequence[SolvedFrame], settings: Settings, stiffness: float) -> Settings:
    """A cue whose weight is 0 is switched off, and stays so."""
    learned = settings.learned
    cues, real, say = candidate_rows(
        (one.example, [spot for batch in one.batches for spot in batch.judged(learned)]) for one in views
    )
    cues = {
        name: cues.get(name, np.zeros(len(real))) * bool(own)
        for name, own in vars(learned.confidence).items()
    }
    confidence = refit(learned.confidence, cues, real, say, stiffness)
    return replace(settings, learned=replace(learned, confidence=confidence))


FITS = {"outline": fit_outline, "confidence": fit_confidence}
