"""The results of an experiment, and their summary and tables as text."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from dwmgipt_cli import __version__, schema
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.experiments.latex import Part, latex_table, preamble
from dwmgipt_cli.experiments.runner import VariantRun
from dwmgipt_cli.experiments.trials import Showcase, Trial
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.scoring.columns import ROC3D_COLUMNS, Column, metric_columns, table, with_values
from dwmgipt_cli.scoring.metrics import RocOptions, Row, frame_rows, sequences_of, summarise
from dwmgipt_cli.scoring.pairing import folder_parts

FORMAT = 1
SUMMARY = "experiment.json"
FIRST_TITLES = {"compare": "Method", "sweep": "Value"}
SEQUENCE_COLUMNS = (
    Column("scrg", "SCRG", decimals=2),
    Column("bsf", "BSF", decimals=2),
    Column("auc", "AUC", decimals=3),
)


@dataclass
class Group:
    """Variants that share a table and plots. `examples` is by frame, then by the variant's title."""

    name: str
    rows: list[Row] = field(default_factory=list)
    examples: dict[str, dict[str, Showcase]] = field(default_factory=dict)
    sequences: dict[str, "Group"] = field(default_factory=dict)


def _frames(rows: Sequence[Row]) -> int:
    return int(max(row["frames"] + row["failed"] for row in rows))


