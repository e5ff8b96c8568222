"""Every metric of one frame, and of a set of frames."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.scoring.gains import gains
from dwmgipt_cli.scoring.matching import Counts, count_frame
from dwmgipt_cli.scoring.roc import SCALINGS, pooled_roc
from dwmgipt_cli.scoring.thresholding import Staircase, staircase

# Figures by name, ready for JSON; None where one is not defined.
Row = dict[str, Any]

FRAME_KEYS = (
    *("frame", "status", "error", "targets", "hits", "false_objects", "false_pixels", "pixels"),
    *("intersection", "union", "pd", "fa", "iou", "scrg", "bsf", "iterations", "seconds"),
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
    """`scrg` and `bsf` have an entry for each true target."""

    counts: Counts
    true_pixels: int
    staircase: Staircase | None = None
    scrg: list[float] = field(default_factory=list)
    bsf: list[float] = field(default_factory=list)
    iterations: int | None = None
    seconds: float | None = None


# By frame name: its score, or why it has none.
Scores = Mapping[str, FrameScore | str]


def score_frame(
    mask: Array,
    truth: Array,
    score: Array | None = None,
    target_map: Array | None = None,
    frame: Array | None = None,
) -> FrameScore:
    """Score a mask; with `score`, its ROC too; with `target_map` and `frame`, its SCRG and BSF."""
    scrg, bsf = ([], []) if frame is None or target_map is None else gains(frame, target_map, truth)
    steps = None if score is None else staircase(score, truth)
    return FrameScore(count_frame(mask, truth), int(np.count_nonzero(truth)), steps, scrg, bsf)


def _median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None


def _totals(frames: Sequence[FrameScore]) -> Row:
    total = sum((frame.counts for frame in frames), Counts())
    rates = {
        "iou": total.iou,
        "pd": total.pd,
        "fa": total.fa,
        "false_per_frame": total.false_objects / max(total.frames, 1),
    }
    return {
        **asdict(total),
        **(rates if frames else dict.fromkeys(rates)),
        "scrg": _median([gain for frame in frames for gain in frame.scrg]),
        "bsf": _median([gain for frame in frames for gain in frame.bsf]),
        "seconds": _median([frame.seconds for frame in frames if frame.seconds is not None]),
    }


def _roc_figures(frames: Sequence[FrameScore], options: RocOptions, is_confidence: bool) -> Row:
    total = sum((frame.counts for frame in frames), Counts())
    staircases = [frame.staircase for frame in frames if frame.staircase]
    if not total.targets or len(staircases) < len(frames):
        return dict.fromkeys(ROC_KEYS)
    # A confidence means the same in every frame. Any other map gets the scaling that suits it best.
    automatic = ("none",) if is_confidence else SCALINGS
    true_pixels = sum(frame.true_pixels for frame in frames)
    curves = (
        pooled_roc(staircases, total, true_pixels, scaling)
        for scaling in (automatic if options.scaling == "auto" else (options.scaling,))
    )
    roc = max(curves, key=lambda curve: curve.area(options.auc_fa))
    point, (fa, pd) = roc.at(options.at_fa), roc.corners()
    curve = {"fa": fa.tolist(), "pd": pd.tolist()}
    figures = (roc.area(options.auc_fa), point.pd, point.iou, point.threshold, roc.scaling, curve)
    return dict(zip(ROC_KEYS, figures, strict=True))


def summarise(scores: Scores, options: RocOptions, *, is_confidence: bool = False) -> Row:
    """The figures of the frames that were scored, and how many were not."""
    frames = [score for score in scores.values() if isinstance(score, FrameScore)]
    failed = len(scores) - len(frames)
    return _totals(frames) | {"failed": failed} | _roc_figures(frames, options, is_confidence)


def frame_rows(scores: Scores) -> list[Row]:
    """The figures of each frame, under `FRAME_KEYS`."""
    rows = []
    for name, score in scores.items():
        if isinstance(score, str):
            row: Row = {"status": "failed", "error": score}
        else:
            row = _totals([score]) | {"status": "ok", "iterations": score.iterations}
            row["pd"] = row["pd"] if row["targets"] else None
            row["iou"] = row["iou"] if row["union"] else None
        rows.append({key: row.get(key) for key in FRAME_KEYS} | {"frame": name})
    return rows
