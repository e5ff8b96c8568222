"""Bring a sequence's rows, masks and MOT text into line with its tracks."""

import contextlib
import itertools
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.selection import parse_frames
from dwmgipt_cli.pipeline.sequence import kept_detections
from dwmgipt_cli.runs.linking import Watch, tracks_at
from dwmgipt_cli.runs.rows import Row
from dwmgipt_cli.runs.sequences import StoredSequence
from dwmgipt_cli.runs.sources import SourceReader
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.tracking.mot import MotWriter, frames_held
from dwmgipt_cli.writers.atomic import atomic_path, write_atomic
from dwmgipt_cli.writers.layout import output_path
from dwmgipt_cli.writers.registry import OUTPUTS, Shown


def size_of(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except OSError:
        return None


class Publisher:
    """A row's detections say what its mask shows, unless the last run was cut short."""

    def __init__(self, sequence: StoredSequence, job: Job, watch: Watch, warn: Callable[[str], None]) -> None:
        self._sequence, self._record, self._job = sequence, sequence.record, job
        self._watch, self._warn = watch, warn
        self._reader = SourceReader(job.settings.input)

    def publish(self) -> None:
        sequence, settings = self._sequence, self._job.settings
        assert sequence.name is not None
        path, mark = output_path(self._job.out, "mot", sequence.name), sequence.mark("publish_from")
        has_mot = sequence.mot_bytes is not None and size_of(path) == sequence.mot_bytes
        if mark is None and has_mot:
            return
        length, held = sequence.length(), frames_held(settings.track)
        changed = length if mark is None else sequence.place_of(mark)
        # A change fills or opens gaps in the lines before it, and those are filled from frames before them.
        kept = max(changed - held, 0) if has_mot else 0
        start, numbers = max(kept - held, 0), parse_frames(settings.input.frames)
        # Outputs that earlier runs saved must follow the tracks too.
        kinds = [kind for kind in self._record.fact("kinds") if OUTPUTS[kind].of_detections]
        redraw_all = self._record.fact("interrupted", False)
        first = numbers.start + kept * numbers.step
        with contextlib.closing(self._reader), atomic_path(path) as temporary, temporary.open("wb") as file:
            if kept:
                _copy_lines_before(first, path, file)
            mot = MotWriter(file, settings.track, numbers[start:], first)
            for place, row in enumerate(self._watch(sequence.rows(start), length - start, "writing"), start):
                if place >= changed:
                    row = self._updated(row, place, kinds, redraw=redraw_all)
                tracks = {found.track or 0: (found, found.confidence) for found in row.detections}
                mot.add(sequence.camera_at(place), tracks)
            mot.flush()
        sequence.update(publish_from=None, mot_bytes=size_of(path))
        self._record.commit()

    def _updated(self, row: Row, place: int, kinds: list[str], *, redraw: bool) -> Row:
        if (candidates := row.candidates()) is None:
            return row
        tracks = tracks_at(self._sequence, place)
        new = replace(row, detections=kept_detections(candidates, tracks, self._sequence.first_id or 1))
        before, after = ([replace(found, track=None) for found in each.detections] for each in (row, new))
        if redraw or before != after:
            source = self._record.source_named(row.source)
            shown = Shown(
                new.detections, candidates.mask(tracks), lambda: self._reader.read(source, row.index)
            )
            for kind in kinds:
                self._redraw(kind, row.name, shown)
        if new != row:
            self._record.set_detections(new)
        return new

    def _redraw(self, kind: str, name: str, shown: Shown) -> None:
        path, encode = output_path(self._job.out, kind, name), OUTPUTS[kind].of_detections
        try:
            if encode and os.path.isfile(path):  # noqa: PTH113, as Path's raises on a long name
                write_atomic(path, encode(shown))
        except FrameError as error:
            self._warn(f"the {kind} of {name} stays as it was, without the latest tracks: {error}")


def _copy_lines_before(number: int, path: Path, file: BinaryIO) -> None:
    with path.open("rb") as old:
        file.writelines(itertools.takewhile(lambda line: int(line.partition(b",")[0]) <= number, old))
