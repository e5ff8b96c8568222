"""The page of a run of `detect`."""

import json
import statistics
from collections.abc import Iterator, Sequence
from datetime import datetime

from dwmgipt_cli import schema
from dwmgipt_cli.pipeline.presets import Values, describe
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.report import timeline
from dwmgipt_cli.report.gallery import Gallery, gather
from dwmgipt_cli.report.page import (
    Budget,
    Page,
    PageRequest,
    reading,
    render,
    settings_in_use,
    size_of,
)
from dwmgipt_cli.report.ranking import longest_first, ranked
from dwmgipt_cli.report.run import Frame, Run, read_run
from dwmgipt_cli.writers.layout import DETECTIONS, FRAMES, SUMMARY, TRACKS

TRACK_SHARE, ROW_SHARE = 0.05, 0.4
MOST_INPUTS, MOST_CHANGES = 5, 6


def run_page(request: PageRequest) -> Page:
    run = read_run(request.out)
    preset, changes = describe(run.settings, run.preset) if run.settings else ("", {})
    with reading(run.out / SUMMARY):
        facts = list(_facts(run, preset, changes))
    chosen = request.matching(run.frames, lambda frame: frame.name)
    budget = Budget(request.megabytes)
    plot = timeline.timeline(run) if run.frames else ""
    budget.left -= len(plot)
    tracks = budget.take(longest_first(run.tracks or []), size_of, TRACK_SHARE)
    listed = budget.take(ranked(chosen, tracks), size_of, ROW_SHARE)
    gallery = gather(run, listed, budget, quiet=request.quiet)
    data = {
        "command": request.command,
        "frames": sorted(listed),
        "frameCount": len(run.frames),
        "tracks": None if run.tracks is None else sorted(tracks),
        "trackColours": timeline.TRACK_COLOURS,
        "crops": gallery.crops,
        "pictures": gallery.pictures,
        "plotEdges": (timeline.LEFT, timeline.RIGHT),
    }
    return render(
        "run.html",
        ("table.js", "scene.js", "viewer.js", "run.js"),
        data,
        [*run.notes, *_lost_inputs(gallery), *_left_out(request, run, chosen, listed, len(tracks), gallery)],
        title=request.title,
        kind="Detection run",
        figures=list(_figures(run)),
        facts=facts,
        plot=plot,
        has_frames=bool(listed),
        has_tracks=run.tracks is not None,
        has_contrast=any(found.contrast is not None for frame in listed for found in frame.found),
        has_temperature=any(found.temperature is not None for frame in listed for found in frame.found),
        preset=preset,
        settings=_sections(run.settings, changes) if run.settings else {},
    )


def _detections(frames: Sequence[Frame]) -> int:
    return sum(len(frame.found) for frame in frames)


def _figures(run: Run) -> Iterator[tuple[str, str]]:
    yield "Frames", f"{len(run.frames):,}"
    yield "Detections", f"{_detections(run.frames):,}"
    yield "Frames with any", f"{sum(bool(frame.found) for frame in run.frames):,}"
    if run.tracks is not None:
        yield "Tracks", f"{len(run.tracks):,}"
    yield "Failed", f"{sum(bool(frame.error) for frame in run.frames):,}"
    if seconds := [frame.seconds for frame in run.frames if frame.seconds is not None]:
        yield "Median s/frame", f"{statistics.median(seconds):.3g}"


def _spelt(value: object) -> str:
    return value if value and isinstance(value, str) else json.dumps(value)


def _sections(settings: Settings, changes: Values) -> dict[str, list[tuple[str, str, str, bool]]]:
    """By section: each setting's name, value and meaning, and whether it differs from the preset."""
    keys = schema.keys_of(Settings)
    sections: dict[str, list[tuple[str, str, str, bool]]] = {}
    for key, value in settings_in_use(schema.flatten(settings)).items():
        section, _, name = key.rpartition(".")
        sections.setdefault(section, []).append((name, _spelt(value), keys[key].doc, key in changes))
    return sections


def _first_few(texts: Sequence[str], most: int) -> str:
    return ", ".join(texts[:most]) + (f", and {len(texts) - most:,} more" if len(texts) > most else "")


def _facts(run: Run, preset: str, changes: Values) -> Iterator[tuple[str, str]]:
    if run.settings:
        yield "Method", run.settings.method
        yield "Preset", preset
        if config := run.summary.get("config"):
            yield "Config", config
        in_use = settings_in_use(schema.flatten(run.settings)).keys() - {"method"}
        if changed := [f"{key}={_spelt(value)}" for key, value in changes.items() if key in in_use]:
            yield "Changed", _first_few(changed, MOST_CHANGES)
    if run.summary:
        yield "Inputs", _first_few(run.summary["inputs"], MOST_INPUTS)
        yield "Saved", ", ".join(run.summary["save"]) or "none"
        finished = datetime.fromisoformat(run.summary["times"]["finished"])
        yield "Finished", f"{finished:%Y-%m-%d %H:%M %Z}, with dwmgipt {run.summary['version']}"


def _lost_inputs(gallery: Gallery) -> Iterator[str]:
    if gallery.lost:
        rebuilt = f" {gallery.rebuilt:,} of them are rebuilt from the background and target."
        yield (
            f"The input of {len(gallery.lost):,} of the frames tried could not be read. {gallery.lost[0]}"
            f"{rebuilt if gallery.rebuilt else ''} "
            "For the true frames, put the files back as they were, or run `dwmgipt detect` again."
        )


def _left_out(
    request: PageRequest,
    run: Run,
    chosen: Sequence[Frame],
    listed: Sequence[Frame],
    tracks: int,
    gallery: Gallery,
) -> Iterator[str]:
    if request.patterns:
        yield (
            f"The viewer and the tables of frames and detections cover the {len(chosen):,} of "
            f"{len(run.frames):,} frames that --frames chose. The summary and the plot cover them all."
        )
    parts = {
        "the rows of {:,} of {:,} frames": (len(listed), len(chosen)),
        "the longest {:,} of {:,} tracks": (tracks, len(run.tracks or [])),
        "pictures of {:,} of {:,} frames": (len(gallery.pictures), sum(not frame.error for frame in chosen)),
        "crops of {:,} of {:,} detections": (gallery.tried_crops, _detections(chosen)),
    }
    if kept := [text.format(part, whole) for text, (part, whole) in parts.items() if part < whole]:
        tables = ", ".join([FRAMES, *[TRACKS] * bool(run.tracks)])
        yield (
            f"To stay under {request.megabytes:g} MB, the page has {'; '.join(kept)}. It favours the most "
            "confident detections and an even spread of frames. For others, raise --max-size, "
            f"or choose them: `{request.command} --frames 'PATTERN' -o part.html`."
            + (f" Every row is in {tables} and {DETECTIONS}." if run.summary else "")
        )
