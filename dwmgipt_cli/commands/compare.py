"""dwmgipt compare"""

from typing import Any

import click

from dwmgipt_cli.commands.experiment import experiment_options, run_experiment
from dwmgipt_cli.experiments.variants import method_variants, unread_keys
from dwmgipt_cli.runs.progress import say


@click.command("compare")
@click.option(
    "--methods",
    "--method",
    metavar="A,B,...",
    help="Methods, presets and YAML files. [default: our default, paper and every baseline]",
)
@click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting in them all."
)
@experiment_options
def command(methods: str | None, assignments: tuple[str, ...], **options: Any) -> None:
    """Run several methods on DATASET, frames or video with masks, boxes or points.

    Prints a table of every metric and the time, and writes it to OUT with ROC curves and
    side-by-side maps. Run it again to resume, or to add methods.

    \b
    Examples:
      dwmgipt compare data -o cmp --sample 20
      dwmgipt compare data -o cmp --methods default,paper,mine.yaml
      dwmgipt compare data -o cmp --noise 15 --noise 25
    """
    variants = method_variants(methods, assignments)
    for key in unread_keys(variants, assignments):
        say(f"warning: '{key}' has no effect, as none of these methods reads it on single frames.")
    run_experiment("compare", variants, **options)
