"""What the commands that score or run experiments share."""

import json
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dwmgipt_cli.commands.options import PATH, F, Finite, jobs_option, quiet_option, together
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments.experiment import Experiment
from dwmgipt_cli.experiments.folder import PLOT_FORMATS, check_folder, write_folder, write_noisy_frames
from dwmgipt_cli.experiments.runner import VariantRun, run_variants
from dwmgipt_cli.experiments.variants import Variant, saved_variants, with_noise
from dwmgipt_cli.extras import require
from dwmgipt_cli.progress import say
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.scoring.columns import MILLION
from dwmgipt_cli.scoring.dataset import Pair, evenly_spread, open_dataset
from dwmgipt_cli.scoring.labels.parsing import without_suffix
from dwmgipt_cli.scoring.metrics import RocOptions, Row
from dwmgipt_cli.scoring.pairing import partners
from dwmgipt_cli.scoring.roc import SCALINGS
from dwmgipt_cli.stopping import Stopped, stop_on_signals

ROC_FLAGS = ("at_fa", "auc_fa", "scaling")


def _plot_formats(_context: click.Context, _option: click.Parameter, text: str) -> list[str]:
    named = {part.strip().lower() for part in text.split(",")}
    if named != {"none"} and not named <= set(PLOT_FORMATS):
        raise click.BadParameter(f"choose among {', '.join(PLOT_FORMATS)}, with commas between, or none.")
    return [suffix for suffix in PLOT_FORMATS if suffix in named]


def warn_of_idle(names: Collection[str], reason: str) -> None:
    """Say which of these parameters of the running command were given, although they have no effect."""
    context = click.get_current_context()
    for parameter in context.command.params:
        name = str(parameter.name)
        if name in names and context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            flag = "/".join([parameter.opts[-1], *parameter.secondary_opts])
            say(f"warning: {flag} has no effect, as {reason}.")


def check_labels_or_none(truth: Path | None, no_targets: bool) -> None:
    if truth and no_targets:
        raise UsageError("--truth LABELS names targets, so it cannot go with --no-targets. Leave one out.")


def _fa_option(flag: str, default: float, meaning: str) -> Callable[[F], F]:
    return click.option(
        flag,
        type=Finite(0, MILLION, min_open=True),
        default=round(default * MILLION),
        callback=lambda _context, _option, value: value / MILLION,
        metavar="FA",
        help=f"{meaning}, per million pixels.",
        show_default=True,
    )


def _count_option(flag: str, default: int, text: str) -> Callable[[F], F]:
    kind = click.IntRange(min=0)
    return click.option(flag, type=kind, default=default, metavar="N", show_default=True, help=text)


label_options = together(
    click.option(
        "--truth",
        type=PATH,
        metavar="LABELS",
        help="Masks, or a file or folder of boxes or points. A DATASET's own are found without it.",
    ),
    click.option(
        "--split",
        type=PATH,
        metavar="LIST",
        help="Use only the frames or sequences named in this text file, such as img_idx/test.txt or test.",
    ),
    click.option(
        "--pair-by",
        type=click.Choice(["name", "position"]),
        help="Whether the labels' frame numbers are the images' names or positions. [default: what fits]",
    ),
)

scoring_options = together(
    label_options,
    click.option("--no-targets", is_flag=True, help="No frame has a target, so there are no labels."),
    _fa_option("--at-fa", RocOptions.at_fa, "The equal Fa at which Pd and IoU are read off the ROC"),
    _fa_option("--auc-fa", RocOptions.auc_fa, "Where the AUC's range of Fa ends"),
    click.option(
        "--scaling",
        type=click.Choice(["auto", *SCALINGS]),
        default="auto",
        help="How each map is scaled before the ROC's common threshold. [default: auto, the best by AUC]",
    ),
    click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table."),
    jobs_option,
)

experiment_options = together(
    click.argument("dataset", type=PATH),
    click.option(
        "-o",
        "--out",
        required=True,
        type=click.Path(file_okay=False, path_type=Path),
        metavar="OUT",
        help="The folder for tables, plots and finished work.",
    ),
    click.option("--sample", type=click.IntRange(min=1), metavar="N", help="Use N evenly spread frames."),
    click.option(
        "--noise",
        type=Finite(0, 255),
        multiple=True,
        metavar="SIGMA",
        help="Repeat it with Gaussian noise of this many grey levels. May be given again.",
    ),
    _count_option("--seed", 0, "Seeds the noise."),
    _count_option("--examples", 2, "Plot the maps of N evenly spread frames."),
    click.option(
        "--show", multiple=True, metavar="FRAME", help="Plot this frame's maps instead. May be given again."
    ),
    click.option("--by-sequence", is_flag=True, help="Add tables and curves for each folder or video."),
    click.option(
        "--plots",
        default=",".join(PLOT_FORMATS),
        callback=_plot_formats,
        metavar="FORMATS",
        show_default=True,
        help="The formats of the plots, or none.",
    ),
    click.option("--overwrite", is_flag=True, help="Do finished work again."),
    scoring_options,
    quiet_option,
)


