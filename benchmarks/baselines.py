"""IPI's time against RIPT's on 512 × 512 frames, and what its short cuts change.

    python benchmarks/baselines.py DATA [--quick] [--only time,exact] [--frames N]

DATA holds irstd/. `time` runs the two in turn on each frame, on one core; the exit status is 1 if IPI is
too slow. `exact` runs IPI with full SVDs as well, which can take 20 minutes a frame.
"""

# BLAS reads its number of threads as it loads.
# ruff: noqa: E402

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import sys
import time
from pathlib import Path

import numpy as np
from measuring import parser_for, print_table

from dwmgipt_cli import detect
from dwmgipt_cli.scoring.dataset import evenly_spread, list_pairs
from dwmgipt_cli.scoring.metrics import RocOptions, score_frame, summarise
from dwmgipt_cli.workers.machine import prepare_process

MOST_TIMES_RIPT = 3
SETTINGS: dict[str, dict[str, object]] = {
    "IPI": {"method": "ipi"},
    "RIPT": {"method": "ript"},
    "IPI, full SVDs": {"method": "ipi", "baselines.ipi.exact_patches": 10**9},
}
RIVALS = {"time": "RIPT", "exact": "IPI, full SVDs"}


def main() -> int:
    parser = parser_for(__doc__, RIVALS)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of public sets")
    parser.add_argument("--frames", type=int, default=5, help="how many, evenly spread (5)")
    parser.set_defaults(only=["time"])
    arguments = parser.parse_args()
    prepare_process()
    names = ["IPI", *(RIVALS[part] for part in arguments.only)]
    seconds: dict[str, list[float]] = {name: [] for name in names}
    scores: dict[str, dict] = {name: {} for name in names}
    for pair in evenly_spread(list_pairs(arguments.data / "irstd"), arguments.frames):
        frame, truth = (image[:80, :80] if arguments.quick else image for image in pair.read())
        for name in names:
            began = time.perf_counter()
            result = detect(frame, settings=SETTINGS[name])
            seconds[name].append(time.perf_counter() - began)
            scores[name][pair.name] = score_frame(result.mask, truth, result.score)

    def row(name: str) -> list[str]:
        figures = summarise(scores[name], RocOptions())
        scaled = 100 * figures["iou"], 100 * figures["pd"], 1e6 * figures["fa"]
        return [name, *(f"{one:.1f}" for one in (*scaled, np.mean(seconds[name]), max(seconds[name])))]

    print_table(["Method", "IoU", "Pd", "Fa", "Mean seconds", "Most"], map(row, names))
    if "RIPT" not in names:
        return 0
    ratios = np.divide(seconds["IPI"], seconds["RIPT"])
    print(f"IPI's time over RIPT's: median {np.median(ratios):.2f}, at worst {ratios.max():.2f}")
    return int(ratios.max() > MOST_TIMES_RIPT and not arguments.quick)


if __name__ == "__main__":
    sys.exit(main())
