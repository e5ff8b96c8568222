"""Every figure of speed and memory in the manual.

    python benchmarks/speed.py [DATA] [--against CHECKOUT] [--quick] [--only PARTS]

DATA holds the public sets; without it, the parts that need real frames are left out. CHECKOUT is a folder
with another version to compare with, such as `git worktree add CHECKOUT COMMIT` makes. The two sides of a
ratio run in turn on the same frames, on one core unless the number of jobs is the point. The exit status is
1 if a goal is missed.
"""

# BLAS reads its number of threads as it loads.
# ruff: noqa: E402

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from measuring import HERE, Cost, parser_for, print_table, run_detect
from slow_paper import slow_paper

from dwmgipt_cli import detect
from dwmgipt_cli.readers.frames import read_first
from dwmgipt_cli.readers.images import list_images, read_image
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.scoring.dataset import evenly_spread
from dwmgipt_cli.simulation.animals import roost
from dwmgipt_cli.workers.machine import prepare_process
from dwmgipt_cli.writers.encode import write_image
from dwmgipt_cli.writers.tables import read_table

# Prints the processor time that a checkout takes for the frame in each file that it is sent.
TIMER = """
import sys, time, warnings, numpy, dwmgipt_cli
try:
    from dwmgipt_cli.workers.machine import prepare_process
except ImportError:
    from dwmgipt_cli.runs.machine import prepare_process
prepare_process()
warnings.simplefilter("ignore")
for line in sys.stdin:
    frame = numpy.load(line.strip())
    began = time.process_time()
    dwmgipt_cli.detect(frame)
    print(time.process_time() - began, flush=True)
"""
CRON = ("--moving", "--join", "--skip-empty", "--save", "mask,events", "--line", "40,60,40,0", "--wait", "0")


class Figure(NamedTuple):
    what: str
    value: float
    least: float = 0
    most: float = np.inf

    @property
    def is_met(self) -> bool:
        return self.least <= self.value <= self.most

    def cells(self) -> list[str]:
        goal = f"≥ {self.least:g}" if self.least else f"≤ {self.most:g}" if self.most < np.inf else ""
        return [self.what, f"{self.value:.2f}", goal, "" if self.is_met else "MISSED"]


@dataclass(frozen=True)
class Setup:
    """`folder` is empty scratch space, and `checkouts` are this one and then any other."""

    data: Path | None
    folder: Path
    checkouts: list[Path]
    quick: bool

    def frames(self, name: str, count: int, width: int, height: int) -> list[np.ndarray]:
        """Evenly spread frames of a set, cropped or mirrored so that the scene keeps its scale."""
        assert self.data
        if videos := [
            path for path in sorted(self.data.glob(f"{name}/*/*")) if path.suffix in (".mp4", ".avi")
        ]:
            frames = [read_first(path, InputSettings()).pixels for path in videos[:count]]
        else:
            frames = [
                read_image(path) for path in evenly_spread(list_images(self.data / name / "images"), count)
            ]
        padded = (np.pad(frame, ((0, height), (0, width)), mode="symmetric") for frame in frames)
        return [frame[:height, :width].copy() for frame in padded]

    def best(self, runs: list[Callable[[], Cost]]) -> list[Cost]:
        rounds = [[run() for run in runs] for _ in range(1 if self.quick else 2)]
        return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]


