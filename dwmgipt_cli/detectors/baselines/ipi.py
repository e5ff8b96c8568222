"""Infrared patch-image model: Gao, Meng, Yang, Wang, Zhou and Hauptmann, IEEE TIP 22(12), 2013."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines import common
from dwmgipt_cli.detectors.protocol import Maps
from dwmgipt_cli.priors.steering import unit_range
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.shrinkage import lowered_by, map_singular_values, soft

# The split has settled when the rank has held for longer than this, and the target's size nearly so.
STEADY_ITERATIONS = 10
STEADY_ENTRIES = 20


@dataclass(frozen=True)
class IpiSettings(common.BaselineThreshold):
    patch: int = common.patch_setting(50)
    step: int = common.step_setting(10)
    cover_border: bool = setting(
        "Add patches over the last rows and columns, which the authors leave out.", default=False
    )
    sparsity: float = common.sparsity_setting("L/√min(m, n)", 1.0)
    relaxation_decay: float = setting("Factor on μ in each iteration.", default=0.9, low=0.01, high=1)
    relaxation_floor: float = setting(
        "Least μ, as a share of the fourth singular value.", default=0.005, low=0, high=1
    )
    rank_limit: float = setting(
        "Stop when the background's rank passes this share of the full rank.", default=0.3, low=0, high=1
    )
    tolerance: float = common.tolerance_setting("the relative size of a step", 1e-7)
    max_iterations: int = common.iterations_setting(1000)


def ipi(grey: Array, settings: IpiSettings) -> Maps:
    """Split the matrix of patches into a low-rank background and a sparse target."""
    patches = common.patch_grid(grey.shape, settings.patch, settings.step, to_border=settings.cover_border)
    stack = patches.cut(grey)
    low, span = float(stack.min()), float(np.ptp(stack))
    *parts, iterations, converged = _solve(unit_range(stack).reshape(len(stack), -1), settings)
    background, target = (patches.median(part.reshape(stack.shape)) * span for part in parts)
    return Maps(
        np.maximum(target, 0),
        np.where(patches.cover() > 0, background + low, grey),
        iterations=iterations,
        converged=converged,
    )


def _solve(data: Array, settings: IpiSettings) -> tuple[Array, Array, int, bool]:
    """Minimise μ·(‖B‖_* + λ‖T‖₁) + ½‖D − B − T‖² by accelerated proximal gradient while μ falls."""
    sparsity = settings.sparsity / math.sqrt(min(data.shape))
    relaxation, fourth = _second_and_fourth_singular_values(data)
    # The gradient step needs only B − T, since B + T is pulled back to D.
    split = last_split = np.zeros_like(data)
    pace = last_pace = 1.0
    steady = last_rank = steady_entries = 0
    for iteration in range(1, settings.max_iterations + 1):
        ahead = split + (last_pace - 1) / pace * (split - last_split)
        towards_background = (data + ahead) / 2
        (background,), values = map_singular_values(
            towards_background[None], lowered_by(relaxation / 2), floor=relaxation / 2, expected=last_rank
        )
        rank = int(np.count_nonzero(values))
        target = soft(data - towards_background, sparsity * relaxation / 2)
        last_split, split = split, background - target
        change = norm(ahead - split) / (math.sqrt(2) * max(1.0, math.hypot(norm(background), norm(target))))
        relaxation = max(settings.relaxation_decay * relaxation, settings.relaxation_floor * fourth)
        last_pace, pace = pace, (1 + math.sqrt(1 + 4 * pace**2)) / 2

        entries = int(np.count_nonzero(target))
        steady, steady_entries = (steady + 1, steady_entries) if rank == last_rank else (0, entries)
        settled = steady > STEADY_ITERATIONS and abs(entries - steady_entries) < STEADY_ENTRIES
        if change <= settings.tolerance or settled or rank > settings.rank_limit * min(data.shape):
            return background, target, iteration, True
        last_rank = rank
    return background, target, settings.max_iterations, False


def _second_and_fourth_singular_values(data: Array) -> tuple[float, float]:
    """A matrix too small to have one of them gives its smallest."""
    _, (values,) = map_singular_values(data[None], lambda singular: singular, floor=math.inf, least=4)
    return float(values[-2:][0]), float(values[0])
