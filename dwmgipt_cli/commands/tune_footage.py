"""The part of `dwmgipt tune` that needs no labels: read the --empty footage, fit to it, and report."""

import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dwmgipt_cli import schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.stream import searched
from dwmgipt_cli.progress import progress, say
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.scoring.columns import MILLION, markdown
from dwmgipt_cli.scoring.dataset import evenly_spread
from dwmgipt_cli.scoring.footage import Position, pictures
from dwmgipt_cli.tuning.camera import Aim, CameraFit, Score
from dwmgipt_cli.tuning.completeness import Completeness
from dwmgipt_cli.tuning.trials import FRAME, Clip

# The footage is cut into this many clips, if their frames are then within these bounds.
CLIPS, CLIP_FRAMES = 8, (40, 150)
MOST_PIXELS = 6e8
# The targets to add to held-out footage, as stills and as movers, and the most for each of its frames.
STILL_TARGETS, MOVING_TARGETS, TARGETS_A_FRAME = 1000, 400, 10
# The fewest to add, and the fewest whose limits need no warning.
LEAST_TARGETS, ENOUGH_TARGETS = 16, 160
# What a frame of footage and an added target cost, in searches of one frame.
FRAME_COST, STILL_COST, MOVER_COST = 3.5, 3.0, 10.0


@dataclass(frozen=True)
class Footage:
    """The clips that there is time for, where each of their frames is from, and how many targets to add."""

    clips: list[Clip]
    positions: list[Position]
    targets: int


def _stretches(positions: Sequence[Position]) -> list[list[Position]]:
    """Each lies within one video, or one folder of stills."""
    count = len(positions)
    length = min(max(count / CLIPS, min(CLIP_FRAMES[0], count / 2), 1), CLIP_FRAMES[1])
    stretches = []
    for _, group in itertools.groupby(positions, lambda at: at.file.parent if at.index is None else at.file):
        own = list(group)
        ends = np.linspace(0, len(own), max(round(len(own) / length), 1) + 1).astype(int)
        stretches += [own[first:beyond] for first, beyond in itertools.pairwise(ends)]
    return stretches


def _seconds_a_frame(position: Position, start: Settings, ignore: Array | None) -> tuple[float, int]:
    """The time that one frame takes to search, and its pixels."""
    (picture,) = pictures([position], start.input)
    if isinstance(picture, str):
        raise UsageError(picture)
    searched(picture, start, ignore)  # The first call pays for imports.
    began = time.perf_counter()
    searched(picture, start, ignore)
    return time.perf_counter() - began, picture.pixels.size


def read_footage(
    positions: Sequence[Position], start: Settings, ignore: Array | None, seconds: float, *, quiet: bool
) -> Footage:
    """As much as these seconds of one core allow, evenly spread. Half of them at most go to the targets."""
    each, pixels = _seconds_a_frame(positions[0], start, ignore)
    wanted, cost = (MOVING_TARGETS, MOVER_COST) if start.track.enabled else (STILL_TARGETS, STILL_COST)
    searches = seconds / each
    targets = max(int(min(wanted, TARGETS_A_FRAME * len(positions), searches / 2 / cost)), LEAST_TARGETS)
    frames = min((searches - targets * cost) / FRAME_COST, MOST_PIXELS / pixels)
    stretches = _stretches(positions)
    stretches = evenly_spread(stretches, max(int(len(stretches) * frames / len(positions)), 2))
    stretches = [
        own[: max(int(frames / 2), CLIP_FRAMES[0] if start.track.enabled else 5)] for own in stretches
    ]
    used = list(itertools.chain(*stretches))
    if len(used) < len(positions):
        say(f"Warning: using {len(used)} of {len(positions)} frames, to keep within --budget and the memory.")
    read = []
    for picture in progress(pictures(used, start.input), len(used), label="reading", quiet=quiet):
        if isinstance(picture, str):
            raise UsageError(picture)
        read.append(picture)
    ends = itertools.accumulate(map(len, stretches), initial=0)
    return Footage(
        [Clip(read[first:beyond], first) for first, beyond in itertools.pairwise(ends)], used, targets
    )


