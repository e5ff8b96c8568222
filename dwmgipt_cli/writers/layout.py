"""The names of what `detect` leaves in its output folder."""

import os
from pathlib import Path

from dwmgipt_cli.names import on_disk
from dwmgipt_cli.writers.outputs import OUTPUTS

# The folders of outputs, with the suffixes that their files can have.
KINDS = {kind: output.suffixes for kind, output in OUTPUTS.items()}
# These hold a file a recording. The MOT text is always written with --track, and COCO is one file a run.
RECORDING_KINDS = ("annotated", "mot")
SAVE_CHOICES = (*(kind for kind in KINDS if kind not in ("mot", "snapshots")), "coco")
DEFAULT_KINDS = ("target", "background", "mask")

RECORD = "record.sqlite"
LOCK = ".lock"
CONFIG = "config.yaml"
IGNORE_MASK = "config.ignore.png"
DETECTIONS = "detections.csv"
FRAMES = "frames.csv"
TRACKS = "tracks.csv"
COUNTS = "counts.csv"
CROSSINGS = "crossings.csv"
EVENTS = "events.csv"
REPLACED = "replaced.csv"
SUMMARY, SUMMARY_FORMAT = "run.json", 1
COCO = "coco.json"
REPORT = "report.html"
RUN_FILES = (CONFIG, IGNORE_MASK, DETECTIONS, FRAMES, TRACKS, COUNTS, CROSSINGS, EVENTS, REPLACED, SUMMARY)
_OWN_FILES = {*RUN_FILES, COCO, REPORT, RECORD, f"{RECORD}-wal", f"{RECORD}-shm"}


def output_file(out: Path, kind: str, name: str, suffix: str = ".png") -> str:
    """Where a frame's output goes. `suffix` counts for the kinds that keep the input's type."""
    return f"{out}/{kind}/{on_disk(name)}{suffix if suffix in KINDS[kind] else KINDS[kind][0]}"


def output_path(out: Path, kind: str, name: str, suffix: str = ".png") -> Path:
    return Path(output_file(out, kind, name, suffix))


def is_output(path: Path, out: Path | None = None) -> bool:
    """Whether a file or folder that is met among the inputs is `out`, or was written by a run."""
    if path.name == IGNORE_MASK or (
        (path.name in KINDS or path.name in _OWN_FILES) and (path.parent / RECORD).exists()
    ):
        return True
    # The suffix spares the check for the many files.
    may_be_out = out is not None and (path.suffix == out.suffix or not path.suffix)
    return may_be_out and os.path.realpath(path) == os.path.realpath(str(out))
