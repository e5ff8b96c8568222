"""Small labelled frames for the tests of scoring."""

import numpy as np
from PIL import Image

SHAPE = (64, 80)
PIXELS = SHAPE[0] * SHAPE[1]


def boxes(*corners, side=3, shape=SHAPE):
    """A boolean mask with a square at each (row, column)."""
    mask = np.zeros(shape, bool)
    for row, column in corners:
        mask[row : row + side, column : column + side] = True
    return mask


def save(path, array):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".npy":
        np.save(path, array)
    else:
        Image.fromarray(array.astype(np.uint8) * 255 if array.dtype == bool else array).save(path)


def make_dataset(folder, frames=4):
    """Frames named 1, 2, ..., each with one plain target on a noisy ramp."""
    generator = np.random.default_rng(0)
    for i in range(frames):
        truth = boxes((15 + 3 * i, 20 + 5 * i))
        frame = np.linspace(40, 90, SHAPE[1]) + generator.normal(0, 1, SHAPE) + 110 * truth
        save(folder / "images" / f"{i + 1}.png", frame.astype(np.uint8))
        save(folder / "masks" / f"{i + 1}.png", truth)
    return folder
