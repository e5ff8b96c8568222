"""How `dwmgipt detect` grows with the size and the number of frames.

    python benchmarks/scale.py [--quick] [--only pixels,limit,frames,rerun]

Each measurement is one run of the command in a fresh process with --jobs 1. Times leave out Python's
start-up, which would flatter the ratios; only a rerun's includes it, as cron pays it too.
The exit status is 1 if a goal is missed.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np
import tifffile
from measuring import Cost, parser_for, print_table, run_detect

from dwmgipt_cli.writers.encode import write_image

SMALL = 64
Figure = tuple[str, float, float]  # what, the value, and the most that it may be


def cost(source: Path, *options: str, frames: int = 1, status: int = 0) -> Cost:
    result = run_detect(source, *options, status=status)
    if result.frames != frames:
        sys.exit(f"{source.name}: {result.frames} frames were done, not {frames}")
    print(
        f"  {source.name} {' '.join(options)}: {result.seconds:.2f} s, {result.megabytes:.0f} MB",
        file=sys.stderr,
    )
    return result


def scene(side: int, seed: int = 0) -> np.ndarray:
    """Cloud, noise and spots, with the same amount of each to a pixel at every size."""
    rng = np.random.default_rng(seed)
    cloud = cv2.resize(
        rng.normal(110, 18, (side // 32, side // 32)), (side, side), interpolation=cv2.INTER_CUBIC
    )
    spots = np.zeros((side, side))
    spots[tuple(rng.integers(8, side - 8, (2, max(1, side**2 // 256**2))))] = 500
    frame = cloud + cv2.GaussianBlur(spots, (0, 0), 1.1) + rng.normal(0, 1.5, (side, side))
    return np.clip(frame, 0, 255).astype(np.uint8)


def pixels(folder: Path, quick: bool) -> Iterator[Figure]:
    large = 512 if quick else 4096
    paths = [folder / f"{side}.png" for side in (round(large / 10**0.5), large)]
    for path in paths:
        write_image(path, scene(int(path.stem)))
    for preset, most_gigabytes in (("default", 1), ("paper", 2)):
        few, many = (cost(path, "--preset", preset) for path in paths)
        yield f"{preset}: time for 10x the pixels", many.seconds / few.seconds, 13
        yield f"{preset}: peak GB at {large} x {large}", many.megabytes / 1000, most_gigabytes


def limit(folder: Path, quick: bool) -> Iterator[Figure]:
    side, usual_side = (2048, 512) if quick else (12_000, 2048)
    write_image(folder / "huge.png", np.zeros((side, side), np.uint8))
    write_image(folder / "usual.png", scene(usual_side))
    refused = cost(folder / "huge.png", "--set", f"input.max_pixels={side**2 - 1}", status=1)
    usual = cost(folder / "usual.png")
    yield (
        f"time to refuse {side} x {side}, over doing {usual_side} x {usual_side}",
        refused.seconds / usual.seconds,
        1,
    )


def write_frames(path: Path, count: int) -> Path:
    frames = (scene(SMALL, seed) for seed in range(count))
    if path.suffix == ".mkv":
        with av.open(str(path), "w") as container:
            stream = container.add_stream("ffv1", rate=25, width=SMALL, height=SMALL, pix_fmt="gray")
            for frame in frames:
                container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
            container.mux(stream.encode())
    elif path.suffix == ".tif":
        tifffile.imwrite(path, frames, shape=(count, SMALL, SMALL), dtype=np.uint8)
    else:
        for number, frame in enumerate(frames):
            write_image(path / f"{number}.png", frame)
    return path


def frames(folder: Path, quick: bool) -> Iterator[Figure]:
    counts = (10, 100) if quick else (1000, 10_000)
    for kind, suffix in (("folder", ""), ("video", ".mkv"), ("stack", ".tif")):
        few, many = (cost(write_frames(folder / f"{count}{suffix}", count), frames=count) for count in counts)
        yield f"{kind}: time for {counts[1]} frames over {counts[0]}", many.seconds / few.seconds, 12
        yield (
            f"{kind}: peak memory for {counts[1]} frames over {counts[0]}",
            many.megabytes / few.megabytes,
            1.1,
        )


def rerun(folder: Path, quick: bool) -> Iterator[Figure]:
    counts, sky = (10, 400) if quick else (500, 20_000), scene(SMALL) // 2

    def arrive(count: int, number: int) -> None:
        frame = sky + np.random.default_rng(number).integers(0, 4, sky.shape, np.uint8)
        cv2.circle(frame, (32 + round(20 * np.sin(number / 15)), 20), 1, (255,), -1)
        write_image(folder / f"night{count}/{number}.png", frame)

    def seconds(count: int, kinds: str, new: range) -> float:
        """The least time of some runs, each with one new frame."""
        options = (
            "--track",
            "--method",
            "tophat",
            "--save",
            kinds,
            "--set",
            f"track.video.least_side={SMALL}",
        )
        times = []
        for number in new:
            arrive(count, number)
            times.append(
                run_detect(folder / f"night{count}", *options, out=folder / f"out{count}").wall_seconds
            )
        print(f"  {count} frames, --save {kinds}: {min(times):.2f} s", file=sys.stderr)
        return min(times)

    for count in counts:
        for number in range(count):
            arrive(count, number)
    for start, kinds in ((0, "mask"), (4, "mask,annotated")):
        few, many = (seconds(count, kinds, range(count + start, count + start + 4)) for count in counts)
        yield f"--track --save {kinds}: one new frame after {counts[1]}, over {counts[0]}", many / few, 3


def main() -> int:
    parts = {"pixels": pixels, "limit": limit, "frames": frames, "rerun": rerun}
    arguments = parser_for(__doc__, parts).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        figures = [row for name in arguments.only for row in parts[name](Path(folder), arguments.quick)]
    print_table(
        ["What", "Measured", "At most", ""],
        (
            [what, f"{value:.2f}", str(most), "met" if value <= most else "MISSED"]
            for what, value, most in figures
        ),
    )
    return int(any(value > most for _, value, most in figures))


if __name__ == "__main__":
    sys.exit(main())
