"""One variant on one frame, and the file that keeps the outcome for the next run."""

import contextlib
import functools
import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path

import numpy as np

from dwmgipt_cli import __version__, schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.experiments.variants import SavedMaps, Variant, add_noise
from dwmgipt_cli.pipeline.stream import searched
from dwmgipt_cli.readers.images import find_ignore_mask
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.selection import parse_roi, region_of
from dwmgipt_cli.runs.settings import network_digests
from dwmgipt_cli.scoring.dataset import Pair
from dwmgipt_cli.scoring.labels.masks import check_same_size
from dwmgipt_cli.scoring.matching import Counts, spots_of
from dwmgipt_cli.scoring.metrics import FrameScore, score_frame
from dwmgipt_cli.scoring.thresholding import Staircase
from dwmgipt_cli.tensor.admm import Iteration
from dwmgipt_cli.writers.atomic import atomic_path

# Part of every key. Raise it when a metric changes, so that old work is done again.
WORK_FORMAT = 3


@dataclass(frozen=True)
class Showcase:
    """What the plots show of one frame: three (rows, columns) images, and the solver's iterations."""

    frame: Array
    target: Array
    truth: Array
    history: list[Iteration]


@dataclass(frozen=True)
class Trial:
    score: FrameScore
    example: Showcase | None


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps([WORK_FORMAT, *parts], sort_keys=True).encode()).hexdigest()[:20]


def _content(path: Path | None) -> str | None:
    if path is None:
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"  # It is reported when the frame is run.


def frame_keys(pairs: Sequence[Pair]) -> list[str]:
    """Each changes with the frame's name, the content of its file, and its labels."""
    content, keys = functools.cache(_content), []
    for pair in pairs:
        own = pair.annotation
        labels = content(own.file) if own.is_mask else [own.boxes, own.relative, own.shape, own.ignored]
        keys.append(_digest(pair.name, content(pair.image), labels))
    return keys


def variant_key(variant: Variant, seed: int) -> str:
    """Changes with whatever can change the variant's results, but not with other methods' settings."""
    settings, noise = variant.settings, [variant.noise, seed] if variant.noise else None
    if variant.saved:
        results = variant.saved.results
        files = {str(path): _content(path) for path in (*results.masks.values(), *results.maps.values())}
        return _digest(__version__, files, schema.flatten(settings.input), noise)
    used = {
        key: value
        for key, value in schema.flatten(settings).items()
        if key.startswith(f"baselines.{settings.method}.") or not key.startswith(("baselines.", "track."))
    }
    ignored = _content(find_ignore_mask(settings.input, None))
    return _digest(__version__, used, network_digests(settings), ignored, noise)


def _saved_maps(
    saved: SavedMaps, pair: Pair, shape: tuple[int, ...]
) -> tuple[Array, Array | None, Array | None]:
    """The frame's mask, the map that its ROC thresholds, and its target map."""
    if pair.name not in saved.names:
        raise FrameError(f"{saved.folder} has no map of {pair.position}. Add one of the same name.")
    mask, score, target = saved.results.read(name := saved.names[pair.name])
    assert mask is not None
    check_same_size(mask.shape, saved.results.files[name], shape, pair.position)
    return mask, score, target


def run_trial(
    variant: Variant, pair: Pair, picture: Picture, seed: int, ignore: Array | None, is_example: bool
) -> Trial:
    labels, roi = pair.labels(picture.pixels.shape), parse_roi(variant.settings.input.roi)
    frame = add_noise(picture.pixels, variant.noise, seed, pair.name)
    if variant.saved:
        mask, score, target = _saved_maps(variant.saved, pair, frame.shape)
        if roi:
            inside = np.zeros_like(mask)
            inside[region_of(roi, mask.shape)] = True
            mask, score = mask & inside, None if score is None else score * inside
        spots, iterations, seconds, history = None, None, None, []
    else:
        start = time.perf_counter()
        result = searched(replace(picture, pixels=frame), variant.settings, ignore)
        seconds = time.perf_counter() - start
        mask, score, target, history = result.mask, result.score, result.target, result.history
        spots, iterations = spots_of(result.detections), int(result.iterations)
    figures = score_frame(mask, labels, score, target, frame, spots=spots, roi=roi)
    shown = mask.astype(np.uint8) if target is None else target
    example = Showcase(frame, shown, labels.painted(frame.shape), history) if is_example else None
    return Trial(replace(figures, iterations=iterations, seconds=seconds), example)


def save_trial(path: Path, trial: Trial) -> None:
    figures = asdict(trial.score)
    arrays = {"steps": figures["staircase"].pop("steps")} if trial.score.staircase else {}
    if trial.example:
        figures["history"] = [astuple(iteration) for iteration in trial.example.history]
        arrays |= {name: image for name, image in vars(trial.example).items() if name != "history"}
    text = np.frombuffer(json.dumps(figures, default=float).encode(), np.uint8)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, figures=text, **arrays)


def load_trial(path: Path, is_example: bool) -> Trial | None:
    """None if the work is not there, is damaged, or lacks the images that an example needs."""
    # A damaged archive raises many kinds of error, and the remedy is always to do the work again.
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file) as arrays:
        figures = json.loads(arrays["figures"].tobytes())
        history = [Iteration(*iteration) for iteration in figures.pop("history", [])]
        figures["counts"] = Counts(**figures["counts"])
        figures["staircase"] = figures["staircase"] and Staircase(arrays["steps"], **figures["staircase"])
        shown = Showcase(arrays["frame"], arrays["target"], arrays["truth"], history) if is_example else None
        return Trial(FrameScore(**figures), shown)
    return None
