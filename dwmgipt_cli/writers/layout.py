"""The names of what `detect` leaves in its output folder."""

import os
from pathlib import Path

from dwmgipt_cli.names import on_disk

# The kinds of output: a folder each, with the suffixes that its files can have.
KINDS = {
    "target": (".png", ".tif"),
    "background": (".png", ".tif"),
    "mask": (".png",),
    "overlay": (".png",),
    "prior": (".png",),
    "raw": (".npz",),
    "annotated": (".mp4",),
    "mot": (".txt",),
}
# With --track these hold a file a sequence, not a frame. The MOT text is always written.
SEQUENCE_KINDS = ("annotated", "mot")
SAVE_CHOICES = tuple(kind for kind in KINDS if kind != "mot")
DEFAULT_KINDS = ("target", "background", "mask")

RECORD = "record.sqlite"
LOCK = ".lock"
CONFIG = "config.yaml"
IGNORE_MASK = "config.ignore.png"
DETECTIONS = "detections.csv"
FRAMES = "frames.csv"
TRACKS = "tracks.csv"
SUMMARY = "run.json"
REPORT = "report.html"
RUN_FILES = (CONFIG, IGNORE_MASK, DETECTIONS, FRAMES, TRACKS, SUMMARY)


def output_path(out: Path, kind: str, name: str, suffix: str = ".png") -> Path:
    """Where a frame's output goes. `suffix` counts for the kinds that keep the input's type."""
    return Path(f"{out}/{kind}/{on_disk(name)}{suffix if suffix in KINDS[kind] else KINDS[kind][0]}")


def is_output(path: Path, out: Path | None = None) -> bool:
    """Whether a file or folder that is met among the inputs is `out`, or was written by a run."""
    if path.name == IGNORE_MASK or (
        (path.name in KINDS or path.name in RUN_FILES) and (path.parent / RECORD).exists()
    ):
        return True
    # The suffix spares the check for the many files.
    may_be_out = out is not None and (path.suffix == out.suffix or not path.suffix)
    return may_be_out and os.path.realpath(path) == os.path.realpath(str(out))
