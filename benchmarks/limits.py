"""Check `tune --empty` against the real targets of cameras that the network never met.

    python benchmarks/limits.py DATA MORE [--only dim,sirst-v2,points] [--targets N]

Each set's labelled targets are painted out, and what is left is the empty footage. A Gaussian fitted to each
real target gives its size and peak, and from those the curves of `tune` predict whether it is found.
"""

import math
import tempfile
from pathlib import Path

import cv2
import numpy as np
from cameras import examples_in
from measuring import parser_for, print_table
from scipy.optimize import least_squares

from dwmgipt_cli.commands.tune_footage import read_footage
from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.scoring.footage import Position
from dwmgipt_cli.scoring.labels import Labels
from dwmgipt_cli.scoring.matching import Counts, count_spots, spots_of
from dwmgipt_cli.simulation.render import MASK_LEVEL
from dwmgipt_cli.tuning.camera import Aim, CameraFitter

# Every so many frames of each set.
CAMERAS = {"dim": 1, "sirst-v2": 1, "points": 3}
BINS = {"under half": (0, 0.5), "between": (0.5, 0.9), "9 in 10": (0.9, 1.1)}


def painted_out(example):
    hole = cv2.dilate(example.truth.astype(np.uint8), np.ones((5, 5), np.uint8))
    return cv2.inpaint(example.frame, hole, 3, cv2.INPAINT_TELEA)


def size_and_peak(frame, centre, reach):
    """Of the Gaussian on a sloping ground that best fits a target within `reach` of this centre."""
    left, top = np.maximum(centre - reach - 6, 0).astype(int)
    window = frame[top : int(centre[1] + reach + 7), left : int(centre[0] + reach + 7)].astype(float)
    y, x = np.indices(window.shape) - (centre - (left, top))[::-1, None, None]
    raised = cv2.GaussianBlur(window, (0, 0), 1) - cv2.GaussianBlur(window, (0, 0), 4)
    best = np.argmax(np.where(np.maximum(abs(x), abs(y)) <= reach, raised, -np.inf))

    def misfit(values):
        size, peak, at_x, at_y, level, across, down = values
        spot = peak * MASK_LEVEL ** (((x - at_x) ** 2 + (y - at_y) ** 2) / (size / 2) ** 2)
        return (spot + level + across * x + down * y - window).ravel()

    first = [3, 20, x.flat[best], y.flat[best], np.median(window), 0, 0]
    low, high = (
        [1.5, 0.1, *[-reach - 1] * 2, *[-np.inf] * 3],
        [4 * reach, 999, *[reach + 1] * 2, *[np.inf] * 3],
    )
    return least_squares(misfit, first, bounds=(low, high), ftol=1e-4).x[:2]


def reaches(example):
    """For each target, how far from its centre it lies."""
    if not example.labels.is_outlined:
        return example.labels.reach.max(axis=1)
    boxes = cv2.connectedComponentsWithStats(example.truth.astype(np.uint8))[2][1:, 2:4]
    return np.maximum(boxes.max(axis=1) / 2, 2)


def predictions(example, curves, spots):
    """For each real target, the chance that the curves give it, and whether it is found."""
    labels = example.labels
    for n, (centre, reach) in enumerate(zip(labels.centres, reaches(example), strict=True)):
        size, peak = size_and_peak(example.frame, centre, reach)
        chance = np.interp(
            math.log(size), np.log(list(curves)), [one.share_at(peak) for one in curves.values()]
        )
        alone = Labels(centre[None], None if labels.sides is None else labels.sides[n : n + 1])
        yield chance, len(alone.hit_by(spots[:, :2]))


def tuned(examples, start, targets):
    """The fit, and the numbers of the frames that it held out."""
    with tempfile.TemporaryDirectory() as folder:
        positions = [Position(Path(folder, f"{number}.png")) for number in range(len(examples))]
        for position, example in zip(positions, examples, strict=True):
            cv2.imwrite(str(position.file), painted_out(example))
        clips = read_footage(positions, start, None, 1e9, quiet=True).clips
    fit = CameraFitter(start, clips, None, Aim(), targets, jobs=1).fit()
    return fit, [number for clip in clips[1::2] for number in clip.frames]


def cells(examples, settings, ignore, score, held):
    spots = [spots_of(detect_frame(one.frame, settings, ignore=ignore).detections) for one in examples]
    pairs = [
        pair for one, own in zip(examples, spots, strict=True) for pair in predictions(one, score.curves, own)
    ]
    chance, found = np.transpose(pairs)
    counts = sum((count_spots(spots[n], examples[n].labels, 1) for n in held), Counts())
    inside = ((low <= chance) & (chance < high) for low, high in BINS.values())
    return [
        f"{100 * chance.mean():.0f} / {100 * found.mean():.0f}",
        *(f"{found[own].sum():.0f} of {own.sum()}" for own in inside),
        f"{100 * counts.pd:.0f} / {counts.false_objects / counts.frames:.2f} / {100 * counts.f1:.0f}",
    ]


def main():
    parser = parser_for(__doc__, CAMERAS)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("more", type=Path, metavar="MORE")
    parser.add_argument("--targets", type=int, default=400, help="to add to the held-out frames (400)")
    options, start, rows = parser.parse_args(), load_settings(), []
    for name in options.only:
        folder = options.data / name if name == "dim" else options.more / "left-out" / name
        examples = list(examples_in(folder, CAMERAS[name] * (20 if options.quick else 1)))
        fit, held = tuned(examples, start, 16 if options.quick else options.targets)
        changed = f"{fit.settings.min_confidence:g}, area {fit.settings.targets.min_area}"
        rows.append([name, "default", *cells(examples, start, None, fit.before, held)])
        rows.append(
            [
                "",
                changed + ", mask" * (fit.spots is not None),
                *cells(examples, fit.settings, fit.spots, fit.after, held),
            ]
        )
    titles = ["Camera", "Preset", "Pd predicted / real", *(f"Found of {name}" for name in BINS)]
    print_table([*titles, "Held out: Pd / false a frame / F1"], rows)


if __name__ == "__main__":
    main()
