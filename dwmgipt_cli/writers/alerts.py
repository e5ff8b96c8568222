"""A line of JSON for each event as it happens, with a picture of the target."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import numpy as np

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.result import TrackEvent
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.writers.encode import write_image
from dwmgipt_cli.writers.layout import output_path
from dwmgipt_cli.writers.overlay import draw_overlay, visible
from dwmgipt_cli.writers.tracks import TrackSink

SNAPSHOT_NAME = re.compile(r".*@track\d+\.png", re.DOTALL)


def print_line(file: TextIO, fields: dict[str, object]) -> None:
    file.write(f"{json.dumps(fields, separators=(',', ':'))}\n")
    file.flush()


class AlertSink:
    """Takes one recording's frames. With no `out` there are no snapshots."""

    def __init__(self, file: TextIO, out: Path | None, settings: Settings, earlier: Iterable[Frame]) -> None:
        """`earlier` are the frames before, whose events have been told but whose tracks may go on."""
        self._file, self._out, self._is_told = file, out, True
        self._tracks = TrackSink(settings, happened=self._alert)
        for frame in earlier:
            self._tracks.add(frame)

    def add(self, frame: Frame) -> None:
        self._is_told, self._latest = frame.is_repeated, frame
        self._tracks.add(frame)

    def close(self) -> None:
        self._tracks.close()

    def _alert(self, event: TrackEvent, frame: Frame) -> None:
        if self._is_told:
            return
        # Every event has `time` and `clock`, if only as null. The other keys depend on its kind.
        fields = {k: v for k, v in event._asdict().items() if v is not None or k in ("time", "clock")}
        if self._out:
            fields["snapshot"] = str(self._snapshot(self._out, event.track, frame).absolute())
        print_line(self._file, fields)

    def _snapshot(self, out: Path, track: int, frame: Frame) -> Path:
        name = frame.name.replace("/", "@").encode()[-200:].decode(errors="ignore")
        path = output_path(out, "snapshots", f"{name}@track{track}")
        # The frame of an event that began in an earlier run has no picture, so the latest one stands in.
        shown = frame if isinstance(frame.picture, Picture) else self._latest
        blank = np.zeros(frame.shape or (1, 1), np.uint8)
        pixels = visible(shown.picture) if isinstance(shown.picture, Picture) else blank
        write_image(path, draw_overlay(pixels, [found for found in shown.detections if found.track == track]))
        return path
