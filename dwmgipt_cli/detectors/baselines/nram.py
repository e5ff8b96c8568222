"""Non-convex rank approximation: Zhang, Peng, Zhang, Cao and Peng, Remote Sensing 10(11), 2018."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.linalg import norm

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines import common
from dwmgipt_cli.detectors.protocol import Maps
from dwmgipt_cli.priors.steering import unit_range
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.shrinkage import map_singular_values

# The inner loop, which finds the background's singular values.
INNER_ITERATIONS = 100
INNER_TOLERANCE = 1e-6


@dataclass(frozen=True)
class NramSettings(common.BaselineThreshold):
    patch: int = common.patch_setting(50)
    step: int = common.step_setting(10)
    sparsity: float = common.sparsity_setting("L/√min(m, n)", 1.0)
    edge_cost: float = setting(
        "β·√min(m, n); larger puts less in the edge part.", default=3.0, low=1e-4, high=1e4
    )
    gamma: float = setting(
        "γ; smaller brings the penalty closer to the rank.", default=0.002, low=1e-6, high=1e3
    )
    weight_divisor: float = setting(
        "The weights' constant C is √min(m, n) over this.", default=2.5, low=1e-3, high=1e3
    )
    reweighting_offset: float = common.offset_setting(0.04)
    penalty: float = setting("Starting μ over √min(m, n).", default=3.0, low=1e-4, high=1e4)
    penalty_growth: float = common.growth_setting(1.1)
    tolerance: float = common.tolerance_setting("the relative residual", 1e-7)
    max_iterations: int = common.iterations_setting(1000)


def nram(grey: Array, settings: NramSettings) -> Maps:
    """Split the matrix of patches into a low-rank background, a sparse target and a few patches of edges."""
    patches = common.patch_grid(grey.shape, settings.patch, settings.step)
    stack = patches.cut(grey)
    low, span = float(grey.min()), float(np.ptp(grey))
    *parts, iterations, converged = _solve(unit_range(stack).reshape(len(stack), -1), settings)
    background, target = (patches.paste(part.reshape(stack.shape)) * span for part in parts)
    return Maps(target, background + low, iterations=iterations, converged=converged)


def _solve(data: Array, settings: NramSettings) -> tuple[Array, Array, int, bool]:
    """ADMM on D = B + T + E, where D is (patches, pixels of one) in 0–1. `multiplier` is Y/μ."""
    root = math.sqrt(min(data.shape))
    penalty, gamma, enough = settings.penalty * root, settings.gamma, settings.tolerance * norm(data)
    target, edges, multiplier = np.zeros((3, *data.shape), data.dtype)
    values = np.zeros((1, 0), data.dtype)
    for iteration in range(1, settings.max_iterations + 1):
        goal = data - multiplier
        without_edges = goal - edges
        # A value that was 0 stays 0 unless it passes the penalty's slope there.
        (background,), values = map_singular_values(
            (without_edges - target)[None],
            partial(_background_values, last=values, gamma=gamma, penalty=penalty),
            floor=(1 + gamma) / (gamma * penalty),
            least=len(np.trim_zeros(values[0], "f")),
        )
        target = _sparse_part(without_edges - background, penalty, settings)
        rest = goal - background
        rest -= target
        lengths = np.sqrt(np.einsum("ij,ij->i", rest, rest))[:, None]
        cost = settings.edge_cost / root / penalty
        edges = rest * (1 - cost / np.maximum(lengths, cost))
        renewed = edges - rest
        if norm(renewed - multiplier) <= enough:
            return background, target, iteration, True
        last_penalty, penalty = penalty, min(penalty * settings.penalty_growth, common.PENALTY_LIMIT)
        multiplier = renewed * (last_penalty / penalty)
    return background, target, settings.max_iterations, False


def _background_values(singular: Array, *, last: Array, gamma: float, penalty: float) -> Array:
    """Lower each value by the slope of (1 + γ)σ/(γ + σ) at its last estimate, until they settle."""
    values = np.zeros_like(singular)
    shared = min(singular.shape[1], last.shape[1])
    values[:, values.shape[1] - shared :] = last[:, last.shape[1] - shared :]
    for _ in range(INNER_ITERATIONS):
        slope = (1 + gamma) * gamma / (gamma + values) ** 2
        last, values = values, np.maximum(singular - slope / penalty, 0)
        if np.sum((values - last) ** 2) < INNER_TOLERANCE:
            break
    return values


def _sparse_part(rest: Array, penalty: float, settings: NramSettings) -> Array:
    """A soft threshold of λW, with W = C/(|R| + offset); as in the authors' code, over μ only above 0."""
    cost = settings.sparsity / settings.weight_divisor
    # No entry smaller than this passes either threshold, and that is nearly all of them.
    offset, least_cost = settings.reweighting_offset, min(cost, cost / penalty)
    chosen = np.flatnonzero(np.abs(rest) > (math.sqrt(offset**2 + 4 * least_cost) - offset) / 2)
    entries = rest.flat[chosen]
    threshold = cost / (np.abs(entries) + offset)
    target = np.zeros_like(rest)
    target.flat[chosen] = np.maximum(entries - threshold / penalty, 0) + np.minimum(entries + threshold, 0)
    return target
