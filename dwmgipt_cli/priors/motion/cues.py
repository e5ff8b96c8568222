"""Compare a window around each rise with the same piece of the scene in all the neighbouring frames."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.motion.alignment import STILL, moved
from dwmgipt_cli.priors.motion.layers import Layer
from dwmgipt_cli.priors.motion.residue import Rises

RADIUS = 12
SIDE = 2 * RADIUS + 1
_DOWN, _ACROSS = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1].reshape(2, -1)
_DISTANCE = np.hypot(_DOWN, _ACROSS)
CENTRE = SIDE * SIDE // 2
# The spot, its rim and two rings around it, as indices into a flat window.
ZONES = [
    np.flatnonzero((a <= _DISTANCE) & (b > _DISTANCE)) for a, b in ((0, 1.5), (1.5, 3.5), (3.5, 7), (7, 13))
]
_AROUND = (_DISTANCE >= 3.5).astype(np.float32) / np.float32((_DISTANCE >= 3.5).sum())
# Gaussian σ: a spot is what the first keeps and the second blurs away.
BANDS = ((0.7, 2.0), (1.5, 4.0))


class Compared(NamedTuple):
    """`cues` is (rises, cues). `residues` (rises, SIDE, SIDE) is what is new, in the layers' unit."""

    cues: Array
    residues: Array


def compare(detail: Array, layers: Sequence[Layer], rises: Rises, step: float) -> Compared:
    places = np.stack([rises.columns[:, None] + _ACROSS, rises.rows[:, None] + _DOWN], axis=2).astype(
        np.float32
    )
    own = _sampled(detail, places)
    aligned, seen = _aligned(layers, places, own)
    background = _background(aligned, seen)
    residue = own - background
    fine, back = _banded(residue, BANDS[0]), _banded(background, BANDS[0])
    corrected = _less_misalignment(fine, back)
    noise = (np.sqrt(corrected**2 @ _AROUND) + rises.level)[:, None]

    core = np.ascontiguousarray(places[:, _CORE])
    on_sensor = np.array([_sampled(layer.image, core) for layer in layers])
    offsets = np.abs([layer.offset for layer in layers])
    levels = [
        _profile(corrected),
        _profile(fine)[:, ::2],
        _profile(back),
        _profile(_banded(residue, BANDS[1])),
        _profile(_banded(own, BANDS[1])),
        (fine + back)[:, CENTRE, None],
        residue[:, CENTRE, None],
        _history((own - aligned) @ _kernel(BANDS[0]), seen, offsets),
        _history((own - aligned) @ _kernel(BANDS[1]), seen, offsets),
        _history((own[:, _CORE] - on_sensor) @ _CORE_KERNEL, np.ones_like(seen), offsets),
        np.full_like(noise, rises.level),
        np.full_like(noise, step),
    ]
    height, width = detail.shape
    border = np.min([rises.rows, rises.columns, height - 1 - rises.rows, width - 1 - rises.columns], axis=0)
    others = [
        np.log(rises.ratios),
        np.log1p(np.minimum(border, 8)),
        np.log1p(np.minimum(seen.sum(axis=0), 6)),
    ]
    cues = np.hstack([np.arcsinh(np.clip(np.hstack(levels) / noise, -60, 60)), np.transpose(others)])
    return Compared(cues.astype(np.float32), residue.reshape(-1, SIDE, SIDE))


def _sampled(image: Array, places: Array) -> Array:
    return cv2.remap(image, places, None, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REFLECT)


def _aligned(layers: Sequence[Layer], places: Array, own: Array) -> tuple[Array, Array]:
    """Each neighbour's windows (neighbours, rises, pixels), and whether it saw their centres."""
    # Where the other frame does not reach, nothing counts as new.
    windows, centres = np.repeat(own[None], len(layers), axis=0), np.empty((len(layers), len(own), 2))
    for index, layer in enumerate(layers):
        is_still = layer.motion is STILL
        there = places if is_still else moved(places, layer.motion)
        if is_still:
            windows[index] = _sampled(layer.image, places)
        else:
            cv2.remap(layer.image, there, None, cv2.INTER_CUBIC, windows[index], cv2.BORDER_TRANSPARENT)
        centres[index] = there[:, CENTRE]
    last = np.array(layers[0].image.shape[::-1]) - 1
    seen = ((centres > -0.5) & (centres < last + 0.5)).all(axis=2)
    for index, layer in enumerate(layers):
        if layer.missing is not None:
            x, y = np.rint(centres[index, seen[index]]).astype(int).T
            seen[index, seen[index].copy()] = ~layer.missing[y, x]
    windows[~seen] = own[np.nonzero(~seen)[1]]
    return windows, seen


