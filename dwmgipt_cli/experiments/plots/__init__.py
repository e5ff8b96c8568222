"""Figures of experiments. Importing this package needs matplotlib."""

import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dwmgipt_cli.experiments.experiment import Experiment, Group
from dwmgipt_cli.experiments.plots.curves import (
    alpha_figure,
    convergence_figure,
    reliability_figure,
    roc_figure,
    trend_figure,
)
from dwmgipt_cli.experiments.plots.maps import maps_figure
from dwmgipt_cli.scoring.metrics import RocOptions, Row
from dwmgipt_cli.writers.atomic import atomic_path

# Names are text, even those with dollar signs.
STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 9, "savefig.dpi": 110}


def _save(figure: Figure, title: str, path: Path) -> None:
    figure.suptitle(title.encode(errors="replace").decode())
    # A name in a script that the font lacks is drawn as boxes; that needs no warning.
    with atomic_path(path) as temporary, warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(temporary, format=path.suffix[1:])


def save_roc(row: Row, options: RocOptions, path: Path) -> None:
    with matplotlib.rc_context(STYLE):
        _save(roc_figure([row], options), "ROC", path)


def save_reliability(bins: Sequence[tuple[float, float, int]], path: Path) -> None:
    with matplotlib.rc_context(STYLE):
        _save(reliability_figure(bins), "Reliability on held-out frames", path)


def _figures(experiment: Experiment, group: Group) -> Iterator[tuple[str, str, Figure]]:
    """The kind, title and figure of each plot that the group has data for."""
    if curves := [row for row in group.rows if row["roc"]]:
        yield "roc", "ROC", roc_figure(curves, experiment.options)
    if experiment.kind == "sweep":
        yield "trend", "Scores by value", trend_figure(group.rows, experiment.columns)
    for frame, examples in group.examples.items():
        yield "maps", f"Target maps of {frame}", maps_figure(examples)
    for frame, examples in group.examples.items():
        if histories := {name: example.history for name, example in examples.items() if example.history}:
            yield "convergence", f"Convergence on {frame}", convergence_figure(histories)
            if weighted := {name: history for name, history in histories.items() if history[0].alpha}:
                yield "alpha", f"Weights α of the unfoldings on {frame}", alpha_figure(weighted)
            break


def save_plots(experiment: Experiment, out: Path) -> list[Row]:
    """Draw every plot under `out`, and list them for the summary."""
    plots: dict[str, Row] = {}
    with matplotlib.rc_context(STYLE):
        for group in experiment.groups.values():
            for kind, title, figure in _figures(experiment, group):
                stem = "-".join([kind, *re.findall(r"[\w.]+", group.name, re.ASCII)])
                names = (f"plots/{stem}{f'-{n}' if n > 1 else ''}.png" for n in itertools.count(1))
                file = next(name for name in names if name not in plots)
                title = f"{title} ({group.name})" if group.name else title
                _save(figure, title, out / file)
                plots[file] = {"file": file, "kind": kind, "group": group.name, "title": title}
    return list(plots.values())
