"""Run variants on labelled frames, doing only what an earlier run has not."""

import functools
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.experiments.forecast import Forecast
from dwmgipt_cli.experiments.trials import (
    Showcase,
    Trial,
    frame_keys,
    ignored_pixels,
    load_trial,
    run_trial,
    save_trial,
    variant_key,
)
from dwmgipt_cli.experiments.variants import Variant
from dwmgipt_cli.progress import progress
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.scoring.dataset import Pair, evenly_spread
from dwmgipt_cli.scoring.footage import pictures
from dwmgipt_cli.scoring.metrics import Scores
from dwmgipt_cli.workers.machine import available_cores
from dwmgipt_cli.workers.pool import WORKER_DIED, parallel_map

# A variant is timed on this many frames, or on fewer once one takes this long.
TIMED_FRAMES, LONG_SECONDS = 3, 2.0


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


@dataclass
class _Batch:
    """A variant and its frames. `timed` holds the outcomes of those that ran ahead, for the forecast."""

    variant: Variant
    seed: int
    ignore: Array | None
    tasks: list[_Task]
    timed: dict[str, Trial | str] = field(default_factory=dict)

    def loaded(self, tasks: Sequence[_Task]) -> Iterator[tuple[_Task, Picture | str]]:
        read = pictures((task.pair.position for task in tasks), self.variant.settings.input)
        return zip(tasks, read, strict=True)


def _attempt(
    variant: Variant, seed: int, ignore: Array | None, loaded: tuple[_Task, Picture | str]
) -> Trial | str:
    task, picture = loaded
    if isinstance(picture, str):
        return picture
    try:
        trial = run_trial(variant, task.pair, picture, seed, ignore, task.is_example)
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


def _time(batch: _Batch) -> tuple[dict[str, Trial | str], float, int]:
    """Run a few of the frames that are left: their outcomes, the seconds of one, and how many remain."""
    left = [task for task in batch.tasks if not task.path.exists()]
    outcomes, laps = {}, []
    for loaded in batch.loaded(evenly_spread(left, TIMED_FRAMES)):
        began = time.perf_counter()
        outcomes[loaded[0].pair.name] = _attempt(batch.variant, batch.seed, batch.ignore, loaded)
        laps.append(time.perf_counter() - began)
        if laps[-1] > LONG_SECONDS:
            break
    # The first frame pays for imports too.
    usual = laps[1:] or laps or [0.0]
    return outcomes, sum(usual) / len(usual), len(left) - len(outcomes)


def _forecast(batches: Sequence[_Batch], jobs: int | None) -> Forecast:
    forecast = Forecast(min(jobs or available_cores(), available_cores()))
    timings = parallel_map(_time, batches, jobs, on_death=lambda _: ({}, 0.0, 0))
    for batch, (outcomes, seconds, frames) in zip(
        batches, progress(timings, len(batches), label="timing", unit="method"), strict=True
    ):
        batch.timed = outcomes
        forecast.add(batch.variant.label, seconds, frames)
    return forecast


def _finish(batch: _Batch, jobs: int | None, label: str, quiet: bool) -> VariantRun:
    trials = dict(batch.timed)
    for task in batch.tasks:
        if task.pair.name not in trials and (trial := load_trial(task.path, task.is_example)):
            trials[task.pair.name] = trial
    reused = len(trials) - len(batch.timed)
    left = [task for task in batch.tasks if task.pair.name not in trials]
    attempt = functools.partial(_attempt, batch.variant, batch.seed, batch.ignore)
    done = parallel_map(attempt, batch.loaded(left), jobs, on_death=lambda _: WORKER_DIED)
    for task, outcome in zip(left, progress(done, len(left), label=label, quiet=quiet), strict=True):
        trials[task.pair.name] = outcome
    named = {task.pair.name: trials[task.pair.name] for task in batch.tasks}
    return VariantRun(
        batch.variant,
        {name: trial if isinstance(trial, str) else trial.score for name, trial in named.items()},
        {name: t.example for name, t in named.items() if isinstance(t, Trial) and t.example},
        reused,
    )


def run_variants(
    variants: Sequence[Variant],
    pairs: Sequence[Pair],
    work: Path,
    *,
    seed: int = 0,
    examples: int = 0,
    jobs: int | None = None,
    overwrite: bool = False,
    tell: Callable[[str], None] | None = None,
) -> Iterator[VariantRun]:
    """Yield each variant's outcome in turn, keeping finished frames under `work`.

    `tell` hears how long it will take; without it nothing is shown.
    """
    shown = {pair.name for pair in evenly_spread(pairs, examples)}
    keys, batches = frame_keys(pairs), []
    for variant in variants:
        ignore, folder = ignored_pixels(variant), work / variant_key(variant, seed)
        tasks = [
            _Task(pair, folder / f"{key}.npz", pair.name in shown)
            for pair, key in zip(pairs, keys, strict=True)
        ]
        batches.append(_Batch(variant, seed, ignore, tasks))
    for batch in batches if overwrite else ():
        shutil.rmtree(batch.tasks[0].path.parent, ignore_errors=True)
    forecast = _forecast(batches, jobs) if tell else Forecast(1)
    for i, batch in enumerate(batches):
        if tell and (outlook := forecast.outlook(i)):
            tell(outlook)
        yield _finish(batch, jobs, f"[{i + 1}/{len(batches)}] {batch.variant.label}", quiet=not tell)
