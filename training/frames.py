"""Labelled frames in memory: stills with masks, and sequences with boxes or points."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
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
FRAMES_A_CLIP = 10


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
    level = np.median(grey[around])
    relief = grey[box] - level
    labels[around] = np.maximum(labels[around], UNKNOWN)
    if relief.max() > max(4 * np.median(np.abs(grey[around] - level)), 3):
        parts = cv2.connectedComponents((relief > 0.45 * relief.max()).astype(np.uint8))[1]
        outline = parts == parts.flat[relief.argmax()]
        if outline.mean() < 0.6:
            labels[box][outline] = ROUGH_TARGET


def _pictures(folder: Path, wanted: set[int]) -> Iterator[tuple[int, Array]]:
    if stills := stills_in(folder):
        yield from ((index, read_still(stills[index])) for index in sorted(wanted))
        return
    with av.open(next(path for path in folder.iterdir() if path.suffix != ".csv")) as video:
        for index, picture in enumerate(video.decode(video=0)):
            if index in wanted:
                yield index, picture.to_ndarray(format="gray")


def sequence_frames(folder: Path) -> Iterator[Frame]:
    """Some labelled frames of a folder with `labels.csv`: ten of a video, or every second still."""
    rows = defaultdict(list)
    with (folder / "labels.csv").open(newline="") as table:
        for row in csv.DictReader(table):
            rows[int(row["frame"])].append(row)
    step = 2 if stills_in(folder) else max(len(rows) // FRAMES_A_CLIP, 1)
    for index, pixels in _pictures(folder, set(sorted(rows)[::step])):
        grey, labels = to_grey(pixels), np.zeros(pixels.shape, np.uint8)
        for row in rows[index]:
            _mark(grey, labels, row)
        yield Frame(grey, labels)


def read_set(folder: Path, held_out: set[str]) -> list[Frame]:
    """The frames of a set, but for the stills and sequences that are listed as `SET/NAME` in `held_out`."""
    sequences = sorted(path.parent for path in folder.glob("**/labels.csv"))
    kept = [path for path in sequences or stills_in(folder) if f"{folder.name}/{path.stem}" not in held_out]
    if sequences:
        return [frame for path in kept for frame in sequence_frames(path)]
    return [masked_frame(path) for path in kept]
