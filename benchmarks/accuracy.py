"""Score `default` and the presets built on it, on frames that none of them was fitted on.

    python benchmarks/accuracy.py DATA

DATA holds sirst/, irstd/, nudt/ and empty/. The shipped presets have seen all of those frames, so each fold
gets its own: `default` is fitted again without the fold, and each scene's preset from that.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from measuring import print_table
from scene_datasets import SET_WITHOUT_TARGETS, read_labels

from dwmgipt_cli import schema
from dwmgipt_cli.commands.fitting import SCORE_TITLES, choose_folds, list_frames, read_examples, score_cells
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.runs.pool import parallel_map
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.tuning.cuts import Scored, score_cuts, totals
from dwmgipt_cli.tuning.examples import Example
from dwmgipt_cli.tuning.fitting import MODEL_FITS, Fitter, Goal, counts_of
from dwmgipt_cli.tuning.verdict import best_cut

SETS, WEIGHTS, FOLDS = ("sirst", "irstd", "nudt"), "2.5,2.5,1.5,5", 5
DEFAULT_GOAL = Goal(tuple(MODEL_FITS), stiffness=0.1, augment=True)
SCENE_GOAL = Goal(tuple(MODEL_FITS), stiffness=10, augment=False)
SCENES = ("sky", "sea", "urban", "mountain", "vegetation")
EQUAL_FA = 30

Row = tuple[str, str]  # a set or a scene, and a preset


def rebased(preset: str, default: Settings) -> Settings:
    """An unfitted preset's changes, made to a fold's own default."""
    usual, own = schema.flatten(load_settings()), schema.flatten(load_settings(preset))
    return schema.changed(default, {key: value for key, value in own.items() if value != usual[key]})


def trials(
    fitter: Fitter, scenes: dict[Example, str], fitted_on: list[Example], held: list[Example]
) -> Iterator[tuple[Row, Settings, list[Example]]]:
    default = fitter.fit(fitted_on)
    for name in (*SETS, SET_WITHOUT_TARGETS):
        own = [one for one in held if one.dataset == name]
        for preset in ("default", "sensitive", "strict"):
            yield (name, preset), rebased(preset, default), own
    for scene in SCENES:
        training = [replace(one, weight=1) for one in fitted_on if scenes[one] == scene]
        own = [one for one in held if scenes[one] == scene]
        yield (scene, "default"), default, own
        yield (scene, scene), Fitter(default, training, SCENE_GOAL).fit(training), own


def hold_out(
    fitter: Fitter, scenes: dict[Example, str], folds: Sequence[int], fold: int
) -> dict[Row, tuple[Counts, list[Scored]]]:
    fitted_on = [one for one, own in zip(scenes, folds, strict=True) if own != fold]
    held = [one for one, own in zip(scenes, folds, strict=True) if own == fold]
    return {
        row: (
            sum((counts_of(one, settings) for one in frames), Counts()),
            score_cuts(frames, settings) if row[1] in ("default", *SCENES) else [],
        )
        for row, settings, frames in trials(fitter, scenes, fitted_on, held)
    }


def cells(results: list[tuple[Counts, list[Scored]]]) -> list[str]:
    total = sum((counts for counts, _ in results), Counts())
    at_cuts = totals([frame for _, scored in results for frame in scored])
    at_equal_fa = score_cells(at_cuts[best_cut(at_cuts, EQUAL_FA / 1e6)])[:2] if at_cuts else ["", ""]
    return [str(total.frames), str(total.targets), *score_cells(total), *at_equal_fa]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--jobs", type=int)
    options, start = parser.parse_args(), load_settings()
    frames = list_frames(
        [options.data / name for name in SETS], [options.data / SET_WITHOUT_TARGETS], WEIGHTS
    )
    labels = {(label.dataset, label.frame): label.scene for label in read_labels()}
    examples = read_examples(frames, start)
    scenes = {
        one: labels.get((one.dataset, frame.pair.image.stem), "other")
        for one, frame in zip(examples, frames, strict=True)
    }
    work = partial(hold_out, Fitter(start, examples, DEFAULT_GOAL), scenes, choose_folds(examples, FOLDS))
    results = defaultdict(list)
    for fold in parallel_map(work, range(FOLDS), options.jobs):
        for row, result in fold.items():
            results[row].append(result)
    at_equal_fa = (f"{what} % at Fa {EQUAL_FA}" for what in ("IoU", "Pd"))
    titles = ["Frames of", "Preset", "Frames", "Targets", *SCORE_TITLES, *at_equal_fa]
    print_table(titles, ([*row, *cells(own)] for row, own in results.items()))


if __name__ == "__main__":
    main()
