"""The page of an experiment: its tables, plots, settings and per-frame scores."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments.experiment import FORMAT, SUMMARY
from dwmgipt_cli.report import page
from dwmgipt_cli.report.page import Budget, Page, PageRequest, number_in, reading, size_of
from dwmgipt_cli.report.ranking import spread
from dwmgipt_cli.scoring.metrics import Row
from dwmgipt_cli.writers.tables import read_table

SCORES = "scores.csv"
# The page's script reads a frame's scores in this order.
SCORE_TEXTS = ("group", "variant", "frame", "error")
SCORE_NUMBERS = ("targets", "hits", "false_objects", "iou", "fa", "scrg", "bsf", "seconds")
KINDS = {"compare": "Comparison", "sweep": "Sweep", "ablate": "Ablation"}
PLOT_SHARE = 0.8


def experiment_page(request: PageRequest) -> Page:
    summary = page.read_summary(request.out / SUMMARY, FORMAT)
    budget, notes = Budget(request.megabytes), list[str]()
    with reading(request.out / SUMMARY):
        rows, keys = summary["rows"], ["title", *(column["key"] for column in summary["columns"][1:])]
        # A row has one name throughout the page, although the files also hold the name that was typed.
        rows = [row | {"title": row["cells"][0]} for row in rows]
        titles = {(row["group"], row["variant"]): row["title"] for row in rows}
        names = list(dict.fromkeys(row["group"] for row in rows))
        tables = [[_table_row(row, keys) for row in rows if row["group"] == name] for name in names]
        settings = [_settings([row for row in rows if row["group"] == name]) for name in names]
        data = {"titles": [column["title"] for column in summary["columns"]], "tables": tables}
        budget.left -= size_of([data, settings])
        plots = _plots(request, summary["plots"], budget, notes)
        if failures := summary["failures"]:
            first = failures[0]
            title = titles[first["group"], first["variant"]]
            notes.append(
                f"{len(failures):,} of the results failed, and are left out of the figures. "
                f"The first is {title} on {first['frame']}: {first['error']}"
            )
        values = {
            "kind": KINDS.get(summary["kind"], "Experiment"),
            "caption": summary["caption"],
            "definitions": summary["notes"],
            "groups": [(name, [plot for plot in plots if plot["group"] == name]) for name in names],
            "figures": [
                ("Frames", f"{summary['frames']:,}"),
                ("Targets", f"{max(row['targets'] for row in rows):,}"),
                ("Variants", f"{len(rows):,}"),
                ("Failed", f"{len(failures):,}"),
            ],
        }
    data |= {"settings": settings, "scores": _scores(request, titles, budget, notes)}
    scripts = "table.js", "experiment.js"
    return page.render("experiment.html", scripts, data, notes, title=request.title, **values)


def _table_row(row: Row, keys: list[str]) -> Row:
    """Each cell's text, and the value that it sorts by."""
    values = [number_in(row[key]) if isinstance(row.get(key), float) else row.get(key) for key in keys]
    return {"cells": row["cells"], "values": values}


def _settings(rows: list[Row]) -> Row:
    """A group's settings: those that differ between its variants, and those that they share.

    A variant that never read a setting has None for it.
    """
    used = [page.settings_in_use(row["settings"]) for row in rows]
    keys = dict.fromkeys(key for own in used for key in own)
    lines = [[key, *(own.get(key) for own in used)] for key in keys]
    return {
        "variants": [row["title"] for row in rows],
        "differing": [line for line in lines if any(value != line[1] for value in line[2:])],
        "shared": [line[:2] for line in lines if all(value == line[1] for value in line[2:])],
    }


def _read_plots(out: Path, plots: list[Row], notes: list[str]) -> Iterator[Row]:
    missing = []
    for plot in plots:
        # Only a file in plots/ is embedded, whatever the summary names.
        path = out / "plots" / f"{Path(plot['file']).stem}.png"
        try:
            yield plot | {"url": page.data_url(path.read_bytes(), "png")}
        except OSError:
            missing.append(f"plots/{path.name}")
    if missing or not plots:
        cause = f"{', '.join(missing)} cannot be read" if missing else "The experiment has no plots"
        notes.append(f"{cause}. Run its command again to draw them; finished work is kept.")


def _plots(request: PageRequest, plots: list[Row], budget: Budget, notes: list[str]) -> list[Row]:
    # The maps are the largest, so they are the first to go.
    found = list(_read_plots(request.out, plots, notes))
    found.sort(key=lambda plot: plot["kind"] in ("maps", "surfaces"))
    kept = budget.take(found, size_of, PLOT_SHARE)
    if len(kept) < len(found):
        notes.append(
            f"To stay under {request.megabytes:g} MB, the page has {len(kept)} of {len(found)} plots. "
            "Raise --max-size, or see them all in plots/."
        )
    return kept


def _scores(
    request: PageRequest, titles: dict[tuple[str, str], str], budget: Budget, notes: list[str]
) -> list[list[Any]]:
    try:
        with reading(request.out / SCORES):
            rows: list[list[Any]] = [
                [*(row[key] for key in SCORE_TEXTS), *(number_in(row[key]) for key in SCORE_NUMBERS)]
                for row in read_table(request.out / SCORES)
            ]
    except UsageError as error:
        notes.append(f"The scores by frame are not shown. {error}")
        return []
    for row in rows:
        row[1] = titles.get((row[0], row[1]), row[1])
    chosen = request.matching(rows, lambda row: row[2])
    places = budget.take(spread(range(len(chosen))), lambda place: size_of(chosen[place]))
    if request.patterns:
        notes.append("The scores by frame are those that --frames chose. The other tables cover every frame.")
    if len(places) < len(chosen):
        notes.append(
            f"To stay under {request.megabytes:g} MB, the page has an even spread of {len(places):,} of "
            f"{len(chosen):,} scores by frame. Raise --max-size, or see them all in {SCORES}."
        )
    return [chosen[place] for place in sorted(places)]
