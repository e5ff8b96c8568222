"""An experiment's folder: its summary, tables and plots."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dwmgipt_cli import __version__, schema
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments.runner import VariantRun
from dwmgipt_cli.experiments.trials import Showcase
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.scoring.columns import Column, markdown, metric_columns, with_values
from dwmgipt_cli.scoring.folders import is_for_labels
from dwmgipt_cli.scoring.footage import frames_folder
from dwmgipt_cli.scoring.metrics import FRAME_KEYS, RocOptions, Row, frame_rows, summarise
from dwmgipt_cli.writers import layout
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.tables import write_table

FORMAT = 1
SUMMARY = "experiment.json"
NESTED_KEYS = ("cells", "settings", "roc")
FIRST_TITLES = {"compare": "Method", "sweep": "Value"}


@dataclass
class Group:
    """Variants that share a table and plots. `examples` is by frame, then by variant."""

    name: str
    rows: list[Row] = field(default_factory=list)
    examples: dict[str, dict[str, Showcase]] = field(default_factory=dict)


@dataclass
class Experiment:
    """Gathers the outcomes of `frames` of a dataset's `dataset_frames`, whose `labels` are told in words."""

    kind: str
    dataset: Path
    frames: int
    dataset_frames: int
    seed: int
    options: RocOptions
    labels: str
    remarks: list[str]
    groups: dict[str, Group] = field(default_factory=dict)
    frame_rows: list[Row] = field(default_factory=list)

    def add(self, outcome: VariantRun) -> Row:
        """Keep the figures of an outcome, and return its row."""
        variant = outcome.variant
        names = {"group": variant.group, "variant": variant.name}
        figures = summarise(
            outcome.scores, self.options, is_confidence=detector_for(variant.settings).is_calibrated
        )
        row = {
            **names,
            "noise": variant.noise,
            **figures,
            "title": variant.title,
            "settings": schema.flatten(variant.settings),
        }
        group = self.groups.setdefault(variant.group, Group(variant.group))
        group.rows.append(row)
        for frame, example in outcome.examples.items():
            group.examples.setdefault(frame, {})[variant.title] = example
        self.frame_rows += [names | frame for frame in frame_rows(outcome.scores)]
        return row

    @property
    def rows(self) -> list[Row]:
        return [row for group in self.groups.values() for row in group.rows]

    @property
    def failures(self) -> list[Row]:
        failed = (row for row in self.frame_rows if row["error"])
        return [{key: row[key] for key in ("group", "variant", "frame", "error")} for row in failed]

    @property
    def columns(self) -> list[Column]:
        boxes = any(row["frames"] and row["iou"] is None for row in self.rows)
        first = Column("variant", FIRST_TITLES.get(self.kind, "Variant"))
        columns = [first, *metric_columns(self.options, boxes=boxes)]
        if any(row["failed"] for row in self.rows):
            columns.append(Column("failed", "Failed", "frames that are left out of this row's figures"))
        return with_values(columns, self.rows)

    @property
    def caption(self) -> str:
        frames = counted(self.dataset_frames, "frame")
        if self.frames < self.dataset_frames:
            frames = f"an evenly spread sample of {self.frames} of its {frames}"
        targets = counted(max(row["targets"] for row in self.rows), "target")
        is_noisy = any(row["noise"] for row in self.rows)
        noise = f" Noise is Gaussian, with σ in grey levels and seed {self.seed}." if is_noisy else ""
        return " ".join([f"{self.dataset}: {frames}, with {targets}.{noise}", *self.remarks])

    def summary(self, plots: Sequence[Row]) -> Row:
        columns = self.columns
        return {
            "format": FORMAT,
            "version": __version__,
            "kind": self.kind,
            "dataset": str(self.dataset),
            "labels": self.labels,
            "frames": self.frames,
            "dataset_frames": self.dataset_frames,
            "seed": self.seed,
            "at_fa": self.options.at_fa,
            "auc_fa": self.options.auc_fa,
            "caption": self.caption,
            "notes": [f"{column.title}: {column.definition}." for column in columns if column.definition],
            "columns": [{"key": column.key, "title": column.title} for column in columns],
            "rows": [
                row | {"cells": [row["title"], *(column.text(row) for column in columns[1:])]}
                for row in self.rows
            ],
            "failures": self.failures,
            "plots": list(plots),
        }


def summary_text(summary: Row) -> str:
    """The caption, a table for each group and the definitions, in Markdown."""
    titles = [column["title"] for column in summary["columns"]]
    parts = [summary["caption"]]
    for group in dict.fromkeys(row["group"] for row in summary["rows"]):
        parts += [f"### {group}"] if group else []
        parts.append(markdown(titles, [row["cells"] for row in summary["rows"] if row["group"] == group]))
    return "\n\n".join([*parts, "\n".join(f"- {note}" for note in summary["notes"])])


def check_folder(out: Path, dataset: Path) -> list[Path]:
    """Refuse a folder that an experiment would spoil. Return the plots of an earlier one in it."""
    parts = (
        [frames_folder(dataset), *(path for path in dataset.iterdir() if is_for_labels(path.name))]
        if dataset.is_dir()
        else []
    )
    if any(out.resolve().is_relative_to(part.resolve()) for part in parts):
        raise UsageError(f"{out}: plots written here would become part of the dataset. Choose another -o.")
    if any((out / name).exists() for name in (layout.SUMMARY, layout.RECORD)):
        raise UsageError(f"{out}: this holds the results of `detect`. Choose another -o.")
    if not (out / SUMMARY).exists():
        return []
    try:
        earlier = json.loads((out / SUMMARY).read_bytes())
        if earlier["format"] <= FORMAT:
            return [out / "plots" / Path(plot["file"]).name for plot in earlier["plots"]]
    except (ValueError, KeyError, TypeError):
        pass
    raise UsageError(
        f"{out / SUMMARY}: this is damaged, or from another program or a newer dwmgipt. "
        "Delete it, or choose another -o."
    )


def _write_rows(path: Path, keys: Sequence[str], rows: Iterable[Row]) -> None:
    write_table(path, keys, ([row[key] for key in keys] for row in rows))


def write_folder(out: Path, summary: Row, frames: Sequence[Row], earlier_plots: Sequence[Path]) -> None:
    """Write the tables and then the summary, and remove the earlier plots that it does not list."""
    rows = summary["rows"]
    _write_rows(out / "table.csv", [key for key in rows[0] if key not in NESTED_KEYS], rows)
    _write_rows(out / "scores.csv", ("group", "variant", *FRAME_KEYS), frames)
    corners = (
        (row["group"], row["variant"], fa, pd)
        for row in rows
        if row["roc"]
        for fa, pd in zip(row["roc"]["fa"], row["roc"]["pd"], strict=True)
    )
    write_table(out / "roc.csv", ("group", "variant", "fa", "pd"), corners)
    write_atomic(out / "table.md", f"{summary_text(summary)}\n".encode(errors="backslashreplace"))
    write_atomic(out / SUMMARY, f"{json.dumps(summary, indent=1)}\n".encode())
    for stale in set(earlier_plots) - {out / plot["file"] for plot in summary["plots"]}:
        stale.unlink(missing_ok=True)
