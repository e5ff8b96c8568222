"""dwmgipt compare"""

from typing import Any

import click

from dwmgipt_cli.commands.experiment import experiment_options, run_experiment
from dwmgipt_cli.detectors.baselines import BASELINES
from dwmgipt_cli.experiments.variants import Variant, method_variants, unread_keys
from dwmgipt_cli.progress import say
from dwmgipt_cli.tuning.ablation import ablations

PAPER_METHODS = ",".join(["paper", "paper-tuned", *BASELINES])
PAPER_NOISE = (15.0, 25.0)


@click.command("compare")
@click.option(
    "--methods",
    "--method",
    metavar="[NAME=]A,B,...",
    help="Methods, presets and YAML files, each perhaps with the name for its row. "
    "[default: our learned default, paper and every baseline]",
)
@click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting in them all."
)
@click.option(
    "--maps",
    multiple=True,
    metavar="NAME[@SIGMA]=FOLDER",
    help="Add a row for saved target maps: images or arrays, named like their frames. With @SIGMA they are "
    "maps of the noisy frames. May be given again.",
)
@click.option("--save-noisy", is_flag=True, help="Save the noisy frames in OUT/noisy, to run your method on.")
@click.option(
    "--paper",
    is_flag=True,
    help="Compare the methods that the paper compares, and add our own tables for noise and ablation.",
)
@experiment_options
def command(methods: str | None, assignments: tuple[str, ...], paper: bool, **options: Any) -> None:
    """Run several methods on DATASET, frames or video with masks, boxes or points.

    Prints a table of every metric and the time, and writes it to OUT, also as LaTeX, with ROC curves and
    side-by-side maps. Run it again to resume, or to add methods.

    \b
    Examples:
      dwmgipt compare data -o cmp --sample 20
      dwmgipt compare data -o cmp --methods default,paper,mine.yaml --noise 15
      dwmgipt compare data -o cmp --maps mine=my_maps --by-sequence
      dwmgipt compare data -o cmp --methods DWMGIPT=paper,RIPT=ript --show town/00042
      dwmgipt compare data -o cmp --paper
    """
    variants = method_variants(PAPER_METHODS if paper and methods is None else methods, assignments)
    for key in unread_keys(variants, assignments):
        say(f"warning: '{key}' has no effect, as none of these methods reads it on single frames.")
    if paper:
        options["noise"] = options["noise"] or PAPER_NOISE
        options["ablated"] = [
            Variant(name, settings, f"ablation of {whole.title}")
            for whole in variants
            if (whole.settings.method, whole.settings.prior) == ("dwmgipt", "steering")
            for name, settings in ablations(whole.settings).items()
            if settings.solver.max_iterations
        ]
        if not options["ablated"]:
            say("warning: there is no ablation table, as --methods names no reading of the paper.")
    run_experiment("compare", variants, **options)
