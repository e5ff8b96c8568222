"""Split a frame into background and targets around given extents: Eq. 21, in a window around each one.

Stills and tracked frames both come here. The extents stand in for the paper's steering kernel.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.guided.guide import GuideSettings, filled
from dwmgipt_cli.detectors.guided.supports import Supports, supports_of
from dwmgipt_cli.detectors.protocol import Blob, Maps
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.tensor.admm import Iteration, SolverSettings, solve
from dwmgipt_cli.tensor.patches import PatchGrid, PatchSettings

AnySettings = TypeVar("AnySettings", bound=DetectorSettings)

# Windows solved together: enough to share the overhead, few enough to stay in the cache.
BATCH = 32
# A window grows in steps until it leaves this much background on each side of the support, in pixels.
ROOM, GROWTH = 2, 15

# The other detectors' settings are made for other tensors, so their tracked frames are split with these,
# which are those of configs/default.yaml.
GUIDE = GuideSettings(
    window=30,
    smoothing=0.7,
    opening=4.5,
    support_level=0.3,
    support_margin=1.5,
    warm_start=False,
    fill_blurs=(1.4, 6.0),
    outside_prior=0.06,
    scale=0.24,
)
PATCH = PatchSettings(size=15, step=15, multi_granularity=True)
SOLVER = SolverSettings(
    scale=255.0,
    sparsity=0.1,
    penalty_ratio=1.1,
    sparse_penalty=0.018,
    data_penalty=0.09,
    penalty_growth=2.1,
    multiplier_start=0.0,
    auto_weights=True,
    weight_smoothing=1.0,
    weight_floor=1e-6,
    reweighting=True,
    reweighting_offset=0.25,
    one_sided=True,
    tolerance=2.0e-4,
    max_iterations=200,
)


def with_usual_solver(settings: AnySettings) -> AnySettings:
    return replace(settings, guide=GUIDE, patch=PATCH, solver=SOLVER)


@dataclass(frozen=True)
class Windows:
    """Solved windows of one size. `indices` says which extents they are, and `tops` and `lefts` where.

    The images are (windows, rows, columns): `own` is a window's own support, `others` those of its
    neighbours, and `target` is T on `own`, in grey levels and never negative.
    """

    indices: Array
    tops: Array
    lefts: Array
    own: Array
    others: Array
    target: Array
    history: list[Iteration]
    converged: bool | None

    def regions(self) -> list[tuple[slice, slice]]:
        return stack.regions(self.tops, self.lefts, self.own.shape[1:])

    def pixels(self, masks: Array, index: int) -> tuple[Array, Array]:
        """The frame's rows and columns of one window's mask."""
        rows, columns = np.nonzero(masks[index])
        return rows + self.tops[index], columns + self.lefts[index]


def _solved(
    grey: Array, supports: Supports, indices: Array, signs: Array, side: int, settings: DetectorSettings
) -> Windows:
    guide = settings.guide
    rows, columns = (supports.boxes[indices, :2] + supports.boxes[indices, 2:]).T // 2
    windows, tops, lefts = stack.cut_windows(grey, rows, columns, side)
    owner, nearness = (
        stack.cut_windows(one, rows, columns, side)[0] for one in (supports.owner, supports.nearness)
    )
    free, own = owner > 0, owner == indices[:, None, None] + 1
    windows = (windows - windows.mean(axis=(1, 2), keepdims=True)) * signs[indices, None, None]
    # The nuclear norm pulls B towards 0, and T would get what B loses. So the smooth part of the background
    # is set aside, and D holds the texture and the targets.
    detail = windows - filled(windows, free, (*guide.fill_blurs, side / 4))
    prior = np.float32(guide.outside_prior) ** np.where(free, 1 - nearness, np.float32(3))  # Wp

    grid = PatchGrid(windows.shape[1:], settings.patch)
    data, prior = np.split(grid.to_tensors(np.concatenate([detail, prior])), 2)
    # In this unit the solver takes the same course for a faint point as for a large, hot body.
    unit = guide.scale * np.maximum(np.linalg.norm(data, axis=1, keepdims=True), 1e-3)
    start = grid.to_tensors(detail * free) / unit if guide.warm_start else None
    solution = solve(
        data / unit, np.maximum(prior, 1e-9), grid.unfolding_widths, settings.solver, start, separately=True
    )
    target = np.maximum(grid.to_images(solution.target * unit), 0) * own
    return Windows(indices, tops, lefts, own, free & ~own, target, solution.history, solution.converged)


def solve_windows(
    grey: Array, extents: Sequence[Blob], signs: Sequence[int], settings: DetectorSettings, count: int
) -> Iterator[Windows]:
    """A window for each of the first `count` extents, in a float32 (rows, columns) frame of grey levels.

    The other extents are no background either, but their light is not wanted.
    """
    if not count:
        return
    supports = supports_of(grey, extents, signs, settings.guide.support_margin)
    lack = (
        (supports.boxes[:count, 2:] - supports.boxes[:count, :2]).max(axis=1)
        + 2 * ROOM
        - settings.guide.window
    )
    sides = settings.guide.window + GROWTH * np.maximum(-(-lack // GROWTH), 0)
    for side, indices in stack.batches(sides, BATCH):
        yield _solved(grey, supports, indices, np.array(signs, np.float32), side, settings)


def joined(batches: Sequence[Windows], signs: Sequence[int], shape: tuple[int, ...]) -> Maps:
    """The frame's target map, without the extents whose sign is 0. It has converged if every window has."""
    target, prior = np.zeros(shape, np.float32), np.zeros(shape, bool)
    for batch in batches:
        for index, region, own, light in zip(
            batch.indices, batch.regions(), batch.own, batch.target, strict=True
        ):
            target[region] += signs[index] * light
            prior[region] |= own
    if not batches:
        return Maps(target, prior=prior)
    slowest = max(batches, key=lambda batch: (batch.converged is False, len(batch.history)))
    return Maps(target, None, prior, len(slowest.history), slowest.converged, slowest.history)


def split_around(
    grey: Array, blobs: Sequence[Blob], signs: Sequence[int], settings: DetectorSettings
) -> Maps:
    """The maps of a frame whose targets are known. A sign is 1 for a bright blob and −1 for a dark one.

    The blobs come back in their order, each with its `support`. A dark target is negative in the map.
    """
    if (settings.method, settings.prior, settings.learned.from_solver) != ("dwmgipt", "learned", True):
        settings = with_usual_solver(settings)
    batches, blobs = list(solve_windows(grey, blobs, signs, settings, len(blobs))), list(blobs)
    for batch in batches:
        for i, index in enumerate(batch.indices):
            blobs[index] = replace(blobs[index], support=batch.pixels(batch.own, i))
    return replace(joined(batches, signs, grey.shape), blobs=blobs)
