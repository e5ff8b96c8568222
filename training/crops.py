"""Batches of crops: around targets, around bright clutter where the network errs, and made up."""

from dataclasses import dataclass

import cv2
import numpy as np
from frames import BACKGROUND, ROUGH_TARGET, TARGET, Frame
from numpy.random import Generator
from scenes import degraded, made_up
from targets import cut_out, drawn, log_uniform, paste, place, point, turned, warped

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.learned.inputs import views_of

# Pixels around a crop that its views are computed with.
MARGIN = 28
MADE_UP, AT_TARGETS, AT_CLUTTER = 0.11, 0.5, 0.42
DECOYS_A_MEGAPIXEL = 250
# A target of more pixels than this is told by its shape as well as its height.
SHAPELY = 30


def _decoys(frame: Frame) -> Array:
    """(n, 2) rows and columns of the brightest spots that are no target, at most one in a 25 px square."""
    fine, coarse = (cv2.GaussianBlur(frame.grey, (0, 0), sigma) for sigma in (0.7, 3))
    height = fine - coarse
    height /= np.sqrt(cv2.blur(np.abs(height), (31, 31)) + 0.5)
    peaks = (height == cv2.dilate(height, np.ones((25, 25), np.uint8))) & (frame.labels == BACKGROUND)
    count = max(DECOYS_A_MEGAPIXEL * height.size // 10**6, 12)
    return np.argwhere(peaks)[np.argsort(-height[peaks], kind="stable")[:count]]


def _centres(frame: Frame) -> Array:
    return cv2.connectedComponentsWithStats((frame.labels >= TARGET).astype(np.uint8))[3][1:, ::-1].astype(
        int
    )


class Source:
    """A set of frames, and its places of interest as rows of (frame, y, x)."""

    def __init__(self, frames: list[Frame], share: float) -> None:
        self.frames, self.share = frames, share
        self.stamps = [stamp for frame in frames for stamp in cut_out(frame)]
        self.targets, self.decoys = (
            np.array([(index, *at) for index, frame in enumerate(frames) for at in find(frame)])
            for find in (_centres, _decoys)
        )
        # How much the network last fired on the clutter around each decoy.
        self.lure = np.full(len(self.decoys), 0.3)
        rough = [stamp.mask.sum() for stamp in self.stamps if stamp.label == ROUGH_TARGET]
        self.has_points = bool(rough) and np.median(rough) < 6

    def decoy(self, random: Generator) -> int:
        tried = random.integers(len(self.decoys), size=64)
        odds = np.cumsum(self.lure[tried] + 0.01)
        return int(tried[np.searchsorted(odds, random.random() * odds[-1])])


@dataclass(frozen=True)
class Crop:
    """`views` (4, side, side), `labels` (side, side), and the decoy that it was cut around, if any."""

    views: Array
    labels: Array
    decoy: tuple[Source, int] | None = None


class Crops:
    def __init__(self, sources: list[Source], random: Generator) -> None:
        self.sources, self.random = sources, random
        self.stamps = [stamp for source in sources for stamp in source.stamps if stamp.label == TARGET]
        self.shares = np.cumsum([source.share for source in sources])

    def _add_target(self, frame: Frame, source: Source, y: int, x: int) -> None:
        """Mostly one of the set's own, since each set outlines in its own way; never lost in clutter."""
        random = self.random
        kind, own = random.random(), source.stamps or self.stamps
        if source.has_points and kind < 0.5:
            stamp = point(random)
        elif kind < 0.92 and own:
            # Large ones are rare, and hold most of the pixels.
            tried = (own[index] for index in random.integers(len(own), size=random.choice([1, 1, 4])))
            stamp = turned(max(tried, key=lambda one: one.mask.size), random)
            if stamp.mask.sum() > SHAPELY and random.random() < 0.35:
                stamp = warped(stamp, random)
        else:
            stamp = drawn(random, log_uniform(random, 1.5, 8))
        if not (placed := place(frame, stamp, y, x)):
            return
        clutter = float(frame.grey[max(y - 8, 0) : y + 9, max(x - 8, 0) : x + 9].std())
        least = (2.3 if stamp.mask.sum() > SHAPELY else 3.5) * clutter + 5
        height = stamp.height * log_uniform(random, 0.6, 1.2)
        if stamp.height == 1:
            height = least * log_uniform(random, 1.1, 3)
        if least <= height < 230:
            paste(frame, *placed, height)

    def _real(self, side: int) -> Crop:
        random = self.random
        source = self.sources[np.searchsorted(self.shares, random.random() * self.shares[-1])]
        kind, decoy = random.random(), None
        if kind < AT_TARGETS and len(source.targets):
            index, y, x = source.targets[random.integers(len(source.targets))]
        elif kind < AT_TARGETS + AT_CLUTTER and len(source.decoys):
            decoy = source, source.decoy(random)
            index, y, x = source.decoys[decoy[1]]
        else:
            index = random.integers(len(source.frames))
            y, x = random.integers(source.frames[index].grey.shape)
        whole = source.frames[index]
        corner = np.array([y, x]) - random.integers(side // 6, side - side // 6, 2)
        top, left = np.clip(corner, 0, np.maximum(np.array(whole.grey.shape) - side, 0))
        box = np.s_[max(top - MARGIN, 0) : top + side + MARGIN, max(left - MARGIN, 0) : left + side + MARGIN]
        frame = Frame(whole.grey[box].copy(), whole.labels[box].copy())
        top, left = min(top, MARGIN), min(left, MARGIN)
        if random.random() < (0.55 if source.stamps else 0.15):
            for _ in range(random.integers(1, 4)):
                down, across = random.integers(2, side - 2, 2)
                if top + down < frame.grey.shape[0] and left + across < frame.grey.shape[1]:
                    self._add_target(frame, source, top + down, left + across)
        return self._cut(degraded(frame, random), top, left, side, decoy)

    def _cut(self, frame: Frame, top: int, left: int, side: int, decoy: tuple[Source, int] | None) -> Crop:
        box = np.s_[..., top : top + side, left : left + side]
        images = [views_of(frame.grey.astype(np.float32, copy=False))[box], frame.labels[box][None]]
        if images[1].shape != (1, side, side):
            lack = [(0, 0), *((0, side - length) for length in images[1].shape[1:])]
            images = [np.pad(image, lack, "symmetric") for image in images]
        # Mostly upright: what stands on the ground looks different from what flies.
        mirror, flip, swap = self.random.random(3) < (0.5, 0.25, 0.2)
        images = [image[:, :: -1 if flip else 1, :: -1 if mirror else 1] for image in images]
        views, labels = (image.swapaxes(1, 2) if swap else image for image in images)
        return Crop(views, np.ascontiguousarray(labels[0]), decoy)

    def draw(self, side: int) -> Crop:
        if self.random.random() < MADE_UP:
            frame = made_up(self.random, side + 2 * MARGIN, MARGIN, self.stamps)
            return self._cut(frame, MARGIN, MARGIN, side, None)
        return self._real(side)
