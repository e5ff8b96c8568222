"""Score `default`, its presets and its parts on the frames that a network was not trained on.

    python benchmarks/accuracy.py DATA NETWORK [--only presets,scenes,ablation] [--write] [--quick]

NETWORK comes from `training/train.py --hold-out`. Its held-out frames are split into five folds, and each
is scored by an outline and a confidence that were fitted without it. --write fits them on all the frames,
and saves them in configs/. The scenes in scene_labels.csv are model-labelled, from thumbnails.
"""

import argparse
import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from measuring import parser_for, print_table

from dwmgipt_cli import schema
from dwmgipt_cli.commands.fitting import list_frames, read_examples
from dwmgipt_cli.detectors.guided.learned import judge_windows
from dwmgipt_cli.pipeline.frame import mask_of
from dwmgipt_cli.pipeline.presets import PRESET_FOLDER, load_settings
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.runs.machine import prepare_process
from dwmgipt_cli.scoring.matching import Counts, count_frame
from dwmgipt_cli.tuning.ablation import ablations
from dwmgipt_cli.tuning.augment import altered_copies, plain_examples, sky_examples
from dwmgipt_cli.tuning.examples import Example, folds_by_scene, scenes_of
from dwmgipt_cli.tuning.fitting import counts_of
from dwmgipt_cli.tuning.learned_fits import FITS, SolvedFrame, views_of
from dwmgipt_cli.tuning.reliability import reliability

HELD_OUT = set((Path(__file__).parents[1] / "training/held_out.txt").read_text().split())
SAYS = {"sirst": 2.5, "irstd": 2.0, "nudt": 1.5, "aircraft": 1.0, "clips": 1.0, "empty": 8.0}
# The network is surer of the frames that it was trained on, so they count for less.
TRAINED_SAY = 0.25
# Every so many frames of a sequence are taken: if it is held out, and if not.
STEPS = {"aircraft": (4, 8), "clips": (40, 400)}
SCENES = ("sky", "sea", "urban", "mountain", "vegetation")
FOLDS, STIFFNESS, SCENE_STIFFNESS = 5, 0.3, 10


@dataclass(frozen=True)
class Frame:
    """`fold` is None for a frame that is never scored. `group` is its column in the tables."""

    example: Example
    group: str = ""
    scene: str = ""
    fold: int | None = None


def read_frames(data: Path, start: Settings, every: int) -> list[Frame]:
    with Path(__file__).with_name("scene_labels.csv").open(newline="", encoding="utf-8") as table:
        scenes = {f"{row['set']}/{row['frame']}": row["scene"] for row in csv.DictReader(table)}
    frames = []
    for name, say in SAYS.items():
        folders = {"datasets": [], "empty": []} | {"empty" if name == "empty" else "datasets": [data / name]}
        listed, keys = [], []
        for one in list_frames(start, **folders, weights=None, truth=None, split=None):
            first, *_, last = 2 * one.pair.name.split("/")
            key = f"{name}/{first}"
            if name not in STEPS or int(re.sub(r"\D", "", last)) % STEPS[name][key not in HELD_OUT] == 1:
                listed.append(replace(one, weight=say * (1 if key in HELD_OUT else TRAINED_SAY)))
                keys.append(key)
        examples, keys = read_examples(listed[::every], start), keys[::every]
        held = {one: key for one, key in zip(examples, keys, strict=True) if key in HELD_OUT}
        alike = np.unique([*held.values()], return_inverse=True)[1] if name in STEPS else scenes_of([*held])
        folds = dict(zip(held, folds_by_scene(alike, FOLDS).tolist(), strict=True))
        frames += [
            Frame(one, key if name == "aircraft" else name, scenes.get(key, ""), folds.get(one))
            for one, key in zip(examples, keys, strict=True)
        ]
    trained = [one.example for one in frames if one.fold is None and one.scene][::2]
    made_up = (
        [copy for _, copy in altered_copies(trained)] + plain_examples("bright") + sky_examples("bright")
    )
    return frames + [Frame(one) for one in made_up[::every]]


