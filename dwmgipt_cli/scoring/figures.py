"""What `evaluate` prints, as JSON and as text."""

from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.scoring.assess import Assessment
from dwmgipt_cli.scoring.columns import Column, markdown, metric_columns, table, with_values
from dwmgipt_cli.scoring.identity import Identities
from dwmgipt_cli.scoring.labels.discovery import MASKS
from dwmgipt_cli.scoring.metrics import RocOptions, Row, frame_rows, sequences_of, summarise, totals
from dwmgipt_cli.scoring.saved import SavedResults
from dwmgipt_cli.writers.layout import DETECTIONS

FORMAT = 1
COUNT_COLUMNS = (Column("targets", "Targets"), Column("hits", "Hits"), Column("false_objects", "False blobs"))
IDENTITY_COLUMNS = (
    Column(
        "idf1",
        "IDF1 %",
        "F1 when each object may be hit by one track only, and each track hit one object",
        100,
        1,
    ),
    Column(
        "ids_per_object",
        "Ids per object",
        "tracks that lie mostly on labels / objects that have one",
        1,
        2,
        min,
    ),
    Column(
        "count_error",
        "Count error %",
        "miscounts / true crossings, at six lines over the labelled area",
        100,
        1,
        min,
    ),
)


def _by_sequence(report: Assessment) -> list[Row]:
    scored = {name: score for name, score in report.scores.items() if not isinstance(score, str)}
    sequences = {name: [scored[frame] for frame in own] for name, own in sequences_of(scored).items()}
    return [
        {"sequence": name, **totals(own), **report.identities.get(name, Identities()).figures()}
        for name, own in sequences.items()
    ]


def _columns(figures: Row, options: RocOptions) -> list[Column]:
    columns = metric_columns(options, boxes=figures["label_kind"] not in (MASKS, None))
    return with_values([*columns, *IDENTITY_COLUMNS], [figures])


def figures_of(results: SavedResults, report: Assessment, options: RocOptions, *, per_frame: bool) -> Row:
    """The figures, what they were measured on, and the frames that could not be scored."""
    scores, labels = report.scores, report.labels
    figures = summarise(scores, options, is_confidence=results.is_confidence)
    del figures["seconds"]
    figures |= sum(report.identities.values(), Identities()).figures()
    figures["label_kind"] = labels and labels.kind
    by_table = labels and labels.kind != MASKS and results.threshold is None and results.detected.spots
    return {
        "format": FORMAT,
        **figures,
        "at_fa": options.at_fa,
        "auc_fa": options.auc_fa,
        "threshold": results.threshold,
        "label_source": labels and str(labels.source),
        "mask_source": DETECTIONS if by_table else results.mask_source,
        "map_source": results.map_source,
        "definitions": {column.key: column.definition for column in _columns(figures, options)},
        "method": results.method,
        "notes": report.notes,
        "failures": [{"frame": name, "error": why} for name, why in scores.items() if isinstance(why, str)],
        "sequences": _by_sequence(report),
        **({"per_frame": frame_rows(scores)} if per_frame else {}),
    }


def _remarks(figures: Row) -> list[str]:
    remarks = [f"Labels: {figures['label_kind']} in {figures['label_source']}."] * bool(figures["label_kind"])
    remarks += [f"Method: {figures['method']}."] * bool(figures["method"])
    remarks.append(f"Detections: {figures['mask_source']}.")
    remarks += ["--threshold changes the cut."] * (figures["threshold"] is not None)
    if figures["fa"] is None:
        remarks.append("Fa needs the frames' size, and their files are gone: pass --images.")
    if not figures["targets"]:
        return [*remarks, "With no true target, only false alarms can be measured."]
    if figures["label_kind"] == MASKS and figures["iou"] is None:
        remarks.append("IoU needs a run with --save mask.")
    if not figures["map_source"]:
        return [*remarks, "ROC, AUC, SCRG and BSF need maps, and these results have none."]
    remarks.append(f"Maps: {figures['map_source']}.")
    return remarks + ["SCRG, BSF and CG need --images."] * (figures["scrg"] is None)


def figures_text(figures: Row, options: RocOptions) -> str:
    """The figures in Markdown."""
    metrics, parts = _columns(figures, options), []
    if frames := figures.get("per_frame"):
        parts.append(table(with_values([Column("frame", "Frame"), *COUNT_COLUMNS, *metrics], frames), frames))
    if len(sequences := figures["sequences"]) > 1:
        columns = [Column("sequence", "Sequence"), Column("frames", "Frames"), *COUNT_COLUMNS[:1], *metrics]
        parts.append(table(with_values(columns, sequences), sequences))
    left_out = f" NOT SCORED: {counted(figures['failed'], 'more frame')}." if figures["failed"] else ""
    hits = f"{figures['hits']} of {counted(figures['targets'], 'target')} hit"
    false = counted(figures["false_objects"], "false blob")
    parts.append(f"{counted(figures['frames'], 'frame')}: {hits}, {false}.{left_out}")
    rows = [(column.title, column.text(figures), column.definition) for column in metrics]
    parts.append(markdown(("Metric", "Value", "Definition"), rows, text_columns=(0, 2)))
    return "\n\n".join([*parts, "\n".join(_remarks(figures))])
