"""Figures of experiments, sized for print. Importing this package needs matplotlib."""

import itertools
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dwmgipt_cli.experiments.experiment import Experiment, Group
from dwmgipt_cli.experiments.plots import curves, maps
from dwmgipt_cli.scoring.metrics import RocOptions, Row
from dwmgipt_cli.writers.atomic import atomic_path

STYLE: Any = {
    "text.parse_math": False,  # Names are text, even those with dollar signs.
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    **{"font.size": 9, "axes.titlesize": 9, "savefig.dpi": 110},
}
PRINT_STYLE = STYLE | {"font.size": 7, "axes.titlesize": 7, "lines.linewidth": 1, "lines.markersize": 4}
PRINT_STYLE |= {"axes.grid": True, "grid.alpha": 0.3}


def _save(figure: Figure, title: str, *paths: Path) -> None:
    """The title goes into the file's metadata only, since a printed figure gets a caption instead."""
    metadata = {"Title": title.encode(errors="replace").decode()}
    # A name in a script that the font lacks is drawn as boxes; that needs no warning.
    for path in paths:
        with atomic_path(path) as temporary, warnings.catch_warnings(action="ignore", category=UserWarning):
            figure.savefig(temporary, format=path.suffix[1:], dpi=300, metadata=metadata)
        figure.set_layout_engine("none")  # The layout is half of the work, and is the same in each format.


def save_roc(row: Row, options: RocOptions, path: Path) -> None:
    with matplotlib.rc_context(PRINT_STYLE):
        _save(curves.roc_figure([row], options, curves.line_styles([row])), "ROC", path)


def save_reliability(bins: Sequence[tuple[float, float, int]], path: Path) -> None:
    with matplotlib.rc_context(PRINT_STYLE):
        _save(curves.reliability_figure(bins), "Reliability on held-out frames", path)


def save_limits(panels: Mapping[float, curves.Completeness], path: Path) -> None:
    with matplotlib.rc_context(PRINT_STYLE):
        _save(curves.limits_figure(panels), "Added targets that are found in held-out footage", path)


def _figures(experiment: Experiment, group: Group) -> Iterator[tuple[str, str, Figure]]:
    """The kind, title and figure of each plot that the group has data for."""
    styles = curves.line_styles(group.rows)
    if rows := [row for row in group.rows if row["roc"]]:
        yield "roc", "ROC", curves.roc_figure(rows, experiment.options, styles)
    if rows := [row for row in group.rows if row["roc3d"]]:
        yield "roc3d", "3-D ROC", curves.roc3d_figure(rows, styles)
    if experiment.kind == "sweep" and any(row["frames"] for row in experiment.rows):
        yield "trend", "Scores by value", curves.trend_figure(group.rows, experiment.columns)
    for frame, examples in group.examples.items():
        yield "maps", f"Target maps of {frame}", maps.maps_figure(examples)
        yield "surfaces", f"Target maps of {frame} as surfaces", maps.surfaces_figure(examples)
    for frame, examples in itertools.islice(group.examples.items(), 1):
        if histories := {name: example.history for name, example in examples.items() if example.history}:
            yield "convergence", f"Convergence on {frame}", curves.convergence_figure(histories, styles)
        if weighted := {name: history for name, history in histories.items() if history[0].alpha}:
            yield "alpha", f"Weights α of the unfoldings on {frame}", curves.alpha_figure(weighted)


def save_plots(experiment: Experiment, out: Path, formats: Sequence[str]) -> list[Row]:
    """Draw every plot under `out` in each format, and list them for the summary."""
    plots: dict[str, Row] = {}
    with matplotlib.rc_context(PRINT_STYLE):
        for group in experiment.groups:
            for kind, title, figure in _figures(experiment, group):
                stem = "-".join([kind, *re.findall(r"[\w.]+", group.name, re.ASCII)])
                names = (f"plots/{stem}{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
                name = next(name for name in names if name not in plots)
                files = [f"{name}.{suffix}" for suffix in formats]
                title = f"{title} ({group.name})" if group.name else title
                title += f". Varied from {experiment.varied}" if experiment.varied else ""
                _save(figure, title, *(out / file for file in files))
                plots[name] = {"file": files[0], "kind": kind, "group": group.name, "title": title}
                plots[name] |= {"files": files, "inches": figure.get_figwidth()}
    return list(plots.values())
