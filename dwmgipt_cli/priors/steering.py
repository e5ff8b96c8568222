"""The paper's prior, from the steering kernel (Eq. 8–15)."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.schema import setting


@dataclass(frozen=True)
class SteeringSettings:
    window: int = setting(
        "Side of the window whose gradients are pooled.", low=3, high=99, odd=True, unit="px"
    )
    exponent: float = setting("Exponent of the scaling γ; smaller admits weaker corners.", low=0, high=10)
    scaling_offset: float = setting("Added to s₁s₂ in γ.", low=0)
    elongation_offset: float = setting("Added to s₁ and s₂ in the elongation τ.", above=0)
    floor: float = setting("Least value of the prior, which the solver divides by.", low=1e-20, high=1)
    gradient: Literal["central", "forward", "sobel"] = setting(
        "The differences that give the gradients.", default="central"
    )
    order: Literal["descending", "ascending"] = setting(
        "The order of the eigenvalues L₁, L₂. Ascending makes exp(L₁ − L₂) lowest on edges.",
        default="descending",
    )
    border: Literal["one-sided", "repeat"] = setting(
        "Central differences on the frame's border: one-sided, or with the edge pixel repeated.",
        default="one-sided",
    )


def unit_range(values: Array) -> Array:
    """Stretch to 0–1; a constant array gives zeros."""
    low, high = values.min(), values.max()
    return (values - low) / (high - low) if high > low else np.zeros_like(values)


def gradients(image: Array) -> tuple[Array, Array]:
    """Central differences along y and x, one-sided on the border and 0 along an axis of one pixel."""
    down, across = (
        np.gradient(image, axis=axis) if image.shape[axis] > 1 else np.zeros_like(image) for axis in (0, 1)
    )
    return down, across


def _forward_gradients(image: Array) -> tuple[Array, Array]:
    """The next pixel minus this one, and 0 in the last row or column."""
    return np.diff(image, axis=0, append=image[-1:]), np.diff(image, axis=1, append=image[:, -1:])


def _sobel_gradients(image: Array) -> tuple[Array, Array]:
    """Scaled to levels a pixel, like the others."""
    down, across = (
        cv2.Sobel(image, -1, *order, scale=1 / 8, borderType=cv2.BORDER_REFLECT) for order in ((0, 1), (1, 0))
    )
    return down, across


def _gradients_with_edge_repeated(image: Array) -> tuple[Array, Array]:
    """Noise is no stronger on the border than inside, whereas a one-sided difference doubles it."""
    down, across = np.gradient(np.pad(image, 1, mode="edge"))
    return down[1:-1, 1:-1], across[1:-1, 1:-1]


def _steering_eigenvalues(grey: Array, settings: SteeringSettings) -> tuple[Array, Array]:
    central = _gradients_with_edge_repeated if settings.border == "repeat" else gradients
    operators = {"central": central, "forward": _forward_gradients, "sobel": _sobel_gradients}
    dy, dx = operators[settings.gradient](grey.astype(np.float64))
    window = (settings.window, settings.window)
    xx, xy, yy = (
        cv2.boxFilter(product, -1, window, normalize=False, borderType=cv2.BORDER_REFLECT)
        for product in (dx * dx, dx * dy, dy * dy)
    )
    # The singular values of the window's gradients are the roots of this 2 × 2 matrix's eigenvalues.
    spread = np.sqrt((xx - yy) ** 2 + 4 * xy**2)
    s1 = np.sqrt(np.maximum(xx + yy + spread, 0) / 2)
    s2 = np.sqrt(np.maximum(xx + yy - spread, 0) / 2)
    gamma = ((s1 * s2 + settings.scaling_offset) / settings.window**2) ** settings.exponent
    tau = (s1 + settings.elongation_offset) / (s2 + settings.elongation_offset)
    return gamma * tau, gamma / tau


def steering_weights(grey: Array, settings: SteeringSettings) -> tuple[Array, Array]:
    """The paper's target prior, from 1 to e, and its background prior, from 0 to 1, in grey levels 0–255."""
    larger, smaller = _steering_eigenvalues(grey, settings)
    difference = larger - smaller if settings.order == "descending" else smaller - larger
    return np.exp(unit_range(difference)), unit_range(larger)
