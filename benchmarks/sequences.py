"""Score the real labelled sequences, as single frames and tracked, and time tracking.

    python benchmarks/sequences.py DATA [--only aircraft,clips,time] [--quick] [-- OPTIONS OF DETECT]

DATA holds aircraft/, clips/ and empty/. A sequence is held out if neither the network nor the motion
prior was fitted on it. `time` compares whole runs at 640 × 512, under a camera that pans and shakes.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from measuring import parser_for, print_table, run_detect

MODES = {"single frames": (), "--track": ("--track",), "--moving": ("--moving",)}
HELD_OUT = Path(__file__).parents[1] / "training/held_out.txt"
WORST = 10


def dwmgipt(*arguments: object) -> str:
    return subprocess.check_output([sys.executable, "-m", "dwmgipt_cli", *map(str, arguments)], text=True)


def scored(folder: Path, options: argparse.Namespace, *flags: str) -> dict[str, dict]:
    """The figures of each sequence in the folder."""
    with tempfile.TemporaryDirectory() as scratch:
        out, frames = options.keep or Path(scratch), ("--frames", "0:8") * options.quick
        out /= "".join([folder.name, *flags])
        dwmgipt("detect", folder, "-r", "-o", out, "--save", "none", "-q", *frames, *flags, *options.detect)
        figures = json.loads(dwmgipt("evaluate", out, "--truth", folder, "--json"))
    return {one["sequence"]: one for one in figures["sequences"]}


def pooled(figures: Sequence[dict]) -> str:
    hits, targets, false = (sum(one[key] for one in figures) for key in ("hits", "targets", "false_objects"))
    shares = 2 * hits / (hits + false + targets), hits / targets, hits / max(hits + false, 1)
    return " / ".join(f"{100 * share:.1f}" for share in shares)


def aircraft(options: argparse.Namespace) -> None:
    runs = {mode: scored(options.data / "aircraft", options, *flags) for mode, flags in MODES.items()}
    rows = ([mode, *(f"{100 * one['f1']:.1f}" for one in run.values())] for mode, run in runs.items())
    print_table(["F1", *runs["--track"]], rows)


def is_held_out(clip: str) -> bool:
    """The motion prior is fitted on every second ten of the clips."""
    name = Path(clip).name
    return f"clips/{name}" in HELD_OUT.read_text().split() and (int(name[-3:]) - 1) // 10 % 2 == 1


def clips(options: argparse.Namespace) -> None:
    run = scored(options.data / "clips", options, "--track")
    parts = {"all": [*run.values()], "held out": [one for name, one in run.items() if is_held_out(name)]}
    rows = ([name, str(len(part)), pooled(part)] for name, part in parts.items())
    print_table(["--track", "Clips", "F1 / recall / precision"], rows)
    worst = sorted(run.items(), key=lambda item: item[1]["f1"])[:WORST]
    print_table(["Worst with --track", "F1 / recall / precision"], ([n, pooled([one])] for n, one in worst))


def timing(options: argparse.Namespace) -> None:
    """The whole command with its default outputs, the better of two."""
    with tempfile.TemporaryDirectory() as scratch:
        camera = (
            "--size",
            "640x512",
            "--pan",
            "0.5,0.2",
            "--shake",
            0.7,
            "--frames",
            8 if options.quick else 250,
        )
        dwmgipt(
            "simulate", "-o", f"{scratch}/sim", "--backgrounds", options.data / "empty/images", *camera, "-q"
        )
        rows = []
        for jobs in (1, 2):
            costs = [
                run_detect(Path(scratch, "sim/images"), *flags, *options.detect, jobs=jobs)
                for flags in [(), ("--track",)] * 2
            ]
            plain, tracked = (max(one.frames / one.seconds for one in costs[n::2]) for n in (0, 1))
            rows.append([str(jobs), f"{plain:.1f}", f"{tracked:.1f}", f"{plain / tracked:.2f}"])
    print_table(["Jobs", "Frames a second", "With --track", "Time over a plain run's"], rows)


PARTS = {"aircraft": aircraft, "clips": clips, "time": timing}


def main() -> None:
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("detect", nargs="*", metavar="OPTIONS OF DETECT")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the runs here, and resume them")
    options = parser.parse_intermixed_args()
    for part in options.only:
        PARTS[part](options)


if __name__ == "__main__":
    main()