def stills(setup: Setup) -> Iterator[Figure]:
    """`default` at 640 × 512. `people` is the set with crowds."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    timers = [
        subprocess.Popen([sys.executable, "-c", TIMER], cwd=folder, **pipes) for folder in setup.checkouts
    ]
    for name in ("drones", "clutter", "irstd", "people"):
        times = []
        for frame in setup.frames(name, 1 if setup.quick else 6, 640, 512):
            np.save(path := setup.folder / "frame.npy", frame)
            for timer in timers * 3:
                print(path, file=timer.stdin, flush=True)
                times.append(float(timer.stdout.readline()))
        ours, *others = np.reshape(times, (-1, 3, len(timers))).min(axis=1).mean(axis=0)
        yield Figure(f"`{name}`: stills a second", 1 / ours)
        yield from (Figure(f"`{name}`: speed over the other checkout", other / ours) for other in others)
    for timer in timers:
        timer.communicate()


def peers(setup: Setup) -> Iterator[Figure]:
    """The median time of each method at 256 × 256, which is the paper's size."""
    methods = {name: partial(detect, preset=name) for name in ("default", "paper", "paper-tuned")}
    methods |= {name: partial(detect, settings={"method": name}) for name in ("tophat", "pstnn", "ript")}
    methods["the paper in float64 with full SVDs"] = slow_paper
    side, times = 64 if setup.quick else 256, []
    for frame in (
        frame for name in ("sirst", "irstd", "nudt") for frame in setup.frames(name, 3, side, side)
    ):
        for method in methods.values():
            began = time.process_time()
            method(frame)
            times.append(time.process_time() - began)
    for name, seconds in zip(methods, np.median(np.reshape(times, (-1, len(methods))), axis=0), strict=True):
        yield Figure(f"{name}: milliseconds a frame", 1000 * seconds)


def video(setup: Setup) -> Iterator[Figure]:
    """The whole command on a 640 × 512 video, without Python's start-up."""
    assert setup.data
    path = next(path for path in sorted(setup.data.glob("drones/far9/*")) if path.suffix != ".csv")
    first = ("--frames", "0:20" if setup.quick else "0:200")
    for mode, kinds in (
        ("--moving", "none"),
        ("--track", "none"),
        ("--moving", "target,mask,annotated,events"),
    ):
        run, what = partial(run_detect, path, mode, *first, "--save", kinds), f"`{mode} --save {kinds}`"
        ours, *others = setup.best([partial(run, checkout=checkout) for checkout in setup.checkouts])
        yield Figure(f"{what}: frames a second", ours.frames / ours.seconds)
        yield from (
            Figure(f"{what}: speed over the other checkout", o.seconds / ours.seconds) for o in others
        )
    run = partial(run_detect, path, "--moving", "--save", "none", *first * setup.quick)
    one, two = setup.best([run, partial(run, jobs=2)])
    yield Figure("`--moving`: speed of two jobs over one", one.seconds / two.seconds, 1.7)


def movers(setup: Setup) -> Iterator[Figure]:
    """The whole command, as in `video`, on made footage: a sky full of bats, and an animal at 160 × 120."""
    rng = np.random.default_rng(0)
    films = {
        "60 bats at 640 × 512": [frame[:512] for frame, _ in roost(8 if setup.quick else 120, 640, 75, rng)],
        "one at 160 × 120": [frame[:120] for frame, _ in roost(8 if setup.quick else 600, 160, 1, rng)],
    }
    for number, (what, frames) in enumerate(films.items()):
        run = partial(
            run_detect, _write_video(setup.folder / f"{number}.mp4", frames), "--moving", "--save", "none"
        )
        ours, *others = setup.best([partial(run, checkout=checkout) for checkout in setup.checkouts])
        yield Figure(f"`--moving`, {what}: frames a second", ours.frames / ours.seconds)
        yield from (
            Figure(f"`--moving`, {what}: speed over the other checkout", o.seconds / ours.seconds)
            for o in others
        )


