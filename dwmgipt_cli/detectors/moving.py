"""Add the motion prior's spots to what a single-frame detector found, by solving a window around each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.protocol import Blob, Maps
from dwmgipt_cli.priors.logistic import logistic
from dwmgipt_cli.priors.motion.cues import RADIUS, SIDE
from dwmgipt_cli.priors.motion.novelty import NewSpot
from dwmgipt_cli.tensor.admm import SolverSettings, solve
from dwmgipt_cli.tensor.patches import PatchGrid, PatchSettings

# The window's solver is the same under every single-frame method, so that method's settings do not reach it.
PATCH = PatchSettings(size=15, step=10, multi_granularity=True)
SOLVER = SolverSettings(
    scale=1.0,
    sparsity=0.4,
    penalty_ratio=1.1,
    sparse_penalty=0.1,
    data_penalty=10.0,
    penalty_growth=1.5,
    multiplier_start=0.0,
    auto_weights=True,
    weight_smoothing=1.0,
    weight_floor=1e-6,
    reweighting=True,
    reweighting_offset=0.3,
    one_sided=True,
    tolerance=0.0,
    max_iterations=2,
)
# The prior outside a spot's support; inside it is 1.
OUTSIDE_PRIOR = 0.1
# The share of a spot's height at which its support and its outline end.
SUPPORT_LEVEL, OUTLINE_LEVEL = 0.35, 0.4
# Pixels by which the support is grown.
SUPPORT_MARGIN = 1.5
# A spot this many pixels from a blob's centre is that blob.
SAME_PLACE = 2.5
# Log-odds for a blob at which nothing is new.
NOTHING_NEW = -9.0


@dataclass(frozen=True)
class TimedBlob(Blob):
    """`confidence` is the greater of two: `alone`, the single frame's, and the logistic of `novelty`."""

    alone: float
    novelty: float


def with_moving(
    maps: Maps, grey: Array, unit: float, spots: Sequence[NewSpot], min_confidence: float, is_calibrated: bool
) -> Maps:
    """The maps with the spots in them, and every blob a `TimedBlob`. A grey level is `unit` of the input."""
    blobs = {
        number: TimedBlob(blob.rows, blob.columns, blob.confidence, blob.confidence, NOTHING_NEW)
        for number, blob in enumerate(maps.blobs, 1)
    }
    if not spots:
        return replace(maps, blobs=list(blobs.values()))
    assert maps.score is not None
    # Padded, so that a window at the frame's edge is a plain slice.
    owners = np.zeros(np.add(grey.shape, 2 * RADIUS), np.int32)
    for number, blob in blobs.items():
        owners[blob.rows + RADIUS, blob.columns + RADIUS] = number
    target, score = maps.target.copy(), maps.score.copy()
    prior = None if maps.prior is None else maps.prior.copy()
    solved = zip(spots, *_solved(grey, unit, spots), strict=True)
    for number, (spot, light, support, outline) in enumerate(solved, len(blobs) + 1):
        confidence = float(logistic(np.array(spot.odds)))
        window = owners[spot.row : spot.row + SIDE, spot.column : spot.column + SIDE]
        touched = [other for other in np.unique(window[support]).tolist() if other in blobs]
        if hosts := [
            other for other in touched if _takes_in(blobs[other], spot, min(confidence, min_confidence))
        ]:
            host = max(hosts, key=lambda other: blobs[other].confidence)
            old = blobs[host]
            blobs[host] = replace(
                old, confidence=max(old.confidence, confidence), novelty=max(old.novelty, spot.odds)
            )
            if is_calibrated:
                score[old.rows, old.columns] = blobs[host].confidence
            continue
        for other in touched:
            del blobs[other]
        window[outline] = number
        at = _in_frame(support, spot)
        target[at] = spot.sign * np.maximum(light[support], 0)
        if prior is not None:
            prior[at] = 1
        rows, columns = _in_frame(outline, spot)
        score[rows, columns] = confidence if is_calibrated else light[outline]
        blobs[number] = TimedBlob(rows, columns, confidence, 0.0, spot.odds)
    background = None if maps.background is None else maps.background + (maps.target - target)
    return replace(
        maps, target=target, background=background, prior=prior, blobs=[*blobs.values()], score=score
    )


def _takes_in(blob: TimedBlob, spot: NewSpot, confidence: float) -> bool:
    """Whether a spot is part of a blob that it touches. If not, the blob is the clutter behind it."""
    distance = np.hypot(blob.rows.mean() - spot.row, blob.columns.mean() - spot.column)
    return bool(blob.confidence >= confidence or distance <= SAME_PLACE)


def _in_frame(mask: Array, spot: NewSpot) -> tuple[Array, Array]:
    rows, columns = np.nonzero(mask)
    return rows + (spot.row - RADIUS), columns + (spot.column - RADIUS)


def _solved(grey: Array, unit: float, spots: Sequence[NewSpot]) -> tuple[Array, Array, Array]:
    """Eq. 21 around each spot, from its residue: target, support and outline, each (spots, SIDE, SIDE)."""
    steps = np.arange(-RADIUS, RADIUS + 1)
    rows, columns, signs = np.array([spot[:3] for spot in spots]).T[:, :, None, None]
    rows, columns = rows + steps[:, None], columns + steps
    nearest = np.clip(rows, 0, grey.shape[0] - 1), np.clip(columns, 0, grey.shape[1] - 1)
    inside = (nearest[0] == rows) & (nearest[1] == columns)
    windows = grey[nearest] * signs.astype(np.float32)
    windows -= windows.mean(axis=(1, 2), keepdims=True)

    residues = np.array([spot.residue for spot in spots]) / np.float32(unit)
    residues -= np.median(residues[:, ::2, ::2], axis=(1, 2), keepdims=True)
    smooth, middle = stack.blur(residues, 0.6), np.full(len(spots), RADIUS)
    summits = stack.highest_near(
        np.where(inside, smooth, -np.inf), (np.arange(len(spots)), middle, middle), 1
    )
    heights = np.maximum(smooth[summits], 1e-3)[:, None, None]
    core = stack.connected_to(inside & (smooth >= SUPPORT_LEVEL * heights), summits)
    support = inside & (stack.distance_from(core) <= SUPPORT_MARGIN)

    grid, scale = PatchGrid((SIDE, SIDE), PATCH), 1.5 * heights
    prior = np.where(support, np.float32(1), np.float32(OUTSIDE_PRIOR))
    images = np.concatenate([windows / scale, prior, residues * support / scale])
    data, weights, start = np.split(grid.to_tensors(images), 3)
    light = grid.to_images(solve(data, weights, grid.unfolding_widths, SOLVER, start).target) * scale
    outline = stack.connected_to(core & (light >= OUTLINE_LEVEL * light[summits][:, None, None]), summits)
    return light, support, outline
