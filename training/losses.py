"""What the network is asked: to fire once on each target and on nothing else, and to outline it."""

import cv2
import numpy as np
import torch
from frames import BACKGROUND, TARGET
from torch import Tensor
from torch.nn import functional

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.learned.network import CELL

ROUGH_OUTLINE, FAR_FROM_TARGETS, OUTLINE_WEIGHT, SEARCH_MISS = 0.2, 0.008, 3.0, 8.0


def _grown(mask: Array, by: int) -> Array:
    return cv2.dilate(mask.astype(np.uint8), np.ones((2 * by + 1, 2 * by + 1), np.uint8)) > 0


def _cells(image: Array, side: int) -> Array:
    """The highest value in each cell of side × side pixels."""
    return cv2.dilate(image, np.ones((side, side), np.uint8), anchor=(0, 0))[::side, ::side]


def _targets_by_cell(targets: Array, side: int) -> Array:
    return _cells(cv2.connectedComponents(targets.view(np.uint8), ltype=cv2.CV_16U)[1], side).astype(np.int64)


def _answers(labels: Array) -> tuple[Array, Array, Array]:
    """For one crop: each cell's target from 1, the background cells, each pixel's say in outlines."""
    targets = labels >= TARGET
    say = np.full(labels.shape, FAR_FROM_TARGETS, np.float32)
    say[_grown(labels != BACKGROUND, 2)] = 0
    say[_grown(targets, 5)] = ROUGH_OUTLINE
    say[_grown(labels == TARGET, 6)] = 1
    return _targets_by_cell(targets, 2), ~_grown(labels != BACKGROUND, 3)[::2, ::2], say


def _missed(odds: Tensor, cells: Tensor) -> Tensor:
    """Each target counts once, whatever its size: mostly by its best cell."""
    crop, row, column = torch.nonzero(cells, as_tuple=True)
    _, owner, sizes = torch.unique(crop * 2**16 + cells[crop, row, column], False, True, True)
    costs = functional.softplus(-odds[crop, row, column])
    best = torch.zeros(len(sizes)).scatter_reduce(0, owner, costs, "amin", include_self=False)
    # The members of a flock share a say.
    crowd = torch.zeros(len(sizes)).scatter(0, owner, cells.amax((1, 2))[crop].float())
    say = (4 / crowd).clamp(max=1)
    return 0.8 * (say * best).sum() + 0.2 * ((say / sizes)[owner] * costs).sum()


def _misdrawn(odds: Tensor, truth: Tensor, say: Tensor) -> Tensor:
    """Cross-entropy and soft IoU, weighted between counting targets and counting pixels."""
    inside = torch.sigmoid(odds)
    shared = (say * inside * truth).sum((1, 2))
    union = (say * (inside + truth)).sum((1, 2)) - shared
    area = (say * truth).sum((1, 2))
    entropy = functional.binary_cross_entropy_with_logits(odds, truth, say, reduction="none").sum((1, 2))
    weight = (area / 30).sqrt().clamp(max=2)
    return (
        weight * (1 - shared / (union + 1e-3)) + 0.5 * weight.clamp(min=0.3) * entropy / (area + 10)
    ).sum()


def losses(output: Tensor, labels: Array) -> tuple[Tensor, Tensor, Tensor]:
    """The costs of misses and of wrong outlines, summed over the batch, and of each crop's false alarms."""
    answers = zip(*map(_answers, labels), strict=True)
    cells, background, say = (torch.from_numpy(np.stack(answer)) for answer in answers)
    presence, outline = output[:, 0], functional.pixel_shuffle(output[:, 1:], 2)[:, 0]
    # By blocks, so that a false blob counts about once.
    alarms = functional.softplus(functional.max_pool2d(presence.masked_fill(~background, -30), 4)).sum((1, 2))
    truth = torch.from_numpy(labels >= TARGET).float()
    return _missed(presence, cells), OUTLINE_WEIGHT * _misdrawn(outline, truth, say), alarms


def search_loss(output: Tensor, labels: Array) -> Tensor:
    """Summed over the batch. A miss is final here, while a false alarm only costs a window."""
    cells = torch.from_numpy(np.stack([_targets_by_cell(one >= TARGET, CELL) for one in labels]))
    background = np.stack([_cells(_grown(one != BACKGROUND, 4).view(np.uint8), CELL) == 0 for one in labels])
    alarms = functional.softplus(output[:, 0][torch.from_numpy(background)]).sum()
    return SEARCH_MISS * _missed(output[:, 0], cells) + alarms
