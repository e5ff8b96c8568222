"""What a run has done, as counts and as run.json."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from dwmgipt_cli import __version__
from dwmgipt_cli.detectors.registry import describe_method
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.pipeline.recording_settings import parse_every, parse_line, parse_zones
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.runs.settings import network_digests
from dwmgipt_cli.runs.tables import totals
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.layout import SUMMARY, SUMMARY_FORMAT


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


@dataclass
class Counts:
    """`frames` to `tracks` are of the whole folder, and the others of this run alone."""

    frames: int = 0
    failed: int = 0
    detections: int = 0
    tracks: int | None = None
    processed: int = 0
    now_failed: int = 0
    waiting: int = 0
    seconds: float = 0.0
    has_videos: bool = False
    passed_over: Counter[str] = field(default_factory=Counter)


def write_summary(
    record: Record, settings: Settings, counts: Counts, started: str, given: Mapping[str, object]
) -> None:
    """`given` is what the command was given. The folder's totals are filled into `counts`."""
    counts.frames, counts.failed, counts.detections, seconds, old = totals(record)
    good, origins = counts.frames - counts.failed, record.clock_origins()
    summary = {
        "format": SUMMARY_FORMAT,
        "program": "dwmgipt",
        "version": __version__,
        **given,
        "directory": str(Path.cwd()),
        "preset": record.fact("preset"),
        "counts": {
            "frames": counts.frames,
            "ok": good,
            "failed": counts.failed,
            "detections": counts.detections,
            **({} if counts.tracks is None else {"tracks": counts.tracks}),
            "processed": counts.processed,
            "skipped": max(counts.frames - counts.processed, 0),
            "waiting": counts.waiting,
        },
        "passed_over": dict(sorted(counts.passed_over.items())),
        "times": {
            "started": started,
            "finished": now(),
            "seconds": round(counts.seconds, 3),
            "detection_seconds": round(seconds, 3),
        },
        "method": describe_method(settings, load_settings("paper")),
        "networks": network_digests(settings),
        "frames_by_version": ({record.fact("version"): old} if old else {}) | {__version__: good - old},
        "clocks": {
            each.name: ["setting"] if settings.recording.start else origins.get(each.id, [])
            for each in record.recordings()
        },
        "lines": [[a.real, a.imag, b.real, b.imag] for a, b in map(parse_line, settings.lines)],
        "zones": [
            {"name": name, "points": [[each.real, each.imag] for each in corners]}
            for name, corners in parse_zones(settings.zones)
        ],
        "every": parse_every(settings.every),
    }
    write_atomic(record.path.with_name(SUMMARY), f"{json.dumps(summary, indent=2)}\n".encode())
