"""Line plots: ROC curves, scores along a sweep, and the solver's progress."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.scoring.columns import MILLION, UNDEFINED, Column
from dwmgipt_cli.scoring.metrics import RocOptions, Row
from dwmgipt_cli.tensor.admm import Iteration

TREND_KEYS = ("iou", "pd", "f1", "fa", "auc", "pd_at_fa", "seconds")
DASHES = ("-", "--", "-.")
# The width of a journal's column, in inches.
COLUMN = 3.4
COLOURS = (
    *(f"C{index}" for index in range(10)),
    *("black", "navy", "lime", "magenta", "gold", "teal", "maroon", "lightskyblue", "darkgreen", "indigo"),
)
# By a row's title, the style of its lines in every plot of its group.
Styles = Mapping[str, dict[str, Any]]
# By a preset's name: contrasts, the share that is found at each, and the contrast that is found 9 in 10.
Completeness = Mapping[str, tuple[Array, Array, float]]


def _style(index: int) -> dict[str, Any]:
    """Colour and dashes both change, so that lines differ in grey print too."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def line_styles(rows: Sequence[Row]) -> Styles:
    return {row["title"]: _style(index) for index, row in enumerate(rows)}


def panels(count: int, most_across: int, aspect: float, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure of a column's width. `aspect` is a panel's height over its width; `options` go to each."""
    down = math.ceil(count / most_across)
    across = math.ceil(count / down)
    figure = Figure((COLUMN, down * (COLUMN / across * aspect + 0.2)), layout="constrained")
    return figure, [figure.add_subplot(down, across, i + 1, **options) for i in range(count)]


def _legend(figure: Figure, axes: Axes) -> None:
    """Name the labelled lines of these axes below the figure, which grows to make room."""
    # Matplotlib's own choice of lines would leave out a name that starts with an underscore.
    named = {line.get_gid(): line for line in axes.get_children() if line.get_gid()}
    labels = [textwrap.fill(str(name), 48) for name in named]
    across = max(int(figure.get_figwidth() * 16) // (max(map(len, labels)) + 7), 1)
    figure.set_figheight(figure.get_figheight() + 0.15 * math.ceil(len(labels) / across))
    figure.legend(
        named.values(), labels, loc="outside lower center", ncols=across, frameon=False, columnspacing=1
    )


def _logarithmic(axes: Axes, axis: str) -> None:
    # The default labels are mathematical text, which is turned off.
    axes.set(**{f"{axis}scale": "log"})
    getattr(axes, f"{axis}axis").set_major_formatter("{x:g}")
    getattr(axes, f"{axis}axis").set_minor_formatter(NullFormatter())


def roc_figure(rows: Sequence[Row], options: RocOptions, styles: Styles) -> Figure:
    """Each row's curve, with a dot at the result of its own threshold."""
    figure, (axes,) = panels(1, 1, 0.65)
    least = min(options.at_fa, options.auc_fa) * MILLION / 100
    most = max(10 * options.auc_fa, *(2 * fa for fa in [options.at_fa, *(r["fa"] for r in rows)])) * MILLION
    for row in rows:
        style = styles[row["title"]]
        fa, pd = np.array(row["roc"]["fa"]) * MILLION, np.array(row["roc"]["pd"]) * 100
        fa = np.append(fa, max(most, fa[-1])).clip(least)
        axes.step(fa, np.append(pd, pd[-1]), where="post", gid=f"{row['title']} ({row['auc']:.3f})", **style)
        own = max(row["fa"] * MILLION, least), row["pd"] * 100
        axes.plot(*own, "o", color=style["color"], markeredgecolor="white", clip_on=False, zorder=3)
    axes.plot([], [], "o", color="grey", gid="own threshold")
    axes.axvspan(least, options.auc_fa * MILLION, color="0.93", zorder=0, gid="the AUC's range")
    _logarithmic(axes, "x")
    axes.set(
        xlim=(least, most), ylim=(0, 102), xlabel="Fa, false pixels per million", ylabel="Pd, % of targets"
    )
    _legend(figure, axes)
    return figure


def roc3d_figure(rows: Sequence[Row], styles: Styles) -> Figure:
    """Each row's curve in space, and its three projections. F is logarithmic, or all would hug one axis."""
    figure = Figure((COLUMN, COLUMN), layout="constrained")
    solid: Any = figure.add_subplot(2, 2, 1, projection="3d")
    d_f, d_tau, f_tau = (figure.add_subplot(2, 2, place) for place in (2, 3, 4))
    for row in rows:
        tau, detected, false = (row["roc3d"][key] for key in ("threshold", "pd", "pf"))
        false, style = np.log10(np.maximum(false, 1e-7)), styles[row["title"]]
        solid.plot(false, tau, detected, **style)
        d_f.plot(false, detected, gid=row["title"], **style)
        d_tau.plot(tau, detected, **style)
        f_tau.plot(tau, false, **style)
    solid.set(xlabel="log₁₀ F", ylabel="τ", zlabel="D", zlim=(0, 1), zticks=[0, 1], yticks=[0, 1])
    solid.set_box_aspect(None, zoom=0.75)
    solid.tick_params(pad=-4)
    solid.xaxis.labelpad = solid.yaxis.labelpad = solid.zaxis.labelpad = -9
    d_f.set(xlabel="log₁₀ F", ylabel="D", ylim=(0, 1.02))
    d_tau.set(xlabel="threshold τ", ylabel="D", ylim=(0, 1.02))
    f_tau.set(xlabel="threshold τ", ylabel="log₁₀ F")
    _legend(figure, d_f)
    return figure


def trend_figure(rows: Sequence[Row], columns: Sequence[Column]) -> Figure:
    """A panel for each main score, against the swept values. Numbers get a numeric axis."""
    shown = [column for column in columns if column.key in TREND_KEYS]
    figure, grid = panels(len(shown), 2, 0.6)
    try:
        rows = sorted(rows, key=lambda row: float(row["title"]))
        swept = [float(row["title"]) for row in rows]
    except ValueError:
        swept = [row["title"] for row in rows]
    for axes, column in zip(grid, shown, strict=True):
        values = [
            np.nan if column.text(row) == UNDEFINED else row[column.key] * column.factor for row in rows
        ]
        axes.plot(swept, values, "o-", clip_on=False)
        axes.set(title=column.title, ylim=(0, 1.1 * np.nanmax([*values, 0]) or 1))
        if isinstance(swept[0], float) and 0 < 100 * swept[0] <= swept[-1]:
            _logarithmic(axes, "x")
    figure.supxlabel(rows[0]["group"].partition(",")[0], fontsize="medium")
    return figure


def _against_iterations(axes: Axes, values: Sequence[float], **style: Any) -> None:
    axes.plot(range(1, len(values) + 1), values, marker="." if len(values) == 1 else "", **style)
    axes.set_xlabel("iteration")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def convergence_figure(histories: Mapping[str, Sequence[Iteration]], styles: Styles) -> Figure:
    figure, (objective, residual) = panels(2, 1, 0.4)
    for name, history in histories.items():
        # Methods' objectives differ in unit, so each is shown against its own largest value.
        values = np.array([step.objective for step in history])
        _against_iterations(
            objective, (values / (np.abs(values).max() or 1)).tolist(), gid=name, **styles[name]
        )
        _against_iterations(residual, [max(step.residual, 1e-16) for step in history], **styles[name])
    objective.set_ylabel("relative objective")
    residual.set_ylabel("squared residual")
    _logarithmic(residual, "y")
    _legend(figure, objective)
    return figure


def alpha_figure(histories: Mapping[str, Sequence[Iteration]]) -> Figure:
    """A panel for each variant, with a line for each unfolding."""
    figure, grid = panels(len(histories), 2, 0.65)
    for axes, (name, history) in zip(grid, histories.items(), strict=True):
        for i, weights in enumerate(zip(*(step.alpha for step in history), strict=True)):
            _against_iterations(axes, weights, gid=f"α{i + 1}", **_style(i))
        axes.set_title(textwrap.fill(name, 25))
    _legend(figure, max(grid, key=lambda axes: len(axes.lines)))
    return figure


def reliability_figure(bins: Sequence[tuple[float, float, int]]) -> Figure:
    """Each bin is a mean confidence, the share that is real, and a count. The bars are 95% binomial."""
    figure, (axes,) = panels(1, 1, 0.9, xlim=(0, 1.02), ylim=(0, 1.02))
    axes.set(xlabel="Confidence", ylabel="Share that is real")
    confidence, real, count = np.array(bins).reshape(-1, 3).T
    axes.plot([0, 1], [0, 1], "--", color="grey")
    axes.errorbar(confidence, real, 1.96 * np.sqrt(real * (1 - real) / count), marker="o", capsize=3)
    return figure


def limits_figure(by_size: Mapping[float, Completeness]) -> Figure:
    """A panel for each size of target, with a dot where nine in ten are found."""
    figure, grid = panels(len(by_size), 2, 0.75, ylim=(0, 102))
    for axes, (size, presets) in zip(grid, by_size.items(), strict=True):
        for (name, (contrasts, shares, limit)), colour in zip(presets.items(), ("grey", "C0"), strict=True):
            axes.plot(contrasts, 100 * shares, color=colour, gid=name)
            axes.plot(limit, 90, "o", color=colour)
        axes.axhline(90, color="black", linestyle=":", linewidth=0.7, gid="9 in 10")
        axes.set_title(f"{size} px across")
        _logarithmic(axes, "x")
        axes.set_xlabel("peak, in the input's units", fontsize="small")
    for axes in grid[::2]:
        axes.set_ylabel("found, %")
    _legend(figure, grid[0])
    return figure
