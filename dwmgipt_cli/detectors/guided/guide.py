"""Run the solver in a window around each spot, starting from a guess at the spot's extent."""

from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.priors.peaks import Peaks
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.admm import Solution, SolverSettings, solve
from dwmgipt_cli.tensor.patches import PatchGrid, PatchSettings

# Half a grey level: a spot lower than this is rounding, and must not be divided by.
LEAST_HEIGHT = 0.5


@dataclass(frozen=True)
class GuideSettings:
    window: int = setting(
        "Side of the window solved around a spot. With the learned prior it grows for a large one.",
        low=12,
        high=256,
        unit="px",
    )
    smoothing: float = setting(
        "Gaussian σ that takes the noise off a window before it is opened.", low=0.1, high=5, unit="px"
    )
    opening: float = setting("Side of the opening that removes a spot, in σ + 1.", low=1, high=20)
    support_level: float = setting(
        "The support holds what is above this share of a spot's height.", low=0, high=1
    )
    support_margin: float = setting(
        "Pixels by which the support is grown; the learned prior grows a large target's by more.",
        low=0,
        high=10,
        unit="px",
    )
    warm_start: bool = setting("Start from a background whose support is filled from around it.")
    fill_blurs: tuple[float, ...] = setting(
        "Gaussian σ of that fill; each backs up the one before.", low=0.5, high=20, unit="px"
    )
    outside_prior: float = setting(
        "The prior outside the support, or at its rim for the learned prior; on the spot it is 1.",
        low=1e-9,
        high=1,
    )
    scale: float = setting(
        "What the solver sees as 1, in norms of the window's tensor; for `classic`, in heights of the spot.",
        low=1e-3,
        high=1e3,
    )


@dataclass(frozen=True)
class Split:
    """A stack of windows in grey levels, and the part of each that is not low-rank background."""

    tops: Array
    lefts: Array
    windows: Array
    smooth: Array
    grain: Array
    support: Array
    target: Array
    summits: stack.Pixels
    solution: Solution | None

    def regions(self) -> list[tuple[slice, slice]]:
        return stack.regions(self.tops, self.lefts, self.windows.shape[1:])


def filled(windows: Array, support: Array, blurs: tuple[float, ...]) -> Array:
    """The weighted mean of the pixels outside the support; a wider blur takes over deep inside it."""
    known = (~support).astype(np.float32)
    parts = np.concatenate([windows * known, known])
    total = sum(1e-3**rank * stack.blur(parts, sigma) for rank, sigma in enumerate(blurs))
    values, weights = np.split(np.asarray(total), 2)
    return values / (weights + 1e-12)


def solve_on_support(
    windows: Array,
    support: Array,
    raised: Array,
    heights: Array,
    settings: GuideSettings,
    patch: PatchSettings,
    solver: SolverSettings,
) -> tuple[Array, Solution]:
    """T for a stack of windows (n, rows, columns) in grey levels, with a prior that is high on `support`.

    T starts as `raised` there. `heights` (n, 1, 1) are the spots' own, which set each window's unit.
    """
    grid, unit = PatchGrid(windows.shape[1:], patch), settings.scale * heights
    prior = np.where(support, np.float32(1), np.float32(settings.outside_prior))
    start = raised * (support & settings.warm_start)
    data, weights, guess = np.split(grid.to_tensors(np.concatenate([windows / unit, prior, start / unit])), 3)
    solution = solve(data, weights, grid.unfolding_widths, solver, guess)
    return grid.to_images(solution.target) * unit, solution


def split_windows(
    grey: Array, spots: Peaks, settings: GuideSettings, patch: PatchSettings, solver: SolverSettings
) -> Split:
    """Solve Eq. 21 in one window for each spot, all at once."""
    windows, tops, lefts = stack.cut_windows(grey, spots.rows, spots.columns, settings.window)
    windows -= windows.mean(axis=(1, 2), keepdims=True)
    smooth = stack.blur(windows, settings.smoothing)
    sides = (settings.opening * (np.exp(spots.cues["scale"]) + 1)).astype(int) | 1
    raised = windows - stack.each(stack.opened, smooth, sides, sides)
    summits = stack.highest_near(raised, (np.arange(len(spots)), spots.rows - tops, spots.columns - lefts), 2)
    heights = np.maximum(raised[summits], LEAST_HEIGHT)[:, None, None]
    core = stack.connected_to(raised >= settings.support_level * heights, summits)
    support = stack.distance_from(core) <= settings.support_margin
    raised = windows - filled(windows, support, settings.fill_blurs)
    target, solution = solve_on_support(windows, support, raised, heights, settings, patch, solver)
    return Split(
        tops,
        lefts,
        windows,
        smooth,
        stack.grain(windows),
        support,
        target,
        stack.highest_near(target, summits, 1),
        solution,
    )