@dataclass
class Experiment:
    """The outcomes on the `scored` frames, out of a dataset's `dataset_frames`. `labels` says their source.

    In a sweep, `varied` names the method that it starts from. `remarks` say what was assumed or left out,
    and `methods` whose method each row is.
    """

    kind: str
    dataset: Path
    scored: Collection[str]
    dataset_frames: int
    seed: int
    options: RocOptions
    labels: str
    remarks: list[str]
    by_sequence: bool
    varied: str
    wholes: dict[str, Group] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    frame_rows: list[Row] = field(default_factory=list)

    def add(self, outcome: VariantRun) -> None:
        """Keep the figures of an outcome: a row for all its frames, and one for each sequence."""
        variant, saved, method = outcome.variant, outcome.variant.saved, outcome.variant.method
        is_confidence = saved.results.is_confidence if saved else detector_for(variant.settings).is_calibrated
        whole, scores = self.wholes.setdefault(variant.group, Group(variant.group)), {}
        for frame, trial in outcome.trials.items():
            if frame in self.scored:
                scores[frame] = trial.score if isinstance(trial, Trial) else trial
            if isinstance(trial, Trial) and trial.example:
                whole.examples.setdefault(frame, {})[variant.title] = trial.example
        sequences = sequences_of(scores)
        for sequence, own in ({"": scores} | (sequences if len(sequences) > 1 else {})).items():
            name = f"{whole.name}, sequence {sequence}".removeprefix(", ")
            group = whole.sequences.setdefault(sequence, Group(name)) if sequence else whole
            row = {"group": group.name, "variant": variant.name, "noise": variant.noise}
            row |= summarise(own, self.options, is_confidence=is_confidence)
            row |= {"title": variant.title, "method": method, "sequence": sequence}
            group.rows.append(row | {"settings": {} if saved else schema.flatten(variant.settings)})
        if variant.is_method and variant.settings.method == "dwmgipt":
            self.methods[variant.title] = f"{variant.title} is {method}."
        names = {"group": variant.group, "variant": variant.name, "method": method, "title": variant.title}
        self.frame_rows += [names | frame for frame in frame_rows(scores)]

    @property
    def groups(self) -> list[Group]:
        """Those that get tables and plots of their own."""
        wholes = self.wholes.values()
        parts = ((whole, *whole.sequences.values()) for whole in wholes)
        return list(itertools.chain(*parts) if self.by_sequence else wholes)

    @property
    def rows(self) -> list[Row]:
        return [row for group in self.groups for row in group.rows]

    @property
    def columns(self) -> list[Column]:
        boxes = any(row["frames"] and row["iou"] is None for row in self.rows)
        first = Column("title", FIRST_TITLES.get(self.kind, "Variant"), best=None)
        columns = [first, *metric_columns(self.options, boxes=boxes)]
        if any(row["failed"] for row in self.rows):
            columns.append(Column("failed", "Failed", "frames left out of this row's figures", best=None))
        return with_values(columns, self.rows)

    def caption(self, group: Group | None = None) -> str:
        """What one group, or else all of them, was measured on. It holds no path, as it is for print."""
        rows = group.rows if group else self.rows
        frames = counted(_frames(rows), "frame")
        if len(self.scored) < self.dataset_frames and not rows[0]["sequence"]:
            frames = f"an evenly spread sample of {len(self.scored)} of its {self.dataset_frames} frames"
        name = ", ".join(filter(None, [self.dataset.resolve().name, group.name if group else ""]))
        sentences = [f"{name}: {frames}, with {counted(max(row['targets'] for row in rows), 'target')}."]
        if any(row["noise"] for row in rows):
            sentences.append(f"Noise is Gaussian, with σ in grey levels and seed {self.seed}.")
        if self.varied:
            sentences.append(f"Each row is varied from {self.varied}.")
        return " ".join(sentences if group else [*sentences, *self.methods.values()])

    @property
    def notes(self) -> list[str]:
        return [*self.remarks, *(f"{one.title}: {one.definition}." for one in self.columns if one.definition)]

    def summary(self, plots: Sequence[Row]) -> Row:
        columns, failed = self.columns, (row for row in self.frame_rows if row["error"])
        return {
            "format": FORMAT,
            "version": __version__,
            "kind": self.kind,
            "dataset": str(self.dataset),
            "labels": self.labels,
            "frames": len(self.scored),
            "dataset_frames": self.dataset_frames,
            "seed": self.seed,
            "at_fa": self.options.at_fa,
            "auc_fa": self.options.auc_fa,
            "caption": self.caption(),
            "notes": self.notes,
            "columns": [
                {"key": one.key, "title": one.title}
                for one in (replace(columns[0], key="variant"), *columns[1:])
            ],
            "rows": [row | {"cells": [column.text(row) for column in columns]} for row in self.rows],
            "failures": [{key: row[key] for key in ("group", "variant", "frame", "error")} for row in failed],
            "plots": list(plots),
        }

    def tables(self) -> Iterator[tuple[str, list[Column], Group]]:
        """The heading, metrics and group of each table. The 3-D ROC's areas have tables of their own."""
        for heading, is_3d in (("", False), ("3-D ROC", True)):
            if shown := [column for column in self.columns[1:] if (column in ROC3D_COLUMNS) == is_3d]:
                yield from ((heading, shown, group) for group in self.groups)

    def markdown(self) -> str:
        """The caption, the tables and the notes."""
        first, parts = self.columns[0], [self.caption()]
        for heading, columns, group in self.tables():
            if title := ", ".join(filter(None, [heading, group.name])):
                parts.append(f"### {title}")
            parts.append(table([first, *columns], group.rows))
        return "\n\n".join([*parts, "\n".join(f"- {note}" for note in self.notes)])

    def latex(self) -> str:
        first, tables = self.columns[0], [preamble(self.methods.values())]
        for heading, columns, group in self.tables():
            parts = [("", [column], group.rows) for column in columns if column.key != "scaling"]
            tables.append(latex_table(first, parts, 8, f"{heading}. " * bool(heading) + self.caption(group)))
        return "\n\n".join(tables)

    def by_sequences(self, whole: Group) -> list[Part]:
        """The paper's layout: SCRG, BSF and AUC under each sequence's name."""
        sequences = whole.sequences or {"": whole}
        names = ["/".join(folder_parts(name)) or self.dataset.resolve().name for name in sequences]
        names = names if len(set(names)) == len(names) else list(sequences)
        return [
            (name, SEQUENCE_COLUMNS, one.rows) for name, one in zip(names, sequences.values(), strict=True)
        ]

    def sequences_latex(self) -> str:
        tables = [preamble(self.methods.values())]
        for whole in self.wholes.values():
            parts = self.by_sequences(whole)
            counts = ", ".join(f"{_frames(rows)} of {name}" for name, _, rows in parts)
            caption = f"SCRG, BSF and AUC on {self.caption(whole)}" + f" Frames: {counts}." * (len(parts) > 1)
            caption += f" The AUC is for Fa up to {self.options.auc_fa * 1e6:g} per million pixels."
            tables.append(latex_table(self.columns[0], parts, 4, caption))
        return "\n\n".join(tables)
