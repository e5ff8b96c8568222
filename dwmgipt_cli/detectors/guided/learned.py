"""The default: a network says where to solve, the paper's solver runs there, and its T is cut into masks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.guided.evidence import CUES, confidence_of, evidence_of
from dwmgipt_cli.detectors.guided.guide import LEAST_HEIGHT
from dwmgipt_cli.detectors.guided.learned_settings import LearnedSettings
from dwmgipt_cli.detectors.guided.solved import SolvedSpot
from dwmgipt_cli.detectors.levels import Levels, adaptive_levels
from dwmgipt_cli.detectors.protocol import Blob, Maps
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.detectors.split import Windows, joined, solve_windows
from dwmgipt_cli.priors.learned.network import FIELD, load_network, odds_of
from dwmgipt_cli.priors.learned.proposals import Proposals, propose
from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.priors.peaks import Peaks

# The network's log-odds for a pixel count up to this much either way.
SUREST_PIXEL = 8.0
_UNREAD = ("solver.scale", "guide.smoothing", "guide.opening", "guide.support_level", "learned.solver_cues")


@dataclass(frozen=True)
class SolvedWindows:
    """Solved windows, and what their masks are cut by. Each image is (windows, rows, columns).

    `eligible` is where a mask may lie, `pixel_cues` has what `PixelWeights` names, and `summits` are the
    peaks of T. `cues` has each window's evidence.
    """

    windows: Windows
    summits: stack.Pixels
    eligible: Array
    pixel_cues: dict[str, Array]
    cues: dict[str, Array]

    def regions(self) -> list[tuple[slice, slice]]:
        return self.windows.regions()

    def masks(self, learned: LearnedSettings) -> Array:
        """T is cut at a share of its peak, which is lower where the network is surer. A mask may be empty."""
        weights, cues = learned.outline, self.pixel_cues
        odds = weights.bias + weights.network * cues["network"] + weights.share * cues["share"]
        best = stack.highest(np.where(self.eligible, odds, -np.inf))
        return stack.connected_to((odds > 0) & self.eligible, best) & self.eligible

    def blobs(self, learned: LearnedSettings) -> Iterator[tuple[int, Blob]]:
        """Each window that has a mask, by its place in the batch."""
        windows, masks = self.windows, self.masks(learned)
        confidence = confidence_of(self.cues, learned).tolist()
        for i in np.flatnonzero(masks.any(axis=(1, 2))).tolist():
            yield i, Blob(*windows.pixels(masks, i), confidence[i], windows.pixels(windows.own, i))

    def judged(self, learned: LearnedSettings) -> Iterator[SolvedSpot]:
        """The blobs with their cues, for fitting."""
        windows, regions = self.windows, self.regions()
        for i, blob in self.blobs(learned):
            cues = {name: float(self.cues[name][i]) for name in CUES}
            yield SolvedSpot(blob, cues, regions[i], windows.target[i], windows.own[i], None)


def _extents(proposals: Proposals, spots: Peaks) -> list[Blob]:
    blobs, names = [], ("top", "left", "height", "width", "number")
    for top, left, height, width, number in zip(*(spots.cues[name].tolist() for name in names), strict=True):
        rows, columns = np.nonzero(proposals.extents[top : top + height, left : left + width] == number)
        blobs.append(Blob(rows + top, columns + left, 0.0))
    return blobs


def _with_cues(windows: Windows, proposals: Proposals, spots: Peaks, cues: dict[str, Array]) -> SolvedWindows:
    numbers, odds = (
        np.array([one[at] for at in windows.regions()]) for one in (proposals.extents, proposals.outline)
    )
    extent = numbers == spots.cues["number"][windows.indices, None, None]
    summits = stack.highest(np.where(extent, windows.target, -1))
    peaks = windows.target[summits][:, None, None]
    share = np.minimum(windows.target / np.maximum(peaks, LEAST_HEIGHT), 1)
    # Beyond its extent, a mask keeps clear of its neighbours, so that no two masks touch.
    eligible = extent | ((numbers == 0) & ~stack.grown(windows.others))
    eligible &= (share > 0) & (peaks >= LEAST_HEIGHT)
    pixel_cues = {"network": np.clip(odds, -SUREST_PIXEL, SUREST_PIXEL), "share": share}
    return SolvedWindows(
        windows, summits, eligible, pixel_cues, {name: cue[windows.indices] for name, cue in cues.items()}
    )


@dataclass(frozen=True)
class LearnedDetector:
    settings: DetectorSettings
    threshold_section = None
    is_calibrated = True
    context = FIELD

    def __post_init__(self) -> None:
        # So that a wrong file stops a run before its first frame.
        if self.settings.learned.network:
            load_network(self.settings.learned.network)

    def levels(self, frame: Array) -> Levels:
        return adaptive_levels(frame)

    def proposals(self, grey: Array) -> tuple[Proposals, Peaks]:
        """All that the network proposes, and the spots that have a chance of reaching `min_confidence`."""
        learned = self.settings.learned
        proposals = propose(odds_of(grey, learned.network, learned.least_search))
        least = logit(self.settings.min_confidence) - learned.screening_margin
        return proposals, proposals.spots[proposals.spots.cues["odds"] >= least]

    def _solved(
        self, grey: Array, proposals: Proposals, spots: Peaks, cues: dict[str, Array]
    ) -> list[SolvedWindows]:
        # A likely neighbour is no background, even if it is not reported.
        every = proposals.spots
        beside = every[(every.cues["odds"] > 0) & ~np.isin(every.cues["number"], spots.cues["number"])]
        extents = _extents(proposals, spots) + _extents(proposals, beside)
        batches = solve_windows(grey, extents, [1] * len(extents), self.settings, len(spots))
        return [_with_cues(windows, proposals, spots, cues) for windows in batches]

    def candidates(self, grey: Array) -> list[SolvedWindows]:
        """A solved window for each spot that has a chance, for fitting. No fitted weight changes them."""
        proposals, spots = self.proposals(grey)
        return self._solved(grey, proposals, spots, evidence_of(grey, proposals, spots))

    def find(self, grey: Array) -> Maps:
        learned = self.settings.learned
        proposals, spots = self.proposals(grey)
        cues = evidence_of(grey, proposals, spots)
        confidence = confidence_of(cues, learned)
        is_sure = confidence >= self.settings.min_confidence
        batches = self._solved(
            grey, proposals, spots[is_sure], {name: cue[is_sure] for name, cue in cues.items()}
        )
        found = {int(one.windows.indices[i]): blob for one in batches for i, blob in one.blobs(learned)}
        blobs = [found[index] for index in sorted(found)]

        score = np.zeros(grey.shape, np.float32)
        for extent, own in zip(_extents(proposals, spots[~is_sure]), confidence[~is_sure], strict=True):
            score[extent.rows, extent.columns] = own
        for blob in blobs:
            score[blob.rows, blob.columns] = blob.confidence
        signs = [int(index in found) for index in range(is_sure.sum())]
        return replace(joined([one.windows for one in batches], signs, grey.shape), blobs=blobs, score=score)

    def reads(self, key: str) -> bool:
        if key.startswith("learned.confidence."):
            return key.rpartition(".")[2] in ("bias", *CUES)
        sections = ("learned.", "guide.", "patch.", "solver.")
        return key.startswith(("method", "prior", "min_confidence", *sections)) and key not in _UNREAD

    def lenient(self, share: float) -> Self:
        """The screening is tightened to match, so the same spots are weighed."""
        settings = self.settings
        least = settings.min_confidence * share
        margin = settings.learned.screening_margin + logit(least) - logit(settings.min_confidence)
        learned = replace(settings.learned, screening_margin=margin)
        return type(self)(replace(settings, min_confidence=least, learned=learned))
