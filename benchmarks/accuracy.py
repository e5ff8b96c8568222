"""Score `default`, its presets and its parts on the frames that its network was not trained on.

    python benchmarks/accuracy.py DATA [--only TABLES] [--network FILE] [--write]

The held-out frames are split into five folds, and each is scored by an outline and a confidence that were
fitted without it. --write fits them on all folds, and saves them in configs/default.yaml.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import cv2
import numpy as np
from measuring import parser_for, print_table

from dwmgipt_cli import schema
from dwmgipt_cli.commands.fitting import list_frames, read_examples
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.pipeline.frame import detect_frame, mask_of
from dwmgipt_cli.pipeline.presets import PRESET_FOLDER, load_settings
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.scoring.matching import Counts, count_frame, count_spots, spots_of
from dwmgipt_cli.tuning.augment import altered_copies, plain_examples, sky_examples
from dwmgipt_cli.tuning.examples import Example, folds_by_scene, scenes_of
from dwmgipt_cli.tuning.learned_fits import FITS, views_of
from dwmgipt_cli.tuning.reliability import reliability

HELD_OUT = set((Path(__file__).parents[1] / "training/held_out.txt").read_text().split())
# A frame's say in the fits. No frame of `dim` was trained on, and none is fitted on.
SAYS = {"sirst": 2, "irstd": 3.5, "nudt": 1.5, "empty": 0.8, "clutter": 0.7}
SAYS |= {"clips": 1, "drones": 1, "people": 0.7, "dim": 0}
# Every so many frames of a sequence are taken.
STEPS = {"clips": 100, "drones": 30}
# These sets also give copies with noise, and with their targets erased.
COPIED = ("sirst", "irstd", "nudt", "empty")
FILTERS = {"nearest": cv2.INTER_NEAREST, "linear": cv2.INTER_LINEAR, "cubic": cv2.INTER_CUBIC}
FILTERS |= {"Lanczos": cv2.INTER_LANCZOS4}
FOLDS, STIFFNESS = 5, 1
# The fit is made on cameras that the network knows. On the cameras left out it is less sure of real targets,
# so these log-odds are added to every confidence.
NEW_CAMERA = 0.9


@dataclass(frozen=True)
class Frame:
    """`fold` is None for a made-up frame, which is never scored."""

    example: Example
    fold: int | None = None


def read_frames(data: Path, start: Settings, every: int) -> list[Frame]:
    frames = []
    for name, say in SAYS.items():
        kind = "empty" if name in ("empty", "clutter") else "datasets"
        folders = {"datasets": [], "empty": []} | {kind: [data / name]}
        held = []
        for one in list_frames(start, **folders, weights=None, truth=None, split=None, pair_by=None):
            first, *_, last = 2 * one.pair.name.split("/")
            is_due = name not in STEPS or int(re.findall(r"\d+", last)[-1]) % STEPS[name] == 1
            if is_due and (not say or any(fnmatchcase(f"{name}/{first}", entry) for entry in HELD_OUT)):
                held.append((f"{name}/{first}", replace(one, weight=say)))
        keys, listed = zip(*held[:: min(every, len(held) // 2)], strict=True)
        examples = read_examples(listed, start)
        alike = np.unique(keys, return_inverse=True)[1] if name in STEPS else scenes_of(examples)
        folds = (folds_by_scene(alike, FOLDS) + len(frames)) % FOLDS
        frames += map(Frame, examples, folds.tolist())
    copies = altered_copies([one.example for one in frames if one.example.dataset in COPIED])
    folds = {one.example: one.fold for one in frames}
    frames += [Frame(copy, fold=folds[original]) for original, copy in copies]
    return frames + [Frame(one) for one in (plain_examples("bright")[::2] + sky_examples("bright"))[::every]]


class Trial:
    """One variant of the detector. Its windows are cut once, and its weights fitted without each fold."""

    def __init__(self, frames: Sequence[Frame], start: Settings) -> None:
        self.frames, self.scored = frames, [one for one in frames if not one.example.made_up]
        lenient = schema.changed(start, {"min_confidence": 0.2})
        self.views = {one: next(views_of(one.example, lenient)) for one in frames}
        self.whole = self.fit(start, frames)
        self.folds = [self.fit(start, [one for one in frames if one.fold != k]) for k in range(FOLDS)]

    def fit(self, settings: Settings, frames: Sequence[Frame]) -> Settings:
        for fit in FITS.values():
            settings = fit([self.views[one] for one in frames], settings, STIFFNESS)
        bias = round(settings.learned.confidence.bias + NEW_CAMERA, 2)
        return schema.changed(settings, {"learned.confidence.bias": bias})

    def blobs(self, one: Frame) -> list:
        learned = self.folds[one.fold].learned
        return [spot.blob for batch in self.views[one].batches for spot in batch.judged(learned)]

    def counts(self, least: float) -> Iterator[tuple[Frame, Counts]]:
        for one in self.scored:
            blobs = [blob for blob in self.blobs(one) if blob.confidence >= least]
            yield one, count_frame(mask_of(blobs, one.example.frame.shape), one.example.labels)

    def detected(self, changes: Callable[[Settings], Settings]) -> Iterator[tuple[Frame, Counts]]:
        """As `detect` does it, with every step."""
        for one in self.scored:
            result = detect_frame(one.example.frame, changes(self.folds[one.fold]), with_maps=False)
            yield one, count_frame(result.mask, one.example.labels, spots_of(result.detections))


def cell(total: Counts) -> str:
    false = f"{total.false_objects / max(total.frames, 1):.2f}"
    if not total.targets:
        return false
    if not total.has_iou:
        return f"{100 * total.pd:.0f} / {false}"
    return f"{100 * total.iou:.1f} / {100 * total.pd:.1f} / {1e6 * total.fa:.1f}"


def print_rows(rows: dict[str, Iterable[tuple[Frame, Counts]]]) -> None:
    totals: dict[str, dict[str, Counts]] = {name: defaultdict(Counts) for name in rows}
    for name, counts in rows.items():
        for one, own in counts:
            totals[name][one.example.dataset] += own
    print("IoU / Pd / Fa; for boxes, Pd / false objects a frame; with no target, false objects a frame")
    titles = [f"{name}: {own.frames}, {own.targets}" for name, own in next(iter(totals.values())).items()]
    print_table(
        ["Frames, targets", *titles], ([name, *map(cell, own.values())] for name, own in totals.items())
    )


def presets(trial: Trial) -> None:
    def at(name: str) -> Callable[[Settings], Settings]:
        return lambda fitted: replace(fitted, min_confidence=load_settings(name).min_confidence)

    print_rows({name: trial.detected(at(name)) for name in ("default", "sensitive", "strict")})
    verdicts = []
    for one in trial.scored:
        blobs = trial.blobs(one)
        hits = one.example.labels.hit_by(
            np.reshape([(b.columns.mean(), b.rows.mean()) for b in blobs], (-1, 2))
        )
        verdicts += [(blob.confidence, index in hits) for index, blob in enumerate(blobs)]
    bins = (
        [f"{one.confidence:.2f}", f"{one.real:.2f}", str(one.candidates)] for one in reliability(verdicts)
    )
    print_table(["Mean confidence", "Real", "Candidates"], bins)


def earlier(trial: Trial) -> None:
    """They were fitted on the public stills among these frames, which flatters them."""
    named = {name: load_settings(name) for name in ("stills-2", "stills-1", "classic")}
    print_rows({name: trial.detected(lambda _, own=own: own) for name, own in named.items()})


def parts(trial: Trial) -> None:
    cues = (name for name in vars(trial.whole.learned.confidence) if name != "bias" and "network" not in name)
    variants = {"no cues": {f"learned.confidence.{name}": 0 for name in cues}}
    least = trial.whole.min_confidence
    trials = {name: Trial(trial.frames, schema.changed(trial.whole, own)) for name, own in variants.items()}
    print_rows({name: one.counts(least) for name, one in ({"default": trial} | trials).items()})


def enlarged(trial: Trial) -> None:
    """Pd / false objects a frame on sirst. A hit is judged in the pixels of the original."""

    def score(factor: float, how: int) -> str:
        total = Counts()
        for one in (one for one in trial.scored if one.example.dataset == "sirst"):
            frame = one.example.frame
            picture = cv2.resize(
                frame, [round(factor * side) for side in frame.shape[::-1]], interpolation=how
            )
            spots = spots_of(detect_frame(picture, trial.folds[one.fold], with_maps=False).detections)
            spots[:, :2] = (spots[:, :2] + 0.5) / factor - 0.5
            total += count_spots(spots, one.example.labels, frame.size)
        return cell(total)

    factors = (1, 1.5, 2, 3, 5)
    rows = ([name, *(score(factor, how) for factor in factors)] for name, how in FILTERS.items())
    print_table(["Filter", *(f"× {factor}" for factor in factors)], rows)


def write(fitted: Settings) -> None:
    """Replace the end of the file, from its fitted keys on."""
    path = PRESET_FOLDER / "default.yaml"
    text = path.read_text("utf-8").partition("\n  outline:")[0] + "\n"
    for section in ("outline", "confidence"):
        values = vars(getattr(fitted.learned, section))
        read = (key for key in values if detector_for(fitted).reads(f"learned.{section}.{key}"))
        text += f"  {section}:\n" + "".join(f"    {key}: {values[key]}\n" for key in read)
    path.write_text(text, "utf-8")


def main() -> None:
    tables = {table.__name__: table for table in (presets, earlier, parts, enlarged)}
    parser = parser_for(__doc__, tables)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--network", help="a file from training/train.py, in place of the shipped one")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    start = load_settings(overrides={"learned.network": options.network} if options.network else {})
    trial = Trial(read_frames(options.data, start, 10 if options.quick else 1), start)
    if options.write:
        write(trial.whole)
    for name in options.only:
        tables[name](trial)


if __name__ == "__main__":
    main()
