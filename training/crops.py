"""Batches of crops: around targets, around bright clutter where the network errs, and made up."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from frames import BACKGROUND, ROUGH_TARGET, TARGET, UNKNOWN, Frame
from numpy.random import Generator
from overlays import add_overlay
from scenes import degraded, made_up
from targets import cut_out, drawn, log_uniform, paste, place, point, turned, warped

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.learned.network import CELL, WINDOW
from dwmgipt_cli.priors.logistic import logistic

# A crop is this wide, so that the context of its window comes from the picture and not from padding.
SIDE = 160
MADE_UP, AT_TARGETS, AT_CLUTTER = 0.08, 0.52, 0.42
# The shares of the real crops that are turned and zoomed, get an overlay, and get a crowd.
ZOOMED, OVERLAID, CROWDED = 0.25, 0.07, 0.07
# The share that get targets pasted in. With one for each set, a camera's look would say "no target".
PASTED = 0.5
DECOYS_A_MEGAPIXEL = 80
# A target of more pixels than this is told by its shape as well as its height.
SHAPELY = 30


def _decoys(frame: Frame, odds: Array) -> Array:
    """(n, 3) rows, columns and log-odds of the search's highest peaks that are no target."""
    labelled = cv2.dilate(frame.labels, np.ones((3 * CELL, 3 * CELL), np.uint8))
    free = labelled[CELL // 2 :: CELL, CELL // 2 :: CELL][: len(odds), : odds.shape[1]] == BACKGROUND
    peaks = (odds == cv2.dilate(odds, np.ones((5, 5), np.uint8))) & free
    found = np.column_stack([np.argwhere(peaks) * CELL + CELL // 2, odds[peaks]])
    return found[np.argsort(-odds[peaks], kind="stable")[: DECOYS_A_MEGAPIXEL * frame.grey.size // 10**6 + 3]]


def _targets(frame: Frame, odds: Array) -> Array:
    """(n, 3) rows, columns and shares of the draws: more for a large target, and for one that is missed."""
    _, _, boxes, centres = cv2.connectedComponentsWithStats((frame.labels >= TARGET).astype(np.uint8))
    places = centres[1:, ::-1].astype(int)
    found = cv2.dilate(odds, None)[tuple(np.minimum(places // CELL, np.array(odds.shape) - 1).T)]
    size = np.clip(boxes[1:, cv2.CC_STAT_AREA] / SHAPELY, 1, 6) ** 0.5
    return np.column_stack([places, size * (0.3 + logistic(2.5 - found))])


def _clutter(frame: Frame, y: int, x: int, reach: int) -> float:
    around = frame.grey[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]
    return float(cv2.meanStdDev(around)[1][0, 0])


def _excuse_cut(labels: Array, rows: list[int], columns: list[int]) -> None:
    """Ask nothing about targets that these edges cut, or any bright corner at a frame's edge would pass."""
    targets = labels >= TARGET
    if targets[rows].any() or targets[:, columns].any():
        parts = cv2.connectedComponents(targets.view(np.uint8))[1]
        labels[targets & np.isin(parts, np.vstack([parts[rows], parts[:, columns].T]))] = UNKNOWN


class Source:
    """A set of frames, and its places of interest as rows of (frame, y, x)."""

    def __init__(self, frames: list[Frame], share: float) -> None:
        self.frames, self.share = frames, share
        self.stamps = [stamp for frame in frames for stamp in cut_out(frame)]
        self.targets, self.decoys = np.empty((2, 0, 3), int)
        # The targets' running share of the draws, and how much the networks last fired around each decoy.
        self.draws, self.lure = np.empty((2, 0))
        rough = [stamp.mask.sum() for stamp in self.stamps if stamp.label == ROUGH_TARGET]
        self.is_outlined = len(rough) < len(self.stamps)
        self.has_points = bool(rough) and np.median(rough) < 6

    def mine(self, search: Callable[[Array], Array]) -> None:
        """List the places where `search`, from a frame to its cells' log-odds, errs now."""
        odds = [search(frame.grey) for frame in self.frames]
        targets, decoys = (
            np.vstack([np.insert(find(one, odds[n]), 0, n, axis=1) for n, one in enumerate(self.frames)])
            for find in (_targets, _decoys)
        )
        self.targets, self.draws = targets[:, :3].astype(int), np.cumsum(targets[:, 3])
        self.decoys, self.lure = decoys[:, :3].astype(int), 0.7 * logistic((decoys[:, 3] - 3) / 1.5)

    def state_dict(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("targets", "draws", "decoys", "lure")}

    def load_state_dict(self, state: dict[str, Array]) -> None:
        vars(self).update(state)

    def decoy(self, random: Generator) -> int:
        tried = random.integers(len(self.decoys), size=64)
        odds = np.cumsum(self.lure[tried] + 0.01)
        return int(tried[np.searchsorted(odds, random.random() * odds[-1])])


@dataclass(frozen=True)
class Crop:
    """What the search sees, the top left corner of the U-Net's window in it, and its decoy, if any."""

    frame: Frame
    corner: Array
    decoy: tuple[Source, int] | None = None

    def window(self, is_mirrored: bool) -> Frame:
        (top, left), room = self.corner, SIDE - WINDOW
        grey, labels = (
            one[top:, left:][:WINDOW, :WINDOW].copy() for one in (self.frame.grey, self.frame.labels)
        )
        # Where the window's edge is the crop's, the crop has already decided.
        _excuse_cut(labels, *([0] * int(at > 0) + [-1] * int(at < room) for at in self.corner))
        return Frame(cv2.flip(grey, 1), cv2.flip(labels, 1)) if is_mirrored else Frame(grey, labels)


class Crops:
    def __init__(self, sources: list[Source], random: Generator) -> None:
        self.sources, self.random = sources, random
        # The share of the real crops that stay as their camera gave them, but for its own targets pasted in.
        self.plain = 0.0
        self.stamps = [stamp for source in sources for stamp in source.stamps if stamp.label == TARGET]
        self.shares = np.cumsum([source.share for source in sources])

    def _add_target(self, frame: Frame, source: Source, y: int, x: int, is_plain: bool) -> None:
        """Mostly one of the set's own, since each set outlines in its own way; never lost in clutter."""
        random = self.random
        # A camera whose own targets are all alike must not come to mean that nothing else is one.
        is_foreign = random.random() < (0.15 * (not is_plain) if source.is_outlined else 0.55)
        own = self.stamps if is_foreign or not source.stamps else source.stamps
        kind = random.random() * (0.9 if is_plain and not is_foreign else 1)
        if kind < (0.3 if is_foreign else 0.5 * source.has_points):
            stamp = point(random)
        elif kind < 0.9 and own:
            # Large ones are rare, and hold most of the pixels.
            tried = (own[index] for index in random.integers(len(own), size=random.choice([1, 1, 4])))
            stamp = turned(max(tried, key=lambda one: one.mask.size), random)
            if stamp.mask.sum() > SHAPELY and random.random() < 0.35:
                stamp = warped(stamp, random)
        else:
            stamp = drawn(random, log_uniform(random, 1.5, 8))
        if not (placed := place(frame, stamp, y, x)):
            return
        # A small neighbourhood lets a target stand close beside a mast or a roof.
        clutter = _clutter(
            frame, y, x, 8 if random.random() < 0.5 else max(max(stamp.mask.shape) // 2 - 1, 3)
        )
        least = (2.3 if stamp.mask.sum() > SHAPELY else 3.3) * clutter + 5
        height = stamp.height * log_uniform(random, 0.6, 1.2)
        if stamp.height == 1 or is_foreign:
            height = least * log_uniform(random, 1.1, 3)
        if least <= height < 230:
            paste(frame, *placed, height)

    def _real(self) -> Crop:
        random = self.random
        source = self.sources[np.searchsorted(self.shares, random.random() * self.shares[-1])]
        kind, decoy = random.random(), None
        if kind < AT_TARGETS and len(source.targets):
            index, y, x = source.targets[np.searchsorted(source.draws, random.random() * source.draws[-1])]
        elif kind < AT_TARGETS + AT_CLUTTER and len(source.decoys):
            decoy = source, source.decoy(random)
            index, y, x = source.decoys[decoy[1]]
        else:
            index = random.integers(len(source.frames))
            y, x = random.integers(source.frames[index].grey.shape)
        is_plain = random.random() < self.plain
        is_zoomed, is_overlaid, is_crowded = random.random(3) + is_plain < (ZOOMED, OVERLAID, CROWDED)
        frame, corner = self._cut(source.frames[index], np.array([y, x]), is_zoomed)
        if is_overlaid:
            add_overlay(frame, random)
            decoy = None
        if is_crowded:
            self._add_crowd(frame)
        elif random.random() < PASTED:
            for y, x in corner + random.integers(6, WINDOW - 6, (random.integers(1, 3), 2)):
                self._add_target(frame, source, y, x, is_plain)
        _excuse_cut(frame.labels, [0, -1], [0, -1])
        # Noise would hide what tells a look-alike from a target, and teach doubt of every noisy target.
        is_alike = decoy is not None and source.lure[decoy[1]] > 0.1
        frame = frame if is_plain else degraded(frame, random, may_drown=not is_alike)
        return self._flipped(Crop(frame, corner, decoy))

    def _add_crowd(self, frame: Frame) -> None:
        """Many of one size, wherever they stand out: a flock may cross anything."""
        random, side = self.random, len(frame.grey)
        size, lead = log_uniform(random, 2, 10), log_uniform(random, 1, 3)
        stamps = [drawn(random, size * random.uniform(0.7, 1.2)) for _ in range(3)]
        for y, x in random.integers(
            side, size=(int(log_uniform(random, 4, 100 / size) * (side / 64) ** 2), 2)
        ):
            height = lead * (3 * _clutter(frame, y, x, 4) + 6) * random.uniform(1, 1.5)
            if height < 200 and (placed := place(frame, stamps[random.integers(3)], y, x)):
                paste(frame, *placed, height)

    def _cut(self, whole: Frame, at: Array, is_zoomed: bool) -> tuple[Frame, Array]:
        """A crop, and its window that holds the place `at`. Both are moved inwards at the frame's edge."""
        random, shape = self.random, np.array(whole.grey.shape)
        middle = at + random.integers(-WINDOW // 4, WINDOW // 4 + 1, 2)
        matrix = np.eye(2, 3)
        if is_zoomed:
            matrix = cv2.getRotationMatrix2D((0, 0), random.normal(0, 12), log_uniform(random, 0.55, 1.4))
        centre = np.clip(middle + random.integers(-CELL, CELL, 2), SIDE // 2, shape - SIDE // 2)
        offset = np.linalg.solve(matrix[:, :2], (middle - centre)[::-1])[::-1]
        matrix[:, 2] = centre[::-1] - matrix[:, :2] @ (SIDE // 2, SIDE // 2)
        grey, labels = (
            cv2.warpAffine(image, matrix, (SIDE, SIDE), None, how | cv2.WARP_INVERSE_MAP, cv2.BORDER_REFLECT)
            for image, how in (
                (whole.grey, cv2.INTER_CUBIC if is_zoomed else cv2.INTER_NEAREST),
                (whole.labels, cv2.INTER_NEAREST),
            )
        )
        if is_zoomed:
            labels[labels == TARGET] = ROUGH_TARGET
        return Frame(grey, labels), np.clip(offset + (SIDE - WINDOW) // 2, 0, SIDE - WINDOW).astype(int)

    def _flipped(self, crop: Crop) -> Crop:
        # Mostly upright: what stands on the ground looks different from what flies.
        flip, mirror, swap = self.random.random(3) < (0.3, 0.5, 0.25)
        steps = np.s_[:: -1 if flip else 1, :: -1 if mirror else 1]
        grey, labels = (one[steps].T if swap else one[steps] for one in (crop.frame.grey, crop.frame.labels))
        corner = np.where([flip, mirror], SIDE - WINDOW - crop.corner, crop.corner)
        frame = Frame(np.ascontiguousarray(grey, np.float32), np.ascontiguousarray(labels))
        return Crop(frame, corner[:: -1 if swap else 1], crop.decoy)

    def _made_up(self) -> Crop:
        frame = made_up(self.random, SIDE, self.stamps)
        places = np.argwhere(frame.labels >= (TARGET if frame.labels.max() >= TARGET else BACKGROUND))
        middle = self.random.choice(places) + self.random.integers(-WINDOW // 3, WINDOW // 3 + 1, 2)
        return self._flipped(Crop(frame, np.clip(middle - WINDOW // 2, 0, SIDE - WINDOW)))

    def draw(self) -> Crop:
        return self._made_up() if self.random.random() < MADE_UP else self._real()
