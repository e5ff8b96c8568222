"""The frames that speed.py times, and the rules that choose them."""

import csv
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dwmgipt_cli.readers.images import list_images, read_image
from dwmgipt_cli.scoring.dataset import evenly_spread

SETS = ("sirst", "irstd", "nudt")
LABELS = Path(__file__).with_name("scene_labels.csv")
SCENES = {"quiet sky": ("sky", "cloud"), "cluttered city": ("urban", "buildings")}  # label, simulated scene
RULE = (
    "Scenes: the irstd frames labelled sky or urban are ranked by their mean absolute step between\n"
    "neighbouring pixels; the sky is a quarter of the way up its ranking, and the city three quarters.\n"
    "Other sizes are central crops, or mirrored tilings."
)


@dataclass(frozen=True)
class Frames:
    """Image files by set, one frame of each scene, and a folder of videos if there is one."""

    sets: dict[str, list[Path]]
    scenes: dict[str, np.ndarray]
    videos: Path | None
    origin: str

    def sample(self, count: int) -> dict[str, list[np.ndarray]]:
        """`count` evenly spread frames of each set."""
        return {
            name: [read_image(path) for path in evenly_spread(paths, count)]
            for name, paths in self.sets.items()
        }


def resized(frame: np.ndarray, width: int, height: int) -> np.ndarray:
    """Crop or mirror, so that the scene keeps its scale and its density of clutter."""
    lacking = [(0, max(want - have, 0)) for want, have in zip((height, width), frame.shape, strict=True)]
    frame = np.pad(frame, lacking, mode="symmetric")
    top, left = (frame.shape[0] - height) // 2, (frame.shape[1] - width) // 2
    return frame[top : top + height, left : left + width].copy()


def _typical(data: Path, label: str, rank: float) -> np.ndarray:
    with LABELS.open(encoding="utf-8", newline="") as file:
        names = {
            row["frame"] for row in csv.DictReader(file) if (row["set"], row["scene"]) == ("irstd", label)
        }
    frames = [read_image(path) for path in list_images(data / "irstd" / "images") if path.stem in names]
    if not frames:
        sys.exit(f"{data / 'irstd'}: no frame is named as a {label} frame of {LABELS.name}. Check the data.")
    frames.sort(key=lambda frame: np.abs(np.diff(frame.astype(np.float32))).mean())
    return frames[int(rank * len(frames))]


def real_frames(data: Path) -> Frames:
    sets = {name: list_images(data / name / "images") for name in SETS if (data / name / "images").is_dir()}
    scenes = {
        name: _typical(data, label, rank)
        for (name, (label, _)), rank in zip(SCENES.items(), (0.25, 0.75), strict=True)
    }
    videos = data / "video" if (data / "video").is_dir() else None
    return Frames(sets, scenes, videos, f"Real frames: {', '.join(sets)}, evenly spread by name.\n{RULE}")


def simulated_frames(folder: Path) -> Frames:
    def simulate(name: str, *options: str) -> list[Path]:
        out = folder / name
        subprocess.run(
            [sys.executable, "-m", "dwmgipt_cli", "simulate", "-q", "-o", out, *options], check=True
        )
        return list_images(out / "images", recursive=True)

    scenes = {
        name: read_image(simulate(scene, "--scene", scene, "--frames", "1", "--size", "640x512")[0])
        for name, (_, scene) in SCENES.items()
    }
    sets = {"simulated": simulate("mixed", "--sequences", "5", "--frames", "4")}
    return Frames(sets, scenes, None, "SIMULATED frames, since no folder with irstd/images was given.")
