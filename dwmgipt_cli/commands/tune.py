"""dwmgipt tune"""

import contextlib
import importlib.util
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from dwmgipt_cli import schema
from dwmgipt_cli.commands import fitting, tune_footage
from dwmgipt_cli.commands.experiment import print_result, warn_of_idle
from dwmgipt_cli.commands.options import PATH, Finite, chosen_settings, jobs_option
from dwmgipt_cli.commands.tune_labelled import fit_labelled
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.experiments.variants import with_ignore_mask_found
from dwmgipt_cli.extras import require
from dwmgipt_cli.pipeline.presets import to_yaml
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.progress import say
from dwmgipt_cli.readers.images import ignored_pixels
from dwmgipt_cli.scoring.columns import MILLION
from dwmgipt_cli.tuning.camera import Aim, CameraFit, CameraFitter
from dwmgipt_cli.tuning.fitting import PARTS
from dwmgipt_cli.workers.machine import available_cores
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.encode import encode_image

# The share of --budget that the searches of --empty footage are planned to take. A mask makes them slower.
PLANNED = 0.5


def _parts(text: str) -> list[str]:
    parts = list(dict.fromkeys(part.strip() for part in text.split(",")))
    if not set(parts) <= set(PARTS):
        raise UsageError(f"--fit {text}: choose among {', '.join(PARTS)}, with commas between.")
    return parts


def _check_outputs(paths: Sequence[Path | None], plot: Path | None, overwrite: bool) -> None:
    for path in filter(None, paths):
        if any(folder.is_file() for folder in path.parents):
            raise UsageError(f"{path}: cannot be written, as a part of its path is a file. Choose another.")
        if path.exists() and not overwrite:
            raise UsageError(f"{path} exists. Choose another name, or pass --overwrite.")
    if plot:
        if plot.suffix not in (".png", ".svg", ".pdf"):
            raise UsageError(f"--plot {plot}: end the name in .png, .svg or .pdf.")
        require("matplotlib", "report", "plotting")


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[Path]:
    try:
        yield path
    except OSError as error:
        raise UsageError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None


def _write_preset(out: Path, heading: str, settings: Settings) -> None:
    comment = textwrap.indent(heading, "# ", lambda _: True).replace("# \n", "#\n")
    with _writing(out):
        write_atomic(out, f"{comment}\n{to_yaml(settings, only_changes=True)}".encode())


def _fit_footage(
    frames: Sequence[fitting.Listed], start: Settings, aim: Aim, seconds: float, options: dict[str, Any]
) -> tuple[CameraFit, tune_footage.Footage]:
    quiet, jobs = options["quiet"], options["jobs"] or available_cores()
    ignore, positions = ignored_pixels(start.input), [one.pair.position for one in frames if one.is_empty]
    try:
        footage = tune_footage.read_footage(positions, start, ignore, PLANNED * seconds * jobs, quiet=quiet)
        return CameraFitter(start, footage.clips, ignore, aim, footage.targets, jobs, quiet).fit(), footage
    except FrameError as error:
        raise UsageError(f"--empty {', '.join(map(str, options['empty']))}: {error}") from None


def _write_camera(fit: CameraFit, heading: str, out: Path, mask_file: Path, plot: Path) -> str:
    """Write the preset, its mask and its plot, and return what to say of them."""
    settings, text = fit.settings, f"Use it with `dwmgipt detect --config {out}`."
    if fit.spots is not None:
        ignore = ignored_pixels(settings.input)
        with _writing(mask_file):
            write_atomic(mask_file, encode_image(fit.spots if ignore is None else fit.spots | ignore))
        settings = schema.changed(settings, {"input.ignore_mask": mask_file.name})
        text += f" Keep {mask_file.name} beside it, and tune again if you move the camera."
    _write_preset(out, heading, settings)
    if not importlib.util.find_spec("matplotlib"):
        return f"{text} The plot of the limits needs the 'report' extra."
    with _writing(plot):
        tune_footage.save_plot(fit, plot)
    return f"{text} {plot} plots the limits."