def _announce(outcome: VariantRun, reported: set[tuple[str, str]], quiet: bool) -> None:
    """Say that a variant is done. A damaged frame is reported once, and not again for each variant."""
    label = outcome.variant.label
    failures = [(name, trial) for name, trial in outcome.trials.items() if isinstance(trial, str)]
    for name, error in failures:
        if (name, error) not in reported:
            say(f"{label}: {name} failed: {error}")
    reported.update(failures)
    if not quiet:
        counts = ((outcome.reused, "reused"), (len(failures), "failed"))
        details = "".join(f", {count} {what}" for count, what in counts if count)
        say(f"{label}: {counted(len(outcome.trials), 'frame')}{details}")


def _plots(experiment: Experiment, out: Path, formats: Sequence[str]) -> list[Row]:
    if not formats:
        return []
    try:
        require("matplotlib", "report", "plotting")
    except UsageError as error:
        say(f"The tables are complete, but {error}")
        return []
    from dwmgipt_cli.experiments.plots import save_plots

    return save_plots(experiment, out, formats)


def _named_frames(names: Sequence[str], pairs: Sequence[Pair]) -> list[str]:
    frames, found = {pair.name for pair in pairs}, list[str]()
    for name in names:
        if not (match := partners([name if name in frames else without_suffix(name)], frames)):
            raise UsageError(
                f"--show {name}: this is not the name of one labelled frame, such as {pairs[0].name}."
            )
        found += match.values()
    return found


def run_experiment(
    kind: str,
    variants: Sequence[Variant],
    *,
    dataset: Path,
    out: Path,
    sample: int | None,
    noise: Sequence[float],
    seed: int,
    truth: Path | None,
    split: Path | None,
    pair_by: str | None,
    no_targets: bool,
    at_fa: float,
    auc_fa: float,
    scaling: str,
    as_json: bool,
    quiet: bool,
    by_sequence: bool,
    plots: Sequence[str],
    examples: int,
    show: Sequence[str],
    save_noisy: bool = False,
    maps: Sequence[str] = (),
    ablated: Sequence[Variant] = (),
    varied: str = "",
    **running: Any,
) -> None:
    """Run what is not yet done, write the folder and print its table. Takes all of `experiment_options`.

    The `ablated` variants are left out of the noise tables.
    """
    check_labels_or_none(truth, no_targets)
    reading = variants[0].settings.input
    if any(variant.settings.input.frames != reading.frames for variant in variants):
        raise UsageError(
            "the rows differ in 'input.frames', and must score the same frames. Give it with --set."
        )
    labelled = open_dataset(
        dataset, reading, truth=truth, split=split, pair_by=pair_by, no_targets=no_targets
    )
    for note in labelled.notes:
        say(note)
    sampled, names = evenly_spread(labelled.pairs, sample), [pair.name for pair in labelled.pairs]
    scored = {pair.name for pair in sampled}
    shown = _named_frames(show, labelled.pairs) or [pair.name for pair in evenly_spread(sampled, examples)]
    pairs = [pair for pair in labelled.pairs if pair.name in scored or pair.name in shown]
    if no_targets:
        warn_of_idle(ROC_FLAGS, "there is no ROC curve without targets")
    if not any(noise):
        warn_of_idle(["seed", "save_noisy"], "there is no --noise")
    if show:
        warn_of_idle(["examples"], "--show names the frames")
    if len({name.rpartition("/")[0] for name in scored}) == 1:
        warn_of_idle(["by_sequence"], "these frames are all of one sequence")
    saved = saved_variants(maps, variants, names, noise, running["jobs"])
    for name in dict.fromkeys(one.name for one in saved):
        if lacking := sorted(set(noise) - {0, *(one.noise for one in saved if one.name == name)}):
            say(
                f"warning: {name} has no row under noise {lacking[0]:g}. --save-noisy writes those frames; "
                f"add your maps of them with --maps {name}@{lacking[0]:g}=FOLDER."
            )
    remarks = [f"Split: {split}."] * bool(split) + labelled.notes
    remarks += dict.fromkeys(
        f"The detections of {one.name} are {one.saved.results.mask_source}." for one in saved if one.saved
    )
    options = RocOptions(at_fa, auc_fa, scaling)
    experiment = Experiment(
        kind, dataset, scored, len(names), seed, options, labelled.labels, remarks, by_sequence, varied
    )
    reported: set[tuple[str, str]] = set()
    variants = [*with_noise([*variants, *saved], noise), *ablated]
    try:
        with stop_on_signals() as check_for_signal:
            earlier_plots = check_folder(out, dataset)
            if save_noisy:
                write_noisy_frames(out, pairs, reading, noise, seed)
            for outcome in run_variants(
                variants, pairs, out / "work", seed=seed, shown=shown, tell=None if quiet else say, **running
            ):
                check_for_signal()
                experiment.add(outcome)
                _announce(outcome, reported, quiet)
            summary = experiment.summary(_plots(experiment, out, plots))
            write_folder(out, experiment, summary, earlier_plots)
    except Stopped as stop:
        say(f"The experiment was {stop}")
        raise SystemExit(stop.status) from None
    except OSError as error:
        raise UsageError(
            f"{error.filename or out}: cannot be written ({error.strerror}). Check -o and the free space."
        ) from None
    if as_json or not quiet:
        print_result(json.dumps(summary) if as_json else experiment.markdown())
    if reported:
        raise SystemExit(1)


def print_result(text: str) -> None:
    # As bytes, so that a redirected table is UTF-8 whatever the locale.
    click.echo(text.encode(errors="backslashreplace"))