def _scene(side: int, seed: int = 0) -> np.ndarray:
    """Cloud, noise and spots, with the same amount of each to a pixel at every size."""
    rng = np.random.default_rng(seed)
    cloud = cv2.resize(rng.normal(110, 18, (side // 32,) * 2), (side, side), interpolation=cv2.INTER_CUBIC)
    spots = np.zeros((side, side))
    spots[tuple(rng.integers(8, side - 8, (2, max(1, side**2 // 256**2))))] = 500
    frame = cloud + cv2.GaussianBlur(spots, (0, 0), 1.1) + rng.normal(0, 1.5, (side, side))
    return np.clip(frame, 0, 255).astype(np.uint8)


def _write_video(path: Path, frames: list[np.ndarray]) -> Path:
    with av.open(str(path), "w") as container:
        height, width = frames[0].shape
        stream = container.add_stream("libx264", 25, {"preset": "ultrafast"}, width=width, height=height)
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        container.mux(stream.encode())
    return path


def size(setup: Setup) -> Iterator[Figure]:
    """How time and memory grow with the pixels of a frame."""
    large = 512 if setup.quick else 4096
    paths = [setup.folder / f"{side}.png" for side in (round(large / 10**0.5), large)]
    for path in paths:
        write_image(path, _scene(int(path.stem)))
    for preset, most_gigabytes in (("default", 1), ("paper", 2)):
        few, many = (run_detect(path, "--preset", preset) for path in paths)
        yield Figure(f"{preset}: time for ten times the pixels", many.seconds / few.seconds, most=14)
        yield Figure(f"{preset}: peak GB at {large} × {large}", many.megabytes / 1000, most=most_gigabytes)


def length(setup: Setup) -> Iterator[Figure]:
    """How time and memory grow with the number of frames."""
    costs = []
    for count in (10, 100) if setup.quick else (500, 5000):
        frames = [_scene(64, seed) for seed in range(count)]
        for number, frame in enumerate(frames):
            write_image(setup.folder / f"{count}/{number}.png", frame)
        clip = _write_video(setup.folder / f"{count}.mp4", frames)
        costs.append([run_detect(setup.folder / str(count)), run_detect(clip, "--track")])
    for kind, few, many in zip(("a folder", "a tracked video"), *costs, strict=True):
        yield Figure(f"{kind}: time for ten times the frames", many.seconds / few.seconds, most=12)
        yield Figure(
            f"{kind}: peak memory for ten times the frames", many.megabytes / few.megabytes, most=1.1
        )


def season(setup: Setup) -> Iterator[Figure]:
    """What a call from cron costs after 100 nights, over its cost after one, with Python's start-up.

    A night is ten short files, and an animal crosses the line in each. All inputs and clips stay on the disk.
    """
    camera, out, nights = setup.folder / "camera", setup.folder / "out", 3 if setup.quick else 100
    camera.mkdir()
    rows, columns = np.indices((60, 80))
    written = 0

    def record(count: int) -> None:
        nonlocal written
        for number in range(written, written := written + count):
            start = datetime(2026, 6, 1, 21) + timedelta(days=number // 10, minutes=10 * (number % 10))
            noise = np.random.default_rng(number).normal(70, 1.5, (25, 60, 80))
            spots = [60 * np.exp(-((columns - 4 * n + 8) ** 2 + (rows - 30) ** 2) / 4) for n in range(25)]
            _write_video(camera / f"{start:%Y%m%d_%H%M%S}.mp4", list((noise + spots).astype(np.uint8)))

    def call(new_files: int) -> float:
        record(new_files)
        return run_detect(camera, *CRON, "--set", "track.video.least_side=80", out=out).wall_seconds

    costs = []
    for files in (10, 10 * nights):
        call(files - written)
        costs.append([min(call(new_files) for _ in range(3)) for new_files in (0, 1)])
    for what, early, late in zip(("an idle call", "a call with one new file"), *costs, strict=True):
        yield Figure(f"{what}: time after {nights} nights over one", late / early, most=2)
    counted = sum(int(row["forward"]) for row in read_table(out / "counts.csv"))
    yield Figure("animals counted over those that flew", counted / written, 1, 1)


def main() -> int:
    parts = {part.__name__: part for part in (stills, peers, video, movers, size, length, season)}
    parser = parser_for(__doc__, parts)
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA", help="the folder of public sets")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another version to compare with")
    arguments = parser.parse_args()
    checkouts = [HERE, *filter(None, [arguments.against])]
    if not (checkouts[-1] / "dwmgipt_cli").is_dir():
        parser.error(f"{arguments.against} holds no dwmgipt_cli. Give the top folder of a checkout.")
    prepare_process()
    figures: list[Figure] = []
    for name in arguments.only:
        if arguments.data or parts[name] not in (stills, peers, video):
            with tempfile.TemporaryDirectory() as folder:
                figures += parts[name](Setup(arguments.data, Path(folder), checkouts, arguments.quick))
    print_table(["What", "Measured", "Goal", ""], (figure.cells() for figure in figures))
    return int(not all(figure.is_met for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
