"""Labelled frames: pair files with their true masks by name, and read them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.readers.images import MAX_PIXELS, list_images, read_image

T = TypeVar("T")

MASK_ENDINGS = ("_pixels0", "_mask")
PAIRING_RULE = "A mask has its frame's name, perhaps followed by " + " or ".join(MASK_ENDINGS) + "."
FULL_VALUES = (1, 255, 65535)


@dataclass(frozen=True)
class Pair:
    """A frame and its true mask. With no mask, the frame has no target."""

    name: str
    image: Path
    mask: Path | None

    def read(self, max_pixels: int = MAX_PIXELS) -> tuple[Array, Array]:
        """The grey frame and the boolean mask."""
        frame = read_image(self.image, max_pixels)
        return frame, read_truth(self.mask, frame, self.image)


def full_value(largest: float) -> float | None:
    """The white of an image with this largest value: 1, 255 or 65535, if it gets past half of one."""
    # A little room, because resampled float masks overshoot.
    return next((full for full in FULL_VALUES if full / 2 < largest < full + 0.5), None)


def is_binary(pixels: Array) -> bool:
    """Whether an image holds only 0 and one positive value."""
    return bool(pixels.max() >= 0 and ((pixels == 0) | (pixels == pixels.max())).all())


def read_mask(path: Path) -> Array:
    """True where a mask is above half of its full value. A two-valued mask's own colour is its full value."""
    pixels = read_image(path)
    if is_binary(pixels):
        return pixels > 0
    full = full_value(float(pixels.max()))
    if full is None:
        raise FrameError(
            f"{path}: this mask has several levels, from {pixels.min():g} to {pixels.max():g}, and none is "
            "clearly white. Save it with 0 for the background and 255 for targets."
        )
    return pixels > full / 2


def check_same_size(first: Array, first_path: Path, second: Array, second_path: Path) -> None:
    if first.shape != second.shape:
        sizes = [" x ".join(map(str, image.shape[::-1])) for image in (first, second)]
        raise FrameError(
            f"{first_path} is {sizes[0]} pixels but {second_path} is {sizes[1]}. "
            "Nothing is resized: make them the same size."
        )


def read_truth(mask: Path | None, image: Array, image_path: Path) -> Array:
    """The true mask of an image, which is empty if there is no file."""
    if mask is None:
        return np.zeros(image.shape, bool)
    truth = read_mask(mask)
    check_same_size(image, image_path, truth, mask)
    return truth


def images_by_name(folder: Path) -> dict[str, Path]:
    """The images under a folder in natural order, by their path in it without the suffix."""
    if not folder.is_dir():
        raise UsageError(f"{folder}: there is no such folder. Check the path.")
    named: dict[str, Path] = {}
    for path in list_images(folder, recursive=True):
        name = path.relative_to(folder).with_suffix("").as_posix()
        if name in named:
            raise UsageError(f"{named[name]} and {path} would be the same frame. Rename or remove one.")
        named[name] = path
    if not named:
        raise UsageError(f"{folder}: this holds no images (PNG, TIFF, BMP, JPEG, NPY). Check the path.")
    return named


def partners(names: Collection[str], files: dict[str, Path]) -> tuple[dict[str, Path], dict[str, Path]]:
    """The file of each name that has one, and the files left over."""
    spare = dict(files)
    found = {name: spare.pop(name) for name in names if name in spare}
    for ending in MASK_ENDINGS:
        for name in names:
            for other in (name + ending, name.removesuffix(ending)):
                if name not in found and other in spare:
                    found[name] = spare.pop(other)
    return found, spare


def some_of(paths: Sequence[Path], most: int = 5) -> str:
    more = f" and {len(paths) - most} more" if len(paths) > most else ""
    return ", ".join(map(str, paths[:most])) + more


def list_pairs(dataset: Path, *, no_targets: bool = False) -> list[Pair]:
    """Every frame in `dataset`/images with its mask in `dataset`/masks, in natural order."""
    if not (dataset / "images").is_dir():
        cause = "this has no images/ folder" if dataset.is_dir() else "there is no such folder"
        raise UsageError(f"{dataset}: {cause}. A dataset is a folder with images/ and masks/.")
    if no_targets and (dataset / "masks").is_dir():
        raise UsageError(f"{dataset}: this has masks/, which --no-targets would disregard. Leave it out.")
    if not no_targets and not (dataset / "masks").is_dir():
        raise UsageError(
            f"{dataset}: this has no masks/ folder. Add it, or pass --no-targets if no frame has a target."
        )
    images = images_by_name(dataset / "images")
    if no_targets:
        return [Pair(name, image, None) for name, image in images.items()]
    masks, spare = partners(images, images_by_name(dataset / "masks"))
    bare = [image for name, image in images.items() if name not in masks]
    lacks = [
        f"no {what} for {some_of(paths)}"
        for what, paths in (("mask", bare), ("image", list(spare.values())))
        if paths
    ]
    if lacks:
        raise UsageError(
            f"{dataset}: there is {'; and '.join(lacks)}. {PAIRING_RULE} "
            "Give a frame with no target a black mask."
        )
    return [Pair(name, image, masks[name]) for name, image in images.items()]


def evenly_spread(items: Sequence[T], count: int | None) -> list[T]:
    """The middle item of each of `count` equal stretches; all of them if there are no more than that."""
    if count is None or count >= len(items):
        return list(items)
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]