def _background(aligned: Array, seen: Array) -> Array:
    """The mean of each pixel's lower values but the lowest: a slow target is in many of the others."""
    count = np.maximum(seen.sum(axis=0), 1)
    hidden = (~seen & seen.any(axis=0))[:, :, None]
    ordered = np.ascontiguousarray(np.where(hidden, np.float32(1e30), aligned).transpose(1, 2, 0))
    ordered.sort(axis=2)
    ranks = np.arange(len(aligned))
    taken = (ranks >= count[:, None] // 6) & (ranks <= (count[:, None] - 1) // 2)
    return (ordered @ (taken / taken.sum(axis=1, keepdims=True)).astype(np.float32)[:, :, None])[:, :, 0]


def _less_misalignment(residue: Array, background: Array) -> Array:
    """Without what a small shift, blur or gain of the background explains, as fitted around the spot."""
    down, across = _slopes()
    image = background.reshape(-1, SIDE, SIDE)
    terms = [image, down @ image, image @ down.T, across @ image + image @ across.T]
    basis = np.stack(terms, axis=1).reshape(len(image), len(terms), -1)
    weighted = basis * _AROUND
    ridge = (0.1 * residue**2 @ _AROUND + 1e-12)[:, None, None] * np.eye(len(terms))
    normal = (weighted @ basis.swapaxes(1, 2)).astype(np.float64)
    ridge += 1e-5 * normal * np.eye(len(terms))
    shares = np.linalg.solve(normal + ridge, weighted @ residue[:, :, None]).astype(np.float32)
    return residue - (shares.swapaxes(1, 2) @ basis)[:, 0]


def _profile(windows: Array) -> Array:
    """The highest, lowest and root mean square of each zone."""
    zones = [windows[:, zone] for zone in ZONES]
    return np.transpose(
        [
            value
            for zone in zones
            for value in (zone.max(axis=1), zone.min(axis=1), np.sqrt((zone**2).mean(axis=1)))
        ]
    )


def _history(gains: Array, seen: Array, offsets: Array) -> Array:
    """How far a spot stands above each neighbour, as five quantiles and the near and far ones' means."""
    ordered = np.sort(np.where(seen | ~seen.any(axis=0), gains, np.inf), axis=0)
    ranks = np.rint(np.linspace(0, 1, 5)[:, None] * np.maximum(seen.sum(axis=0) - 1, 0)).astype(int)
    groups = (offsets == offsets.min(), offsets >= 0.6 * offsets.max())
    means = [(gains * seen)[group].sum(axis=0) / np.maximum(seen[group].sum(axis=0), 1) for group in groups]
    return np.vstack([np.take_along_axis(ordered, ranks, axis=0), *means]).T


def _banded(windows: Array, band: tuple[float, float]) -> Array:
    images, (fine, coarse) = windows.reshape(-1, SIDE, SIDE), map(_blur, band)
    return (fine @ images @ fine.T - coarse @ images @ coarse.T).reshape(windows.shape)


@functools.cache
def _blur(sigma: float) -> Array:
    taps = (1, 2 * round(3 * sigma) + 1)
    return cv2.GaussianBlur(np.eye(SIDE, dtype=np.float32), taps, sigma, borderType=cv2.BORDER_REFLECT)


@functools.cache
def _slopes() -> tuple[Array, Array]:
    """Matrices for the first and second derivative along a side."""
    first = np.asarray(np.gradient(np.eye(SIDE, dtype=np.float32), axis=0))
    return first, first @ first


@functools.cache
def _kernel(band: tuple[float, float]) -> Array:
    """Weights of a flat window that give the band's value at its centre."""
    fine, coarse = (_blur(sigma)[RADIUS] for sigma in band)
    return (np.outer(fine, fine) - np.outer(coarse, coarse)).ravel()


_CORE = np.flatnonzero(_DISTANCE < 5.5)
_CORE_KERNEL = _kernel(BANDS[0])[_CORE] - _kernel(BANDS[0])[_CORE].mean()