@click.command("tune")
@click.argument("datasets", metavar="[DATASET]...", nargs=-1, type=PATH)
@click.option(
    "-o",
    "--out",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The YAML file to write.",
)
@click.option("--moving", is_flag=True, help="Add movers to the --empty footage, and fit the tracking.")
@click.option(
    "--max-fa",
    type=Finite(0, MILLION),
    metavar="FA",
    help="Aim at the best Pd with at most FA false pixels per million. "
    "[default: with --empty, one false detection in 20 frames; otherwise the best F1 and IoU]",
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
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Where to draw the reliability plot or, with no DATASET, the detection limits.",
)
@click.option("--overwrite", is_flag=True, help="Replace the output files if they exist.")
@jobs_option
@fitting.fitting_options
def command(
    moving: bool, max_fa: float | None, budget: float, fit: str, plot: Path | None, **options: Any
) -> None:
    """Fit a preset to your camera, and score it before and after on frames held out from the fit.

    It needs no labels: give it --empty footage, in which nothing happens. Targets of known size and
    contrast are added to that, and it tells the faintest that the camera would find.

    A DATASET is frames or video with masks, boxes or points, to which the weights are fitted too.

    \b
    Examples:
      dwmgipt tune --empty calm_night.mp4 --moving -o camera.yaml
      dwmgipt tune harbour/ -o harbour.yaml --preset sea
      dwmgipt tune roof/ -o roof.yaml --empty calm_nights/ --max-fa 5 --budget 60
    """
    out, config, labelled, empty = (options[name] for name in ("out", "config", "datasets", "empty"))
    if not empty and (moving or not labelled):
        lack = "--moving needs" if moving else "give a labelled DATASET, or"
        raise UsageError(f"{lack} --empty FOOTAGE: frames or video in which nothing happens.")
    assignments = options["assignments"] + ("track.moving_only=true",) * moving
    start = with_ignore_mask_found(chosen_settings(options["preset"], config, assignments), config)
    limit, parts = None if max_fa is None else max_fa / MILLION, _parts(fit)
    if not labelled:
        idle = ["fit", "stiffness", "augment", "folds", "weights", "truth", "split", "pair_by"]
        warn_of_idle(idle, "there is no labelled DATASET")
    elif plot and not detector_for(start).is_calibrated:
        warn_of_idle(["plot"], "this method gives no calibrated confidence")
        plot = None
    mask_file, limits_plot = (out.with_name(f"{out.stem}-{name}.png") for name in ("mask", "limits"))
    limits_plot = limits_plot if labelled else plot or limits_plot
    _check_outputs([out, plot, *(mask_file, limits_plot) * bool(empty)], plot, options["overwrite"])

    frames, heading = fitting.list_frames(start, **options), ""
    seconds = budget / 2 if labelled and empty else budget
    if labelled:
        start, heading, bins = fit_labelled(frames, start, parts, limit, seconds, options)
        _write_preset(out, heading, start)
        if plot:
            from dwmgipt_cli.experiments.plots import save_reliability

            with _writing(plot):
                save_reliability([(b.confidence, b.real, b.candidates) for b in bins], plot)
    if empty:
        # If real targets have set the threshold, added ones must not overrule them for a few more hits.
        aim = Aim(limit, may_loosen=not labelled)
        camera, footage = _fit_footage(frames, start, aim, seconds, options)
        report = tune_footage.report(camera, start, footage)
        heading += f"`dwmgipt tune` on {len(footage.positions)} frames with no target.\n\n{report}\n"
        advice = _write_camera(camera, heading, out, mask_file, limits_plot)
        if not options["quiet"]:
            print_result(report)
            say(advice)
        for text in tune_footage.warnings(camera, start, footage, aim):
            say(f"Warning: {text}")
