"""Fit the tracker's score to the cues that it logs on labelled footage.

    python training/tracks.py DATA MORE --cache FOLDER -o dwmgipt_cli/weights/tracks-1.json

The footage and the cache are those of benchmarks/sequences.py. The score has a small part in which tracklets
form, so run this twice after a large change. It prints each set's loss under weights fitted without that set.
"""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, softmax

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from footage import HELD_OUT, Shot, shots
from sequences import observed

from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.scoring.labels import Labels
from dwmgipt_cli.tracking import Tracker
from dwmgipt_cli.tracking.score import KINDS, NAMES, values_of
from dwmgipt_cli.workers.machine import prepare_process

# These cues may only lower the score, and the others only raise it. That keeps it sane on unlike footage.
AGAINST = ("gaps", "rivals", "strays", "jitter")
# A long tracklet or a large set counts by the square root of its examples beyond these numbers.
LONG_TRACKLET, LARGE_SET = 10, 1500
# Some labels are wrong, so no example costs more than −log of this.
MISLABELLED = 0.01
RIDGE = 3e-4
# The true log-odds at which the score equals the default of `track.evidence.confirm`.
CONFIRMING_ODDS = 0.7
MOST_FRAMES = 450


class Examples(NamedTuple):
    cues: np.ndarray
    is_target: np.ndarray
    weights: np.ndarray
    sets: np.ndarray

    def where(self, is_chosen: np.ndarray) -> "Examples":
        return Examples(*(column[is_chosen] for column in self))


def logged(shot: Shot, settings: Settings, cache: Path | None) -> list[tuple]:
    """An example for each hit that could be reported: its tracklet's cues, and whether it is on a label."""
    tracker, rows = Tracker(settings.track, settings.min_confidence), []
    for seen, boxes in list(zip(*observed(shot, settings, cache), strict=True))[:MOST_FRAMES]:
        tracker.update(seen, None)
        labels = Labels(boxes[:, :2], boxes[:, 2:4])
        for one in tracker.tracklets:
            hit = one.last
            if hit.frame < tracker.frame or one.is_part or (hit.candidate.must_move and not one.has_moved):
                continue
            is_on = (np.abs(labels.centres - (hit.place.real, hit.place.imag)) <= labels.reach).all(1).any()
            # What the verifier sees moving may be a bird that nobody labelled.
            if is_on or shot.is_complete or one.cues.moving < 0:
                rows.append((values_of(one.cues), is_on, (one.first.frame, one.first.place)))
    lengths = Counter(key for _, _, key in rows)
    return [
        (cues, is_on, min(LONG_TRACKLET / lengths[key], 1) ** 0.5, shot.group) for cues, is_on, key in rows
    ]


def examples_in(data: Path, more: Path, settings: Settings, cache: Path | None) -> Examples:
    chosen = (shot for shot in shots(data, more) if shot.group not in (*HELD_OUT, "flock", "crowd"))
    examples = Examples(
        *map(np.array, zip(*(row for one in chosen for row in logged(one, settings, cache)), strict=True))
    )
    for name in set(examples.sets):
        is_own = examples.sets == name
        examples.weights[is_own] *= min(LARGE_SET / examples.weights[is_own].sum(), 1) ** 0.5
    # --moving runs no single-frame detector, so half of the movers are shown without its cue.
    is_mover = examples.cues[:, NAMES.index("pace")] > 0.3
    examples.cues[is_mover & (np.arange(len(is_mover)) % 2 == 0), NAMES.index("single")] = 0
    return examples


def loss_of(weights: np.ndarray, examples: Examples) -> tuple[float, np.ndarray]:
    """The mean loss and its gradient. `weights` has a column for each of KINDS, and ends with the biases."""
    odds, signs = examples.cues @ weights[:-1] + weights[-1], np.where(examples.is_target, 1, -1)
    right, shares = expit(signs * np.logaddexp(*odds.T)), examples.weights / examples.weights.sum()
    slopes = softmax(odds, axis=1) * (-shares * signs * right * (1 - right) / (MISLABELLED + right))[:, None]
    loss = -shares @ np.log((MISLABELLED + right) / (MISLABELLED + 1))
    return loss, np.vstack([examples.cues.T @ slopes, slopes.sum(axis=0)])


def fitted(examples: Examples) -> np.ndarray:
    mean, deviation = examples.cues.mean(axis=0), examples.cues.std(axis=0) + 1e-9
    standard = examples._replace(cues=(examples.cues - mean) / deviation)

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = loss_of(flat.reshape(-1, len(KINDS)), standard)
        return loss + RIDGE / 2 * flat @ flat, gradient.ravel() + RIDGE * flat

    bounds = [(None, 0) if name in AGAINST else (0, None) for name in NAMES for _ in KINDS]
    start = np.zeros((len(NAMES) + 1, len(KINDS)))
    start[NAMES.index("moving"), 0] = start[NAMES.index("odds"), 1] = 1
    best = minimize(
        objective, start.ravel(), jac=True, bounds=[*bounds, *[(None, None)] * len(KINDS)], tol=1e-6
    )
    weights = best.x.reshape(start.shape)
    weights[:-1] /= deviation[:, None]
    weights[-1] -= mean @ weights[:-1]
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("more", type=Path, metavar="MORE")
    parser.add_argument("--cache", type=Path, metavar="FOLDER")
    parser.add_argument("-o", "--output", type=Path, required=True)
    options = parser.parse_args()
    prepare_process()
    settings = load_settings(overrides={"track.enabled": True})
    examples = examples_in(options.data, options.more, settings, options.cache)
    weights = fitted(examples)
    for name in sorted(set(examples.sets)):
        own, without = examples.where(examples.sets == name), fitted(examples.where(examples.sets != name))
        print(f"{name}: {loss_of(weights, own)[0]:.3f}, and {loss_of(without, own)[0]:.3f} when left out")
    weights[-1] += settings.track.evidence.confirm - CONFIRMING_ODDS
    columns = (dict(zip((*NAMES, "bias"), column, strict=True)) for column in weights.T.round(3).tolist())
    options.output.write_text(json.dumps(dict(zip(KINDS, columns, strict=True)), indent=2) + "\n")


if __name__ == "__main__":
    main()
