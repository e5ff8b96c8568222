"""dwmgipt ablate"""

import functools
from collections.abc import Sequence
from typing import Any

import click

from dwmgipt_cli.commands import fitting
from dwmgipt_cli.commands.experiment import print_result
from dwmgipt_cli.commands.options import PATH, Finite, chosen_settings, jobs_option
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments.variants import method_of, with_ignore_mask_found
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.progress import progress
from dwmgipt_cli.scoring.columns import MILLION, UNDEFINED, markdown
from dwmgipt_cli.scoring.dataset import evenly_spread
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.tuning.ablation import ablations
from dwmgipt_cli.tuning.cuts import totals
from dwmgipt_cli.tuning.examples import Example
from dwmgipt_cli.tuning.fitting import Fitter, Goal
from dwmgipt_cli.tuning.verdict import best_cut
from dwmgipt_cli.workers.pool import parallel_map


def _rows(
    examples: Sequence[Example], folds: Sequence[int], goal: Goal, at_fa: float, variant: Settings
) -> dict[str, list[str]]:
    """One variant's cells for each dataset."""
    held = [one for fold in Fitter(variant, examples, goal).cross_validate(folds) for one in fold]
    rows = {}
    for dataset, own in fitting.by_dataset(examples, ((one.example, one) for one in held)).items():
        at_cuts = totals([one.scored for one in own])
        best = at_cuts[best_cut(at_cuts, at_fa)]
        at_equal_fa = fitting.score_cells(best)[:2] if best.fa <= at_fa else [UNDEFINED] * 2
        rows[dataset] = [*fitting.score_cells(sum((one.counts for one in own), Counts())), *at_equal_fa]
    return rows


@click.command("ablate")
@click.argument("datasets", metavar="DATASET...", nargs=-1, required=True, type=PATH)
@click.option(
    "--at-fa",
    type=Finite(0, MILLION),
    default=30.0,
    metavar="FA",
    show_default=True,
    help="The equal Fa at which variants are compared, per million pixels.",
)
@click.option("--sample", type=click.IntRange(min=2), metavar="N", help="Use N evenly spread frames.")
@jobs_option
@fitting.fitting_options
def command(at_fa: float, sample: int | None, jobs: int | None, **options: Any) -> None:
    """Score the detector without one part at a time: the solver, its prior, the auto-weights, the
    reweighting, the multi-granularity split, the cues and the network.

    Each variant has its outline and confidence refitted, so that none is judged by another's weights,
    and is scored on frames held out from that fit.

    \b
    Examples:
      dwmgipt ablate sirst/ irstd/ --stiffness 0.1
      dwmgipt ablate sirst/ --preset paper --sample 60
    """
    config = options["config"]
    whole = with_ignore_mask_found(chosen_settings(options["preset"], config, options["assignments"]), config)
    if whole.method != "dwmgipt":
        raise UsageError(f"'method' is {whole.method}, which has none of these parts. Leave it as dwmgipt.")
    frames = fitting.list_frames(whole, **options)
    examples = fitting.read_examples(evenly_spread(frames, sample), whole)
    folds = fitting.choose_folds(examples, options["folds"])
    goal = Goal(("outline", "confidence"), options["stiffness"], options["augment"])
    variants = ablations(whole)
    work = parallel_map(
        functools.partial(_rows, examples, folds, goal, at_fa / MILLION), variants.values(), jobs
    )
    results = list(progress(work, len(variants), unit="variant", quiet=options["quiet"]))
    rows = [
        [dataset, name, *result[dataset]]
        for dataset in results[0]
        for name, result in zip(variants, results, strict=True)
    ]
    titles = [
        "Dataset",
        "Variant",
        *fitting.SCORE_TITLES,
        *(f"{what} % at Fa {at_fa:g}" for what in ("IoU", "Pd")),
    ]
    print_result(f"{markdown(titles, rows, (0, 1))}\n\nThe whole is {method_of(whole)}.")
