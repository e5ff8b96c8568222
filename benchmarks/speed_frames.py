"""Time `dwmgipt_cli.detect` on real 640 × 512 frames against an earlier release, on one core.

    python benchmarks/speed_frames.py DATA CHECKOUT

CHECKOUT is a folder that holds the release, such as `git worktree add CHECKOUT 99109e8` makes. The two take
turns on each frame, in processes set up as the command's are, and processor time is counted. speed.py also
takes its frames from this file.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measuring import print_table

from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.images import list_images, read_image
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.scoring.dataset import evenly_spread

SETS = ("sirst", "irstd", "nudt")
LABELS = Path(__file__).with_name("scene_labels.csv")
SCENES = {"quiet sky": ("sky", "cloud"), "cluttered city": ("urban", "buildings")}  # label, simulated scene
RULE = (
    "Scenes: the irstd frames labelled sky or urban are ranked by their mean absolute step between\n"
    "neighbouring pixels; the sky is a quarter of the way up its ranking, and the city three quarters.\n"
    "Other sizes are central crops, or mirrored tilings."
)
# Times the frame in each file that it is sent.
TIMER = """
import sys, time, warnings, cv2, numpy, dwmgipt_cli
from dwmgipt_cli.workers.machine import prepare_process
prepare_process()
cv2.setNumThreads(1)
warnings.simplefilter("ignore")
for line in sys.stdin:
    frame = numpy.load(line.strip())
    began = time.process_time()
    dwmgipt_cli.detect(frame)
    print(time.process_time() - began, flush=True)
"""
ROUNDS, LARGE = 3, (2024, 1619)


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


def camera_frames(data: Path) -> dict[str, list[np.ndarray]]:
    """Six frames of each set that has them at 640 × 512."""
    videos = sorted(path for path in data.glob("drones/*/*") if path.suffix != ".csv") + sorted(
        data.glob("flock/*.avi")
    )
    frames = {"drones": [next(iter(frames_of(path, InputSettings())))[1]().pixels for path in videos]}
    for name in ("clutter", "people", "irstd"):
        paths = evenly_spread(list_images(data / name / "images"), 6)
        frames[name] = [resized(read_image(path), 640, 512) for path in paths]
    return frames


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("checkout", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    if not (options.checkout / "dwmgipt_cli").is_dir():
        parser.error(f"{options.checkout} holds no dwmgipt_cli. Give the top folder of a checkout.")
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": "."}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    timers = [
        subprocess.Popen([sys.executable, "-c", TIMER], cwd=folder, env=environment, **pipes)
        for folder in (options.checkout, Path(__file__).parents[1])
    ]

    def milliseconds(frame: np.ndarray, rounds: int = ROUNDS) -> np.ndarray:
        """The least time of the release, and of this checkout."""
        with tempfile.NamedTemporaryFile(suffix=".npy") as file:
            np.save(file.name, frame)
            times = []
            for timer in timers * rounds:
                print(file.name, file=timer.stdin, flush=True)
                times.append(1000 * float(timer.stdout.readline()))
        return np.reshape(times, (-1, 2)).min(axis=0)

    frames = camera_frames(options.data)
    times = {name: np.mean([milliseconds(one) for one in own], axis=0) for name, own in frames.items()}
    times["all"] = np.mean(list(times.values()), axis=0)
    rows = ([name, f"{old:.1f}", f"{new:.1f}", f"{old / new:.2f}"] for name, (old, new) in times.items())
    print_table(["ms a frame", "The release", "This checkout", "Times as fast"], rows)
    firsts = [own[0] for own in frames.values()]
    large = sum(milliseconds(resized(one, *LARGE), 2) for one in firsts) / sum(map(milliseconds, firsts))
    print("Ten times the pixels take {:.1f} times as long in the release, and {:.1f} here.".format(*large))
    for timer in timers:
        timer.communicate()


if __name__ == "__main__":
    main()
