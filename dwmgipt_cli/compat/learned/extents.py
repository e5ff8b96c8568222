"""Fill or solve a window around each of the network's proposals, and outline its target."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.compat.learned.evidence import evidence_of, matched_significance, search_odds
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.guided.confidence import odds_against_noise
from dwmgipt_cli.detectors.guided.guide import LEAST_HEIGHT, Split, filled, solve_on_support
from dwmgipt_cli.detectors.guided.learned_settings import LearnedSettings, PixelWeights
from dwmgipt_cli.detectors.guided.solved import SolvedSpot
from dwmgipt_cli.detectors.protocol import Blob
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.priors.learned.proposals import Proposals
from dwmgipt_cli.priors.logistic import log_odds, logistic
from dwmgipt_cli.priors.peaks import Peaks
from dwmgipt_cli.tensor.admm import Solution

# Windows solved together: enough to share the overhead, few enough to stay in the cache.
BATCH = 16
# A window grows in steps until it leaves this much background on each side of its spot, in pixels.
ROOM, GROWTH, MOST_STEPS = 12, 30, 3
# An outline stays within this many pixels of the network's extent.
LEEWAY = 2.5
# Two territories are this far apart, which is more than a diagonal step, so no two outlines touch.
BORDERLAND = 1.5
SUREST_PIXEL = 8.0


@dataclass(frozen=True)
class FilledWindows:
    """Windows of one size. Each array has the shape (spots, rows, columns).

    `extent` is the network's, `territory` is what lies clearly nearer to it than to any other proposal,
    and `eligible` the part of that which an outline may take. `pixel_cues` has what `PixelWeights` names.
    `free` is where the solver may put a target. Until it has run, `split.target` is its warm start.
    """

    spots: Peaks
    split: Split
    extent: Array
    territory: Array
    eligible: Array
    free: Array
    pixel_cues: dict[str, Array]

    def outlines(self, weights: PixelWeights) -> Array:
        cues = self.pixel_cues
        odds = weights.bias + weights.network * cues["network"] + weights.share * cues["share"]
        best = stack.highest(np.where(self.extent, odds, -np.inf))
        return stack.connected_to((odds > 0) & self.eligible, best)

    def solved_for(self, chosen: Array, settings: DetectorSettings) -> Split:
        """The split, once the solver has run in the `chosen` windows, if it has not in all."""
        split = self.split
        if split.solution is not None or not chosen.any():
            return split
        target = split.target.copy()
        stacks = (one[chosen] for one in (split.windows, self.free, split.target, self.extent))
        target[chosen], solution = _solve(settings, *stacks)
        return replace(split, target=target, solution=solution)

    @property
    def summits(self) -> stack.Pixels:
        return self.split.summits

    def regions(self) -> list[tuple[slice, slice]]:
        return self.split.regions()

    def judged(
        self, learned: LearnedSettings, solving: DetectorSettings | None = None
    ) -> Iterator[SolvedSpot]:
        """Outline and weigh each spot. With `solving`, the solver gives the accepted ones' maps."""
        split, masks = self.split, self.outlines(learned.outline)
        cues = evidence_of(split, self.spots.cues, self.pixel_cues["share"], masks)
        ceiling = odds_against_noise(matched_significance(split), learned.even_significance)
        confidence = logistic(np.minimum(log_odds(learned.confidence, cues), ceiling))
        if solving:
            split = self.solved_for(confidence >= solving.min_confidence, solving)
        support = (split.support | masks) & self.territory
        targets = np.maximum(split.target, 0) * support
        table = np.array(list(cues.values())).T.tolist()
        for i, region in enumerate(split.regions()):
            rows, columns = np.nonzero(masks[i])
            blob = Blob(rows + region[0].start, columns + region[1].start, float(confidence[i]))
            own_cues = dict(zip(cues, table[i], strict=True))
            yield SolvedSpot(blob, own_cues, region, targets[i], support[i], split.solution)


def _solve(
    settings: DetectorSettings, windows: Array, support: Array, raised: Array, extent: Array
) -> tuple[Array, Solution]:
    heights = np.maximum((raised * extent).max(axis=(1, 2), keepdims=True), LEAST_HEIGHT)
    return solve_on_support(
        windows, support, raised, heights, settings.guide, settings.patch, settings.solver
    )


def _solved(
    grey: Array, proposals: Proposals, spots: Peaks, side: int, settings: DetectorSettings
) -> FilledWindows:
    guide, cues = settings.guide, spots.cues
    # An extent that outgrows the largest window may have no pixel near the middle of its box.
    rows, columns = (
        np.clip(cues[first] + cues[length] // 2, seeds - side // 2 + 1, seeds + side // 2 - 1)
        for first, length, seeds in (("top", "height", spots.rows), ("left", "width", spots.columns))
    )
    windows, tops, lefts = stack.cut_windows(grey, rows, columns, side)
    windows -= windows.mean(axis=(1, 2), keepdims=True)
    numbers, odds = (
        stack.cut_windows(image, rows, columns, side)[0] for image in (proposals.extents, proposals.outline)
    )
    extent = numbers == cues["number"][:, None, None]
    reach, rivals = stack.distance_from(extent), np.where(extent, -np.inf, proposals.odds_by_number[numbers])
    others, territory = rivals > 0, np.ones_like(extent)
    if np.isfinite(rivals).any():
        territory = reach + BORDERLAND < stack.distance_from(np.isfinite(rivals))
        others = stack.distance_from(others) <= guide.support_margin
    support = reach <= guide.support_margin
    raised = windows - filled(windows, support | others, guide.fill_blurs)
    target, solution = raised, None
    if settings.learned.solver_cues:
        target, solution = _solve(settings, windows, support | others, raised, extent)
    summits = stack.highest(np.where(extent, target, -np.inf))
    share = np.clip(target / np.maximum(target[summits], LEAST_HEIGHT)[:, None, None], -0.3, 1)
    smooth = stack.blur(windows, guide.smoothing)
    split = Split(tops, lefts, windows, smooth, stack.grain(windows), support, target, summits, solution)
    pixel_cues = {"network": np.clip(odds, -SUREST_PIXEL, SUREST_PIXEL), "share": share}
    return FilledWindows(
        spots, split, extent, territory, territory & (reach <= LEEWAY), support | others, pixel_cues
    )


def fill_proposals(
    grey: Array, proposals: Proposals, spots: Peaks, settings: DetectorSettings
) -> Iterator[FilledWindows]:
    """Batches that hold each of `spots` once, for a (rows, columns) frame in grey levels."""
    spots = replace(spots, cues=spots.cues | {"search": search_odds(spots, proposals.search)})
    lack = np.maximum(spots.cues["height"], spots.cues["width"]) + 2 * ROOM - settings.guide.window
    sides = settings.guide.window + GROWTH * np.clip(-(-lack // GROWTH), 0, MOST_STEPS)
    for side, indices in stack.batches(sides, BATCH):
        yield _solved(grey, proposals, spots[indices], side, settings)
