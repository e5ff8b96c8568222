"""Every metric of one frame, and of a set of frames."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.selection import Box
from dwmgipt_cli.scoring.gains import gains
from dwmgipt_cli.scoring.labels import Labels
from dwmgipt_cli.scoring.matching import Counts, count_frame, count_spots
from dwmgipt_cli.scoring.roc import SCALINGS, pooled_roc
from dwmgipt_cli.scoring.roc3d import passes, roc3d_figures
from dwmgipt_cli.scoring.thresholding import Staircase, staircase

# Figures by name, ready for JSON; None where one is not defined.
Row = dict[str, Any]

FRAME_KEYS = (
    *("frame", "status", "error", "targets", "hits", "false_objects", "false_pixels", "pixels"),
    *("intersection", "union", "pd", "fa", "iou", "scrg", "bsf", "iterations", "seconds", "cg"),
)
ROC_KEYS = ("auc", "pd_at_fa", "iou_at_fa", "threshold_at_fa", "scaling", "roc")


@dataclass(frozen=True)
class RocOptions:
    """How the ROC curve is made and read. Fa is per pixel; `scaling` is "auto" or one of `SCALINGS`."""

    at_fa: float = 30e-6
    auc_fa: float = 100e-6
    scaling: str = "auto"


@dataclass(frozen=True)
class FrameScore:
    """`scrg`, `bsf` and `cg` have an entry for each true target, and `passes` is for the 3-D ROC.

    `outside` counts the labels beyond the --roi.
    """

    counts: Counts
    true_pixels: int
    staircase: Staircase | None = None
    scrg: list[float] = field(default_factory=list)
    bsf: list[float] = field(default_factory=list)
    cg: list[float] = field(default_factory=list)
    passes: list[list[int]] | None = None
    iterations: int | None = None
    seconds: float | None = None
    outside: int = 0


# By frame name: its score, or why it has none.
Scores = Mapping[str, FrameScore | str]


def score_frame(
    mask: Array | None,
    truth: Array | Labels,
    score: Array | None = None,
    target_map: Array | None = None,
    frame: Array | None = None,
    *,
    spots: Array | None = None,
    shape: tuple[int, ...] | None = None,
    roi: Box | None = None,
) -> FrameScore:
    """Score a mask, or else the (n, 3) `spots` of a frame of this `shape`, if that is known.

    With `score`, its ROC too; with `target_map` and `frame`, its gains. Only the labels and pixels
    within `roi` count.
    """
    every = Labels.of(truth)
    labels = every.within(roi)
    shape = shape if mask is None else mask.shape
    true_pixels = labels.painted(shape or (0, 0))
    left, top, right, bottom = roi or (0, 0, *true_pixels.shape[::-1])
    pixels = true_pixels[top : bottom + 1, left : right + 1].size
    if mask is None:
        assert spots is not None
        counts = count_spots(spots, labels, pixels)
    else:
        counts = replace(count_frame(mask, labels, spots), pixels=pixels)
    found = FrameScore(counts, int(true_pixels.sum()), outside=len(every) - len(labels))
    if frame is not None and target_map is not None:
        scrg, bsf, cg = gains(frame, target_map, true_pixels)
        found = replace(found, scrg=scrg, bsf=bsf, cg=cg)
    if score is None:
        return found
    ignored = labels.ignored.reached(score.shape) if labels.ignored else False
    return replace(found, staircase=staircase(score, labels), passes=passes(score, true_pixels, ignored))


def _median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None


def totals(frames: Sequence[FrameScore]) -> Row:
    total = sum((frame.counts for frame in frames), Counts())
    rates = {
        "iou": total.iou if total.has_iou else None,
        "pd": total.pd,
        "fa": total.fa if all(frame.counts.pixels for frame in frames) else None,
        "false_per_frame": total.false_objects / max(total.frames, 1),
        **{"recall": total.pd, "precision": total.precision, "f1": total.f1},
    }
    return {
        **{key: count for key, count in asdict(total).items() if key != "without_outline"},
        **(rates if frames else dict.fromkeys(rates)),
        "scrg": _median([gain for frame in frames for gain in frame.scrg]),
        "bsf": _median([gain for frame in frames for gain in frame.bsf]),
        "cg": _median([gain for frame in frames for gain in frame.cg]),
        "seconds": _median([frame.seconds for frame in frames if frame.seconds is not None]),
    }


def _roc_figures(frames: Sequence[FrameScore], options: RocOptions, is_confidence: bool) -> Row:
    total = sum((frame.counts for frame in frames), Counts())
    staircases = [frame.staircase for frame in frames if frame.staircase]
    if not total.targets or len(staircases) < len(frames):
        return dict.fromkeys(ROC_KEYS)
    # A confidence means the same in every frame. Any other map gets the scaling with the best AUC.
    automatic = ("none",) if is_confidence else SCALINGS
    true_pixels = sum(frame.true_pixels for frame in frames)
    scalings = automatic if options.scaling == "auto" else (options.scaling,)
    curves = (pooled_roc(staircases, total, true_pixels, scaling) for scaling in scalings)
    roc = max(curves, key=lambda curve: curve.area(options.auc_fa))
    (threshold, best_pd, iou), (fa, pd, levels) = roc.at(options.at_fa), roc.corners()
    thresholds = [level if level < np.inf else None for level in levels.tolist()]
    curve = {"fa": fa.tolist(), "pd": pd.tolist(), "threshold": thresholds}
    figures = roc.area(options.auc_fa), best_pd, iou if total.has_iou else None, threshold, roc.scaling, curve
    return dict(zip(ROC_KEYS, figures, strict=True))


def summarise(scores: Scores, options: RocOptions, *, is_confidence: bool = False) -> Row:
    """The figures of the frames that were scored, and how many were not."""
    frames = [score for score in scores.values() if isinstance(score, FrameScore)]
    failed = len(scores) - len(frames)
    figures = totals(frames) | {"failed": failed} | _roc_figures(frames, options, is_confidence)
    return figures | roc3d_figures([frame.passes for frame in frames if frame.passes])


def sequences_of(scores: Scores) -> dict[str, Scores]:
    """The scores by the folder or video of their frames."""
    sequences = defaultdict[str, dict[str, FrameScore | str]](dict)
    for name, score in scores.items():
        sequences[name.rpartition("/")[0] or "."][name] = score
    return dict(sequences)


def frame_rows(scores: Scores) -> list[Row]:
    """The figures of each frame, under `FRAME_KEYS`."""
    rows = []
    for name, score in scores.items():
        if isinstance(score, str):
            row: Row = {"status": "failed", "error": score}
        else:
            row = totals([score]) | {"status": "ok", "iterations": score.iterations}
            row["pd"] = row["pd"] if row["targets"] else None
            row["iou"] = row["iou"] if row["union"] else None
        rows.append({key: row.get(key) for key in FRAME_KEYS} | {"frame": name})
    return rows
