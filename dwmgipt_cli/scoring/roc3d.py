"""The 3-D ROC and its areas, as the TensorISTD toolbox counts them.

Each map is scaled to a peak of 1 and cut at τ = 0, 0.01, … 1. D is the share of the targets that have a pixel
at τ or above, and F the share of the other pixels that do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from dwmgipt_cli.arrays import Array

STEPS = 100
ROC3D_KEYS = ("auc_df", "auc_dt", "auc_ft", "auc_td", "auc_bs", "auc_tdbs", "auc_odp", "auc_snpr")


def passes(score: Array, truth: Array, left_out: Array | bool = False) -> list[list[int]]:
    """At each τ, the number of targets and the number of other pixels that pass."""
    values = np.where(np.isfinite(score) & (score > 0), score, 0).astype(np.float64)
    levels = (STEPS * values / (values.max() or 1) + 1e-9).astype(int)
    labels, count = ndimage.label(truth, np.ones((3, 3)))
    peaks = np.zeros(count, int)
    np.maximum.at(peaks, labels[truth] - 1, levels[truth])
    histograms = (np.bincount(part, minlength=STEPS + 1) for part in (peaks, levels[~(truth | left_out)]))
    return [histogram[::-1].cumsum()[::-1].tolist() for histogram in histograms]


def roc3d_figures(frames: Sequence[list[list[int]]]) -> dict[str, Any]:
    """The curve and its areas, from each frame's `passes`."""
    counts = np.sum(frames, axis=0) if frames else np.zeros((2, 1))
    if not counts[:, 0].all():
        return dict.fromkeys((*ROC3D_KEYS, "roc3d"))
    detected, false = counts / counts[:, :1]
    df = float(np.trapezoid(np.append(0, detected[::-1]), np.append(0, false[::-1])))
    dt, ft = (float(np.trapezoid(share)) / STEPS for share in (detected, false))
    areas = (df, dt, ft, df + dt, df - ft, dt - ft, df + dt - ft, dt / ft)
    thresholds = [step / STEPS for step in range(STEPS + 1)]
    curve = {"threshold": thresholds, "pd": detected.tolist(), "pf": false.tolist()}
    return dict(zip(ROC3D_KEYS, areas, strict=True)) | {"roc3d": curve}
