"""Algorithm 1: split a patch tensor into a low tensor-train rank part and a sparse part."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.auto_weights import auto_weights
from dwmgipt_cli.tensor.shrinkage import shrink_singular_values, soft

# Once the penalties are this large the split is frozen; larger ones would overflow float32.
PENALTY_LIMIT = 1e8


@dataclass(frozen=True)
class SolverSettings:
    scale: float = setting("Grey levels that the solver sees as 1.", low=1e-3, high=1e6)
    sparsity: float = setting("L in λ = L/√(m·n·z); larger keeps fewer target pixels.", above=0, high=1e6)
    penalty_ratio: float = setting("f in βᵢ = f·αᵢ; singular values are lowered by 1/f.", low=1e-3, high=1e3)
    sparse_penalty: float = setting("Starting z₁, which ties T to its sparse copy Y.", low=1e-6, high=1e6)
    data_penalty: float = setting("Starting z₂, which ties B + T to the frame.", low=1e-6, high=1e6)
    penalty_growth: float = setting("ρ, the growth of z₁ and z₂ in each iteration.", low=1, high=100)
    multiplier_start: float = setting("Starting value of the multipliers J and Cᵢ.", low=-100, high=100)
    auto_weights: bool = setting("Adapt the weights α of the unfoldings (Eq. 5, 6).")
    weight_smoothing: float = setting("ψ; larger keeps the weights α more even.", low=1e-6)
    weight_floor: float = setting("Least αᵢ used for a penalty.", low=1e-12, high=1)
    reweighting: bool = setting("Make pixels that are already in T cheaper (Eq. 16, 17).")
    reweighting_offset: float = setting("ε in W = 1/(Wp·(abs(T) + ε)).", low=1e-9)
    one_sided: bool = setting("Allow only targets of the chosen polarity into the sparse part.")
    tolerance: float = setting("ζ: stop at this squared relative residual; 0 runs every iteration.", low=0)
    max_iterations: int = setting("Most iterations.", low=0)


@dataclass(frozen=True)
class Iteration:
    """The state after one iteration, averaged over the tensors that were solved together."""

    objective: float
    residual: float
    alpha: tuple[float, ...]


@dataclass(frozen=True)
class Solution:
    background: Array
    target: Array
    sparse: Array
    history: list[Iteration]
    converged: bool


def _plus(base: Array, factor: Array | float, term: Array, out: Array | None = None) -> Array:
    """base + factor · term, where `factor` may differ by row. If it does not, one pass is enough."""
    if np.size(factor) == 1:
        return cv2.scaleAdd(term, np.asarray(factor).item(), base, out)
    return np.add(base, factor * term, out=out)


def solve(
    data: Array, prior: Array, widths: list[int], settings: SolverSettings, start: Array | None = None
) -> Solution:
    """Minimise Σ αᵢ‖B₍ᵢ₎‖_* + λ‖W ⊙ T‖₁ subject to D = B + T (Eq. 21), for each row of `data`.

    A row is one flat tensor D, whose unfolding i has `widths[i]` columns. `prior` is Wp, and
    `start` is a first guess at T. Names follow the paper.
    """
    count, size = data.shape
    D = data
    T = np.zeros_like(D) if start is None else start
    B, Y = D - T, T
    M = np.zeros_like(D)
    J = np.full_like(D, settings.multiplier_start)
    C = np.full((len(widths), count, size), settings.multiplier_start, D.dtype)
    alpha = np.full((count, len(widths)), 1 / len(widths), D.dtype)
    nuclear_norms, scratch = np.empty_like(alpha), np.empty_like(D)
    z1, z2 = settings.sparse_penalty, settings.data_penalty
    prior_cost = settings.sparsity / math.sqrt(size) / prior
    lambda_W = prior_cost
    energy = max(float(np.vdot(D, D)), 1e-30)
    history: list[Iteration] = []
    converged = settings.tolerance == 0

    for _ in range(settings.max_iterations):
        betas = settings.penalty_ratio * np.maximum(alpha, settings.weight_floor).T[:, :, None]
        beta = betas.sum(axis=0)

        for i, width in enumerate(widths):
            unfolding = _plus(B, -1 / betas[i], C[i], out=scratch).reshape(count, -1, width)
            X, nuclear_norms[:, i] = shrink_singular_values(unfolding, 1 / settings.penalty_ratio)  # Eq. 25
            _plus(C[i], betas[i], X.reshape(count, size), out=C[i])  # Eq. 32, first half
        Y = soft(_plus(T, -1 / z1, J), lambda_W / z1, one_sided=settings.one_sided)  # Eq. 27
        pull = _plus(M, z2, D)
        G = pull + C.sum(axis=0)  # Eq. 29
        H = pull + _plus(J, z1, Y)

        d = -(beta * (z1 + z2) + z1 * z2)  # z₂² − (β + z₂)(z₁ + z₂), without the cancellation
        B = _plus((z2 / d) * H, -(z1 + z2) / d, G)  # Eq. 30
        T = _plus((z2 / d) * G, -(beta + z2) / d, H)  # Eq. 31

        gap = D - B - T
        for i in range(len(widths)):
            _plus(C[i], -betas[i], B, out=C[i])  # Eq. 32, second half
        _plus(J, z1, Y - T, out=J)  # Eq. 33
        _plus(M, z2, gap, out=M)  # Eq. 34
        z1 = min(z1 * settings.penalty_growth, PENALTY_LIMIT)  # Eq. 35
        z2 = min(z2 * settings.penalty_growth, PENALTY_LIMIT)  # Eq. 36

        objective = float(np.vdot(alpha, nuclear_norms) + np.vdot(lambda_W, np.abs(Y))) / count
        if settings.auto_weights:
            alpha = auto_weights(nuclear_norms, settings.weight_smoothing)  # Eq. 5, 6
        if settings.reweighting:
            lambda_W = prior_cost / (np.abs(T) + settings.reweighting_offset)  # Eq. 16, 17

        residual = float(np.vdot(gap, gap)) / energy
        history.append(Iteration(objective, residual, tuple(alpha.mean(axis=0).tolist())))
        if settings.tolerance and residual <= settings.tolerance:
            converged = True
            break
    return Solution(B, T, Y, history, converged)
