"""dwmgipt evaluate"""

import json
from pathlib import Path

import click

from dwmgipt_cli.commands.experiment import Finite, print_result, scoring_options
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.extras import require
from dwmgipt_cli.runs.progress import say
from dwmgipt_cli.scoring.assess import assess, assessment, assessment_text
from dwmgipt_cli.scoring.metrics import RocOptions, Row
from dwmgipt_cli.scoring.saved import open_results

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
PATH = click.Path(path_type=Path)


def _plot(figures: Row, name: str, options: RocOptions, path: Path) -> None:
    from dwmgipt_cli.experiments.plots import save_roc

    if not figures["roc"]:
        raise UsageError(f"{path}: there is no ROC curve without both maps and targets. Leave out --plot.")
    try:
        save_roc(figures | {"variant": name}, options, path)
    except OSError as error:
        raise UsageError(f"{path}: cannot be written ({error.strerror}). Check --plot.") from None


@click.command("evaluate")
@click.argument("results", type=PATH)
@click.option("--truth", type=PATH, metavar="MASKS", help="The folder of true masks.")
@click.option("--images", type=PATH, metavar="IMAGES", help="The folder of frames, for SCRG and BSF.")
@click.option("--per-frame", is_flag=True, help="Give each frame's figures too.")
@click.option("--threshold", type=Finite(), metavar="T", help="Make the masks by cutting the maps above T.")
@click.option("--plot", type=PATH, metavar="FILE", help="Draw the ROC curve, as PNG, SVG or PDF.")
@scoring_options
def command(
    results: Path,
    truth: Path | None,
    images: Path | None,
    per_frame: bool,
    threshold: float | None,
    plot: Path | None,
    no_targets: bool,
    at_fa: float,
    auc_fa: float,
    scaling: str,
    as_json: bool,
    jobs: int | None,
) -> None:
    """Score RESULTS: an output folder of `detect`, or a plain folder of another tool's masks or maps.

    \b
    Examples:
      dwmgipt evaluate out --truth data/masks
      dwmgipt evaluate out --truth data/masks --images data/images --per-frame --json
      dwmgipt evaluate their_maps --truth data/masks --threshold 0.3 --plot roc.png
    """
    if (truth is not None) == no_targets:
        raise UsageError("give either --truth MASKS, or --no-targets if no frame has a target.")
    if plot:
        require("matplotlib", "report", "--plot")
        if plot.suffix.lower() not in PLOT_SUFFIXES:
            raise UsageError(f"--plot {plot}: the name must end in one of {', '.join(PLOT_SUFFIXES)}.")
    options = RocOptions(at_fa, auc_fa, scaling)
    saved = open_results(results, threshold, jobs)
    figures = assessment(saved, assess(saved, truth, images, jobs), options, per_frame=per_frame)
    for failure in figures["failures"]:
        say(f"{failure['frame']} is not scored: {failure['error']}")
    if not figures["frames"]:
        raise UsageError(f"{results}: no frame could be scored. Mend the faults above.")
    if plot:
        _plot(figures, results.resolve().name, options, plot)
    print_result(json.dumps(figures) if as_json else assessment_text(figures, options))
    if figures["failed"]:
        raise SystemExit(1)
