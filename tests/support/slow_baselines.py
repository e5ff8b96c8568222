"""The baselines at their default settings, written as their equations read: float64, full SVDs, loops.

Nothing here comes from the package. A tensor's axes are row, column and patch.
Each decomposition returns its target, its background and how many iterations it took.
"""

import math

import numpy as np
from numpy.linalg import norm, svd
from scipy import ndimage


def unit(a):
    return (a - a.min()) / (a.max() - a.min())


def soft(a, t):
    return np.sign(a) * np.maximum(abs(a) - t, 0)


def soft_plus(a, t):
    return np.maximum(a - t, 0)


def sv(a, rule):
    u, s, vh = svd(a, full_matrices=False)
    return (u * rule(s)) @ vh


def lower(amount):
    return lambda s: soft_plus(s, amount)


def tsv(a, axis, rule, first_rule=None):
    slices = np.moveaxis(np.fft.fft(a, axis=axis), axis, 0)
    mapped = [sv(one, first_rule if first_rule and i == 0 else rule) for i, one in enumerate(slices)]
    return np.fft.ifft(np.stack(mapped, axis), axis=axis).real


def grid(image, p, s, to_border=True):
    tops, lefts = (
        [o for o in range(n - p + 1) if o % s == 0 or (to_border and o == n - p)] for n in image.shape
    )
    return [(top, left) for left in lefts for top in tops]


def tensor(image, origins, p):
    return np.stack([image[y : y + p, x : x + p] for y, x in origins], axis=2)


def rebuild(patches, origins, shape, rule):
    piles = {}
    for (y, x, k), value in sorted(np.ndenumerate(patches), key=lambda entry: entry[0][2]):
        piles.setdefault((origins[k][0] + y, origins[k][1] + x), []).append(value)
    image = np.zeros(shape)
    for place, pile in piles.items():
        image[place] = rule(pile)
    return image


def last(pile):
    return pile[-1]


def mean(pile):
    return sum(pile) / len(pile)


