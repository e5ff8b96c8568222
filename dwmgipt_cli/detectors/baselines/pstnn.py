"""Partial sum of the tensor nuclear norm: Zhang and Peng, Remote Sensing 11(4), 2019."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines import common
from dwmgipt_cli.detectors.baselines.structure import corner_strength, estimated_rank, reweighted
from dwmgipt_cli.detectors.protocol import Maps
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.shrinkage import map_fourier_slices

# A relative residual this small is single precision's rounding, which more iterations do not remove.
ROUNDING = 1e-6


@dataclass(frozen=True)
class PstnnSettings(common.BaselineThreshold):
    patch: int = common.patch_setting(40)
    step: int = common.step_setting(40)
    sparsity: float = common.sparsity_setting("L/√(min(n₁, n₂)·n₃)", 0.7)
    rank_ratio: float = common.rank_ratio_setting(0.1)
    frame_sigma: float = common.sigma_setting("the frame", 2.0)
    tensor_sigma: float = common.sigma_setting("the structure tensor", 9.0)
    reweighting_offset: float = common.offset_setting(0.01)
    penalty: float = setting("Starting μ.", default=2e-3, low=1e-8, high=1e4)
    penalty_growth: float = common.growth_setting(1.05)
    tolerance: float = common.tolerance_setting("the relative residual", 1e-7)
    max_iterations: int = common.iterations_setting(500)


def pstnn(grey: Array, settings: PstnnSettings) -> Maps:
    """Split the tensor of patches into a background of about a known rank and a target at its corners."""
    patches = common.patch_grid(grey.shape, settings.patch, settings.step)
    prior = corner_strength(grey, settings.frame_sigma, settings.tensor_sigma)
    background, target, iterations, converged = _solve(patches.cut(grey), patches.cut(prior), settings)
    return Maps(patches.paste(target), patches.paste(background), prior, iterations, converged)


def _solve(data: Array, prior: Array, settings: PstnnSettings) -> tuple[Array, Array, int, bool]:
    """ADMM on D = B + T, where D is (patches, height, width) grey levels. `goal` is D − Y/μ."""
    side = min(data.shape[1:])
    rank = min(estimated_rank(data, settings.rank_ratio), side)
    sparsity = settings.sparsity / math.sqrt(side * len(data))
    penalty, enough = settings.penalty, max(settings.tolerance, ROUNDING) * norm(data)
    target, goal, last_entries = np.zeros_like(data), data, 0
    for iteration in range(1, settings.max_iterations + 1):
        background = _lower_beyond_rank(goal - target, rank, 1 / penalty)
        rest = goal - background
        threshold: Array | float = sparsity / penalty
        if iteration > 1:
            threshold = reweighted(rank * sparsity / penalty, target, prior, settings.reweighting_offset)
        target = np.maximum(rest - threshold, 0)
        entries = int(np.count_nonzero(target > 0))
        if entries == last_entries > 0 or norm(data - background - target) <= enough:
            return background, target, iteration, True
        last_penalty, penalty = penalty, min(penalty * settings.penalty_growth, common.PENALTY_LIMIT)
        goal, last_entries = data + (rest - target) * (last_penalty / penalty), entries
    return background, target, settings.max_iterations, False


def _lower_beyond_rank(tensor: Array, rank: int, amount: float) -> Array:
    """Lower all but the `rank` largest singular values of each Fourier slice."""

    def rule(singular: Array) -> Array:
        return np.hstack([np.maximum(singular[:, :-rank] - amount, 0), singular[:, -rank:]])

    return map_fourier_slices(tensor, 0, rule, floor=amount, least=rank)
