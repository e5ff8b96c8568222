"""Run variants on labelled frames, doing only what an earlier run has not."""

import functools
import math
import shutil
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.experiments.trials import Trial, frame_keys, load_trial, run_trial, save_trial, variant_key
from dwmgipt_cli.experiments.variants import Variant
from dwmgipt_cli.progress import progress
from dwmgipt_cli.readers.images import ignored_pixels
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.scoring.dataset import Pair, evenly_spread, read_pairs
from dwmgipt_cli.workers.machine import available_cores
from dwmgipt_cli.workers.pool import WORKER_DIED, parallel_map

# Beyond this many seconds, the expected time is repeated as the work goes on, with ways to shorten it.
LONG_WAIT = 120


@dataclass
class VariantRun:
    """One variant's `trials` by frame name, or why a frame has none. `reused` were done by an earlier run.

    `paths` says where each frame's trial is kept. The images of the `shown` frames are kept too.
    """

    variant: Variant
    seed: int
    ignore: Array | None
    paths: dict[str, Path]
    shown: Collection[str]
    trials: dict[str, Trial | str] = field(default_factory=dict)
    reused: int = 0

    def attempt(self, loaded: tuple[Pair, Picture | str]) -> Trial | str:
        pair, picture = loaded
        if isinstance(picture, str):
            return picture
        try:
            trial = run_trial(self.variant, pair, picture, self.seed, self.ignore, pair.name in self.shown)
        except UsageError:
            raise
        except FrameError as error:
            return str(error)
        except Exception as error:
            # One frame that a detector cannot take must not end hours of other work.
            return f"the detector failed ({type(error).__name__}: {error}). Check the frame and the settings."
        # Saved by the worker, so that an interruption loses only the frames in hand.
        save_trial(self.paths[pair.name], trial)
        return trial

    def finish(self, pairs: Sequence[Pair], jobs: int | None, label: str, quiet: bool) -> None:
        for name, path in self.paths.items():
            if name not in self.trials and (trial := load_trial(path, name in self.shown)):
                self.trials[name], self.reused = trial, self.reused + 1
        left = [pair for pair in pairs if pair.name not in self.trials]
        loaded = read_pairs(left, self.variant.settings.input)
        done = parallel_map(self.attempt, loaded, jobs, on_death=lambda _: WORKER_DIED)
        for pair, outcome in zip(left, progress(done, len(left), label=label, quiet=quiet), strict=True):
            self.trials[pair.name] = outcome
        self.trials = {pair.name: self.trials[pair.name] for pair in pairs}


def _time(pairs: Sequence[Pair], workers: int, run: VariantRun) -> tuple[dict[str, Trial | str], float]:
    """The outcomes of two new frames, and the seconds that the others will take."""
    left = [pair for pair in pairs if not run.paths[pair.name].exists()]
    outcomes, seconds = {}, 0.0
    # Only the second is timed, since the first pays for the imports.
    for loaded in read_pairs(evenly_spread(left, 2), run.variant.settings.input):
        began = time.perf_counter()
        outcomes[loaded[0].name] = run.attempt(loaded)
        seconds = time.perf_counter() - began
    return outcomes, seconds * math.ceil((len(left) - len(outcomes)) / workers)


def _outlook(costs: Sequence[tuple[float, str]]) -> str:
    """`costs` holds the seconds and the label of each variant that is left."""
    total, (most, slowest) = sum(seconds for seconds, _ in costs), max(costs)
    text = f"Expected time: about {timedelta(seconds=math.ceil(total))}."
    advice = "--sample N takes fewer frames, and an interrupted run resumes."
    return text if total <= LONG_WAIT else f"{text} {slowest} takes {most / total:.0%} of it. {advice}"


def run_variants(
    variants: Sequence[Variant],
    pairs: Sequence[Pair],
    work: Path,
    *,
    seed: int,
    shown: Collection[str],
    jobs: int | None,
    overwrite: bool,
    tell: Callable[[str], None] | None,
) -> Iterator[VariantRun]:
    """Yield each variant's outcome in turn, keeping finished frames under `work`.

    `tell` is given the expected time. Without it, no progress is shown.
    """
    keys, runs, costs = frame_keys(pairs), [], []
    for variant in variants:
        folder, ignore = work / variant_key(variant, seed), ignored_pixels(variant.settings.input)
        paths = {pair.name: folder / f"{key}.npz" for pair, key in zip(pairs, keys, strict=True)}
        runs.append(VariantRun(variant, seed, ignore, paths, shown))
        if overwrite:
            shutil.rmtree(folder, ignore_errors=True)
    if tell:
        time_run = functools.partial(_time, pairs, min(jobs or available_cores(), available_cores()))
        timings = parallel_map(time_run, runs, jobs, on_death=lambda _: ({}, 0.0))
        for run, timing in zip(
            runs, progress(timings, len(runs), label="timing", unit="method"), strict=True
        ):
            run.trials, seconds = timing
            costs.append((seconds, run.variant.label))
    for done in range(len(variants)):
        if tell and (not done or sum(seconds for seconds, _ in costs[done:]) > LONG_WAIT):
            tell(_outlook(costs[done:]))
        run = runs.pop(0)  # Its scores are large, and are freed once the caller has summarised them.
        run.finish(pairs, jobs, f"[{done + 1}/{len(variants)}] {run.variant.label}", quiet=not tell)
        yield run
