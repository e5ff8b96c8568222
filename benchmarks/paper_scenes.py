"""Score each paper-SCENE preset against `paper`, on the held-out frames of its scene.

    python benchmarks/paper_scenes.py DATA [--quick] [--only sky,sea,...] [--frames N]

DATA holds sirst/, irstd/, nudt/ and empty/. The scenes in scene_labels.csv are model-labelled. The presets
were chosen on the first half of a scene's frames in each set, in order of name, and this takes the second.
"""

import csv
from pathlib import Path

import numpy as np
from measuring import parser_for, print_table
from scipy import ndimage

from dwmgipt_cli import detect
from dwmgipt_cli.scoring.dataset import evenly_spread, list_pairs
from dwmgipt_cli.scoring.metrics import RocOptions, score_frame, summarise
from dwmgipt_cli.workers.machine import prepare_process

SCENES = ("sky", "sea", "urban", "vegetation", "mountain")
SETS = ("sirst", "irstd", "nudt", "empty")
TITLES = ["Preset", "Frames", "Targets", "Pd", "False a frame", "Most", "F1", "IoU", "AUC", "Peak kept"]


def peaks_kept(frame, truth, target):
    """For each true target, the share of its height above the ring around it that is in the target map."""
    numbers, count = ndimage.label(truth, np.ones((3, 3)))
    for own in (numbers == number for number in range(1, count + 1)):
        ring = ndimage.maximum_filter(own, 9) & ~ndimage.maximum_filter(own, 3)
        yield min(target[own].max() / max(frame[own].max() - np.median(frame[ring]), 1), 1)


def row(preset, frames):
    scores, kept = {}, []
    for name, (frame, truth) in frames.items():
        result = detect(frame, preset)
        scores[name] = score_frame(result.mask, truth, result.score)
        kept += peaks_kept(frame, truth, result.target)
    figures = summarise(scores, RocOptions())
    most = max(score.counts.false_objects for score in scores.values())
    text = "{frames} {targets} {pd:.1%} {false_per_frame:.2f} {0} {f1:.1%} {iou:.1%} {auc:.3f} {1:.0%}"
    return [preset, *text.format(most, np.median(kept), **figures).replace("%", "").split()]


def main():
    parser = parser_for(__doc__, SCENES)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of public sets")
    parser.add_argument("--frames", type=int, default=12, help="the most from each set, evenly spread (12)")
    arguments = parser.parse_args()
    prepare_process()
    with Path(__file__).with_name("scene_labels.csv").open(newline="", encoding="utf-8") as table:
        scene_of = {(line["set"], line["frame"]): line["scene"] for line in csv.DictReader(table)}
    sets = {name: list_pairs(arguments.data / name, no_targets=name == "empty") for name in SETS}
    rows = []
    for scene in arguments.only:
        frames = {}
        for name, pairs in sets.items():
            own = [pair for pair in pairs if scene_of.get((name, pair.name)) == scene]
            for pair in evenly_spread(own[len(own) // 2 :], 1 if arguments.quick else arguments.frames):
                frames[f"{name}/{pair.name}"] = pair.read()
        rows += [row(preset, frames) for preset in ("paper", f"paper-{scene}")]
    print_table(TITLES, rows)


if __name__ == "__main__":
    main()
