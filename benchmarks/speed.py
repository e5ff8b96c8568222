"""How fast the detector is, against its references and its goals.

    python benchmarks/speed.py [DATA] [--quick] [--only references,rivals,sizes,command,startup,stages]

DATA holds sirst/, irstd/, nudt/ and video/; without it, frames are simulated. The two sides of each
ratio run in turn on the same frames, on one core unless --jobs is the point, and medians are taken.
The exit status is 1 if a goal is missed.
"""

# BLAS reads its number of threads as it loads.
# ruff: noqa: E402

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import itertools
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from measuring import parser_for, print_table, run_detect
from slow_paper import slow_paper
from speed_frames import Frames, real_frames, resized, simulated_frames
from speed_stages import OTHER, SHRINKAGE, STAGES, clocked

from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.scoring.dataset import evenly_spread
from dwmgipt_cli.workers.machine import prepare_process
from dwmgipt_cli.writers.encode import write_image

SIZES = ((256, 256), (640, 512), (1280, 1024))
CAMERA = (640, 512)
default = partial(detect_frame, settings=load_settings())
classic = partial(detect_frame, settings=load_settings("classic"))
paper = partial(detect_frame, settings=load_settings("paper"))
pstnn = partial(detect_frame, settings=load_settings(overrides={"method": "pstnn"}))


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    least: float = 0
    most: float = np.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    @property
    def cells(self) -> list[str]:
        goal = f"≥ {self.least:g}" if self.least else f"≤ {self.most:g}"
        return [self.what, f"{self.value:.2f}", goal, "met" if self.met else "MISSED"]


