"""Labelled frames in memory: stills with masks, and sequences with boxes or points."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import av
import cv2
import numpy as np
from PIL import Image

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.levels import adaptive_levels

# What a pixel of `Frame.labels` can be.
BACKGROUND, UNKNOWN, TARGET, ROUGH_TARGET = range(4)
STILLS = {".png", ".tif", ".tiff", ".bmp", ".jpg"}
# The most frames that a set with boxes gives, and that one sequence gives.
FRAMES_A_SET, FRAMES_A_SEQUENCE = 640, 100
# A spot that stands this many deviations above the ring around it cannot be told from a target.
PLAIN_SPOT = 14.0


@dataclass(frozen=True)
class Frame:
    """`grey` (rows, columns) is in grey units; `labels` has the same shape."""

    grey: Array
    labels: Array


def read_still(path: Path) -> Array:
    with Image.open(path) as image:
        return np.array(image if image.mode.startswith(("I", "F")) else image.convert("L"))


def to_grey(pixels: Array) -> Array:
    return adaptive_levels(pixels).to_grey(pixels)


def stills_in(folder: Path) -> list[Path]:
    images = folder / "images" if (folder / "images").is_dir() else folder
    return sorted(path for path in images.iterdir() if path.suffix.lower() in STILLS)


def excuse_plain_spots(frame: Frame) -> Frame:
    """Ask nothing about a plain spot that has no label. To learn it as background would cost recall."""
    detail = cv2.GaussianBlur(frame.grey, (0, 0), 0.9) - cv2.GaussianBlur(frame.grey, (0, 0), 3)
    outer, inner = (cv2.boxFilter(detail**2, -1, (side, side), normalize=False) for side in (41, 13))
    ring = np.sqrt(np.maximum(outer - inner, 0) / (41**2 - 13**2) + 0.01)
    is_free = cv2.dilate(frame.labels, np.ones((13, 13), np.uint8)) == BACKGROUND
    spots = (detail > PLAIN_SPOT * ring + 1) & is_free
    # The filters mirror the frame's edge, which makes a spot of any bright corner there.
    spots[:4] = spots[-4:] = spots[:, :4] = spots[:, -4:] = False
    frame.labels[cv2.dilate(spots.view(np.uint8), None, iterations=2) > 0] = UNKNOWN
    return frame


def is_held_out(name: str, held_out: set[str]) -> bool:
    """`name` is SET/NAME. An entry that ends in * holds out all the frames of one flight."""
    return name in held_out or any(fnmatchcase(name, entry) for entry in held_out if entry.endswith("*"))


def masked_frame(path: Path) -> Frame:
    """A still and its mask. In a set without `masks/`, no frame has a target."""
    grey, masks = to_grey(read_still(path)), path.parent.parent / "masks"
    labels = np.zeros(grey.shape, np.uint8)
    if path.parent.name == "images" and masks.is_dir():
        mask_path = next(masks.glob(f"{path.stem}.*"), None)
        if mask_path is None:
            raise SystemExit(
                f"{path} has no mask: add {masks / path.stem}.png, all black if it has no target."
            )
        mask = read_still(mask_path)
        if mask.shape != grey.shape:
            raise SystemExit(f"{mask_path} is not the size of its frame: resize or remove it.")
        labels[mask > mask.max() / 2] = TARGET
    return Frame(grey, labels)


def _mark(grey: Array, labels: Array, row: dict[str, str]) -> None:
    """Guess an outline inside a box or around a point, where anything can be seen there."""
    x, y = round(float(row["x"])), round(float(row["y"]))
    across, down = (max(round(float(row[side] or 0) / 2), 2) for side in ("width", "height"))
    box = np.s_[max(y - down, 0) : y + down + 1, max(x - across, 0) : x + across + 1]
    around = np.s_[max(y - down - 3, 0) : y + down + 4, max(x - across - 3, 0) : x + across + 4]
    if not grey[box].size:
        return
    labels[around] = np.maximum(labels[around], UNKNOWN)
    # An opening follows the edge of a roof or a wood, which one level for the whole box would not.
    wider = np.s_[max(y - 3 * down, 0) : y + 3 * down + 1, max(x - 3 * across, 0) : x + 3 * across + 1]
    raised = np.zeros_like(grey)
    raised[wider] = cv2.morphologyEx(grey[wider], cv2.MORPH_TOPHAT, np.ones(grey[box].shape, np.uint8))
    relief = raised[box] - np.median(raised[around])
    if relief.max() > max(4 * np.median(np.abs(raised[around] - np.median(raised[around]))), 3):
        # A near drone shows as several hot parts, and is one target.
        gap = np.ones((min(across, down) // 4 * 2 + 1,) * 2, np.uint8)
        bright = np.pad(relief > 0.4 * relief.max(), len(gap)).astype(np.uint8)
        closed = cv2.morphologyEx(bright, cv2.MORPH_CLOSE, gap)[len(gap) : -len(gap), len(gap) : -len(gap)]
        parts = cv2.connectedComponents(closed)[1]
        outline = parts == np.bincount(parts.ravel(), (relief * closed).ravel()).argmax()
        if outline.mean() < 0.75:
            labels[box][outline] = ROUGH_TARGET


def read_labels(folder: Path) -> dict[str, list[dict[str, str]]]:
    """The rows of `labels.csv` by frame, which is a number or a still's name."""
    rows = defaultdict(list)
    with (folder / "labels.csv").open(newline="") as table:
        for row in csv.DictReader(table):
            rows[row["frame"]].append(row)
    return rows


def _pictures(folder: Path, wanted: list[str]) -> Iterator[tuple[str, Array]]:
    if stills := stills_in(folder):
        for key in wanted:
            yield key, read_still(stills[int(key)] if key.isdigit() else stills[0].with_name(key))
        return
    with av.open(next(path for path in folder.iterdir() if path.suffix != ".csv")) as video:
        for index, picture in enumerate(video.decode(video=0)):
            if str(index) in wanted:
                yield str(index), picture.to_ndarray(format="gray")


def boxed_frames(folder: Path, most: int, held_out: set[str], part: slice) -> Iterator[Frame]:
    """At most so many labelled frames of a folder with `labels.csv`, evenly spread."""
    rows = read_labels(folder)
    keys = [key for key in rows if not is_held_out(f"{folder.name}/{Path(key).stem}", held_out)]
    if keys[0].isdigit():
        most = min(most, FRAMES_A_SEQUENCE)
    for key, pixels in _pictures(folder, keys[:: -(-len(keys) // most)][part]):
        grey, labels = to_grey(pixels), np.zeros(pixels.shape, np.uint8)
        for row in rows[key]:
            _mark(grey, labels, row)
        yield Frame(grey, labels)


def read_set(folder: Path, held_out: set[str], part: slice = np.s_[:]) -> list[Frame]:
    """A part of a set's frames, without the stills and sequences that `held_out` lists as `SET/NAME`."""
    boxed = sorted(path.parent for path in folder.glob("**/labels.csv"))
    kept = [path for path in boxed or stills_in(folder) if f"{folder.name}/{path.stem}" not in held_out]
    if boxed:
        most = -(-FRAMES_A_SET // len(kept))
        frames = [frame for path in kept for frame in boxed_frames(path, most, held_out, part)]
    else:
        frames = [masked_frame(path) for path in kept[part]]
    return [excuse_plain_spots(frame) for frame in frames]
