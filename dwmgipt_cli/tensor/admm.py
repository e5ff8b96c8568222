"""Algorithm 1: split a patch tensor into a low tensor-train rank part and a sparse part."""

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.auto_weights import auto_weights
from dwmgipt_cli.tensor.shrinkage import add_shrunk, soft

# Once the penalties are this large the split is frozen; larger ones would overflow float32.
PENALTY_LIMIT = 1e8


@dataclass(frozen=True)
class SolverSettings:
    scale: float = setting("Grey levels that the solver sees as 1.", low=1e-3, high=1e6, unit="grey levels")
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
    """B, T and Y, each (count, entries) in the data's unit.

    `converged` says whether the residual reached ζ, and is None if there was no ζ to reach.
    """

    background: Array
    target: Array
    sparse: Array
    history: list[Iteration]
    converged: bool | None


@dataclass(slots=True)
class _Times:
    """factor · term, left undone until it is added to an array or taken from one, which needs one pass.

    `term` is (count, entries), and `factor` a number or (count, 1).
    """

    factor: Array | float
    term: Array

    def __array_ufunc__(
        self, operation: np.ufunc, _: str, base: Array, *__: Any, out: Any = (None,)
    ) -> Array:
        factor = {"add": self.factor, "subtract": -self.factor}[operation.__name__]
        if isinstance(factor, float) or factor.size == 1:
            return cv2.scaleAdd(
                self.term, factor if isinstance(factor, float) else factor.item(), base, out[0]
            )
        return np.add(base, factor * self.term, out=out[0])


def solve(
    data: Array,
    prior: Array,
    widths: list[int],
    settings: SolverSettings,
    start: Array | None = None,
    *,
    separately: bool = False,
) -> Solution:
    """Minimise Σ αᵢ‖B₍ᵢ₎‖_* + λ‖W ⊙ T‖₁ subject to D = B + T (Eq. 21), for each row of `data`.

    The arrays are (count, entries): a row is one flat tensor, whose unfolding i has `widths[i]` columns.
    `data` is D, in a unit that puts it near 1; `start` is a first guess at T, in the same; `prior` is Wp,
    which has no unit. Names follow the paper.

    The stopping rule sums over all rows. With `separately` each row stops by its own, so that its result does
    not depend on which other rows are solved with it.
    """
    count, size = data.shape
    f, rho = settings.penalty_ratio, settings.penalty_growth
    D = data
    T = np.zeros_like(D) if start is None else start
    B, Y = D - T, T
    M = np.zeros_like(D)
    J = np.full_like(D, settings.multiplier_start)
    C = np.full((len(widths), count, size), settings.multiplier_start, D.dtype)
    alpha = np.full((count, len(widths)), 1 / len(widths), D.dtype)
    nuclear_norms = np.empty_like(alpha)
    z1, z2 = float(settings.sparse_penalty), float(settings.data_penalty)
    lambda_W = prior_cost = settings.sparsity / math.sqrt(size) / prior
    energy = max(float(np.vdot(D, D)), 1e-30)
    history: list[Iteration] = []
    goals = settings.tolerance * np.maximum(np.vecdot(D, D), 1e-20)
    stopped, results = np.zeros(count, bool), (B.copy(), T.copy(), Y.copy()) if separately else (B, T, Y)

    for _ in range(settings.max_iterations):
        betas = f * np.maximum(alpha, settings.weight_floor).T[:, :, None]
        beta = betas.sum(axis=0)

        for i, width in enumerate(widths):
            unfolding = (B - _Times(1 / betas[i], C[i])).reshape(count, -1, width)
            # Eq. 25 gives Xᵢ. It is not kept, as βᵢXᵢ goes straight into Cᵢ: the first term of Eq. 32.
            nuclear_norms[:, i] = add_shrunk(C[i].reshape(unfolding.shape), betas[i], unfolding, 1 / f)
        Y = soft(T - _Times(1 / z1, J), lambda_W / z1, one_sided=settings.one_sided)  # Eq. 27

        pull = M + _Times(z2, D)
        G = pull + C.sum(axis=0)  # Eq. 29; each Cᵢ holds βᵢXᵢ + Cᵢ by now
        H = pull + (J + _Times(z1, Y))
        d = -(beta * (z1 + z2) + z1 * z2)  # z₂² − (β + z₂)(z₁ + z₂), without the cancellation
        B = z2 / d * H - _Times((z1 + z2) / d, G)  # Eq. 30
        T = z2 / d * G - _Times((beta + z2) / d, H)  # Eq. 31

        gap = D - B - T
        for i in range(len(widths)):
            C[i] -= _Times(betas[i], B)  # Eq. 32's second term
        J += _Times(z1, Y - T)  # Eq. 33
        M += _Times(z2, gap)  # Eq. 34
        z1, z2 = min(rho * z1, PENALTY_LIMIT), min(rho * z2, PENALTY_LIMIT)  # Eq. 35, 36

        objective = float(np.vdot(alpha, nuclear_norms) + np.vdot(lambda_W, np.abs(Y))) / count
        if settings.auto_weights:
            alpha = auto_weights(nuclear_norms, settings.weight_smoothing)  # Eq. 5, 6
        if settings.reweighting:
            lambda_W = prior_cost / (np.abs(T) + settings.reweighting_offset)  # Eq. 16, 17

        residual = float(np.vdot(gap, gap)) / energy
        history.append(Iteration(objective, residual, tuple(alpha.mean(axis=0).tolist())))
        if separately:
            for result, latest in zip(results, (B, T, Y), strict=True):
                np.copyto(result, latest, where=~stopped[:, None])
            stopped |= np.vecdot(gap, gap) < goals
        else:
            results, stopped[:] = (B, T, Y), settings.tolerance and residual <= settings.tolerance
        if stopped.all():
            return Solution(*results, history, converged=True)
    return Solution(*results, history, converged=False if settings.tolerance else None)
