"""Logistic regression that stays near a starting point unless the data pull it away."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import minimize

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.logistic import logistic

W = TypeVar("W")


def refit(start: W, cues: Mapping[str, Array], real: Array, say: Array, stiffness: float) -> W:
    """Weights like `start` that best predict `real`, each row counting for its `say`.

    Moving a weight by 1 costs `stiffness` / 2, times its cue's variance where that is above 1.
    """
    if not len(real):
        return start
    old: dict[str, Any] = vars(start)
    design = np.array([np.ones(len(real)) if name == "bias" else cues[name] for name in old], float).T
    offset = design @ np.array(list(old.values()))
    is_bias = np.array([name == "bias" for name in old])
    centre = np.where(is_bias, 0, design.mean(axis=0))
    # A cue that hardly varies here could cheaply take a weight that is wild in other frames.
    spread = np.maximum(design.std(axis=0), 1)
    standard = (design - centre) / spread

    def loss(change: Array) -> tuple[float, Array]:
        odds = offset + standard @ change
        value = say @ (np.logaddexp(0, odds) - real * odds) + stiffness / 2 * change @ change
        return value, standard.T @ (say * (logistic(odds) - real)) + stiffness * change

    def curvature(change: Array) -> Array:
        chance = logistic(offset + standard @ change)
        return (standard.T * (say * chance * (1 - chance))) @ standard + stiffness * np.eye(len(old))

    change = minimize(loss, np.zeros(len(old)), jac=True, hess=curvature, method="trust-exact").x / spread
    change[is_bias] -= change @ centre
    new = {
        name: round(float(value + step), 2) for (name, value), step in zip(old.items(), change, strict=True)
    }
    return replace(start, **new)  # type: ignore[type-var]
