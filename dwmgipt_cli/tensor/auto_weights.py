"""The weights α over the tensor's unfoldings (Eq. 5, 6)."""

import numpy as np

from dwmgipt_cli.arrays import Array


def project_onto_simplex(points: Array) -> Array:
    """For each row of (count, n), the nearest point whose entries are non-negative and sum to 1."""
    descending = -np.sort(-points, axis=-1)
    shifts = (np.cumsum(descending, axis=-1) - 1) / np.arange(1, points.shape[-1] + 1)
    return np.maximum(points - shifts.max(axis=-1, keepdims=True), 0).astype(points.dtype)


def auto_weights(nuclear_norms: Array, smoothing: float) -> Array:
    """Minimise −μᵀα + ψ‖α‖² on the simplex, where μ is each unfolding's share of the nuclear norm.

    The norms and α are both (count, unfoldings).
    """
    total = np.maximum(nuclear_norms.sum(axis=-1, keepdims=True), np.finfo(nuclear_norms.dtype).tiny)
    return project_onto_simplex(nuclear_norms / total / (2 * smoothing))
