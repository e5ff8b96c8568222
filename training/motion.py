"""Fit the perceptron that judges the motion prior's spots.

    python training/motion.py DATA [--cache FOLDER]

DATA holds aircraft/, clips/ and empty/. Points are pasted into the real sequences, and into simulated ones.
What `is_fitted_on` leaves out is never read here, so that benchmarks/tracking.py can score on it.
"""

import argparse
import csv
import itertools
import pickle
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np

from dwmgipt_cli.priors.motion.neighbours import Neighbourhood
from dwmgipt_cli.priors.motion.novelty import WEIGHTS, examine
from dwmgipt_cli.priors.motion.views import view_of
from dwmgipt_cli.simulation.recipe import Recipe
from dwmgipt_cli.simulation.render import simulate

REACH, HIDDEN = 30, (48, 16)
PASTED, SIMULATIONS = 4, 60
FALSE, REAL, PASTE, UNSURE = range(4)
# Pasted points are many times as common as real targets.
SHARES = {FALSE: 1.0, REAL: 1.0, PASTE: 0.4}


def is_fitted_on(name: str) -> bool:
    """Clips go by tens, since neighbouring numbers are often one shot."""
    return (int(name[-3:]) - 1) // 10 % 2 == 0 if name[-3:].isdigit() else name in ("hills", "fields")


def read_sequence(folder: Path) -> tuple[np.ndarray, list[np.ndarray]]:
    """Frames, and each one's labels as rows of x, y, width, height."""
    frames = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted(folder.glob("*.png"))]
    for path in folder.glob("*.mp4"):
        with av.open(path) as video:
            frames = [frame.to_ndarray(format="gray") for frame in video.decode(video=0)]
    labels = defaultdict(list)
    with (folder / "labels.csv").open() as file:
        for row in csv.DictReader(file):
            labels[int(row["frame"])].append([float(row[key] or 0) for key in ("x", "y", "width", "height")])
    return np.array(frames), [np.reshape(labels[n], (-1, 4)) for n in range(len(frames))]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def add_point(image: np.ndarray, x: float, y: float, sigmas: tuple[float, float], height: float) -> None:
    rows, columns = (
        np.arange(max(int(at) - 10, 0), min(int(at) + 12, side))
        for at, side in zip((y, x), image.shape, strict=True)
    )
    down, across = (
        np.exp(-0.5 * ((rows - y) / sigmas[1]) ** 2),
        np.exp(-0.5 * ((columns - x) / sigmas[0]) ** 2),
    )
    image[np.ix_(rows, columns)] += height * np.outer(down, across)


