"""What the commands that score or run experiments share."""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from dwmgipt_cli.commands.options import F, jobs_option, quiet_option
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments.experiment import Experiment, check_folder, summary_text, write_folder
from dwmgipt_cli.experiments.runner import VariantRun, run_variants
from dwmgipt_cli.experiments.variants import Variant, with_noise
from dwmgipt_cli.extras import require
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.runs.progress import say
from dwmgipt_cli.runs.stopping import Stopped, stop_on_signals
from dwmgipt_cli.scoring.columns import MILLION
from dwmgipt_cli.scoring.dataset import evenly_spread, list_pairs
from dwmgipt_cli.scoring.metrics import RocOptions, Row
from dwmgipt_cli.scoring.roc import SCALINGS


class Finite(click.FloatRange):
    """A range that refuses NaN and infinity too."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(super().convert(value, param, ctx))
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _fa_option(flag: str, default: float, meaning: str) -> Callable[[F], F]:
    return click.option(
        flag,
        type=Finite(0, MILLION, min_open=True),
        default=round(default * MILLION),
        callback=lambda _context, _option, value: value / MILLION,
        metavar="FA",
        help=f"{meaning}, per million pixels.",
        show_default=True,
    )


scoring_options = together(
    click.option("--no-targets", is_flag=True, help="No frame has a target, so there are no true masks."),
    _fa_option("--at-fa", RocOptions.at_fa, "The equal Fa at which Pd and IoU are read off the ROC"),
    _fa_option("--auc-fa", RocOptions.auc_fa, "Where the AUC's range of Fa ends"),
    click.option(
        "--scaling",
        type=click.Choice(["auto", *SCALINGS]),
        default="auto",
        help="How each map is scaled before the ROC's common threshold. [default: auto, the best by AUC]",
    ),
    click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table."),
    jobs_option,
)

experiment_options = together(
    click.argument("dataset", type=click.Path(path_type=Path)),
    click.option(
        "-o",
        "--out",
        required=True,
        type=click.Path(file_okay=False, path_type=Path),
        metavar="OUT",
        help="The folder for tables, plots and finished work.",
    ),
    click.option("--sample", type=click.IntRange(min=1), metavar="N", help="Use N evenly spread frames."),
    click.option(
        "--noise",
        type=Finite(0, 255),
        multiple=True,
        metavar="SIGMA",
        help="Repeat it with Gaussian noise of this many grey levels. May be given again.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(min=0),
        default=0,
        metavar="N",
        show_default=True,
        help="Seeds the noise.",
    ),
    click.option(
        "--examples",
        type=click.IntRange(min=0),
        default=2,
        metavar="N",
        show_default=True,
        help="Frames whose maps are plotted.",
    ),
    click.option("--overwrite", is_flag=True, help="Do finished work again."),
    scoring_options,
    quiet_option,
)


def _announce(outcome: VariantRun, reported: set[tuple[str, str]], quiet: bool) -> None:
    """Say that a variant is done. A fault that the frame itself has is told once, not for each variant."""
    label = outcome.variant.label
    failures = [(name, score) for name, score in outcome.scores.items() if isinstance(score, str)]
    for name, error in failures:
        if (name, error) not in reported:
            say(f"{label}: {name} failed: {error}")
    reported.update(failures)
    if not quiet:
        counts = ((outcome.reused, "reused"), (len(failures), "failed"))
        details = "".join(f", {count} {what}" for count, what in counts if count)
        say(f"{label}: {counted(len(outcome.scores), 'frame')}{details}")


def _plots(experiment: Experiment, out: Path) -> list[Row]:
    try:
        require("matplotlib", "report", "plotting")
    except UsageError as error:
        say(f"The tables are complete, but {error}")
        return []
    from dwmgipt_cli.experiments.plots import save_plots

    return save_plots(experiment, out)


def run_experiment(
    kind: str,
    variants: Sequence[Variant],
    *,
    dataset: Path,
    out: Path,
    sample: int | None,
    noise: Sequence[float],
    seed: int,
    no_targets: bool,
    at_fa: float,
    auc_fa: float,
    scaling: str,
    as_json: bool,
    quiet: bool,
    **running: Any,
) -> None:
    """Run what is not yet done, write the folder and print its table. Takes all of `experiment_options`."""
    every_pair = list_pairs(dataset, no_targets=no_targets)
    pairs = evenly_spread(every_pair, sample)
    experiment = Experiment(
        kind, dataset, len(pairs), len(every_pair), seed, RocOptions(at_fa, auc_fa, scaling)
    )
    reported: set[tuple[str, str]] = set()
    variants = with_noise(variants, noise)
    try:
        with stop_on_signals() as check_for_signal:
            earlier_plots = check_folder(out, dataset)
            for outcome in run_variants(variants, pairs, out / "work", seed=seed, quiet=quiet, **running):
                check_for_signal()
                experiment.add(outcome)
                _announce(outcome, reported, quiet)
            summary = experiment.summary(_plots(experiment, out))
            write_folder(out, summary, experiment.frame_rows, earlier_plots)
    except Stopped as stop:
        say(f"The experiment was {stop}")
        raise SystemExit(stop.status) from None
    except OSError as error:
        raise UsageError(
            f"{error.filename or out}: cannot be written ({error.strerror}). Check -o and the free space."
        ) from None
    if as_json or not quiet:
        print_result(json.dumps(summary) if as_json else summary_text(summary))
    if reported:
        raise SystemExit(1)


def print_result(text: str) -> None:
    # As bytes, so that a redirected table is UTF-8 whatever the locale.
    click.echo(text.encode(errors="backslashreplace"))
