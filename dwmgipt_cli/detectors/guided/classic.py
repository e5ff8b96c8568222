"""`classic`: solve in windows around salient spots, then outline and judge each spot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided.confidence import odds_against_noise, window_cues
from dwmgipt_cli.detectors.guided.guide import split_windows
from dwmgipt_cli.detectors.guided.outline import outline, relief_of
from dwmgipt_cli.detectors.guided.solved import SolvedSpot, maps_of
from dwmgipt_cli.detectors.guided.windows import distance_from
from dwmgipt_cli.detectors.guided.zones import RIM
from dwmgipt_cli.detectors.levels import Levels, adaptive_levels
from dwmgipt_cli.detectors.protocol import Blob, Maps
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.priors.logistic import log_odds, logistic, logit
from dwmgipt_cli.priors.peaks import Peaks
from dwmgipt_cli.priors.salience.peaks import find_peaks
from dwmgipt_cli.priors.salience.spots import find_spots

# Windows solved together: enough to share the overhead, few enough to stay in the cache.
BATCH = 16
# Log-odds below which a spot is not even a weak candidate.
HOPELESS = -6.0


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
        for i, region in enumerate(split.regions()):
            if ceiling[i] < HOPELESS or (taken[region] & touching[i]).any():
                continue
            taken[region] |= masks[i]
            rows, columns = np.nonzero(masks[i])
            blob = Blob(rows + region[0].start, columns + region[1].start, float(confidence[i]))
            own_cues = dict(zip(cues, table[i], strict=True))
            yield SolvedSpot(blob, own_cues, region, targets[i], split.support[i], split.solution)


@dataclass(frozen=True)
class ClassicDetector:
    settings: DetectorSettings
    threshold_section = None
    is_calibrated = True
    context = 32

    def levels(self, frame: Array) -> Levels:
        return adaptive_levels(frame)

    def find(self, grey: Array) -> Maps:
        settings = self.settings
        spots = find_spots(find_peaks(grey, settings.salience), settings.spots, settings.min_confidence)
        return maps_of(solve_spots(grey, spots, settings), grey.shape, settings.min_confidence)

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
