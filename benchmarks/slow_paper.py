"""The paper's detector written the obvious way: float64, and a full SVD of every unfolding.

It shares no code with the package. Tensors keep the paper's index order, first index fastest.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage


@dataclass(frozen=True)
class Split:
    prior: np.ndarray
    target: np.ndarray
    background: np.ndarray
    mask: np.ndarray
    iterations: int


def unit(values):
    span = values.max() - values.min()
    return (values - values.min()) / span if span else np.zeros_like(values)


def steering_prior(frame, window=5, exponent=3):
    """Eq. 8–15."""
    dy, dx = np.gradient(frame)
    box = np.ones((window, window))
    xx, xy, yy = (ndimage.correlate(product, box, mode="reflect") for product in (dx * dx, dx * dy, dy * dy))
    root = np.sqrt((xx - yy) ** 2 + 4 * xy**2)
    s1, s2 = np.sqrt((xx + yy + root) / 2), np.sqrt(np.maximum(xx + yy - root, 0) / 2)
    gamma = ((s1 * s2 + 1e-7) / window**2) ** exponent
    tau = (s1 + 1) / (s2 + 1)
    l1, l2 = gamma * tau, gamma / tau
    return np.maximum(np.exp(unit(l1 - l2)) * unit(np.maximum(l1, l2)), 1e-12)


def primes_of(number):
    for divisor in range(2, number + 1):
        if number % divisor == 0:
            return [divisor, *primes_of(number // divisor)]
    return []


def corners(length, side, step):
    return [*range(0, length - side, step), length - side]


def to_tensor(image, size, step):
    """Eq. 11: modes m₁ … mᵢ, n₁ … nⱼ, grid columns, grid rows."""
    m, n = min(size, image.shape[0]), min(size, image.shape[1])
    tops, lefts = corners(image.shape[0], m, step), corners(image.shape[1], n, step)
    patches = np.empty((m, n, len(lefts), len(tops)), order="F")
    for row, top in enumerate(tops):
        for column, left in enumerate(lefts):
            patches[:, :, column, row] = image[top : top + m, left : left + n]
    return patches.reshape([*primes_of(m), *primes_of(n), len(lefts), len(tops)], order="F")


def to_image(tensor, shape, size, step):
    m, n = min(size, shape[0]), min(size, shape[1])
    tops, lefts = corners(shape[0], m, step), corners(shape[1], n, step)
    patches = tensor.reshape((m, n, len(lefts), len(tops)), order="F")
    total, cover = np.zeros(shape), np.zeros(shape)
    for row, top in enumerate(tops):
        for column, left in enumerate(lefts):
            total[top : top + m, left : left + n] += patches[:, :, column, row]
            cover[top : top + m, left : left + n] += 1
    return total / cover


def unfold(tensor, cut):
    return tensor.reshape((np.prod(tensor.shape[:cut]), -1), order="F")


def fold(matrix, shape):
    return np.asfortranarray(matrix).reshape(shape, order="F")


def shrink(matrix, amount):
    """The matrix with each singular value lowered by `amount`, and its nuclear norm."""
    u, values, vt = np.linalg.svd(matrix, full_matrices=False)
    values = np.maximum(values - amount, 0)
    return (u * values) @ vt, values.sum()


def onto_simplex(point):
    """Share out the excess equally, dropping the entries that this would make negative."""
    active = np.ones(len(point), bool)
    while True:
        shifted = point - (point[active].sum() - 1) / active.sum()
        if (shifted[active] >= 0).all():
            return np.where(active, shifted, 0)
        active &= shifted >= 0


def solve(D, Wp, *, L=2.3, f=1.1, rho=1.2, z1=0.15, z2=0.02, epsilon=0.1, psi=1.0, zeta=1e-3, most=200):
    """Algorithm 1. Returns B, T and the number of iterations."""
    cuts = range(1, D.ndim)
    lam = L / np.sqrt(D.size)
    B, T, M, J, W = D.copy(order="F"), np.zeros_like(D), np.zeros_like(D), np.ones_like(D), 1 / Wp
    C = [np.ones_like(D) for _ in cuts]
    alpha = np.full(len(cuts), 1 / len(cuts))
    iterations = 0
    while iterations < most:
        iterations += 1
        betas = f * np.maximum(alpha, 1e-6)
        beta = betas.sum()
        X, mu = [], []
        for i, cut in enumerate(cuts):
            matrix, nuclear_norm = shrink(unfold(B - C[i] / betas[i], cut), 1 / f)
            X.append(fold(matrix, D.shape))
            mu.append(nuclear_norm)
        V = T - J / z1
        Y = np.sign(V) * np.maximum(np.abs(V) - lam * W / z1, 0)
        G = sum(betas[i] * X[i] + C[i] for i in range(len(cuts))) + z2 * D + M
        H = z1 * Y + J + z2 * D + M
        d = z2**2 - (beta + z2) * (z1 + z2)
        B = (z2 * H - (z1 + z2) * G) / d
        T = (z2 * G - (beta + z2) * H) / d
        for i in range(len(cuts)):
            C[i] += betas[i] * (X[i] - B)
        J += z1 * (Y - T)
        M += z2 * (D - B - T)
        z1, z2 = rho * z1, rho * z2
        alpha = onto_simplex(np.array(mu) / (sum(mu) or 1) / (2 * psi))
        W = 1 / (Wp * (np.abs(T) + epsilon))
        if np.sum((D - B - T) ** 2) <= zeta * np.sum(D**2):
            break
    return B, T, iterations


def slow_paper(frame, *, size=50, step=40, window=5, exponent=3, k=10, **constants):
    """Split a frame in grey levels 0–255. `constants` are those of `solve`."""
    frame = np.asarray(frame, np.float64)
    prior = steering_prior(frame, window, exponent)
    B, T, iterations = solve(to_tensor(frame / 255, size, step), to_tensor(prior, size, step), **constants)
    target, background = (255 * to_image(part, frame.shape, size, step) for part in (T, B))
    mask = target > max(1e-3, target.mean() + k * target.std())
    return Split(prior, target, background, mask, iterations)
