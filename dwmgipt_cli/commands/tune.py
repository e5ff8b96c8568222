"""dwmgipt tune"""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from dwmgipt_cli.commands import fitting
from dwmgipt_cli.commands.experiment import Finite, print_result
from dwmgipt_cli.commands.options import chosen_settings
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments.variants import with_ignore_mask_found
from dwmgipt_cli.extras import require
from dwmgipt_cli.pipeline.presets import to_yaml
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.runs.progress import progress, say
from dwmgipt_cli.scoring.columns import MILLION, markdown
from dwmgipt_cli.scoring.dataset import evenly_spread
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.tuning.cuts import best_cut
from dwmgipt_cli.tuning.examples import Example
from dwmgipt_cli.tuning.fitting import PARTS, Fitter, Goal, HeldOut, counts_of
from dwmgipt_cli.tuning.reliability import Bin, reliability
from dwmgipt_cli.writers.atomic import write_atomic

# A fit costs about this many detections of each frame, with the salience prior.
DETECTIONS_PER_FIT = 4
LEAST_FRAMES = 10
MOST_PIXELS = 1e9


def _parts(text: str) -> list[str]:
    parts = [part.strip() for part in text.split(",")]
    if not set(parts) <= set(PARTS):
        raise UsageError(f"--fit {text}: choose among {', '.join(PARTS)}, with commas between.")
    return parts


def _affordable(frames: list[fitting.Listed], start: Settings, seconds: float, folds: int) -> list[Example]:
    """As many frames as the time and the memory allow, evenly spread."""
    probes = fitting.read_examples(evenly_spread(frames, 3), start)
    counts_of(probes[0], start)  # The first call pays for imports.
    began = time.monotonic()
    pixels = sum(counts_of(probe, start).pixels for probe in probes) / len(probes)
    each = (
        (time.monotonic() - began)
        / len(probes)
        * (DETECTIONS_PER_FIT * (folds + 1) if detector_for(start).is_calibrated else 4)
    )
    count = max(LEAST_FRAMES, int(min(seconds / max(each, 1e-6), MOST_PIXELS / pixels)))
    if count < len(frames):
        say(f"Warning: using {count} of {len(frames)} frames, to keep within --budget and the memory.")
    return fitting.read_examples(evenly_spread(frames, count), start)


def _tables(
    examples: Sequence[Example], held: Sequence[HeldOut], before: Sequence[Counts], bins: list[Bin]
) -> str:
    rows = []
    paired = ((one.example, (old, one.counts)) for one, old in zip(held, before, strict=True))
    for dataset, pairs in fitting.by_dataset(examples, paired).items():
        for when, column in zip(("before", "after"), zip(*pairs, strict=True), strict=True):
            total = sum(column, Counts())
            rows.append([dataset, when, str(total.frames), str(total.targets), *fitting.score_cells(total)])
    tables = [markdown(["Held out", "Preset", "Frames", "Targets", *fitting.SCORE_TITLES], rows, (0, 1))]
    if bins:
        rows = [
            [f"{b.low:g}–{b.high:g}", str(b.candidates), f"{b.confidence:.2f}", f"{b.real:.2f}"] for b in bins
        ]
        tables.append(markdown(["Confidence", "Candidates", "Mean", "Real"], rows))
    return "\n\n".join(tables)


def _warn(before: Counts, after: Counts, max_fa: float | None) -> None:
    fitting.warn_if_few(after)
    if best_cut([before, after], max_fa) == 0:
        say("Warning: the fitted preset is no better on the held-out frames. Keep the starting one.")
    if max_fa is not None and after.fa > max_fa:
        say(f"Warning: on the held-out frames Fa is {after.fa * MILLION:.1f} per million, above --max-fa.")