class Trial:
    """One variant of the detector, with its windows solved once."""

    def __init__(self, frames: Sequence[Frame], start: Settings, solved: "Trial | None" = None) -> None:
        self.frames = frames
        lenient = schema.changed(start, {"min_confidence": 0.2})
        self.views: dict[Frame, SolvedFrame] = (
            solved.views if solved else {one: next(views_of(one.example, lenient)) for one in frames}
        )
        self.whole = self.fit(start, lambda _: True, STIFFNESS)
        self.folds = [self.fit(start, lambda one, k=k: one.fold != k, STIFFNESS) for k in range(FOLDS)]

    def fit(self, settings: Settings, is_taken: Callable[[Frame], bool], stiffness: float) -> Settings:
        for fit in FITS.values():
            settings = fit([self.views[one] for one in self.frames if is_taken(one)], settings, stiffness)
        return settings

    def for_scene(self, scene: str, fold: int | None) -> Settings:
        start = self.whole if fold is None else self.folds[fold]
        return self.fit(
            start, lambda one: one.scene == scene and (fold is None or one.fold != fold), SCENE_STIFFNESS
        )

    def blobs(self, folds: Sequence[Settings]) -> Iterator[tuple[Frame, list]]:
        for one in self.frames:
            if one.fold is not None:
                yield (
                    one,
                    [own.blob for own in judge_windows(self.views[one].batches, folds[one.fold].learned)],
                )

    def counts(self, least: float, folds: Sequence[Settings] = ()) -> Iterator[tuple[Frame, Counts]]:
        for one, blobs in self.blobs(folds or self.folds):
            mask = mask_of([blob for blob in blobs if blob.confidence >= least], one.example.frame.shape)
            yield one, count_frame(mask, one.example.labels)


def cell(total: Counts) -> str:
    if not total.targets:
        return f"{total.false_objects / max(total.frames, 1):.2f}"
    if not total.has_iou:
        return f"{100 * total.f1:.0f}"
    return f"{100 * total.iou:.1f} / {100 * total.pd:.1f} / {1e6 * total.fa:.1f}"


def print_rows(rows: dict[str, Iterator[tuple[Frame, Counts]]]) -> None:
    totals: dict[str, dict[str, Counts]] = {name: defaultdict(Counts) for name in rows}
    for name, counts in rows.items():
        for one, own in counts:
            totals[name][one.group] += own
    first = next(iter(totals.values()))
    print("IoU / Pd / Fa; F1 for boxes and points; false objects a frame where there is no target")
    titles = [f"{group}: {own.frames} frames, {own.targets} targets" for group, own in first.items()]
    print_table(["", *titles], ([name, *map(cell, own.values())] for name, own in totals.items()))


def presets(trial: Trial) -> None:
    rows = {
        name: trial.counts(load_settings(name).min_confidence) for name in ("default", "sensitive", "strict")
    }
    classic, held = load_settings("classic"), (one for one in trial.frames if one.fold is not None)
    print_rows(rows | {"classic": ((one, counts_of(one.example, classic)) for one in held)})
    verdicts = []
    for one, blobs in trial.blobs(trial.folds):
        centres = np.reshape([(blob.columns.mean(), blob.rows.mean()) for blob in blobs], (-1, 2))
        hits = one.example.labels.hit_by(centres)
        verdicts += [(blob.confidence, index in hits) for index, blob in enumerate(blobs)]
    bins = (
        [f"{one.confidence:.2f}", f"{one.real:.2f}", str(one.candidates)] for one in reliability(verdicts)
    )
    print_table(["Mean confidence", "Real", "Candidates"], bins)


def scenes(trial: Trial) -> None:
    rows = []
    for scene in SCENES:
        totals = [
            sum(
                (own for one, own in trial.counts(trial.whole.min_confidence, folds) if one.scene == scene),
                Counts(),
            )
            for folds in (trial.folds, [trial.for_scene(scene, fold) for fold in range(FOLDS)])
        ]
        rows.append([scene, str(totals[0].targets), *map(cell, totals)])
    print_table(["Scene", "Targets", "default", "Its preset"], rows)


def ablation(trial: Trial) -> None:
    variants, least = ablations(trial.whole), trial.whole.min_confidence
    rows = {"no cues": Trial(trial.frames, variants["no cues"], trial).counts(least)}
    for name in ("no solver", "no prior"):
        rows[name] = iter(list(Trial(trial.frames, variants[name]).counts(least)))
    print_rows(rows)


def write(trial: Trial) -> None:
    """Replace the end of each file, from its fitted keys on."""
    for name, settings in {
        "default": trial.whole,
        **{one: trial.for_scene(one, None) for one in SCENES},
    }.items():
        path = PRESET_FOLDER / f"{name}.yaml"
        text = path.read_text("utf-8").partition("\n  outline:")[0] + "\n"
        for section in ("outline", "confidence"):
            values = vars(getattr(settings.learned, section))
            text += f"  {section}:\n" + "".join(f"    {key}: {value}\n" for key, value in values.items())
        path.write_text(text, "utf-8")


def main() -> None:
    parts: dict[str, Callable[[Trial], None]] = {part.__name__: part for part in (presets, scenes, ablation)}
    parser: argparse.ArgumentParser = parser_for(__doc__, parts)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("network", metavar="NETWORK")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    prepare_process()
    start = load_settings(overrides={"learned.network": options.network})
    trial = Trial(read_frames(options.data, start, 5 if options.quick else 1), start)
    if options.write:
        write(trial)
    for part in options.only:
        parts[part](trial)


if __name__ == "__main__":
    main()
