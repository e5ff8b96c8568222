"""Score and time RPCANet beside the default, on 20 evenly spread frames of each test split.

    python benchmarks/rpcanet.py MORE CLONE

MORE is the folder that training/prepare.py writes, and CLONE a clone of fengyiwu98/RPCANet at 25da080. As its
authors do, we give it each frame at 256 × 256, and take the weights that they trained for that set. It needs
PyTorch and einops.
"""

import importlib
import sys
import time
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
import torch
from accuracy import cell
from measuring import parser_for, print_table

from dwmgipt_cli import detect
from dwmgipt_cli.scoring.dataset import evenly_spread, list_pairs
from dwmgipt_cli.scoring.matching import Counts, count_frame

WEIGHTS, FRAMES, SIDE = {"sirst": "SIRST", "irstd": "1K", "nudt": "NUDT"}, 20, 256


def rpcanet(clone: Path, name: str) -> Callable[[np.ndarray], np.ndarray]:
    sys.path.insert(0, str(clone))
    network = importlib.import_module("models").get_model("rpcanet").eval()
    network.load_state_dict(torch.load(clone / "result/ISTD" / WEIGHTS[name] / "RPCANet.pkl", "cpu"))

    @torch.no_grad()
    def mask_of(frame: np.ndarray) -> np.ndarray:
        _, odds = network(torch.from_numpy(cv2.resize(np.float32(frame), (SIDE, SIDE)) / 255)[None, None])
        return cv2.resize(odds[0, 0].sigmoid().numpy(), frame.shape[::-1]) > 0.5

    return mask_of


def main() -> None:
    methods = {"rpcanet": rpcanet, "default": lambda *_: lambda frame: detect(frame).mask}
    parser = parser_for(__doc__, methods)
    parser.add_argument("more", type=Path, metavar="MORE")
    parser.add_argument("clone", type=Path, metavar="CLONE")
    options = parser.parse_args()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    rows = [[method] for method in options.only]
    for name in WEIGHTS:
        pairs = evenly_spread(list_pairs(options.more / "test" / name), 2 if options.quick else FRAMES)
        for method, row in zip(options.only, rows, strict=True):
            mask_of, total, seconds = methods[method](options.clone, name), Counts(), []
            for frame, truth in (pair.read() for pair in pairs):
                began = time.process_time()
                mask = mask_of(frame)
                seconds.append(time.process_time() - began)
                total += count_frame(mask, truth)
            row.append(f"{cell(total)}; {total.targets} targets; {1e3 * np.median(seconds):.0f} ms")
    print_table(["IoU / Pd / Fa", *WEIGHTS], rows)


if __name__ == "__main__":
    main()