def _check_outputs(out: Path, plot: Path | None, overwrite: bool) -> None:
    for path in (out, plot):
        if path and path.exists() and not overwrite:
            raise UsageError(f"{path} exists. Choose another name, or pass --overwrite.")
    if plot:
        if plot.suffix not in (".png", ".svg", ".pdf"):
            raise UsageError(f"--plot {plot}: end the name in .png, .svg or .pdf.")
        require("matplotlib", "report", "plotting")


@click.command("tune")
@click.option(
    "-o",
    "--out",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The YAML file to write.",
)
@click.option(
    "--max-fa",
    type=Finite(0, MILLION),
    metavar="FA",
    help="Aim at the best Pd with at most FA false pixels per million. [default: aim at the best IoU]",
)
@click.option(
    "--budget",
    type=Finite(0, min_open=True),
    default=300.0,
    metavar="SECONDS",
    show_default=True,
    help="Time to spend; a large dataset is sampled, and fewer folds are run, to keep to it.",
)
@click.option("--fit", default=",".join(PARTS), show_default=True, metavar="PARTS", help="The parts to fit.")
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the reliability plot here."
)
@click.option("--overwrite", is_flag=True, help="Replace the output files if they exist.")
@fitting.fitting_options
def command(
    out: Path, max_fa: float | None, budget: float, fit: str, plot: Path | None, **options: Any
) -> None:
    """Fit a preset to labelled frames, and score it before and after on frames held out from the fit.

    A DATASET is a folder with images/ and masks/. With the paper's prior or a baseline, only the
    threshold is fitted.

    \b
    Examples:
      dwmgipt tune harbour/ -o harbour.yaml --preset sea
      dwmgipt tune roof/ -o roof.yaml --empty calm_nights/ --max-fa 5 --budget 60
    """
    deadline = time.monotonic() + budget
    config, quiet = options["config"], options["quiet"]
    start = with_ignore_mask_found(chosen_settings(options["preset"], config, options["assignments"]), config)
    limit = None if max_fa is None else max_fa / MILLION
    goal = Goal(_parts(fit), options["stiffness"], options["augment"], limit)
    if not detector_for(start).is_calibrated and "threshold" not in goal.parts:
        raise UsageError(f"--fit {fit}: this method has only a threshold to fit. Leave --fit out.")
    _check_outputs(out, plot, options["overwrite"])
    frames = fitting.list_frames(options["datasets"], options["empty"], options["weights"])
    examples = _affordable(frames, start, budget, options["folds"])
    folds = fitting.choose_folds(examples, options["folds"])

    fitter = Fitter(start, examples, goal)
    fitted = fitter.fit(examples)
    names = ", ".join(dict.fromkeys(repr(example.dataset) for example in examples))
    text = f"# Fitted by `dwmgipt tune` on {len(examples)} frames of {names}.\n\n"
    try:
        write_atomic(out, (text + to_yaml(fitted, only_changes=True)).encode())
    except OSError as error:
        raise UsageError(f"{out}: cannot be written ({error.strerror}). Check -o.") from None

    held: list[HeldOut] = []
    before: list[Counts] = []
    lap = time.monotonic()
    for fold in progress(fitter.cross_validate(folds), len(set(folds)), unit="fold", quiet=quiet):
        held += fold
        before += [counts_of(one.example, start) for one in fold]
        took, lap = time.monotonic() - lap, time.monotonic()
        if lap + took > deadline:
            break
    bins = reliability([verdict for one in held for verdict in one.scored.verdicts])
    if not quiet:
        print_result(_tables(examples, held, before, bins))
        say(f"Wrote {out}; use it with `dwmgipt detect --config`.")
    _warn(sum(before, Counts()), sum((one.counts for one in held), Counts()), limit)
    if plot:
        from dwmgipt_cli.experiments.plots import save_reliability

        try:
            save_reliability([(b.confidence, b.real, b.candidates) for b in bins], plot)
        except OSError as error:
            raise UsageError(f"{plot}: cannot be written ({error.strerror}). Check --plot.") from None
