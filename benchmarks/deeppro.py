"""Score and time DeepPro beside `--track`, on 40 frames each of a few shots. It needs PyTorch.

    python benchmarks/deeppro.py DATA MORE CLONE

CLONE is a clone of TinaLRJ/DeepPro at 8fa1a68. We take the weights that its authors trained on real thermal
video (RGB-T), with their scaling and their threshold. Larger frames are cut to 256 × 256 around the target.
"""

import importlib
import itertools
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from footage import shots
from measuring import parser_for, print_table

from dwmgipt_cli import detect_sequence
from dwmgipt_cli.scoring.dataset import evenly_spread
from dwmgipt_cli.scoring.labels import Labels, components
from dwmgipt_cli.scoring.matching import Counts, count_spots, spots_of

SETS, SHOTS, FRAMES, SIDE = ("aircraft", "city", "clips"), 3, 40, 256
MEAN, DEVIATION = 85.0799, 47.4845


def deeppro(clone: Path) -> Callable[[np.ndarray], list[np.ndarray]]:
    [folder] = clone.glob("log/sem_seg/RGB-T*")
    sys.path += [str(clone), str(folder)]
    network = importlib.import_module("DeepPro-Plus").detector(1, FRAMES, FRAMES).eval()
    # The file holds a NumPy number beside the weights.
    scalar = np.float64().__reduce__()[0], "numpy.core.multiarray.scalar"
    torch.serialization.add_safe_globals([scalar, np.dtype, np.dtypes.Float64DType, np.dtypes.Float32DType])
    network.load_state_dict(torch.load(folder / "checkpoints/best_model.pth", "cpu")["model_state_dict"])

    @torch.no_grad()
    def spots_in(frames: np.ndarray) -> list[np.ndarray]:
        _, odds = network(torch.from_numpy((np.float32(frames) - MEAN) / DEVIATION)[None, None])
        return [np.column_stack(components(mask)) for mask in odds[0].numpy() > 0]

    return spots_in


def ours(frames: np.ndarray) -> list[np.ndarray]:
    return [spots_of(result.detections) for result in detect_sequence(list(frames), track=True)]


def main() -> None:
    parser = parser_for(__doc__, SETS)
    for name in ("data", "more", "clone"):
        parser.add_argument(name, type=Path, metavar=name.upper())
    options = parser.parse_args()
    torch.set_num_threads(1)
    methods, rows, side = (
        {"DeepPro": deeppro(options.clone), "`--track`": ours},
        [],
        64 if options.quick else SIDE,
    )
    for name in options.only:
        totals, seconds = dict.fromkeys(methods, Counts()), dict.fromkeys(methods, 0.0)
        for shot in evenly_spread(
            [one for one in shots(options.data, options.more) if one.group == name], SHOTS
        ):
            frames, boxes = zip(*itertools.islice(shot.film(), FRAMES), strict=True)
            middle = np.median(np.concatenate(boxes)[:, :2], axis=0)
            left, top = corner = np.clip(middle - side / 2, 0, np.array(frames[0].shape[::-1]) - side).astype(
                int
            )
            labels = [
                Labels(one[:, :2] - corner, one[:, 2:4]).within((0, 0, side - 1, side - 1)) for one in boxes
            ]
            for method, spots_in in methods.items():
                began = time.process_time()
                found = spots_in(np.array(frames)[:, top : top + side, left : left + side])
                seconds[method] += time.process_time() - began
                totals[method] = sum(map(count_spots, found, labels, [side**2] * FRAMES), totals[method])
        cells = [
            f"{100 * one.pd:.1f} / {one.false_objects / one.frames:.2f} / {100 * one.f1:.1f}"
            for one in totals.values()
        ]
        rows.append([f"`{name}`", *cells, f"{seconds['DeepPro'] / seconds['`--track`']:.0f}"])
    print_table(["Pd / false a frame / F1", *methods, "DeepPro's processor time over ours"], rows)


if __name__ == "__main__":
    main()