def paste(frames: np.ndarray, rng: np.random.Generator, faintest: float) -> tuple[np.ndarray, list[list]]:
    """The frames with points that cross them for a while, and each frame's points as x, y, radius."""
    frames, points = frames.astype(np.float32), [[] for _ in frames]
    extent = np.array(frames.shape[:0:-1]) - 1
    for start in rng.integers(-50, len(frames), PASTED * (len(frames) + 50) // 100):
        sigma, height = (
            log_uniform(rng, 0.45, 1.2 if rng.random() < 0.6 else 3),
            log_uniform(rng, faintest, 90),
        )
        sigmas = sigma * rng.uniform(1, 1.6), sigma * rng.uniform(1, 1.2)
        speed, heading, bend = log_uniform(rng, 0.04, 6), rng.uniform(0, 2 * np.pi), rng.normal(0, 0.015)
        origin, place = rng.uniform(0, extent), 0j
        # It flies for longer than it is labelled: its coming and going are no motion.
        for n in range(start - REACH, start + 40 + REACH):
            place += speed * np.exp(1j * (heading + bend * n))
            x, y = extent - np.abs((origin + np.array([place.real, place.imag])) % (2 * extent) - extent)
            if 0 <= n < len(frames):
                add_point(frames[n], x, y, sigmas, height * rng.uniform(0.85, 1.15))
                points[n].append((x, y, 1 + max(sigmas), start <= n < start + 40))
    return np.clip(np.rint(frames), 0, 255).astype(np.uint8), points


def examples(
    frames: np.ndarray, labels: list, every: int, rng: np.random.Generator, faintest: float = 5
) -> tuple:
    """The cues (rises, cues) and the kind (rises,) of each rise in every so many frames."""
    frames, points = paste(frames, rng, faintest)
    held, all_cues, all_kinds = Neighbourhood(REACH), [], []
    for n in held.places(map(view_of, frames)):
        for _, rises, (cues, _) in examine(held.views[n], held.neighbours(n), [1]) if n % every == 0 else ():
            kinds, places = np.full(len(cues), FALSE), np.column_stack([rises.columns, rises.rows])
            for x, y, radius, is_labelled in points[n]:
                distances = np.hypot(*(places - (x, y)).T)
                kinds[distances <= 2 * radius] = UNSURE
                if is_labelled and distances.min() <= radius:
                    kinds[distances.argmin()] = PASTE
            for label in labels[n]:
                inside = (np.abs(places - label[:2]) <= np.maximum(label[2:] / 2, 3)).all(axis=1)
                kinds[inside] = UNSURE
                around = [
                    other for other in labels[max(n - REACH, 0) : n + REACH + 1 : REACH // 2] if len(other)
                ]
                moves = any(np.hypot(*(other[:, :2] - label[:2]).T).min() >= 0.7 for other in around)
                if inside.any() and moves:
                    kinds[inside.argmax()] = REAL
            all_cues.append(cues[kinds != UNSURE])
            all_kinds.append(kinds[kinds != UNSURE])
    return np.concatenate(all_cues), np.concatenate(all_kinds)


def simulated(background: Path, rng: np.random.Generator) -> tuple:
    """A camera of random habits before a real background, with lamps in it."""
    world = cv2.imread(str(background), cv2.IMREAD_GRAYSCALE).astype(np.float32)
    for x, y in rng.uniform(0, world.shape[::-1], (world.size // 8000, 2)):
        add_point(world, x, y, (log_uniform(rng, 0.5, 2),) * 2, log_uniform(rng, 10, 150))

    def sometimes(low: float, high: float, share: float = 0.4) -> float:
        return log_uniform(rng, low, high) * (rng.random() < share)

    recipe = Recipe(
        frames=int(rng.choice([12, 70, 70])),
        size=(min(world.shape[1], 256), min(world.shape[0], 224)),
        targets=0,
        pan=tuple(rng.normal(0, sometimes(0.05, 4, 0.7), 2)),
        shake=sometimes(0.2, 3),
        roll=sometimes(0.02, 0.6, 0.25),
        zoom=sometimes(0.05, 0.8, 0.25) * rng.choice([-1, 1]),
        noise=log_uniform(rng, 0.4, 8),
        pattern=sometimes(0.5, 6),
        stuck_pixels=int(sometimes(3, 40)),
    )
    frames = np.array([shot.image for shot in simulate(recipe, world, int(rng.integers(2**31)))])
    return examples(frames, [[]] * len(frames), 2, rng, faintest=max(2.5 * recipe.noise, 4))


def real(folder: Path, step: int, rng: np.random.Generator) -> tuple:
    frames, labels = read_sequence(folder)
    return examples(frames[::step], labels[::step], 6 if folder.parent.name == "clips" else 2, rng)


def gather(data: Path, cache: Path | None) -> Iterator[tuple]:
    backgrounds = sorted((data / "empty" / "images").iterdir())[::2]
    jobs = [(f"simulated-{n}", simulated, backgrounds[n % len(backgrounds)]) for n in range(SIMULATIONS)]
    for kind, steps in (("aircraft", (1, -1, 2, -3)), ("clips", (1,))):
        folders = [folder for folder in sorted((data / kind).iterdir()) if is_fitted_on(folder.name)]
        jobs += [(f"{folder.name}{step:+}", real, folder, step) for folder in folders for step in steps]
    for name, make, *arguments in jobs:
        if cache and (cache / name).exists():
            yield pickle.loads((cache / name).read_bytes())
            continue
        made = make(*arguments, np.random.default_rng(zlib.crc32(name.encode())))
        if cache:
            (cache / name).write_bytes(pickle.dumps(made))
        yield made


def fit(cues: np.ndarray, kinds: np.ndarray, steps: int = 6000, decay: float = 0.1) -> list[np.ndarray]:
    """Layers as (inputs + 1, outputs), by AdamW on the cross-entropy."""
    rng, mean, spread = np.random.default_rng(0), cues.mean(axis=0), cues.std(axis=0) + 1e-3
    inputs, is_target = (cues - mean) / spread, (kinds != FALSE)[:, None]
    shares = np.array(list(SHARES.values()), np.float32)[kinds, None]
    sizes = itertools.pairwise([cues.shape[1], *HIDDEN, 1])
    layers = [rng.normal(0, rows**-0.5, (rows + 1, columns)).astype(np.float32) for rows, columns in sizes]
    first, second = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        batch = rng.integers(len(inputs), size=512)
        # Jittered, since another camera would not share the fine differences between cues.
        values = [inputs[batch] + 0.2 * rng.standard_normal((512, cues.shape[1]), np.float32)]
        for layer in layers[:-1]:
            values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
        odds = values[-1] @ layers[-1][:-1] + layers[-1][-1]
        error = shares[batch] * (0.5 + 0.5 * np.tanh(odds / 2) - is_target[batch]) / len(batch)
        rate = 4e-3 * (1 - step / steps)
        for layer, value, m, v in reversed(list(zip(layers, values, first, second, strict=True))):
            slope = np.vstack([value.T @ error, error.sum(axis=0)])
            error = (error @ layer[:-1].T) * (value > 0)
            m += 0.1 * (slope - m)
            v += 0.01 * (slope**2 - v)
            layer -= rate * (m / (np.sqrt(v / (1 - 0.99**step)) + 1e-8) + decay * layer)
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the examples between fits")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    cues, kinds = map(np.concatenate, zip(*gather(options.data, options.cache), strict=True))
    print("False, real and pasted rises:", *np.bincount(kinds))
    np.savez(WEIGHTS, *fit(cues, kinds))


if __name__ == "__main__":
    main()
