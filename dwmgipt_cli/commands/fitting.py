"""What `tune` and `ablate` share: their datasets, their folds and their tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.commands.experiment import label_options
from dwmgipt_cli.commands.options import PATH, Finite, quiet_option, settings_options, together
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.pipeline.frame import bright_views, left_out
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.progress import say
from dwmgipt_cli.readers.images import ignored_pixels
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.selection import parse_roi
from dwmgipt_cli.scoring.columns import MILLION, UNDEFINED
from dwmgipt_cli.scoring.dataset import Pair, open_dataset
from dwmgipt_cli.scoring.footage import pictures
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.tuning.examples import Example, folds_by_scene, scenes_of

T = TypeVar("T")

ENOUGH_TARGETS = 100
SCORE_TITLES = ("IoU %", "Pd %", "Fa ×10⁻⁶", "False/frame", "F1 %")

fitting_options = together(
    click.option(
        "--empty",
        multiple=True,
        type=PATH,
        metavar="FRAMES",
        help="A folder or video in which no frame has a target. May be given again.",
    ),
    label_options,
    click.option(
        "--weights", metavar="W1,W2,...", help="The say of a frame of each dataset, --empty ones last."
    ),
    settings_options,
    click.option(
        "--stiffness",
        type=Finite(0, min_open=True),
        default=20.0,
        show_default=True,
        help="How firmly the fit holds to the starting preset; near 0, it starts afresh.",
    ),
    click.option(
        "--augment/--no-augment",
        default=True,
        show_default=True,
        help="Also fit on noisy copies, copies without their targets, and plain noise with spots.",
    ),
    click.option(
        "--folds",
        type=click.IntRange(min=2),
        default=5,
        show_default=True,
        help="Parts that are held out in turn.",
    ),
    quiet_option,
)


@dataclass(frozen=True)
class Listed:
    dataset: str
    weight: float
    pair: Pair
    is_empty: bool = False


def _weights(text: str | None, count: int) -> list[float]:
    try:
        weights = [1.0] * count if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        weights = []
    if len(weights) != count or not all(0 < weight <= 1000 for weight in weights):
        raise UsageError(
            f"--weights {text}: give one number between 0 and 1000 for each of the {count} datasets."
        )
    return weights


def list_frames(
    settings: Settings,
    *,
    datasets: Sequence[Path],
    empty: Sequence[Path],
    weights: str | None,
    truth: Path | None,
    split: Path | None,
    pair_by: str | None,
    **_others: Any,
) -> list[Listed]:
    """The frames that `fitting_options` name. --truth and --split leave the --empty ones alone."""
    if truth and len(datasets) > 1:
        raise UsageError("--truth holds the labels of one DATASET. Put each one's labels in its own folder.")
    folders = [*datasets, *empty]
    says = _weights(weights, len(folders))
    names = [folder.resolve().name for folder in folders]
    if len(set(names)) < len(names):
        names = [str(folder) for folder in folders]
    opened = [
        *(
            open_dataset(one, settings.input, truth=truth, split=split, pair_by=pair_by, empty_flag="--empty")
            for one in datasets
        ),
        *(open_dataset(one, settings.input, no_targets=True, empty_flag="--empty") for one in empty),
    ]
    frames = []
    for number, (name, weight, dataset) in enumerate(zip(names, says, opened, strict=True)):
        for note in dataset.notes:
            say(f"{name}: {note}")
        frames += [Listed(name, weight, pair, number >= len(datasets)) for pair in dataset.pairs]
    return frames


def _example(listed: Listed, picture: Picture, settings: Settings, ignore: Array | None) -> Example:
    frame, ignore = picture.pixels, left_out(picture, ignore)
    labels = listed.pair.labels(frame.shape).within(parse_roi(settings.input.roi))
    try:
        bright_views(frame, settings, ignore)
    except FrameError as error:
        raise FrameError(f"{listed.pair.position}: {error}") from None
    if labels.mask is not None:
        return Example(listed.dataset, frame, labels.mask, listed.weight, ignore)
    return Example(listed.dataset, frame, labels.reached(frame.shape), listed.weight, ignore, boxes=labels)


def read_examples(frames: Sequence[Listed], settings: Settings) -> list[Example]:
    """A frame that cannot be used stops the fit, which would otherwise differ from the one asked for."""
    ignore, examples = ignored_pixels(settings.input), []
    read = pictures((listed.pair.position for listed in frames), settings.input)
    for listed, picture in zip(frames, read, strict=True):
        if isinstance(picture, str):
            raise UsageError(picture)
        try:
            examples.append(_example(listed, picture, settings, ignore))
        except FrameError as error:
            raise UsageError(str(error)) from None
    return examples


def choose_folds(examples: Sequence[Example], count: int) -> list[int]:
    """Split by scene, or into stretches if there are too few scenes for that."""
    if sum(bool(len(example.labels)) for example in examples) < 2:
        raise UsageError("fewer than 2 frames have a target, so no fit can be judged. Label more frames.")
    folds = folds_by_scene(scenes_of(examples), count)
    if np.bincount(folds).max() > len(examples) * max(0.6, 1.4 / count):
        say("Warning: most frames show one scene, so stretches are held out. Other scenes may score lower.")
        folds = np.arange(len(examples)) * count // len(examples)
    return folds.tolist()


def warn_if_few(counts: Counts) -> None:
    if counts.targets < ENOUGH_TARGETS:
        say(
            f"Warning: too few labelled targets to trust these scores ({counts.targets} held out): "
            f"a few points of difference is chance. Label {ENOUGH_TARGETS} or more, in different scenes."
        )


def by_dataset(examples: Sequence[Example], pairs: Iterable[tuple[Example, T]]) -> dict[str, list[T]]:
    """Values gathered by their example's dataset, in the order of `examples`."""
    gathered = defaultdict(list)
    for example, value in pairs:
        gathered[example.dataset].append(value)
    return {one.dataset: gathered[one.dataset] for one in examples if one.dataset in gathered}


def score_cells(counts: Counts) -> list[str]:
    """The cells under `SCORE_TITLES`."""
    iou, pd, f1 = (
        f"{100 * share:.1f}" if counts.targets else UNDEFINED for share in (counts.iou, counts.pd, counts.f1)
    )
    false = f"{counts.fa * MILLION:.1f}", f"{counts.false_objects / counts.frames:.2f}"
    return [iou if counts.has_iou else UNDEFINED, pd, *false, f1]