def seconds_of(work: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def in_turn(clocks: Sequence[Callable[[], float]], rounds: int) -> list[float]:
    """The median reading of each clock. A round is scaled to the usual one, so a slow spell drops out."""
    readings = np.array([[clock() for clock in clocks] for _ in range(rounds)])
    totals = readings.sum(axis=1, keepdims=True)
    return np.median(readings / totals * np.median(totals), axis=0).tolist()


def _reference_times(frame: np.ndarray) -> Counter[str]:
    """One frame by each method. The quick ones run before and after the plain version."""
    readings: dict[str, list[float]] = {"plain": [], "paper": [], "shrinkage": [], "pstnn": [], "default": []}
    for first in (True, False):
        readings["default"] += [seconds_of(default, frame) for _ in range(5)]
        readings["pstnn"].append(seconds_of(pstnn, frame))
        with clocked({SHRINKAGE: STAGES[SHRINKAGE]}) as spent:
            paper(frame)
        readings["paper"].append(spent.total())
        readings["shrinkage"].append(spent[SHRINKAGE])
        if first:
            readings["plain"].append(seconds_of(slow_paper, frame))
    return Counter({name: statistics.median(values) for name, values in readings.items()})


def references(frames: Frames, folder: Path, quick: bool) -> Iterator[Figure]:
    rows, total = [], Counter[str]()
    for name, sample in frames.sample(1 if quick else 5).items():
        spent = sum((_reference_times(one[:64, :64] if quick else one) for one in sample), Counter[str]())
        rows.append([name, str(len(sample)), *(f"{1000 * s / len(sample):.1f}" for s in spent.values())])
        total += spent
    print_table(["Milliseconds a frame", "Frames", *total], rows)
    yield Figure("default: speed over the plain float64 SVD version", total["plain"] / total["default"], 50)
    yield Figure("default: speed over PSTNN", total["pstnn"] / total["default"], 2)
    yield Figure("paper: speed over the plain float64 SVD version", total["plain"] / total["paper"], 8)
    yield Figure("paper: time over its shrinkage alone", total["paper"] / total["shrinkage"], most=1.4)


def rivals(frames: Frames, folder: Path, quick: bool) -> Iterator[Figure]:
    """The paper's method beside RIPT and PSTNN, at the paper's size of frame."""
    methods = {
        "paper": paper,
        "paper-tuned": partial(detect_frame, settings=load_settings("paper-tuned")),
        "RIPT": partial(detect_frame, settings=load_settings(overrides={"method": "ript"})),
        "PSTNN": pstnn,
    }
    size = (64, 64) if quick else SIZES[0]
    sample = [resized(frame, *size) for own in frames.sample(1 if quick else 3).values() for frame in own]
    times = np.median(
        [[seconds_of(method, frame) for method in methods.values()] for frame in sample], axis=0
    )
    print_table(
        [f"Median seconds at {size[0]} × {size[1]}", *methods], [["", *(f"{one:.2f}" for one in times)]]
    )
    return iter(())


def sizes(frames: Frames, folder: Path, quick: bool) -> Iterator[Figure]:
    rows = []
    for scene, whole in frames.scenes.items():
        sized = [resized(whole, *size) for size in SIZES]
        times = in_turn([partial(seconds_of, default, frame) for frame in sized], 1 if quick else 31)
        for (width, height), frame, seconds in zip(SIZES, sized, times, strict=True):
            write_image(folder / "sized.png", frame)
            peak = run_detect(folder / "sized.png").megabytes
            rows.append([scene, f"{width} × {height}", f"{1 / seconds:.0f}", f"{peak:.0f}"])
        yield Figure(f"default, {scene}: time for 640 × 512 over 256 × 256", times[1] / times[0], most=5.5)
        yield Figure(f"default, {scene}: frames a second at 640 × 512, one core", 1 / times[1], 30)
        ours, old = in_turn(
            [partial(seconds_of, one, sized[1]) for one in (default, classic)], 1 if quick else 31
        )
        yield Figure(f"default, {scene}: time over classic's at 640 × 512", ours / old, most=4)
    print_table(["default", "Size", "Frames a second, one core", "The command's peak MB"], rows)


def _wall_seconds(source: Path, jobs: int) -> float:
    return run_detect(source, jobs=jobs).wall_seconds


def command(frames: Frames, folder: Path, quick: bool) -> Iterator[Figure]:
    count, rounds = (4, 1) if quick else (1000, 5)
    chosen = evenly_spread([path for paths in frames.sets.values() for path in paths], count)
    (long := folder / "long").mkdir()
    for number, path in zip(range(count), itertools.cycle(chosen)):
        shutil.copyfile(path, long / f"{number}{path.suffix}")
    images = [read_image(path) for path in long.iterdir()]

    def detection() -> float:
        return sum(seconds_of(default, image) for image in images)

    alone, one, two = in_turn([detection, *(partial(_wall_seconds, long, jobs) for jobs in (1, 2))], rounds)
    rows = [[f"{count} images", *(f"{seconds:.1f}" for seconds in (alone, one, two))]]
    yield Figure("the whole command: time over detection alone", one / alone, most=1.3)
    yield Figure("--jobs 2: speed over --jobs 1, on a folder", one / two, 1.8)
    if frames.videos and not quick:
        one, two = in_turn([partial(_wall_seconds, frames.videos, jobs) for jobs in (1, 2)], rounds)
        rows.append(["the videos", "", f"{one:.1f}", f"{two:.1f}"])
        yield Figure("--jobs 2: speed over --jobs 1, on video", one / two, 1.8)
    print_table(["Seconds, with start-up", "Detection alone", "--jobs 1", "--jobs 2"], rows)


def startup(frames: Frames, folder: Path, quick: bool) -> Iterator[Figure]:
    programs = [Path(sys.executable).with_name("dwmgipt"), "--help"], [sys.executable, "-c", "import numpy"]
    ours, numpy = in_turn(
        [partial(seconds_of, subprocess.check_output, program) for program in programs], 1 if quick else 15
    )
    yield Figure("--help: time over importing NumPy", ours / numpy, most=1.5)


def stages(frames: Frames, folder: Path, quick: bool) -> Iterator[Figure]:
    runs = [("default", default, scene, CAMERA, 30) for scene in frames.scenes]
    runs.append(("paper", paper, next(iter(frames.scenes)), SIZES[0], 3))
    columns = {}
    for preset, detector, scene, size, repeats in runs:
        frame, repeats = resized(frames.scenes[scene], *size), 1 if quick else repeats
        with clocked() as spent:
            for _ in range(repeats):
                detector(frame)
        columns[f"{preset}, {scene}, {size[0]} × {size[1]}"] = [
            f"{1000 * spent[stage] / repeats:.2f} ({spent[stage] / spent.total():.0%})"
            if spent[stage]
            else ""
            for stage in (*STAGES, OTHER)
        ]
    print_table(["Milliseconds by stage", *columns], zip((*STAGES, OTHER), *columns.values(), strict=True))
    return iter(())


def main() -> int:
    parts = {part.__name__: part for part in (references, rivals, sizes, command, startup, stages)}
    parser = parser_for(__doc__, parts)
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA", help="the folder of public sets")
    arguments = parser.parse_args()
    prepare_process()  # As the command does; it serves the references too.
    with tempfile.TemporaryDirectory() as name:
        folder, data = Path(name), arguments.data
        frames = real_frames(data) if data and (data / "irstd/images").is_dir() else simulated_frames(folder)
        print(f"{frames.origin}\n")
        for detector in (default, classic, paper, pstnn):  # The first call pays for imports.
            detector(resized(frames.scenes["cluttered city"], 128, 128))
        figures = [row for part in arguments.only for row in parts[part](frames, folder, arguments.quick)]
    if figures:
        print_table(["What", "Measured", "Goal", ""], (figure.cells for figure in figures))
    return int(not all(figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
