"""Random fields that the generated scenes are painted with."""

import cv2
import numpy as np
from numpy.random import Generator
from scipy import fft, special

from dwmgipt_cli.arrays import Array

Shape = tuple[int, int]


def fractal(rng: Generator, shape: Shape, size: float, slope: float, stretch: float = 1.0) -> Array:
    """Noise of unit deviation whose amplitude falls as frequency^-slope.

    Its largest features are about `size` pixels high and `stretch` times as wide.
    """
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]) * stretch
    gain = (down**2 + across**2 + size**-2) ** (-slope / 2)
    gain[0, 0] = 0
    field = fft.irfft2(fft.rfft2(rng.standard_normal(shape)) * gain, shape)
    return (field / field.std()).astype(np.float32)


def skyline(rng: Generator, width: int, size: float, slope: float) -> Array:
    """One row of fractal noise."""
    return fractal(rng, (1, width), size, slope)[0]


def coordinates(shape: Shape) -> tuple[Array, Array]:
    """Every pixel's row and column."""
    rows, columns = np.indices(shape, np.float32)
    return rows, columns


def sample(field: Array, rows: Array, columns: Array) -> Array:
    """Read a field between its pixels, repeating it beyond its edges."""
    columns, rows = (columns % field.shape[1]).astype(np.float32), (rows % field.shape[0]).astype(np.float32)
    return cv2.remap(field, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)


def blur(field: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(field, (0, 0), sigma)


def lit(height: Array, sigma: float) -> Array:
    """A relief's brightness under a light from the upper left, of unit deviation."""
    down, across = np.gradient(blur(height, sigma))
    slope = 0.8 * down + 0.6 * across
    return slope / slope.std()


def cover(behind: Array, front: Array | float, depth: Array) -> Array:
    """Paint `front` over `behind` where `depth` is positive, with an edge about one unit soft."""
    return behind + special.expit(2 * depth) * (front - behind)
