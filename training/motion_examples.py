"""Make the examples that the motion verifier learns from. training/motion.py has the commands."""

import argparse
import functools
import multiprocessing
from pathlib import Path

import cv2
import numpy as np
from motion_scenes import (
    HIDDEN,
    UNKNOWN,
    filmed,
    made_picture,
    spread,
    staged,
    through_codec,
    through_sensor,
    with_flyers,
    with_masts,
    with_overlay,
)

from dwmgipt_cli import networks
from dwmgipt_cli.priors.logistic import logistic
from dwmgipt_cli.priors.motion.neighbours import Reference, View
from dwmgipt_cli.priors.motion.search import peaks_of, stack_of
from dwmgipt_cli.priors.motion.verifier import NETWORK, windows_of

# Whole shots that the weights never see. flock/ is not used either, since its birds have no labels.
HELD_OUT = Path(__file__).with_name("motion_held_out.txt").read_text().split()
# For each set of sequences: take every so many frames, and whether its boxes are loose.
SEQUENCES = {"clips": (3, True), "aircraft": (1, True), "drones": (1, False)}
STILL_REPEATS, SCENES_A_BATCH = 4, 250
# The share that is kept of the examples that the miner finds easy: of clutter, and of targets.
EASY_CLUTTER, EASY_TARGETS = 0.04, 0.4
# Where the miner sees a mover in real footage, there often is one that nobody labelled. Few are kept.
SEEMING_MOVERS = 0.2


def answers_for(peaks, targets):
    """A row for each peak, as the network's outputs; NaN where there is no right answer."""
    answers = np.full((len(peaks), 6), np.nan, np.float32)
    answers[:, 0] = 0
    scale = 1 << peaks["level"]
    x, y, nearest = peaks["column"] * scale, peaks["row"] * scale, np.full(len(peaks), np.inf)
    centres = np.zeros(len(peaks), int)
    for target_x, target_y, width, height, sign, is_moving, is_loose in targets:
        size, is_alike = max(width, height), peaks["sign"] == sign
        is_inside = (
            is_alike & (abs(x - target_x) <= width / 2 + scale) & (abs(y - target_y) <= height / 2 + scale)
        )
        if is_loose:
            # The best peak in the box shows where the target is.
            fits = is_inside & (scale <= max(size / 4, 2))
            best = fits.argmax()
            distance = np.hypot(x - x[best], y - y[best])
            is_hit, is_moot = fits & (distance <= 1.5 * scale) & (size / scale < 22), is_inside
        else:
            distance, cells = np.hypot(x - target_x, y - target_y), size / scale
            is_central = is_alike & (distance <= np.maximum(0.3 * size, 1.5 * scale))
            is_hit = is_central & (cells >= 1) & (cells <= 12)
            is_moot = (is_inside & (cells <= 14)) | is_central
            centres += is_central
        is_hit &= is_moving != HIDDEN
        answers[is_moot & (answers[:, 0] == 0), 0] = np.nan
        is_hit &= distance < nearest
        nearest[is_hit] = distance[is_hit]
        box = (target_x - x) / scale, (target_y - y) / scale, np.log(width / scale), np.log(height / scale)
        answers[is_hit, :2] = 1, np.nan if is_moving == UNKNOWN else is_moving
        answers[is_hit, 2:] = np.nan if is_loose else np.column_stack(box)[is_hit]
    # A coarse peak on several objects is none of them.
    answers[(centres > 1) & (scale > 1)] = 0, *[np.nan] * 5
    return answers


def examples_in(rng, scene, miner, *, is_real):
    """The windows and answers of peaks that the verifier might be shown, and most of all the hard ones."""
    view, *others = (View(image.astype(np.float32), 1.0) for image in scene.images)
    stack = stack_of(
        view, [Reference(*parts) for parts in zip(others, scene.motions[1:], scene.lags[1:], strict=True)]
    )
    peaks = peaks_of(stack, (1, 1 if rng.random() < 0.3 else 0.5))[: 45 + 6 * len(scene.targets)]
    answers = answers_for(peaks, scene.targets)
    is_known = ~np.isnan(answers[:, 0])
    windows, answers = windows_of(stack, peaks[is_known]), answers[is_known]
    odds, moving = networks.session(miner).run(None, {"windows": windows})[0].T[:2]
    is_hit = answers[:, 0] == 1
    of_target = (EASY_TARGETS + logistic(3.5 - odds)) * min(1, 14 / max(is_hit.sum(), 1))
    of_clutter = (EASY_CLUTTER + logistic(2 * odds + 4)) * np.where(is_real & (moving > 0), SEEMING_MOVERS, 1)
    kept = rng.random(len(answers)) < np.where(is_hit, of_target, of_clutter)
    return windows[kept].astype(np.float16), answers[kept]


