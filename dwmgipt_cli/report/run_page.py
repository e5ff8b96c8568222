"""The page of a run of `detect`."""

import hashlib
import json
import os
import statistics
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from dwmgipt_cli import schema
from dwmgipt_cli.detectors.registry import describe_method
from dwmgipt_cli.pipeline.presets import Values, describe, load_settings
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.report import timeline
from dwmgipt_cli.report.clips import address_of
from dwmgipt_cli.report.gallery import Gallery, gather
from dwmgipt_cli.report.page import Budget, Page, PageRequest, reading, render, settings_in_use, size_of
from dwmgipt_cli.report.ranking import longest_first, ranked, spread
from dwmgipt_cli.report.review import Review, read_review
from dwmgipt_cli.report.run import Frame, Run, read_run
from dwmgipt_cli.report.sample import sample_of, stretches_of
from dwmgipt_cli.report.scene import frame_sizes, scene_of
from dwmgipt_cli.writers.layout import DETECTIONS, FRAMES, REPORT, SUMMARY, TRACKS

FAILURE_SHARE, TRACK_SHARE, ROW_SHARE = 0.1, 0.6, 0.4
MOST_INPUTS, MOST_CHANGES = 5, 6
SCRIPTS = (
    *("table", "panel", "scene", "viewer"),
    *("counters", "tracks", "marks", "clip", "player", "drawing", "estimate", "sample", "review"),
    "run",
)


def run_page(request: PageRequest) -> Page:
    run = read_run(request.out, needs_frames=bool(request.patterns))
    preset, changes = describe(run.settings, run.preset) if run.settings else ("", {})
    review = read_review(run.out, run.summary) if run.has_tracks else None
    with reading(run.out / SUMMARY):
        facts, figures = list(_facts(run, preset, changes)), list(_figures(run, review))
    chosen = request.matching(run.frames, lambda frame: frame.name)
    budget = Budget(request.megabytes)
    all_tracks, share = review.tracks if review else [], 1 if run.is_long else TRACK_SHARE
    plot, plot_rows = timeline.timeline(run.frames, all_tracks) if run.frames else ("", [])
    review_data = _review_data(run, review, request.path or run.out / REPORT) if review else {}
    budget.left -= len(plot) + size_of(review_data)
    failures = budget.take(run.failures, size_of, FAILURE_SHARE)
    tracks = budget.take(longest_first(all_tracks), size_of, share)
    if review:
        kept = {track.id for track in tracks}
        paths = ((number, review.paths[number]) for number in spread(sorted(kept)))
        review_data["tracks"] = [track for track in review.tracks if track.id in kept]
        review_data["paths"] = dict(budget.take(paths, size_of, share))
    listed = budget.take(ranked(chosen, [track.id for track in tracks]), size_of, ROW_SHARE)
    gallery = gather(run, listed, budget, quiet=request.quiet or run.is_long)
    data = {
        "command": request.command,
        "frames": sorted(listed),
        "frameCount": len(run.frames),
        "hasStoppingRule": _has_stopping_rule(run),
        "failures": failures,
        "review": review_data or None,
        "trackColours": timeline.TRACK_COLOURS,
        "crops": gallery.crops,
        "pictures": gallery.pictures,
        "plotEdges": (timeline.LEFT, timeline.RIGHT),
        "plotRows": plot_rows,
    }
    notes = [*run.notes, *(review.notes if review else ()), *_lost_inputs(gallery)]
    notes += _left_out(request, run, chosen, listed, (len(tracks), len(all_tracks)), gallery)
    if run.is_long:
        example = tracks[0].first_frame[:-2] if tracks else "NAME"
        notes.append(
            "The run is long, so the page has its tracks but not its single frames. "
            f"To step through some: `{request.command} --frames '{example}*' -o part.html`."
        )
    return render(
        "run.html",
        [f"{name}.js" for name in SCRIPTS],
        data,
        notes,
        title=request.title,
        kind="Detection run",
        figures=figures,
        facts=facts,
        plot=plot,
        review=review,
        has_all_tracks=review and len(tracks) == len(review.tracks),
        has_clips=bool(review and review.clips.found),
        failed_files=(len(failures), len(run.failures)),
        has_frames=bool(listed),
        has_contrast=any(found.contrast is not None for frame in listed for found in frame.found),
        has_temperature=any(found.temperature is not None for frame in listed for found in frame.found),
        preset=preset,
        settings=_sections(run.settings, changes) if run.settings else {},
    )


