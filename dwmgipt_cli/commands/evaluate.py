"""dwmgipt evaluate"""

import json
from collections import defaultdict
from pathlib import Path

import click

from dwmgipt_cli.commands.experiment import (
    ROC_FLAGS,
    Finite,
    check_labels_or_none,
    print_result,
    scoring_options,
    warn_of_idle,
)
from dwmgipt_cli.commands.options import PATH
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.extras import require
from dwmgipt_cli.progress import say
from dwmgipt_cli.scoring.assess import assess
from dwmgipt_cli.scoring.figures import figures_of, figures_text
from dwmgipt_cli.scoring.folders import some_of
from dwmgipt_cli.scoring.metrics import RocOptions, Row
from dwmgipt_cli.scoring.saved import open_results

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def _plot(figures: Row, name: str, options: RocOptions, path: Path) -> None:
    from dwmgipt_cli.experiments.plots import save_roc

    if not figures["roc"]:
        raise UsageError(f"{path}: there is no ROC curve without both maps and targets. Leave out --plot.")
    try:
        save_roc(figures | {"title": name}, options, path)
    except OSError as error:
        raise UsageError(f"{path}: cannot be written ({error.strerror}). Check --plot.") from None


def _tell(figures: Row) -> None:
    """Name what is not scored, once for each cause, and the flags that did nothing."""
    causes = defaultdict(list)
    for failure in figures["failures"]:
        causes[failure["error"]].append(failure["frame"])
    for cause, frames in causes.items():
        say(f"{some_of(frames, 2)} {'is' if len(frames) == 1 else 'are'} not scored: {cause}")
    for note in figures["notes"]:
        say(note)
    if not figures["roc"]:
        warn_of_idle(ROC_FLAGS, "there is no ROC curve without both maps and targets")


@click.command("evaluate")
@click.argument("results", type=PATH)
@click.option("--images", type=PATH, metavar="IMAGES", help="The frames, for SCRG and BSF.")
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
    split: Path | None,
    pair_by: str | None,
    no_targets: bool,
    at_fa: float,
    auc_fa: float,
    scaling: str,
    as_json: bool,
    jobs: int | None,
) -> None:
    """Score RESULTS: an output folder of `detect`, or a plain folder of another tool's masks or maps.

    The labels are masks, or boxes or points: labels.csv, COCO, Pascal VOC, YOLO, CVAT, MOT text, SSTNet's
    lists, Anti-UAV's JSON, or text with one box or one `x y` a line.

    \b
    Examples:
      dwmgipt evaluate out --truth data/masks
      dwmgipt evaluate out --truth flight/labels.csv
      dwmgipt evaluate out --truth data/masks --images data/images --per-frame --json
      dwmgipt evaluate their_maps --truth data/masks --threshold 0.3 --plot roc.png
    """
    check_labels_or_none(truth, no_targets)
    if truth is None and not no_targets:
        raise UsageError("there is nothing to score against. Name the labels with --truth LABELS.")
    if plot:
        require("matplotlib", "report", "--plot")
        if plot.suffix.lower() not in PLOT_SUFFIXES:
            raise UsageError(f"--plot {plot}: the name must end in one of {', '.join(PLOT_SUFFIXES)}.")
    options = RocOptions(at_fa, auc_fa, scaling)
    saved = open_results(results, threshold, jobs)
    figures = figures_of(
        saved, assess(saved, truth, images, split, pair_by, jobs), options, per_frame=per_frame
    )
    _tell(figures)
    if not saved.maps and (saved.masks or saved.detected.positions) and figures["fa"] is not None:
        warn_of_idle(["images"], "SCRG and BSF need maps, and these results have none")
    if not figures["frames"]:
        raise UsageError(f"{results}: no frame could be scored. Correct the faults above.")
    if plot:
        _plot(figures, results.resolve().name, options, plot)
    print_result(json.dumps(figures) if as_json else figures_text(figures, options))
    if figures["failed"]:
        raise SystemExit(1)