def dressed(rng, scene, noise):
    scene = with_flyers(rng, scene, noise)
    if rng.random() < 0.25:
        with_overlay(rng, scene)
    through_sensor(rng, scene, noise)
    return scene


def filmed_scenes(rng, folder: Path):
    every, is_loose = SEQUENCES[folder.parent.name]
    for scene in filmed(folder, every, is_loose=is_loose):
        yield scene
        if rng.random() < 0.4:
            yield dressed(rng, scene, spread(rng, 0.1, 1.5))


def still_scenes(rng, folder: Path):
    for path in sorted((folder / "images").glob("*.png")):
        picture, mask = (cv2.imread(str(one), 0) for one in (path, folder / "masks" / path.name))
        for _ in range(STILL_REPEATS * (picture.shape == mask.shape)):
            scene = staged(rng, picture, mask > mask.max() / 2)
            through_sensor(rng, scene, spread(rng, 0.1, 2))
            yield scene


@functools.cache
def empty_pictures(data: Path):
    paths = (path for name in ("empty", "clutter") for path in sorted((data / name).rglob("images/*.png")))
    return [cv2.imread(str(path), 0) for path in paths]


def backdrops(rng, data: Path, made_share: float):
    pictures = empty_pictures(data)
    for _ in range(SCENES_A_BATCH):
        yield made_picture(rng) if rng.random() < made_share else pictures[rng.integers(len(pictures))]


def made_scenes(rng, data: Path):
    for picture in backdrops(rng, data, 0.45):
        yield dressed(rng, staged(rng, picture), spread(rng, 0.25, 5))


def mast_scenes(rng, data: Path):
    for picture in backdrops(rng, data, 0.7):
        yield dressed(rng, staged(rng, with_masts(rng, picture)), spread(rng, 0.25, 3))


def coded_scenes(rng, data: Path):
    for picture in backdrops(rng, data, 0.8):
        noise = spread(rng, 0.7, 3.5)
        # A codec wipes out what is as faint as the noise.
        scene = with_flyers(rng, staged(rng, picture, is_whole=True), noise + 2.5)
        for image in scene.images:
            image += noise * rng.standard_normal(image.shape, np.float32)
        yield through_codec(rng, scene)


def batches(data: Path):
    """The name of each batch's set, the function that yields its scenes, and the folder that this takes."""
    for name in reversed(SEQUENCES):
        for labels in sorted((data / name).glob("*/labels.csv")):
            if f"{name}/{labels.parent.name}" not in HELD_OUT:
                yield name, filmed_scenes, labels.parent
    yield "sirst", still_scenes, data / "sirst"
    yield from 140 * [("made", made_scenes, data)]
    yield from 28 * [("masts", mast_scenes, data), ("coded", coded_scenes, data)]


def write_batch(options, number, name, scenes, folder):
    if (path := options.output / f"{name}-{number}.npz").exists():
        return
    rng = np.random.default_rng([options.seed, number])
    parts = [examples_in(rng, one, options.miner, is_real=name in SEQUENCES) for one in scenes(rng, folder)]
    if parts:
        windows, answers = (np.concatenate(column) for column in zip(*parts, strict=True))
        np.savez(path, windows=windows, answers=answers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the folder to fill, or go on with")
    parser.add_argument("--miner", default=NETWORK, help="the network that tells which examples are hard")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    cv2.setNumThreads(1)
    options.output.mkdir(exist_ok=True)
    with multiprocessing.Pool() as pool:
        pool.starmap(write_batch, [(options, n, *one) for n, one in enumerate(batches(options.data))], 1)


if __name__ == "__main__":
    main()
