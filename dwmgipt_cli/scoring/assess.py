"""Score saved results against their true masks."""

import functools
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.runs.pool import WORKER_DIED, parallel_map
from dwmgipt_cli.runs.progress import progress
from dwmgipt_cli.scoring.columns import Column, markdown, metric_columns, table, with_values
from dwmgipt_cli.scoring.dataset import (
    PAIRING_RULE,
    check_same_size,
    images_by_name,
    partners,
    read_truth,
    some_of,
)
from dwmgipt_cli.scoring.metrics import (
    FrameScore,
    RocOptions,
    Row,
    Scores,
    frame_rows,
    score_frame,
    summarise,
)
from dwmgipt_cli.scoring.saved import SavedResults

FORMAT = 1
COUNT_COLUMNS = (
    Column("frame", "Frame"),
    Column("targets", "Targets"),
    Column("hits", "Hits"),
    Column("false_objects", "False blobs"),
)


@dataclass(frozen=True)
class _Partners:
    """A folder's files, by the name of the result that each belongs to."""

    folder: Path
    kind: str
    found: dict[str, Path]
    spare: dict[str, Path]

    def of(self, name: str, result: Path) -> Path:
        if name not in self.found:
            raise FrameError(f"{result} has no {self.kind} in {self.folder}. Add one of the same name.")
        return self.found[name]


def _find_partners(results: SavedResults, folder: Path, part: str, kind: str) -> _Partners:
    """`folder` may also be the dataset that holds it as `part`."""
    if (folder / "images").is_dir() and (folder / part).is_dir():
        folder /= part
    found, spare = partners(results.files, images_by_name(folder))
    if not found:
        raise UsageError(
            f"no result ({some_of(list(results.files.values()), 2)}) is named like any {kind} "
            f"({some_of(list(spare.values()), 2)}). {PAIRING_RULE} Subfolders are part of the name."
        )
    return _Partners(folder, kind, found, spare)


def _score(
    results: SavedResults, truths: _Partners | None, images: _Partners | None, name: str
) -> FrameScore | str:
    path = results.files[name]
    try:
        mask, score, target = results.read(name)
        truth = read_truth(truths.of(name, path) if truths else None, mask, path)
        if score is not None:
            check_same_size(mask, path, score, results.maps[name])
        frame = None
        if images:
            frame = read_image(images.of(name, path))
            check_same_size(mask, path, frame, images.found[name])
    except FrameError as error:
        return str(error)
    return score_frame(mask, truth, score, target, frame)


def assess(results: SavedResults, truth: Path | None, images: Path | None, jobs: int | None) -> Scores:
    """Score each frame, or say why it cannot be. With no `truth`, no frame has a target."""
    truths = _find_partners(results, truth, "masks", "true mask") if truth else None
    frames = _find_partners(results, images, "images", "image") if images else None
    names = list(results.files)
    work = functools.partial(_score, results, truths, frames)
    done = parallel_map(work, names, jobs, on_death=lambda _: WORKER_DIED)
    scores = dict(zip(names, progress(done, len(names), label="scoring"), strict=True))
    for name, path in truths.spare.items() if truths else ():
        hint = " (`detect` enters subfolders with --recursive)" if "/" in name else ""
        scores[name] = f"{path} has no result. Run the detector on its frame{hint}, or save a black mask."
    return {name: scores[name] for name in sorted(scores, key=natural_key)}


def assessment(results: SavedResults, scores: Scores, options: RocOptions, *, per_frame: bool) -> Row:
    """The figures, what they were measured on, and the frames that could not be scored."""
    figures = summarise(scores, options, is_confidence=results.is_confidence)
    del figures["seconds"]
    columns = with_values(metric_columns(options), [figures])
    return {
        "format": FORMAT,
        **figures,
        "at_fa": options.at_fa,
        "auc_fa": options.auc_fa,
        "threshold": results.threshold,
        "mask_source": results.mask_source,
        "map_source": results.map_source,
        "definitions": {column.key: column.definition for column in columns},
        "failures": [{"frame": name, "error": why} for name, why in scores.items() if isinstance(why, str)],
        **({"per_frame": frame_rows(scores)} if per_frame else {}),
    }


def _remarks(figures: Row) -> list[str]:
    remarks = [f"Masks: {figures['mask_source']}."]
    if not figures["targets"]:
        remarks.append("With no true target, only false alarms can be measured.")
    elif not figures["map_source"]:
        remarks.append("ROC, AUC, SCRG and BSF need maps, and these results have only masks.")
    else:
        remarks.append(f"Maps: {figures['map_source']}.")
        remarks += ["SCRG and BSF need --images."] if figures["scrg"] is None else []
    return remarks


def assessment_text(figures: Row, options: RocOptions) -> str:
    """An assessment in Markdown."""
    metrics, parts = with_values(metric_columns(options), [figures]), []
    if frames := figures.get("per_frame"):
        parts.append(table(with_values([*COUNT_COLUMNS, *metrics], frames), frames))
    left_out = f" NOT SCORED: {counted(figures['failed'], 'more frame')}." if figures["failed"] else ""
    hits = f"{figures['hits']} of {counted(figures['targets'], 'target')} hit"
    false = counted(figures["false_objects"], "false blob")
    parts.append(f"{counted(figures['frames'], 'frame')}: {hits}, {false}.{left_out}")
    rows = [(column.title, column.text(figures), column.definition) for column in metrics]
    parts.append(markdown(("Metric", "Value", "Definition"), rows, text_columns=(0, 2)))
    return "\n\n".join([*parts, "\n".join(_remarks(figures))])