def _frame_seconds(clips: Sequence[Clip], settings: Settings) -> float:
    times = ([one.time for one in clip.pictures if one.time is not None] for clip in clips)
    steps = np.concatenate([np.diff(own) for own in times])
    if settings.recording.rate or not (steps > 0).any():
        step = parse_frames(settings.input.frames).step
        return step / (settings.recording.rate or settings.track.video.rate)
    return float(np.median(steps[steps > 0]))


def _alarm_cells(score: Score, hours: float | None) -> list[str]:
    counts = score.counts
    cells = [str(counts.frames), f"{counts.false_objects / counts.frames:.3f}", f"{MILLION * counts.fa:.1f}"]
    return cells + ([str(score.false_tracks), f"{score.false_tracks / hours:.0f}"] if hours else [])


def _limit_cell(curve: Completeness, share: float) -> str:
    limit = curve.limit(share)
    text = np.format_float_positional(
        min(limit, curve.peaks[-1]), 3 if limit >= 100 else 2, fractional=False, trim="-"
    )
    return text if math.isfinite(limit) else f"over {text}"


def report(fit: CameraFit, start: Settings, footage: Footage) -> str:
    """The false alarms and the detection limits, before and after, and what was changed."""
    scores, hours = {"before": fit.before, "after": fit.after}, None
    titles = ["Held out", "Frames", "False/frame", "Fa ×10⁻⁶"]
    if fit.settings.track.enabled:
        hours = fit.after.counts.frames * _frame_seconds(footage.clips, fit.settings) / 3600
        titles += ["False tracks", "False tracks/hour"]
    alarms = markdown(titles, [[name, *_alarm_cells(score, hours)] for name, score in scores.items()])
    shares = {"9 in 10": 0.9, "Half": 0.5}
    limits = markdown(
        ["Size", *(f"{share}, {name}" for share in shares for name in scores)],
        [
            [
                f"{size} px",
                *(
                    _limit_cell(one.curves[size], share)
                    for share in shares.values()
                    for one in scores.values()
                ),
            ]
            for size in fit.after.curves
        ],
    )
    old, new = schema.flatten(start), schema.flatten(fit.settings)
    changes = [f"{key} from {old[key]:g} to {new[key]:g}" for key in old if new[key] != old[key]]
    if fit.spots is not None:
        changes.append(f"a mask over the {fit.spots.sum()} pixels where false detections recur")
    return (
        f"{alarms}\n\nThe faintest {'mover' if hours else 'target'} that is found, of {len(fit.after.found)} "
        f"added at random places.\nEach figure is a peak over the background, in the input's units.\n\n"
        f"{limits}\n\nChanged: {'; '.join(changes) or 'nothing, as no other setting does better'}."
    )


def warnings(fit: CameraFit, start: Settings, footage: Footage, aim: Aim) -> list[str]:
    counts, texts = fit.after.counts, []
    rate = "one false detection in 20 frames" if aim.max_fa is None else f"--max-fa {MILLION * aim.max_fa:g}"
    if fit.movers:
        texts.append(
            f"the footage is not empty: it plainly holds {counted(len(fit.movers), 'mover')}, the first from "
            f"{footage.positions[int(fit.movers[0][0, FRAME])]}. They are not counted as false, but "
            "fainter ones would be, and make the preset too strict. Use other footage if you have it."
        )
    if not aim.can_be_shown(counts):
        texts.append(
            f"the footage is too short to show {rate}, with {counted(counts.frames, 'frame')} held out, "
            "so the preset is no looser than the start. Give more footage."
        )
    if (area := fit.settings.targets.min_area) > start.targets.min_area:
        texts.append(
            f"to be rid of specks, the preset drops every detection of fewer than {area} pixels. "
            "If your targets can be that small, remove targets.min_area from it."
        )
    if footage.targets < ENOUGH_TARGETS:
        texts.append("so few targets were added that the limits are rough. Give more footage or --budget.")
    if not aim.is_met(counts):
        texts.append(
            f"the held-out footage stays above {rate}. It holds targets, or clutter that looks like them. "
            "See what `dwmgipt detect` marks in it, and choose other footage or an ignore mask."
        )
    return texts


def save_plot(fit: CameraFit, path: Path) -> None:
    from dwmgipt_cli.experiments.plots import save_limits

    panels = {
        size: {
            name: (score.curves[size].peaks, score.curves[size].shares, score.curves[size].limit(0.9))
            for name, score in (("before", fit.before), ("after", fit.after))
        }
        for size in fit.after.curves
    }
    save_limits(panels, path)
