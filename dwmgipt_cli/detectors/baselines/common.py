"""What several baselines do alike: their grid, and settings that differ only in their default."""

from dataclasses import dataclass, field, fields
from typing import Any

from dwmgipt_cli.detectors.threshold import ThresholdSettings
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.patches import PatchGrid, PatchSettings

# Where the authors cap a growing penalty.
PENALTY_LIMIT = 1e10
# A solver holds ten to twenty arrays of this many numbers.
MOST_ENTRIES = 50_000_000


def patch_grid(
    shape: tuple[int, ...], side: int, step: int, *, to_border: bool = True, copies: int = 1
) -> PatchGrid:
    """A frame's grid, unless `copies` patches at each of its places would exhaust the memory."""
    grid = PatchGrid(shape, PatchSettings(side, step, multi_granularity=False), to_border=to_border)
    count, (height, width) = copies * len(grid.origins), grid.size
    if count * height * width > MOST_ENTRIES:
        raise FrameError(
            f"{count} patches of {height} × {width} pixels need too much memory. "
            "Raise the method's 'step', or lower its 'patch' or 'tiles.size'."
        )
    return grid


def threshold_setting(name: str, default: float) -> Any:
    """One of `ThresholdSettings`, with another default."""
    (declared,) = (one for one in fields(ThresholdSettings) if one.name == name)
    return field(default=default, metadata=declared.metadata)


@dataclass(frozen=True)
class BaselineThreshold(ThresholdSettings):
    """The rule that cuts a baseline's map; docs/baselines.md tells how it was chosen."""

    deviations: float = threshold_setting("deviations", 15.0)


def patch_setting(default: int) -> Any:
    return setting("Side of a patch in pixels; cut to fit a smaller frame.", default=default, low=2, high=512)


def step_setting(default: int) -> Any:
    return setting(
        "Pixels between patches; a step above the side is read as the side.", default=default, low=1
    )


def sparsity_setting(formula: str, default: float) -> Any:
    return setting(
        f"L in λ = {formula}; larger keeps fewer target pixels.", default=default, low=1e-4, high=1e4
    )


def growth_setting(default: float) -> Any:
    return setting("Growth of the penalty in each iteration.", default=default, low=1, high=100)


def offset_setting(default: float) -> Any:
    return setting("Added to the target when its weights are renewed.", default=default, low=1e-6, high=1e3)


def sigma_setting(smoothed: str, default: float) -> Any:
    return setting(f"σ of the 3 × 3 Gaussian that smooths {smoothed}.", default=default, low=0.1, high=100)


def rank_ratio_setting(default: float) -> Any:
    return setting(
        "The rank N counts the singular values that reach this share of the largest.",
        default=default,
        low=1e-3,
        high=1,
    )


def tolerance_setting(measure: str, default: float) -> Any:
    return setting(f"Stop when {measure} is below this.", default=default, low=0, high=1)


def iterations_setting(default: int) -> Any:
    return setting("Most iterations.", default=default, low=1, high=10_000)
