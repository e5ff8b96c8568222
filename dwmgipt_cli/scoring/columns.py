"""Figures as text: each one's title, unit and definition, and Markdown tables of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dwmgipt_cli.scoring.labels import HIT_DISTANCE, LEAST_REACH
from dwmgipt_cli.scoring.metrics import RocOptions, Row

UNDEFINED = "–"
MILLION = 1e6
NEED_TARGETS = ("pd", "iou", "precision", "f1")


@dataclass(frozen=True)
class Column:
    """One key of a row. A number is multiplied by `factor` and shown with `decimals`.

    `best` is `max` or `min`, for a figure that ranks methods.
    """

    key: str
    title: str
    definition: str = ""
    factor: float = 1
    decimals: int = 0
    best: Callable[..., str] | None = max

    def text(self, row: Row) -> str:
        value = row.get(self.key)
        if value is None or (self.key in NEED_TARGETS and not row["targets"]):
            return UNDEFINED
        return value if isinstance(value, str) else f"{value * self.factor:.{self.decimals}f}"


ROC3D_COLUMNS = (
    Column("auc_df", "AUC(D,F)", "3-D ROC of maps with a peak of 1: targets against other pixels", 1, 4),
    Column("auc_dt", "AUC(D,τ)", "targets passed against the threshold τ", 1, 4),
    Column("auc_ft", "AUC(F,τ)", "other pixels passed against τ; lower is better", 1, 5, min),
    Column("auc_td", "AUC TD", "target detection, AUC(D,F) + AUC(D,τ)", 1, 4),
    Column("auc_bs", "AUC BS", "background suppression, AUC(D,F) − AUC(F,τ)", 1, 4),
    Column("auc_tdbs", "AUC TDBS", "AUC(D,τ) − AUC(F,τ)", 1, 4),
    Column("auc_odp", "AUC ODP", "overall detection, AUC(D,F) + AUC(D,τ) − AUC(F,τ)", 1, 4),
    Column("auc_snpr", "AUC SNPR", "AUC(D,τ) / AUC(F,τ)", 1, 1),
)


def metric_columns(options: RocOptions, *, boxes: bool = False) -> list[Column]:
    """Every metric, in the order shown. With `boxes` or points, precision and F1 stand in for IoU."""
    at_fa, auc_fa = (f"{fa * MILLION:g}" for fa in (options.at_fa, options.auc_fa))
    hit = f"a blob's centroid under {HIT_DISTANCE:g} px from theirs, one blob to one target"
    found = [Column("pd", "Pd %", f"targets with {hit}", 100, 1)]
    if boxes:
        hit = f"a detection within half their side, or {LEAST_REACH:g} px, in x and y; one hit each"
        found = [
            Column("pd", "Pd (recall) %", f"labels with {hit}", 100, 1),
            Column("precision", "Precision %", "detections that hit a label", 100, 1),
            Column("f1", "F1 %", "harmonic mean of recall and precision", 100, 1),
        ]
    gain = "of the map (peak 255) / of the frame (0–255); median per target"
    return [
        Column("iou", "IoU %", "intersection over union of the target pixels of all frames", 100, 1),
        *found,
        Column("fa", "Fa ×10⁻⁶", "pixels of blobs that hit no target, per million pixels", MILLION, 1, min),
        Column("false_per_frame", "False/frame", "blobs that hit no target, per frame", 1, 2, min),
        Column("auc", "AUC", f"mean Pd along the ROC curve for Fa from 0 to {auc_fa} per million", 1, 3),
        Column("pd_at_fa", f"Pd % at Fa {at_fa}", f"best Pd of any threshold with Fa ≤ {at_fa}", 100, 1),
        Column("iou_at_fa", f"IoU % at Fa {at_fa}", "IoU at that same threshold", 100, 1),
        Column("scaling", "ROC scaling", "how each map is scaled before one threshold cuts all", best=None),
        Column("scrg", "SCRG", f"SCR {gain}", 1, 1),
        Column("bsf", "BSF", "clutter of the frame (0–255) / of the map (peak 255); median per target", 1, 1),
        Column("seconds", "s/frame", "median seconds to detect in one frame, on one thread", 1, 4, min),
        Column("cg", "CG", f"peak contrast {gain}", 1, 2),
        *ROC3D_COLUMNS,
    ]


def with_values(columns: Sequence[Column], rows: Sequence[Row]) -> list[Column]:
    """The columns that some row has a value for."""
    return [column for column in columns if any(column.text(row) != UNDEFINED for row in rows)]


def markdown(titles: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int] = (0,)) -> str:
    """A table that lines up in a terminal too. All but the `text_columns` align right."""
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in (titles, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["-" * (width - 1) + ("-" if i in text_columns else ":") for i, width in enumerate(widths)]

    def line(row: Sequence[str]) -> str:
        padded = (
            cell.ljust(widths[i]) if i in text_columns else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        )
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, (cells[0], rule, *cells[1:])))


def table(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    """A line for each row."""
    cells = [[column.text(row) for column in columns] for row in rows]
    return markdown([column.title for column in columns], cells)
