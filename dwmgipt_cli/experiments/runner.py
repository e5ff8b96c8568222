"""Run variants on labelled frames, doing only what an earlier run has not."""

import functools
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.experiments.trials import (
    Showcase,
    Trial,
    frame_key,
    ignored_pixels,
    load_trial,
    run_trial,
    save_trial,
    variant_key,
)
from dwmgipt_cli.experiments.variants import Variant
from dwmgipt_cli.runs.pool import WORKER_DIED, parallel_map
from dwmgipt_cli.runs.progress import progress
from dwmgipt_cli.scoring.dataset import Pair, evenly_spread
from dwmgipt_cli.scoring.metrics import Scores


@dataclass(frozen=True)
class VariantRun:
    """One variant on every frame. `reused` counts the frames that were already done."""

    variant: Variant
    scores: Scores
    examples: dict[str, Showcase]
    reused: int


@dataclass(frozen=True)
class _Task:
    pair: Pair
    path: Path
    is_example: bool


def _attempt(variant: Variant, seed: int, ignore: Array | None, task: _Task) -> Trial | str:
    try:
        trial = run_trial(variant, task.pair, seed, ignore, task.is_example)
    except UsageError:
        raise
    except FrameError as error:
        return str(error)
    except Exception as error:
        # One frame that a detector cannot take must not end hours of other work.
        return f"the detector failed ({type(error).__name__}: {error}). Check the frame and the settings."
    # Saved by the worker, so that an interruption loses only the frames in hand.
    save_trial(task.path, trial)
    return trial


def run_variants(
    variants: Sequence[Variant],
    pairs: Sequence[Pair],
    work: Path,
    *,
    seed: int = 0,
    examples: int = 0,
    jobs: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Iterator[VariantRun]:
    """Yield each variant's outcome in turn, keeping finished frames under `work`."""
    ignored = [ignored_pixels(variant) for variant in variants]
    folders = [work / variant_key(variant, seed) for variant in variants]
    if overwrite:
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)
    shown = evenly_spread(pairs, examples)
    files = [f"{frame_key(pair)}.npz" for pair in pairs]

    for i, variant in enumerate(variants):
        tasks = [
            _Task(pair, folders[i] / file, pair in shown) for pair, file in zip(pairs, files, strict=True)
        ]
        kept = {task: trial for task in tasks if (trial := load_trial(task.path, task.is_example))}
        left = [task for task in tasks if task not in kept]
        attempt = functools.partial(_attempt, variant, seed, ignored[i])
        done = parallel_map(attempt, left, jobs, on_death=lambda _: WORKER_DIED)
        label = f"[{i + 1}/{len(variants)}] {variant.label}"
        trials = kept | dict(zip(left, progress(done, len(left), label=label, quiet=quiet), strict=True))
        named = {task.pair.name: trials[task] for task in tasks}
        yield VariantRun(
            variant,
            {name: trial if isinstance(trial, str) else trial.score for name, trial in named.items()},
            {name: t.example for name, t in named.items() if isinstance(t, Trial) and t.example},
            len(kept),
        )
