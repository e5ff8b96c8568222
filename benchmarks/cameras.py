"""Score the default on cameras that its network never met, and on the three public test splits.

    python benchmarks/cameras.py DATA MORE [--only TABLES] [--network FILE]

MORE is the folder that training/prepare.py writes. Choose networks and thresholds by `left_out` alone, and
look at `test_splits` only when they are final.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from accuracy import cell
from measuring import parser_for, print_table

from dwmgipt_cli import schema
from dwmgipt_cli.commands.fitting import list_frames, read_examples
from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.scoring.matching import Counts, count_frame, count_spots, spots_of
from dwmgipt_cli.tuning.examples import Example

CONFIDENCES = (0.9, 0.8, 0.6, 0.4, 0.25, 0.1, 0.05)


def examples_in(folder: Path, every: int = 1) -> Iterator[Example]:
    settings = load_settings()
    for one in list_frames(
        settings, datasets=[folder], empty=[], weights=None, truth=None, split=None, pair_by=None
    )[::every]:
        yield from read_examples([one], settings)


def curve(folder: Path, settings: Settings, every: int) -> list[Counts]:
    """The counts at each of CONFIDENCES."""
    totals, lenient = (
        [Counts()] * len(CONFIDENCES),
        schema.changed(settings, {"min_confidence": CONFIDENCES[-1]}),
    )
    for example in examples_in(folder, every):
        found = detect_frame(example.frame, lenient, with_maps=False).detections
        for index, least in enumerate(CONFIDENCES):
            spots = spots_of([one for one in found if one.confidence >= least])
            totals[index] += count_spots(spots, example.labels, example.frame.size)
    return totals


def left_out(options: argparse.Namespace, presets: dict[str, Settings]) -> None:
    folders = [options.data / "dim", *sorted((options.more / "left-out").iterdir())]
    for name, settings in presets.items():
        curves = [curve(folder, settings, 20 if options.quick else 1) for folder in folders]
        print(f"{name}: Pd / false objects a frame")
        titles = (
            f"{folder.name}: {own[0].frames}, {own[0].targets}"
            for folder, own in zip(folders, curves, strict=True)
        )
        rows = ([str(least), *map(cell, counts)] for least, *counts in zip(CONFIDENCES, *curves, strict=True))
        print_table(["Confidence", *titles], rows)


def test_splits(options: argparse.Namespace, presets: dict[str, Settings]) -> None:
    folders, rows = [options.more / "test" / name for name in ("sirst", "irstd", "nudt")], []
    for name, settings in presets.items():
        cells = []
        for folder in folders:
            total, seconds, verdicts = Counts(), 0.0, []
            for example in examples_in(folder, options.every):
                began = time.process_time()
                result = detect_frame(example.frame, settings)
                seconds += time.process_time() - began
                total += count_frame(result.mask, example.labels)
                verdicts += [bool(result.converged)] * bool(result.detections)
            cells.append(
                f"{cell(total)}; {1e3 * seconds / total.frames:.0f} ms; {np.mean(verdicts):.0%} converged"
            )
        rows.append([name, *cells])
    print_table(["IoU / Pd / Fa", *(folder.name for folder in folders)], rows)


def displaced(options: argparse.Namespace, _: dict[str, Settings]) -> None:
    """Move each mask of the training splits by up to a pixel, to where it covers the most light."""
    steps, rows = list(itertools.product((0, -1, 1), repeat=2)), []
    for name in ("sirst", "irstd", "nudt"):
        moves, shared, either = [], 0, 0
        for example in examples_in(options.data / name, 20 if options.quick else 1):
            frame, mask = np.pad(example.frame, 1, "edge"), np.pad(example.labels.mask, 1)
            count, parts = cv2.connectedComponents(mask.view(np.uint8))
            for part in range(1, count):
                pixels = np.argwhere(parts == part)
                moves.append(max(steps, key=lambda step: frame[tuple((pixels + step).T)].mean()))
                kept = np.count_nonzero(parts[tuple((pixels + moves[-1]).T)] == part)
                shared, either = shared + kept, either + 2 * len(pixels) - kept
        shares = np.mean([(max(move) > 0, min(move) < 0) for move in moves], axis=0)
        rows.append([name, str(len(moves)), *(f"{100 * one:.1f}" for one in (*shares, shared / either))])
    print_table(["Set", "Targets", "Moved down or right, %", "Up or left, %", "IoU with the labels"], rows)


def main() -> None:
    tables = {table.__name__: table for table in (left_out, test_splits, displaced)}
    parser = parser_for(__doc__, tables)
    parser.set_defaults(only=["left_out"])
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("more", type=Path, metavar="MORE")
    parser.add_argument("--network", help="a file from training/train.py, in place of the shipped one")
    parser.add_argument("--presets", default="default,stills-2")
    parser.add_argument("--every", type=int, default=1, help="take every so many frames of the test splits")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    presets = {name: load_settings(name) for name in options.presets.split(",")}
    if options.network:
        presets["default"] = load_settings(overrides={"learned.network": options.network})
    for name in options.only:
        tables[name](options, presets)


if __name__ == "__main__":
    main()
