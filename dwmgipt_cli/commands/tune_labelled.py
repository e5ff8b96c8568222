"""The part of `dwmgipt tune` that fits to labelled frames, and judges the fit."""

import textwrap
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dwmgipt_cli.commands import fitting
from dwmgipt_cli.commands.experiment import print_result, warn_of_idle
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments.variants import method_of
from dwmgipt_cli.pipeline.presets import to_yaml
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.progress import progress, say
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.scoring.columns import markdown
from dwmgipt_cli.scoring.dataset import evenly_spread
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.tuning.examples import Example
from dwmgipt_cli.tuning.fitting import PARTS, Fitter, Goal, HeldOut, counts_of, parts_of
from dwmgipt_cli.tuning.reliability import Bin, reliability
from dwmgipt_cli.tuning.verdict import Verdict, changes, judge

# A fit costs about this many detections of each frame.
DETECTIONS_PER_FIT = 4
LEAST_FRAMES = 10
MOST_PIXELS = 1e9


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


def _fittable(parts: Sequence[str], start: Settings, frames: Sequence[fitting.Listed]) -> list[str]:
    """The parts that this detector has and these labels can fit. Flags that are left idle say so."""
    has_masks = any(one.pair.annotation.is_mask and one.pair.annotation.file for one in frames)
    kept = [part for part in parts if part in parts_of(start)]
    why = f"this detector has only {', '.join(parts_of(start))} to fit"
    if "outline" in kept and not has_masks:
        kept.remove("outline")
        why = "only masks can fit an outline"
    if not kept:
        raise UsageError(f"--fit {','.join(parts)}: {why}. Leave --fit out.")
    if len(kept) < len(parts) < len(PARTS):
        say(f"warning: --fit {','.join(part for part in parts if part not in kept)} has no effect, as {why}.")
    if kept == ["threshold"]:
        warn_of_idle(["stiffness", "augment", "weights"], "only the threshold is fitted")
    return kept


def _heading(examples: Sequence[Example], fitted: Settings, verdict: Verdict) -> str:
    names = ", ".join(dict.fromkeys(repr(example.dataset) for example in examples))
    text = f"`dwmgipt tune` on {len(examples)} frames of {names}: the fit {verdict.reason}.\n"
    if not verdict.use_fit:
        text += f"It is not in use:\n{textwrap.indent(to_yaml(fitted, only_changes=True), '    ')}"
    return text


def _verdict_text(
    verdict: Verdict, before: Sequence[Counts], after: Sequence[Counts], max_fa: float | None, out: Path
) -> str:
    grounds = (
        f"On {counted(len(after), 'held-out frame')} the fit {verdict.reason}: {changes(before, after)}."
    )
    if max_fa is not None and sum(after if verdict.use_fit else before, Counts()).fa > max_fa:
        grounds += " Fa stays above --max-fa."
    if verdict.use_fit:
        return f"Verdict: use the fit, with `dwmgipt detect --config {out}`. {grounds}"
    return f"Verdict: keep the starting preset, which {out} now holds. {grounds}"


def _held_out(fitter: Fitter, folds: Sequence[int], deadline: float, quiet: bool) -> list[HeldOut]:
    """The frames of as many folds as there is time for, and of more until one of them has a target."""
    held: list[HeldOut] = []
    lap = time.monotonic()
    for fold in progress(fitter.cross_validate(folds), len(set(folds)), unit="fold", quiet=quiet):
        held += fold
        took, lap = time.monotonic() - lap, time.monotonic()
        if lap + took > deadline and any(one.counts.targets for one in held):
            break
    return held


def fit_labelled(
    frames: list[fitting.Listed],
    start: Settings,
    parts: Sequence[str],
    max_fa: float | None,
    seconds: float,
    options: Mapping[str, Any],
) -> tuple[Settings, str, list[Bin]]:
    """Print the scores and the verdict. Return the settings to use, a heading for them, and the reliability.

    Those settings are never worse than the start, so that a script may use the file unread.
    """
    deadline, quiet = time.monotonic() + seconds, options["quiet"]
    goal = Goal(_fittable(parts, start, frames), options["stiffness"], options["augment"], max_fa)
    examples = _affordable(frames, start, seconds, options["folds"])
    folds = fitting.choose_folds(examples, options["folds"])

    fitter = Fitter(start, examples, goal)
    fitted = fitter.fit(examples)
    held = _held_out(fitter, folds, deadline, quiet)
    before, after = [fitter.counts_at_start(one.example) for one in held], [one.counts for one in held]
    verdict = judge(before, after, max_fa)

    bins = reliability([outcome for one in held for outcome in one.scored.verdicts])
    if not quiet:
        print_result(f"{_tables(examples, held, before, bins)}\n\nThe method is {method_of(start)}.")
    fitting.warn_if_few(sum(after, Counts()))
    if not (quiet and verdict.use_fit):
        say(_verdict_text(verdict, before, after, max_fa, options["out"]))
    return fitted if verdict.use_fit else start, _heading(examples, fitted, verdict), bins
