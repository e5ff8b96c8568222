"""Infrared patch-image model: Gao, Meng, Yang, Wang, Zhou and Hauptmann, IEEE TIP 22(12), 2013."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines import common
from dwmgipt_cli.detectors.protocol import Maps
from dwmgipt_cli.priors.steering import unit_range
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.shrinkage import lowered_by, map_singular_values
from dwmgipt_cli.tensor.subspace import Subspace

# The split has settled when the rank has held for longer than this, and the target's size nearly so.
STEADY_ITERATIONS = 10
STEADY_ENTRIES = 20
# Ours. A large matrix's target holds 10⁵ entries or more, whose count never settles to within 20. It ends
# when the step has fallen to this share of its greatest size since μ reached its floor.
STEADY_STEP = 0.1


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
    exact_patches: int = setting(
        "With more patches, SVDs are partial and a steady split ends sooner.",
        default=1300,
        before=10**9,
        low=0,
        high=10**9,
    )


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
    """B and T, the iterations, and whether a stopping rule ended them. D is (patches, pixels) in 0–1."""
    steady = last_rank = steady_entries = 0
    tolerance, is_large = settings.tolerance, len(data) > settings.exact_patches
    steps = itertools.islice(_steps(data, settings, partial=is_large), settings.max_iterations)
    for iteration, (background, target, rank, change, at_floor) in enumerate(steps, 1):
        entries = int(np.count_nonzero(target != 0))
        steady, steady_entries = (steady + 1, steady_entries) if rank == last_rank else (0, entries)
        settled = steady > STEADY_ITERATIONS and abs(entries - steady_entries) < STEADY_ENTRIES
        if change <= tolerance or settled or rank > settings.rank_limit * min(data.shape):
            return background, target, iteration, True
        if at_floor and is_large:
            tolerance = max(tolerance, STEADY_STEP * change)
        last_rank = rank
    return background, target, settings.max_iterations, False


def _steps(
    data: Array, settings: IpiSettings, *, partial: bool
) -> Iterator[tuple[Array, Array, int, float, bool]]:
    """Minimise μ·(‖B‖_* + λ‖T‖₁) + ½‖D − B − T‖² by accelerated proximal gradient while μ falls.

    Yields B, T, B's rank, the step's relative size and whether μ is at its floor. The arrays are reused.
    """
    sparsity = settings.sparsity / math.sqrt(min(data.shape))
    subspace = Subspace(data) if partial else None
    if subspace:
        leading = subspace.step(data)[1][:4]
    else:
        leading = map_singular_values(data[None], lowered_by(0), floor=math.inf, least=4)[1][0, ::-1]
    # σ₂ and σ₄; a matrix too small to have one of them gives its smallest.
    relaxation, least_relaxation = float(leading[:2][-1]), settings.relaxation_floor * float(leading[-1])
    # The gradient step needs only B − T, since B + T is pulled back to D.
    split, ahead, towards, background, target = np.zeros((5, *data.shape), data.dtype)
    pace, rank = 1.0, 0
    while True:
        np.add(data, ahead, out=towards)
        towards /= 2
        if subspace:
            rank = subspace.shrink(towards, relaxation / 2, out=background)
        else:
            (background,), values = map_singular_values(
                towards[None], lowered_by(relaxation / 2), floor=relaxation / 2, expected=rank
            )
            rank = int(np.count_nonzero(values))
        np.subtract(data, towards, out=target)
        target -= np.clip(target, -sparsity * relaxation / 2, sparsity * relaxation / 2, out=towards)
        renewed = np.subtract(background, target, out=towards)
        ahead -= renewed
        size = math.sqrt(2) * max(1.0, math.hypot(norm(background), norm(target)))
        yield background, target, rank, float(norm(ahead)) / size, relaxation <= least_relaxation

        relaxation = max(settings.relaxation_decay * relaxation, least_relaxation)
        last_pace, pace = pace, (1 + math.sqrt(1 + 4 * pace**2)) / 2
        np.subtract(renewed, split, out=ahead)
        ahead *= (last_pace - 1) / pace
        ahead += renewed
        split, towards = renewed, split
