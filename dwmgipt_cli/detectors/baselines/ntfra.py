"""Non-convex tensor fibered rank: Kong, Yang, Cao, Li and Peng, IEEE TGRS 60, 2022.

The updates are those of the authors' code, which depart from a textbook ADMM where noted.
A tensor is (patches, height, width), in grey levels but for the prior, which is in 0–1.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.linalg import norm

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines import common
from dwmgipt_cli.detectors.baselines.structure import corner_strength, estimated_rank, reweighted
from dwmgipt_cli.detectors.protocol import Maps
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.shrinkage import map_fourier_slices

# ξ in log(σ + ξ).
LOG_OFFSET = 1e-6
# ρ, which ties the total variation's copies of the background together.
VARIATION_PENALTY = 1.2


@dataclass(frozen=True)
class NtfraSettings(common.BaselineThreshold):
    # Its clutter is nearly as bright as its targets, and lifts the usual threshold above both.
    deviations: float = common.threshold_setting("deviations", 5.0)
    peak_fraction: float = common.threshold_setting("peak_fraction", 0.8)
    patch: int = common.patch_setting(40)
    step: int = common.step_setting(40)
    sparsity: float = common.sparsity_setting("L/√(min(n₁, n₂)·n₃)", 1.0)
    smoothness: float = setting("β, the weight of the total variation.", default=0.05, low=0, high=1e4)
    patch_axis_weight: float = setting(
        "θ: the weight of the rank across patches, when rows and columns have 1.",
        default=1e-5,
        low=0,
        high=1e3,
    )
    rank_ratio: float = common.rank_ratio_setting(0.1)
    frame_sigma: float = common.sigma_setting("the frame", 2.0)
    tensor_sigma: float = common.sigma_setting("the structure tensor", 9.0)
    reweighting_offset: float = common.offset_setting(0.01)
    relaxation: float = setting("Starting μ, the penalty's reciprocal.", default=200.0, low=1e-4, high=1e8)
    penalty_growth: float = common.growth_setting(1.2)
    tolerance: float = common.tolerance_setting("the background's relative change", 1e-4)
    max_iterations: int = setting(
        "Most iterations; reaching it is the usual end.", default=20, low=1, high=100
    )


def ntfra(grey: Array, settings: NtfraSettings) -> Maps:
    """Split the tensor of patches into a smooth background, of low rank along each axis, and a target."""
    patches = common.patch_grid(grey.shape, settings.patch, settings.step)
    prior = corner_strength(grey, settings.frame_sigma, settings.tensor_sigma)
    background, target, iterations, converged = _solve(patches.cut(grey), patches.cut(prior), settings)
    return Maps(patches.paste(target), patches.paste(background), prior, iterations, converged)


def _solve(data: Array, prior: Array, settings: NtfraSettings) -> tuple[Array, Array, int, bool]:
    """`multiplier` is Y/η, and `copy_multipliers` are Mₐ/μₐ."""
    rank = estimated_rank(data, settings.rank_ratio)
    sparsity = settings.sparsity / math.sqrt(min(data.shape[1:]) * len(data))
    shares = [weight / (2 + settings.patch_axis_weight) for weight in (settings.patch_axis_weight, 1, 1)]
    penalty, variation = 1 / settings.relaxation, _Variation(data, settings.smoothness)
    background, target, multiplier, *copy_multipliers = np.zeros((6, *data.shape), data.dtype)
    for iteration in range(1, settings.max_iterations + 1):
        low_rank = sum(
            share * (_log_shrink(background + own, axis, 1 / penalty) - own)
            for axis, (share, own) in enumerate(zip(shares, copy_multipliers, strict=True))
        )
        last, background = background, (low_rank + data - target + multiplier) / 2
        rest = data - background + multiplier
        threshold: Array | float = sparsity / penalty
        if iteration > 1:
            threshold = reweighted(rank * sparsity / penalty, target, prior, settings.reweighting_offset)
        target = np.maximum(rest - threshold, 0)
        if iteration > 1 and norm(background - last) <= settings.tolerance * norm(last):
            return background, target, iteration, True
        last_penalty, penalty = penalty, min(penalty * settings.penalty_growth, common.PENALTY_LIMIT)
        multiplier = (rest - target) * (last_penalty / penalty)
        # ADMM would subtract the low-rank copies here, not the differences.
        for own, differences in zip(copy_multipliers, variation.advance(background), strict=True):
            own += background - differences
            own *= last_penalty / penalty
    return background, target, settings.max_iterations, False


def _log_shrink(tensor: Array, axis: int, weight: float) -> Array:
    """The proximal step of weight·Σ log(σ + ξ) over the Fourier slices along `axis`."""

    def rule(singular: Array) -> Array:
        room = (singular + LOG_OFFSET) ** 2 - 4 * weight
        return np.where(room > 0, (singular - LOG_OFFSET + np.sqrt(np.maximum(room, 0))) / 2, 0)

    return map_fourier_slices(tensor, axis, rule, floor=2 * math.sqrt(weight) - LOG_OFFSET)


def _differences(tensor: Array, axis: int, ends: Array) -> Array:
    """Forward differences along `axis`; the last, which wraps around, is taken from `ends`."""
    wrapped = ends.take([0], axis) - ends.take([-1], axis)
    return np.concatenate([np.diff(tensor, axis=axis), wrapped], axis)


class _Variation:
    """The total variation's side of the problem: Z, Vₐ, and the multipliers Q and Qₐ over ρ."""

    def __init__(self, data: Array, smoothness: float) -> None:
        self.data, self.threshold = data, smoothness / VARIATION_PENALTY
        self.smooth = np.zeros_like(data)
        self.slopes = np.ones((3, *data.shape), data.dtype)
        self.multiplier = np.full_like(data, 1 / VARIATION_PENALTY)
        self.slope_multipliers = self.slopes / VARIATION_PENALTY
        # The authors' spectrum counts the patch axis twice and the columns not at all.
        by_patch = np.sin(np.pi * scipy.fft.fftfreq(len(data)))[:, None, None]
        by_row = np.sin(np.pi * scipy.fft.rfftfreq(data.shape[1]))[:, None]
        self.spectrum = (1 + 8 * by_patch**2 + 4 * by_row**2).astype(data.dtype)

    def advance(self, background: Array) -> list[Array]:
        """Follow the new background, and return Z's differences along each axis."""
        source = background - self.multiplier
        for axis in range(3):
            source += _differences(self.slopes[axis] + self.slope_multipliers[axis], axis, self.smooth)
        self.smooth = scipy.fft.irfft2(
            scipy.fft.rfft2(source, axes=(0, 1)) / self.spectrum, source.shape[:2], axes=(0, 1)
        )
        self.multiplier += self.smooth - background
        differences = [_differences(self.smooth, axis, self.data) for axis in range(3)]
        for axis, difference in enumerate(differences):
            wanted = difference - self.slope_multipliers[axis]
            self.slopes[axis] = np.maximum(wanted - self.threshold, 0)
            self.slope_multipliers[axis] = self.slopes[axis] - wanted
        return differences
