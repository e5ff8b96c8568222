"""Frames to run `detect` on, and ways to look at what it leaves."""

import contextlib
import csv
import json
import subprocess
import sys
import time

import av
import numpy as np
from PIL import Image, UnidentifiedImageError

# These tests are about files, so they use the simplest method.
QUICK = ("--method", "tophat", "--jobs", "1")


def spot(x=20, y=12, shape=(40, 56), seed=0):
    """A quiet 8-bit frame with one bright spot."""
    rows, columns = np.indices(shape)
    noise = np.random.default_rng(seed).normal(40, 1, shape)
    return np.rint(noise + 150 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 3)).astype(np.uint8)


def moving_spot(count, shape=(40, 56)):
    return [spot(10 + n % 36, 12, shape, n) for n in range(count)]


def save(path, frame):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(frame).save(path)
    return path


def save_folder(folder, count, shape=(40, 56)):
    for n, frame in enumerate(moving_spot(count, shape)):
        save(folder / f"{n}.png", frame)
    return folder


def save_video(path, frames, codec="ffv1", pixels="gray", given=None, tuning=None, **options):
    with av.open(str(path), "w", options=options) as container:
        lossless = {"crf": "0"} if codec == "libx264" else {}
        stream = container.add_stream(codec, rate=25, options=tuning or lossless)
        stream.codec_context.height, stream.codec_context.width = frames[0].shape[:2]
        stream.codec_context.pix_fmt = pixels
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format=given or pixels)))
        container.mux(stream.encode())
    return path


def load(path):
    with Image.open(path) as image:
        return np.asarray(image)


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def statuses(out):
    return {row["frame"]: row["status"] for row in table(out / "frames.csv")}


def positions(out):
    return {row["frame"]: round(float(row["x"])) for row in table(out / "detections.csv")}


def counts(out):
    return json.loads((out / "run.json").read_text())["counts"]


class Video:
    """Equal to one with the same pictures. The encoder does not always give them the same bytes."""

    def __init__(self, path):
        with av.open(str(path)) as container:
            self.pictures = np.array(
                [frame.to_ndarray(format="gray") for frame in container.decode(video=0)], int
            )

    def __eq__(self, other):
        return (
            self.pictures.shape == other.pictures.shape and np.abs(self.pictures - other.pictures).max() < 40
        )


def _content(path):
    if path.suffix == ".png":
        # ISA-L now and then packs the same pixels into other bytes.
        with contextlib.suppress(UnidentifiedImageError), Image.open(path) as image:
            return image.mode, image.size, image.tobytes()
    return Video(path) if path.suffix == ".mp4" else path.read_bytes()


def results(out):
    """Everything in a folder that does not depend on the clock, stray files included."""
    timed = ("run.json", "record.sqlite", "frames.csv")
    files = {
        path.relative_to(out).as_posix(): _content(path)
        for path in out.rglob("*")
        if path.is_file() and path.name not in timed
    }
    return files | {"frames.csv": [row | {"seconds": ""} for row in table(out / "frames.csv")]}


def launch(*arguments, prelude="", **options):
    """Start the command as a process of its own, after the Python statements in `prelude`."""
    program = f"{prelude}\nfrom dwmgipt_cli.commands import main; main(prog_name='dwmgipt')"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([sys.executable, "-c", program, *map(str, arguments)], **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.01)