def median(pile):
    return (sorted(pile)[(len(pile) - 1) // 2] + sorted(pile)[len(pile) // 2]) / 2


def structure(image, a, b):
    def smooth(values, sigma):
        kernel = np.exp(-np.add.outer([1, 0, 1], [1, 0, 1]) / (2 * sigma**2))
        return ndimage.convolve(values, kernel / kernel.sum(), mode="reflect")

    uy, ux = np.gradient(smooth(image, a))
    j11, j12, j22 = smooth(ux * ux, b), smooth(ux * uy, b), smooth(uy * uy, b)
    root = np.sqrt((j11 - j22) ** 2 + 4 * j12**2)
    return (j11 + j22 + root) / 2, (j11 + j22 - root) / 2


def corner_model(image, p):
    origins = grid(image, p, p)
    d = tensor(image, origins, p)
    e1, e2 = structure(image, 2, 9)
    prior = tensor(unit(e1**2 * e2 / (e1 + e2)), origins, p)
    s = svd(d.reshape(len(origins), -1, order="F"), compute_uv=False)
    return origins, d, np.maximum(prior, 1e-100), int((s >= 0.1 * s[0]).sum())


def tophat(image):
    disc = np.add.outer(np.arange(-2, 3) ** 2, np.arange(-2, 3) ** 2) <= 4
    eroded = ndimage.minimum_filter(image, footprint=disc, mode="constant", cval=np.inf)
    return image - ndimage.maximum_filter(eroded, footprint=disc, mode="constant", cval=-np.inf)


def tllcm(image, cells, brightest):
    core = ndimage.convolve(image, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")
    result = np.zeros_like(image)
    for c in cells:
        padded = np.pad(image, c + c // 2)
        for (y, x), g in np.ndenumerate(core):
            corners = [(y + i * c, x + j * c) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
            a = max(mean(sorted(padded[v : v + c, h : h + c].flat)[-brightest:]) for v, h in corners)
            result[y, x] = max(result[y, x], g * g / a - g)
    return result


def ipi(image, p, step):
    origins = grid(image, p, step, to_border=False)
    raw = tensor(image, origins, p).reshape(p * p, -1)
    d = unit(raw)
    lam, s = 1 / math.sqrt(min(d.shape)), svd(d, compute_uv=False)
    mu, b, b0, t, t0, pace, pace0, c, r0, z0 = s[1], 0 * d, 0 * d, 0 * d, 0 * d, 1, 1, 0, 0, 0
    done = 0
    while True:
        done += 1
        w = (pace0 - 1) / pace
        b_ahead, t_ahead = b + w * (b - b0), t + w * (t - t0)
        rest = (b_ahead + t_ahead - d) / 2
        b0, b = b, sv(b_ahead - rest, lower(mu / 2))
        t0, t = t, soft(t_ahead - rest, lam * mu / 2)
        r, z = (svd(b_ahead - rest, compute_uv=False) > mu / 2).sum(), np.count_nonzero(t)
        delta = norm((b_ahead - b) - (t_ahead - t)) / (2**0.5 * max(1, math.hypot(norm(b), norm(t))))
        mu, pace0, pace = max(0.9 * mu, 0.005 * s[3]), pace, (1 + math.sqrt(1 + 4 * pace**2)) / 2
        c, z0, r0 = (c + 1, z0, r) if r == r0 else (0, z, r)
        if delta <= 1e-7 or (c > 10 and abs(z - z0) < 20) or r > 0.3 * min(d.shape):
            break
    t, b = (rebuild(a.reshape(p, p, -1) * np.ptp(raw), origins, image.shape, median) for a in (t, b))
    covered = rebuild(np.ones((p, p, len(origins))), origins, image.shape, last)
    return np.maximum(t, 0), np.where(covered, b + raw.min(), image), done


def nram(image, p, step):
    origins = grid(image, p, step)
    d = unit(tensor(image, origins, p).reshape(p * p, -1))
    q, gamma = math.sqrt(min(d.shape)), 0.002
    mu, t, e, y, v = 3 * q, 0 * d, 0 * d, 0 * d, np.zeros(min(d.shape))
    done = 0
    while True:
        done += 1
        u, s, vh = svd(d - t - e - y / mu, full_matrices=False)
        for _ in range(100):
            v0, v = v, soft_plus(s, (1 + gamma) * gamma / (mu * (gamma + v) ** 2))
            if ((v - v0) ** 2).sum() < 1e-6:
                break
        b = (u * v) @ vh
        r = d - b - e - y / mu
        w = q / 2.5 / (abs(r) + 0.04)
        t = np.maximum(r - w / q / mu, 0) + np.minimum(r + w / q, 0)
        rest = d - b - t - y / mu
        e = rest * np.maximum(1 - 3 / q / (mu * norm(rest, axis=0)), 0)
        y, mu = y + mu * (b + t + e - d), 1.1 * mu
        if norm(d - b - t - e) / norm(d) < 1e-7:
            break
    t, b = (rebuild(a.reshape(p, p, -1) * np.ptp(image), origins, image.shape, last) for a in (t, b))
    return t, b + image.min(), done


def ript(image, p, step, overlap=mean):
    origins = grid(image, p, step)
    d = tensor(image, origins, p)
    e1, e2 = structure(image, 1.2, 2)
    w = prior = tensor(np.exp(unit(e1 - e2)), origins, p)
    lam, mu, t, ys, z = 1 / math.sqrt(min(d.shape)), 5 * d.std(ddof=1), 0 * d, [0 * d] * 3, d.size
    done = 0
    while True:
        done += 1
        bs = []
        for axis, y in enumerate(ys):
            turned = np.moveaxis(d + mu * y - t, axis, 0)
            bs.append(
                np.moveaxis(sv(turned.reshape(len(turned), -1), lower(mu)).reshape(turned.shape), 0, axis)
            )
        t = soft_plus(mean([d + mu * y - b for y, b in zip(ys, bs, strict=True)]), lam * mu * w / 3)
        w = prior / (t + 0.01)
        ys, mu = [y + (d - b - t) / mu for y, b in zip(ys, bs, strict=True)], mu / 1.5
        if norm(d - mean(bs) - t) / norm(d) < 1e-7 or np.count_nonzero(t) == z:
            break
        z = np.count_nonzero(t)
    return *(rebuild(a, origins, image.shape, overlap) for a in (t, mean(bs))), done


def pstnn(image, p):
    origins, d, prior, n = corner_model(image, p)
    n = min(n, p)
    lam, mu, t, y, w = 0.7 / math.sqrt(p * len(origins)), 2e-3, 0 * d, 0 * d, 1
    done = 0
    while True:
        done += 1
        z = np.count_nonzero(t)
        b = tsv(d - t - y / mu, 2, lower((np.arange(p) >= n) / mu))
        t = soft_plus(d - b - y / mu, lam * w / mu)
        w = n / ((t + 0.01) * prior)
        if norm(b + t - d) / norm(d) < 1e-7 or np.count_nonzero(t) == z > 0:
            break
        y, mu = y + mu * (b + t - d), 1.05 * mu
    return *(rebuild(a, origins, image.shape, last) for a in (t, b)), done


def delta(a, axis, ends):
    result = np.roll(a, -1, axis) - a
    np.moveaxis(result, axis, 0)[-1] = ends.take(0, axis) - ends.take(-1, axis)
    return result


def log_shrink(tau):
    def rule(s):
        room = (s + 1e-6) ** 2 - 4 * tau
        return (room > 0) * (s - 1e-6 + np.sqrt(abs(room))) / 2

    return rule


def ntfra(image, p, theta=1e-5):
    origins, d, prior, n = corner_model(image, p)
    alpha, rho, eta, lam = (
        np.array([1, 1, theta]) / (2 + theta),
        1.2,
        1 / 200,
        1 / math.sqrt(p * len(origins)),
    )
    i, _, k = np.indices(d.shape)
    spectrum = 1 + 4 * np.sin(np.pi * i / p) ** 2 + 8 * np.sin(np.pi * k / len(origins)) ** 2
    b = t = z = y = 0 * d
    w = q = 1 + 0 * d
    axes, m, v, qs = range(3), [b] * 3, [q] * 3, [q] * 3
    done = 0
    while True:
        done += 1
        mu = alpha * eta
        x = [tsv(b + m[a] / mu[a], a, log_shrink(1 / eta)) for a in axes]
        b0, b = b, (sum(mu[a] * x[a] - m[a] for a in axes) + eta * (d - t) + y) / (2 * eta)
        t = soft_plus(d - b + y / eta, lam * w / eta)
        w = n / ((t + 0.01) * prior)
        source = b - q / rho + sum(delta(v[a] + qs[a] / rho, a, z) for a in axes)
        z = np.fft.ifftn(np.fft.fftn(source) / spectrum).real
        g = [delta(z, a, d) for a in axes]
        v = [soft_plus(g[a] - qs[a] / rho, 0.05 / rho) for a in axes]
        q, qs = q + rho * (z - b), [qs[a] + rho * (v[a] - g[a]) for a in axes]
        if done == 20 or norm(b - b0) < 1e-4 * norm(b0):
            break
        y, m, eta = y + eta * (d - b - t), [m[a] + mu[a] * (b - g[a]) for a in axes], rho * eta
    return *(rebuild(a, origins, image.shape, last) for a in (t, b)), done


HALF_RING = [(0, 10), (2, 10), (4, 9), (6, 8), (8, 6), (9, 4), (10, 2), (10, 0)]
HALF_RING += [(10, -2), (9, -4), (8, -6), (6, -8), (4, -9), (2, -10)]
RING = HALF_RING + [(-y, -x) for y, x in HALF_RING]


def entropy(a):
    shares = np.unique(np.clip(np.floor(a + 0.5), 0, 255), return_counts=True)[1] / a.size
    return -(shares * np.log2(shares)).sum()


def anlpt_group(image, first, p):
    def candidates(parent):
        places = [(parent[0] + y, parent[1] + x) for y, x in RING]
        inside = [(y, x) for y, x in places if 0 <= y <= image.shape[0] - p and 0 <= x <= image.shape[1] - p]
        own = entropy(tensor(image, [parent], p))
        return {place: abs(entropy(tensor(image, [place], p)) - own) for place in inside}

    around = candidates(first)
    second = min(around, key=around.get)
    rest = [(gap, place) for place, gap in around.items() if math.dist(place, second) >= 10]
    rest += [(gap, place) for place, gap in candidates(second).items() if math.dist(place, first) >= 10]
    return [first, second, min(rest, key=lambda pair: pair[0])[1]]


def anlpt_split(d):
    t, y, mu = 0 * d, 0 * d, 1e-3
    for _ in range(20):
        b = tsv(d - t - y / mu, 2, lower(1 / mu), lambda s, cut=1 / mu: (s - cut) * (s - cut >= cut))
        h = mean([entropy((d - b - y)[..., k]) for k in range(3)])
        lam = 5 * (1 / (1 + math.exp(-h / 2.5)) - 0.4) / math.sqrt(len(d) * 3)
        t = soft(d - b - y / mu, lam / mu)
        y, mu = y + mu * (b + t - d), 1.1 * mu
    return t, b


def anlpt(image, p):
    groups = [anlpt_group(image, origin, p) for origin in grid(image, p, p)]
    splits = [anlpt_split(tensor(image, group, p)) for group in groups]
    origins = [origin for group in groups for origin in group]
    t, b = (rebuild(np.dstack(part), origins, image.shape, median) for part in zip(*splits, strict=True))
    return np.pad(np.maximum(t, 0)[1:-1, 1:-1], 1), b, 20
