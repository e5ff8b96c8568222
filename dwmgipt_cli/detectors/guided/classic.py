"""The tuned path: solve in windows around salient spots, then outline and judge each spot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided.confidence import RIM, odds_against_noise, window_cues
from dwmgipt_cli.detectors.guided.guide import split_windows
from dwmgipt_cli.detectors.guided.outline import outline, relief_of
from dwmgipt_cli.detectors.guided.windows import distance_from
from dwmgipt_cli.detectors.levels import Levels, adaptive_levels
from dwmgipt_cli.detectors.protocol import Blob, Maps
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.priors.logistic import log_odds, logistic, logit
from dwmgipt_cli.priors.salience.peaks import Peaks, find_peaks
from dwmgipt_cli.priors.salience.spots import find_spots
from dwmgipt_cli.tensor.admm import Solution

# Windows solved together: enough to share the overhead, few enough to stay in the cache.
BATCH = 16
# Log-odds below which a spot is not even a weak candidate.
HOPELESS = -6.0


@dataclass(frozen=True)
class SolvedSpot:
    """One solved spot. `target` and `support` cover the `region` of the frame."""

    blob: Blob
    cues: dict[str, float]
    region: tuple[slice, slice]
    target: Array
    support: Array
    solution: Solution


def solve_spots(grey: Array, spots: Peaks, settings: DetectorSettings) -> Iterator[SolvedSpot]:
    """A candidate for each spot that stands above the noise and does not touch a more salient one."""
    taken = np.zeros(grey.shape, bool)
    for start in range(0, len(spots), BATCH):
        batch = spots[start : start + BATCH]
        split = split_windows(grey, batch, settings.guide, settings.patch, settings.solver)
        relief = relief_of(split, settings.outline)
        masks = outline(relief, settings.outline)
        distance = distance_from(masks)
        cues = batch.cues | window_cues(batch, split, masks, distance, relief.noisiness)
        ceiling = odds_against_noise(cues["significance"], settings.spots.even_significance)
        confidence = logistic(np.minimum(log_odds(settings.confidence, cues), ceiling))
        touching = distance < RIM
        targets = np.maximum(split.target, 0) * (split.support | masks)
        table = np.array(list(cues.values())).T.tolist()
        height, width = masks.shape[1:]
        for i, (top, left) in enumerate(zip(split.tops.tolist(), split.lefts.tolist(), strict=True)):
            region = slice(top, top + height), slice(left, left + width)
            if ceiling[i] < HOPELESS or (taken[region] & touching[i]).any():
                continue
            taken[region] |= masks[i]
            rows, columns = np.nonzero(masks[i])
            blob = Blob(rows + top, columns + left, float(confidence[i]))
            own_cues = dict(zip(cues, table[i], strict=True))
            yield SolvedSpot(blob, own_cues, region, targets[i], split.support[i], split.solution)


def find_guided(grey: Array, settings: DetectorSettings) -> Maps:
    """The blobs are those that are confident enough; the score is every blob's confidence on its pixels."""
    spots = find_spots(find_peaks(grey, settings.salience), settings.spots, settings.min_confidence)
    target, score = np.zeros(grey.shape, np.float32), np.zeros(grey.shape, np.float32)
    prior = np.zeros(grey.shape, bool)
    blobs, first = [], None
    for candidate in solve_spots(grey, spots, settings):
        blob, region = candidate.blob, candidate.region
        first = first or candidate.solution
        prior[region] |= candidate.support
        score[blob.rows, blob.columns] = blob.confidence
        if blob.confidence >= settings.min_confidence:
            blobs.append(blob)
            np.maximum(target[region], candidate.target, out=target[region])
    if first is None:
        return Maps(target, prior=prior, blobs=blobs, score=score)
    return Maps(target, None, prior, len(first.history), first.converged, first.history, blobs, score)


@dataclass(frozen=True)
class ClassicDetector:
    settings: DetectorSettings
    threshold_section = None
    is_calibrated = True
    context = 32

    def levels(self, frame: Array) -> Levels:
        return adaptive_levels(frame)

    def find(self, grey: Array) -> Maps:
        return find_guided(grey, self.settings)

    def reads(self, key: str) -> bool:
        sections = ("salience.", "spots.", "guide.", "patch.", "solver.", "outline.", "confidence.")
        return key.startswith(("method", "prior", "min_confidence", *sections)) and key != "solver.scale"

    def lenient(self, share: float) -> "ClassicDetector":
        """The screening is tightened to match, so the same spots are solved."""
        settings = self.settings
        least = settings.min_confidence * share
        margin = settings.spots.screening_margin + logit(least) - logit(settings.min_confidence)
        spots = replace(settings.spots, screening_margin=margin)
        return ClassicDetector(replace(settings, min_confidence=least, spots=spots))
