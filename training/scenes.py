"""What the public stills lack: made-up skies with flocks or large targets, and the faults of cameras."""

import cv2
import numpy as np
from frames import TARGET, UNKNOWN, Frame, to_grey
from numpy.random import Generator
from targets import Stamp, drawn, enlarged, log_uniform, paste, place, turned

from dwmgipt_cli.arrays import Array

# A target can be told from noise when its matched filter stands this many deviations high.
VISIBLE = 6.0
# The share of the distorted crops that get noise.
NOISY = 0.4
# The share of the made-up skies that are one point on a blank, as a simulator or a clipped black level gives.
BLANK = 0.1


def _noise(random: Generator, shape: tuple[int, ...]) -> Array:
    return random.standard_normal(shape, np.float32)


def _stripes(random: Generator, shape: tuple[int, ...]) -> Array:
    return _noise(random, (1, shape[1]) if random.random() < 0.7 else (shape[0], 1))


def _uncorrected(random: Generator, shape: tuple[int, ...]) -> Array:
    """The noise of an uncorrected sensor: its columns differ, and some of its pixels are far off."""
    noise = _noise(random, shape) * np.exp(random.uniform(0, 0.5) * _noise(random, shape).clip(max=2))
    if random.random() < 0.7:
        # More pixels are too warm than too cold. Their speckle must not pass for a field of lights.
        noise += random.uniform(0.05, 0.35) * noise.clip(0, 3) ** 2
        noise = (noise - noise.mean()).clip(max=7)
    if random.random() < 0.3:
        # An analogue link smears each pixel along its row.
        noise += random.uniform(0.2, 0.6) * np.roll(noise, 1, 1)
    return noise / noise.std() + random.uniform(0.1, 0.8) * _stripes(random, shape)


def _compressed(random: Generator, grey: Array) -> Array:
    low, unit = grey.min(), max(np.ptp(grey) / 255, 1)
    picture = ((grey - low) / unit).round().astype(np.uint8)
    packed = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(25, 95))])[1]
    return cv2.imdecode(packed, cv2.IMREAD_GRAYSCALE).astype(np.float32) * unit + low


def _excuse_drowned(frame: Frame, sigma: float) -> None:
    """Ask nothing about the targets that noise of this size hides."""
    count, parts = cv2.connectedComponents((frame.labels >= TARGET).astype(np.uint8))
    relief = frame.grey - cv2.blur(frame.grey, (21, 21))
    energy = np.bincount(parts.ravel(), np.maximum(relief, 0).ravel() ** 2, count)
    frame.labels[(parts > 0) & (energy < (0.8 * VISIBLE * sigma) ** 2)[parts]] = UNKNOWN


def degraded(frame: Frame, random: Generator, may_drown: bool = True) -> Frame:
    """The frame as a worse camera, a codec or a raw 16-bit file might give it."""
    grey, fault = frame.grey, random.random()
    if may_drown and random.random() < NOISY:
        sigma = log_uniform(random, 1.5, 25 if fault < 0.2 else 10)
        _excuse_drowned(frame, sigma)
        grey = grey + sigma * (_noise if fault < 0.25 else _uncorrected)(random, grey.shape)
    elif fault < 0.03:
        grey = grey + log_uniform(random, 0.7, 6) * _stripes(random, grey.shape)
    elif fault < 0.14:
        grey = _compressed(random, grey)
    elif fault < 0.2:
        grey = cv2.GaussianBlur(grey, (0, 0), random.uniform(0.4, 0.9))
    elif fault < 0.26:
        grey = grey + random.uniform(0.3, 1.2) * (grey - cv2.GaussianBlur(grey, (0, 0), random.uniform(1, 3)))
    elif fault < 0.42:
        low, span = grey.min(), np.ptp(grey) + 20
        grey = span * ((grey - low + 10) / span) ** log_uniform(random, 0.65, 1.5)
    deep = random.random() < 0.06
    gain = log_uniform(random, 1.4, 5) if deep else log_uniform(random, 0.65, 1.5)
    return Frame(grey * gain, frame.labels)