def _review_data(run: Run, review: Review, page: Path) -> dict[str, object]:
    """All but the tracks and their paths, which may not all fit."""
    clips = review.clips.found
    sizes, stretches = frame_sizes(run, (clip.first_frame for clip in clips)), stretches_of(clips)
    return {
        # The browser keeps the user's marks under this name.
        "folder": hashlib.sha256(os.fsencode(run.out.resolve())).hexdigest()[:16],
        "marks": review.marks,
        "header": review.header,
        "trackCount": len(review.tracks),
        "bars": review.bars,
        "countsHeader": review.counts_header,
        "counts": review.counts,
        "counters": [
            {"name": name, "points": points, "sample": sample_of(stretches, review.crossed[name])}
            for name, points in review.counters.items()
        ],
        "clips": [
            (address_of(run.out / clip.name, page), clip.start, clip.length, sizes.get(clip.first_frame))
            for clip in clips
        ],
        "frameCount": review.clips.frame_count,
        "stretchCount": len(stretches),
        "scene": scene_of(run, review, sizes),
    }


def _has_stopping_rule(run: Run) -> bool:
    """Older folders say "not converged" of every frame of a method that has no such test."""
    settings = run.settings
    is_ours = settings and settings.method == "dwmgipt" and settings.prior in ("learned", "salience")
    return any(frame.converged or (frame.iterations and not is_ours) for frame in run.frames)


def _detections(frames: Sequence[Frame]) -> int:
    return sum(len(frame.found) for frame in frames)


def _figures(run: Run, review: Review | None) -> Iterator[tuple[str, str]]:
    counts = run.summary["counts"] if run.is_long else {}
    yield "Frames", f"{counts.get('frames', len(run.frames)):,}"
    yield "Detections", f"{counts.get('detections', _detections(run.frames)):,}"
    if not run.is_long:
        yield "Frames with any", f"{sum(bool(frame.found) for frame in run.frames):,}"
    if review:
        yield "Tracks", f"{len(review.tracks):,}"
    yield "Failed", f"{counts.get('failed', sum(bool(frame.error) for frame in run.frames)):,}"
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
        yield "Method", describe_method(run.settings, load_settings("paper"))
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
            "The true frames need their files, as they were during the run."
        )


def _left_out(
    request: PageRequest,
    run: Run,
    chosen: Sequence[Frame],
    listed: Sequence[Frame],
    tracks: tuple[int, int],
    gallery: Gallery,
) -> Iterator[str]:
    if request.patterns:
        yield (
            f"The viewer and the tables of frames and detections cover the {len(chosen):,} of "
            f"{len(run.frames):,} frames that --frames chose. The summary and the plot cover them all."
        )
    parts = {
        "the rows of {:,} of {:,} frames": (len(listed), len(chosen)),
        "the longest {:,} of {:,} tracks": tracks,
        "pictures of {:,} of {:,} frames": (len(gallery.pictures), sum(not frame.error for frame in chosen)),
        "crops of {:,} of {:,} detections": (gallery.tried_crops, _detections(chosen)),
    }
    if kept := [text.format(part, whole) for text, (part, whole) in parts.items() if part < whole]:
        tables = ", ".join([FRAMES, *[TRACKS] * run.has_tracks])
        correcting = " A corrected tracks.csv can be had only from a page with every track."
        yield (
            f"To stay under {request.megabytes:g} MB, the page has {'; '.join(kept)}. It favours the most "
            "confident detections and an even spread of frames. For others, raise --max-size, "
            f"or choose them: `{request.command} --frames 'PATTERN' -o part.html`."
            + (f" Every row is in {tables} and {DETECTIONS}." if run.summary else "")
            + (correcting if tracks[0] < tracks[1] else "")
        )
