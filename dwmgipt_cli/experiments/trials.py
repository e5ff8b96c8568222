"""One variant on one frame, and the file that keeps the outcome for the next run."""

import hashlib
import json
import time
import zipfile
import zlib
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path

import numpy as np

from dwmgipt_cli import __version__, schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.experiments.variants import Variant, add_noise
from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.readers.ignore_mask import find_ignore_mask, read_ignore_mask
from dwmgipt_cli.scoring.dataset import Pair
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.scoring.metrics import FrameScore, score_frame
from dwmgipt_cli.scoring.thresholding import Staircase
from dwmgipt_cli.tensor.admm import Iteration
from dwmgipt_cli.writers.atomic import atomic_path

# Part of every key: raise it when the file's layout or a metric changes, and old work is done again.
WORK_FORMAT = 1


@dataclass(frozen=True)
class Showcase:
    """What the plots show of one frame."""

    frame: Array
    truth: Array
    target: Array
    mask: Array
    history: list[Iteration]


@dataclass(frozen=True)
class Trial:
    score: FrameScore
    example: Showcase | None


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps([WORK_FORMAT, *parts], sort_keys=True).encode()).hexdigest()[:20]


def _content(path: Path | None) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() if path else None
    except OSError:
        return "unreadable"  # It is reported when the frame is run.


def frame_key(pair: Pair) -> str:
    """Changes with the frame's name and with the content of its files."""
    return _digest(pair.name, _content(pair.image), _content(pair.mask))


def variant_key(variant: Variant, seed: int) -> str:
    """Changes with whatever can change the variant's results, but not with other methods' settings."""
    settings = variant.settings
    used = {
        key: value
        for key, value in schema.flatten(settings).items()
        if key.startswith(f"baselines.{settings.method}.") or not key.startswith(("baselines.", "track."))
    }
    ignored = _content(find_ignore_mask(settings, None))
    return _digest(__version__, used, ignored, [variant.noise, seed] if variant.noise else None)


def ignored_pixels(variant: Variant) -> Array | None:
    path = find_ignore_mask(variant.settings, None)
    return read_ignore_mask(path, variant.settings.input.max_pixels) if path else None


def run_trial(variant: Variant, pair: Pair, seed: int, ignore: Array | None, is_example: bool) -> Trial:
    frame, truth = pair.read(variant.settings.input.max_pixels)
    frame = add_noise(frame, variant.noise, seed, pair.name)
    start = time.perf_counter()
    result = detect_frame(frame, variant.settings, ignore=ignore)
    seconds = time.perf_counter() - start
    score = score_frame(result.mask, truth, result.score, result.target, frame)
    example = Showcase(frame, truth, result.target, result.mask, result.history) if is_example else None
    return Trial(replace(score, iterations=int(result.iterations), seconds=seconds), example)


def save_trial(path: Path, trial: Trial) -> None:
    figures = asdict(trial.score)
    arrays = {"steps": figures["staircase"].pop("steps")}
    if trial.example:
        figures["history"] = [astuple(iteration) for iteration in trial.example.history]
        arrays |= {name: image for name, image in vars(trial.example).items() if name != "history"}
    text = np.frombuffer(json.dumps(figures, default=float).encode(), np.uint8)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, figures=text, **arrays)


def load_trial(path: Path, is_example: bool) -> Trial | None:
    """None if the work is not there, is damaged, or lacks the images that an example needs."""
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            figures = json.loads(arrays["figures"].tobytes())
            history = [Iteration(*iteration) for iteration in figures.pop("history", [])]
            figures["counts"] = Counts(**figures["counts"])
            figures["staircase"] = Staircase(arrays["steps"], **figures["staircase"])
            example = None
            if is_example:
                example = Showcase(
                    arrays["frame"], arrays["truth"], arrays["target"], arrays["mask"], history
                )
            return Trial(FrameScore(**figures), example)
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
        return None