def _sky(random: Generator, side: int, sigma: float) -> Array:
    sky = np.zeros((side, side), np.float32)
    if random.random() < 0.5:
        slope = _noise(random, (2, 1, 1)) * log_uniform(random, 0.02, 0.5)
        sky += (slope * np.indices(sky.shape, np.float32)).sum(0)
    if random.random() < 0.35:
        cells = int(random.integers(3, 7) * side / 64)
        haze = cv2.resize(_noise(random, (cells, cells)), sky.shape, interpolation=cv2.INTER_CUBIC)
        sky += haze * log_uniform(random, 1, 12)
    if random.random() < 0.12:
        y, x = np.indices(sky.shape, np.float32)
        horizon = (y - random.uniform(0, side) + random.normal(0, 0.3) * x) / log_uniform(random, 0.3, 5)
        sky += random.normal(0, 30) * np.tanh(horizon)
    grain = _noise(random, sky.shape)
    if random.random() < 0.2:
        grain = cv2.GaussianBlur(grain, (0, 0), random.uniform(0.4, 0.9))
        grain /= 1.5 * grain.std()
    elif random.random() < 0.1:
        grain = random.uniform(-1.7, 1.7, sky.shape).astype(np.float32)
    elif random.random() < 0.45:
        grain = _uncorrected(random, sky.shape)
    if random.random() < 0.2:
        grain += log_uniform(random, 0.3, 2.5) * _stripes(random, sky.shape)
    return sky + sigma * grain


def made_up(random: Generator, side: int, stamps: list[Stamp]) -> Frame:
    """A sky of side × side pixels: empty, or with a flock, or with one target of 1 to 44 pixels."""
    sigma = 0.0 if random.random() < 0.08 else log_uniform(random, 0.3, 25)
    frame = Frame(_sky(random, side, sigma), np.zeros((side, side), np.uint8))
    kind, brightness = random.random(), log_uniform(random, 1, 12)
    if random.random() < BLANK:
        frame.grey[:], sigma, brightness = 0, 0.0, log_uniform(random, 3, 50)
        count, size = 1, log_uniform(random, 0.8, 2.5)
    elif kind < 0.2:
        count, size = 0, 0.0
    elif kind < 0.55:
        size = log_uniform(random, 1.5, 11)
        count = int(log_uniform(random, 2, min(45, 220 / size)) * (side / 64) ** 2)
    else:
        count, size = 1, log_uniform(random, 1, 14) if kind < 0.72 else random.uniform(12, 46)
    spacing = int(random.uniform(2.5 * size + 4, 36)) if count > 1 and random.random() < 0.1 else 0
    for index in range(count):
        if index < 3 or random.random() < 0.25:
            stamp = drawn(random, max(size * random.uniform(0.7, 1.2), 0.7))
            if stamps and size > 4 and random.random() < 0.2:
                stamp = enlarged(turned(stamps[random.integers(len(stamps))], random), size)
        inset = int(size / 3) if count == 1 else 0
        y, x = random.integers(inset, side - inset, 2)
        if spacing:
            y, x = y // spacing * spacing, x // spacing * spacing
        if placed := place(frame, stamp, y, x):
            faintest = max(sigma * max(VISIBLE / np.linalg.norm(stamp.relief), 2), 4 + size / 2)
            paste(frame, *placed, faintest * brightness * log_uniform(random, 1, 2.2))
    counts, depth = frame.grey - frame.grey.min(), random.random()
    if depth < 0.3:
        counts *= log_uniform(random, 2, 20)
    elif depth < 0.4:
        counts = _compressed(random, counts)
    return Frame(to_grey((counts + random.random()).clip(0, 65535).astype(np.uint16)), frame.labels)
