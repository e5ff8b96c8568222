"""Turn clones of the larger public sets into folders that `train.py` and the benchmarks read.

    python training/prepare.py CLONES MORE

docs/training.md lists the repositories and their commits. Each clone keeps its repository's name. The three
test splits go to MORE/test, and the cameras that training leaves out go to MORE/left-out.
"""

import argparse
import csv
import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from frames import read_still
from PIL import Image

# Each box is its centre's x and y, its width and its height, in pixels.
Boxes = list[tuple[float, float, float, float]]
PERSON, LARGEST_PERSON = 0, 40


def _link(source: Path, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).unlink(missing_ok=True)
    (folder / name).symlink_to(source.resolve())


def _names(split: Path) -> list[str]:
    return [Path(name).stem for name in split.read_text().split()]


def write_masked(folder: Path, names: Iterable[str], images: Path, masks: Path, suffix: str = "") -> None:
    for name in names:
        _link(images / f"{name}.png", folder / "images", f"{name}.png")
        _link(masks / f"{name}{suffix}.png", folder / "masks", f"{name}.png")


def write_boxed(folder: Path, frames: dict[str, tuple[Path, Boxes]]) -> None:
    (folder / "images").mkdir(parents=True, exist_ok=True)
    with (folder / "labels.csv").open("w", newline="") as table:
        rows = csv.writer(table)
        rows.writerow(["frame", "x", "y", "width", "height", "id"])
        for name, (path, boxes) in sorted(frames.items()):
            Image.fromarray(read_still(path)).save(folder / "images" / f"{name}.png", compress_level=1)
            for number, (x, y, width, height) in enumerate(boxes, 1):
                rows.writerow([f"{name}.png", x, y, width or "", height or "", number])


def irstd(clones: Path, more: Path) -> None:
    root = clones / "open-alcnet/IRSTD-1k"
    for split, folder in (("trainval", "irstd"), ("test", "test/irstd")):
        write_masked(
            more / folder, _names(root / f"{split}.txt"), root / "IRSTD1k_Img", root / "IRSTD1k_Label"
        )


def nudt(clones: Path, more: Path) -> None:
    root = clones / "Infrared-Small-Target-Detection/dataset/NUDT-SIRST"
    write_masked(more / "test/nudt", _names(root / "50_50/test.txt"), root / "images", root / "masks")


def sirst(clones: Path, more: Path) -> None:
    root = clones / "open-sirst-v2"
    images, masks = root / "mixed", root / "annotations/masks"
    write_masked(more / "test/sirst", _names(root / "splits/test_v1.txt"), images, masks, "_pixels0")
    for name in _names(root / "splits/trainval_full.txt"):
        # These are the frames of version 1, and some of them belong to its test split.
        if name.startswith("Misc_"):
            continue
        if read_still(masks / f"{name}_pixels0.png").any():
            write_masked(more / "left-out/sirst-v2", [name], images, masks, "_pixels0")
        else:
            _link(images / f"{name}.png", more / "backgrounds/images", f"{name}.png")


def people(clones: Path, more: Path) -> None:
    """Only the frames in which everything labelled is a small person, since a car is no background."""
    root = clones / "HIT-UAV-Infrared-Thermal-Dataset/normal_json"
    listed = json.loads((root / "annotations/train.json").read_text())
    objects = defaultdict(list)
    for one in listed["annotation"]:
        objects[one["image_id"]].append(one)
    frames = {}
    for image in listed["images"]:
        own = objects[image["id"]]
        if own and all(
            one["category_id"] == PERSON and max(one["bbox"][2:]) <= LARGEST_PERSON for one in own
        ):
            boxes = [(x + (w - 1) / 2, y + (h - 1) / 2, w, h) for x, y, w, h in (one["bbox"] for one in own)]
            frames[Path(image["filename"]).stem] = root / "train" / image["filename"], boxes
    write_boxed(more / "people", frames)


def foxes(clones: Path, more: Path) -> None:
    """The tiles come from the cameras of two drones. Those of the Mavic 3T are left out."""
    root = clones / "Computer-Vision-for-Bat-Detection-and-Counting/BatDetection.yolov8"
    frames = defaultdict(dict)
    for path in sorted([*root.glob("train/images/*.jpg"), *root.glob("valid/images/*.jpg")]):
        labels = path.parents[1] / "labels" / f"{path.stem}.txt"
        if labels.exists() and (lines := labels.read_text().splitlines()):
            with Image.open(path) as image:
                boxes = np.array([line.split()[1:5] for line in lines], float) * np.tile(image.size, 2)
            boxes[:, :2] -= 0.5
            folder = "left-out/foxes-m3t" if "M3T" in path.name else "foxes"
            frames[folder][path.name.partition("_png")[0]] = path, boxes.round(1).tolist()
    for folder, own in frames.items():
        write_boxed(more / folder, own)


def points(clones: Path, more: Path) -> None:
    """Every third frame of 640 × 512. The labels count rows and columns from 1."""
    root, frames = clones / "ISTD/data", {}
    for labels in sorted((root / "groundturth").glob("seq*.txt")):
        for number, line in list(enumerate(labels.read_text().split(), 1))[::3]:
            path = next((root / labels.stem).glob(f"{number}.*"))
            if read_still(path).shape == (512, 640):
                row, column = map(float, line.split(",")[:2])
                frames[f"{labels.stem}_{number:03}"] = path, [(column - 1, row - 1, 0.0, 0.0)]
    write_boxed(more / "left-out/points", frames)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=Path, metavar="CLONES", help="the folder that holds the clones")
    parser.add_argument("more", type=Path, metavar="MORE", help="the folder to write")
    options = parser.parse_args()
    for write in (irstd, nudt, sirst, people, foxes, points):
        write(options.clones, options.more)


if __name__ == "__main__":
    main()
