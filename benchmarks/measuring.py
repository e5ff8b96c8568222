"""What the benchmarks share: their options, a measured run of the command, and their tables."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
# A process starts with its parent's peak memory, so a small one stands between.
MEASURED = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call([sys.executable, "-m", "dwmgipt_cli", *sys.argv[1:]])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - began, peak)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    """`seconds` leaves out Python's start-up and `wall_seconds` includes it."""

    seconds: float
    wall_seconds: float
    megabytes: float
    frames: int


def run_detect(
    source: Path,
    *options: str,
    jobs: int = 1,
    out: Path | None = None,
    checkout: Path = HERE,
) -> Cost:
    """Run a checkout's `dwmgipt detect` in a fresh process. Only outputs that go to `out` are kept."""
    with tempfile.TemporaryDirectory() as folder:
        out = out or Path(folder, "out")
        arguments = [
            "detect",
            source.absolute(),
            "-o",
            out.absolute(),
            "--jobs",
            str(jobs),
            "--quiet",
            *options,
        ]
        environment = os.environ | {"PYTHONPATH": str(checkout.absolute()), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-c", MEASURED, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment)
        if done.returncode:
            sys.exit(f"{source.name}: exit status {done.returncode}\n{done.stderr}")
        summary = json.loads((out / "run.json").read_text())
    wall_seconds, peak = map(float, done.stdout.split())
    seconds, frames = summary["times"]["seconds"], summary["counts"]["processed"]
    return Cost(seconds, wall_seconds, peak / 1e6, frames)


def parser_for(description: str | None, parts: Collection[str]) -> argparse.ArgumentParser:
    """A parser with --quick, and --only for a list of `parts`."""

    def chosen(text: str) -> list[str]:
        if unknown := set(text.split(",")) - set(parts):
            raise argparse.ArgumentTypeError(f"choose among {', '.join(parts)}, not {', '.join(unknown)}")
        return text.split(",")

    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="tiny, only to check that the script works")
    parser.add_argument("--only", type=chosen, default=list(parts), help=f"any of {','.join(parts)}")
    return parser


def print_table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (titles, ["---"] * len(titles), *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
