"""Small recordings in which animals pass at known times."""

import contextlib
import os

import numpy as np
import pytest
from running import save_video, table

from dwmgipt_cli.runs.outputs import Outputs
from dwmgipt_cli.stopping import Stopped

SHAPE = (48, 96)
# These tests are about files and times, so they track with the simplest method, which sees no empty frame.
PLAIN = ("--method", "tophat", "--track", "--set", "track.motion.reach=0", "--jobs", 1)
# The camera is fixed and its sensor is sound, and looking into either would take a third of the time.
PLAIN += ("--set", "track.camera.enabled=false", "--set", "defects.repair=false")
PLAIN += ("--set", "recording.zone=UTC", "--set", "track.video.least_side=96")


def scene(*places):
    """A blank frame with a spot at each (x, y)."""
    rows, columns = np.indices(SHAPE)
    spots = sum(150 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 3) for x, y in places)
    return np.rint(np.zeros(SHAPE) + 40 + spots).astype(np.uint8)


def passing(count, *animals):
    """Each animal is its first frame, its row, and its speed to the right. It flies from edge to edge."""
    frames = []
    for n in range(count):
        places = [((4 if speed > 0 else 91) + speed * (n - first), y) for first, y, speed in animals]
        frames.append(scene(*((x, y) for x, y in places if 4 <= x <= 91)))
    return frames


def record(path, frames, age=3600, **options):
    """A video of 25 frames a second, written this many seconds ago."""
    path.parent.mkdir(parents=True, exist_ok=True)
    save_video(path, frames, **options)
    os.utime(path, (path.stat().st_mtime - age,) * 2)
    return path


def tracks(out, *columns):
    return [tuple(row[column] for column in columns) for row in table(out / "tracks.csv")]


@contextlib.contextmanager
def stopping_at(name):
    def add(self, frame, add=Outputs.add):
        if frame.name == name:
            raise Stopped("a test stops it.")
        return add(self, frame)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Outputs, "add", add)
        yield
