"""Score a detector at many thresholds from one run on each frame."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.levels import byte_levels
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.detectors.threshold import ThresholdSettings, adaptive_threshold
from dwmgipt_cli.pipeline.frame import bright_views
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.stream import searched
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.scoring.matching import Counts, components, count_frame, spots_of
from dwmgipt_cli.tuning.examples import Example

CONFIDENCES = (0.02, *(round(0.05 * step, 2) for step in range(1, 20)), 0.98, 0.99)
DEVIATIONS = (3, 5, 7, 10, 15, 20, 30, 45, 70)
PEAK_FRACTIONS = (0, 0.2, 0.4, 0.6, 0.8)


@dataclass(frozen=True)
class Scored:
    """One frame: its counts at each of `cuts`, and each candidate's confidence and whether it hit."""

    at_cuts: list[Counts]
    verdicts: list[tuple[float, bool]]


def cuts(settings: Settings) -> list[dict[str, float]]:
    """The thresholds to try, as changes to the settings."""
    if detector_for(settings).is_calibrated:
        return [{"min_confidence": least} for least in CONFIDENCES]
    section = detector_for(settings).threshold_section
    return [
        {f"{section}.deviations": deviations, f"{section}.peak_fraction": fraction}
        for deviations in DEVIATIONS
        for fraction in PEAK_FRACTIONS
    ]


def _score_confidences(example: Example, lenient: Settings) -> Scored:
    result = searched(Picture(example.frame), lenient, example.ignore)
    blobs, spots = result.blobs, spots_of(result.detections)
    mask = np.zeros_like(example.truth)
    with_best = [count_frame(mask, example.labels)]
    for count, blob in enumerate(blobs, 1):
        mask[blob.rows, blob.columns] = True
        with_best.append(count_frame(mask, example.labels, spots[:count]))
    centroids = np.array([(blob.columns.mean(), blob.rows.mean()) for blob in blobs]).reshape(-1, 2)
    hits = example.labels.hit_by(centroids)
    false = example.labels.is_false(centroids, hits)
    return Scored(
        [with_best[sum(blob.confidence >= least for blob in blobs)] for least in CONFIDENCES],
        [
            (blob.confidence, index in hits)
            for index, blob in enumerate(blobs)
            if index in hits or false[index]
        ],
    )


def _masks_at_cuts(frame: Array, settings: Settings, ignore: Array | None) -> Iterator[Array]:
    score = searched(Picture(frame), settings, ignore).score / byte_levels(frame[np.isfinite(frame)]).unit
    own = operator.attrgetter(str(detector_for(settings).threshold_section))(settings)
    least = own.least_level(bright_views(frame, settings, ignore)[0])
    rules = (ThresholdSettings(k, least, fraction) for k in DEVIATIONS for fraction in PEAK_FRACTIONS)
    return (score > adaptive_threshold(score, rule) for rule in rules)


def score_cuts(example: Example, settings: Settings) -> Scored:
    if detector_for(settings).is_calibrated:
        return _score_confidences(example, replace(settings, min_confidence=min(CONFIDENCES)))
    masks = _masks_at_cuts(example.frame, settings, example.ignore)
    return Scored([count_frame(mask, example.labels) for mask in masks], [])


def spots_at_cuts(frame: Array, settings: Settings, ignore: Array | None) -> list[Array]:
    """For each of `cuts`, the x, y and area of every detection, as (detections, 3)."""
    if not detector_for(settings).is_calibrated:
        return [np.column_stack(components(mask)) for mask in _masks_at_cuts(frame, settings, ignore)]
    found = searched(Picture(frame), replace(settings, min_confidence=min(CONFIDENCES)), ignore).detections
    return [spots_of([one for one in found if one.confidence >= least]) for least in CONFIDENCES]


def totals(scored: Sequence[Scored]) -> list[Counts]:
    """The counts at each cut, summed over frames."""
    return [sum(column, Counts()) for column in zip(*(frame.at_cuts for frame in scored), strict=True)]
