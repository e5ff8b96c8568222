"""The last pass of a tracked run: link the whole record, and bring the outputs into line with the tracks.

The tracks depend on the record alone, so not on which worker or which run did a frame.
"""

import contextlib
import hashlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.names import as_text
from dwmgipt_cli.runs.folder import remove_frame
from dwmgipt_cli.runs.messages import Messages
from dwmgipt_cli.runs.progress import progress
from dwmgipt_cli.runs.record import Record, Row
from dwmgipt_cli.runs.sequences import TRACK_COLUMNS, Linked, LinkedSequence
from dwmgipt_cli.runs.sources import SourceReader
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.tracking.candidates import Candidates
from dwmgipt_cli.tracking.mot import MotWriter
from dwmgipt_cli.writers.annotated import Annotated, write_video
from dwmgipt_cli.writers.atomic import atomic_path
from dwmgipt_cli.writers.encode import write_image
from dwmgipt_cli.writers.layout import SEQUENCE_KINDS, TRACKS, output_path
from dwmgipt_cli.writers.overlay import draw_overlay
from dwmgipt_cli.writers.tables import write_table

T = TypeVar("T")


class TrackPass:
    """A row's detections say what its mask and overlay show, unless the last run was cut short."""

    def __init__(
        self, record: Record, job: Job, messages: Messages, check_signals: Callable[[], None]
    ) -> None:
        self.record, self.job, self.messages, self.check_signals = record, job, messages, check_signals
        self.reader = SourceReader(job.settings.input)
        # Outputs that earlier runs saved must follow the tracks too.
        self.kinds = record.fact("kinds")
        self.redraw_all = record.fact("interrupted", False)
        self.track_count = 0
        self.digests: dict[str, str] = {}
        self.earlier_digests = record.fact("sequences", {})
        self._taken: set[str] = set()

    def run(self) -> int:
        """Write tracks.csv and each sequence's files; return the number of tracks."""
        with contextlib.closing(self.reader):
            write_table(self.job.out / TRACKS, TRACK_COLUMNS, self._table())
        for name in self.earlier_digests.keys() - self.digests.keys():
            remove_frame(self.job.out, set(self.kinds) & set(SEQUENCE_KINDS), name)
        self.record.set_fact("sequences", self.digests)
        return self.track_count

    def _table(self) -> Iterator[tuple[object, ...]]:
        rows = self._watched(self.record.rows_by_sequence(), self.record.frame_count(), "tracking")
        for (folder, origin), group in itertools.groupby(rows, lambda pair: pair[0]):
            with contextlib.closing(LinkedSequence(self.track_count + 1)) as sequence:
                sequence.link((row for _, row in group), self.job.settings)
                if sequence.shape is None:
                    continue
                name = self._free_name(folder or as_text(Path(os.fsdecode(origin)).name) or "frames")
                self.track_count += sequence.track_count
                self.digests[name] = self._settle(sequence, name)
                self._film(sequence, name)
                yield from sequence.table(name)

    def _watched(self, items: Iterable[T], total: int, label: str) -> Iterator[T]:
        for item in progress(items, total, label=label, quiet=self.messages.quiet):
            self.check_signals()
            yield item

    def _free_name(self, plain: str) -> str:
        names = itertools.chain([plain], (f"{plain}~{number}" for number in itertools.count(2)))
        name = next(name for name in names if name.casefold() not in self._taken)
        self._taken.add(name.casefold())
        return name

    def _rows(self, sequence: LinkedSequence) -> Iterator[tuple[Linked, Row]]:
        for linked in sequence.frames():
            self.check_signals()
            row = self.record.row(linked.name)
            assert row is not None
            yield linked, row

    def _settle(self, sequence: LinkedSequence, name: str) -> str:
        """Update the rows and their pictures, and write the MOT text. Return a digest of it all."""
        digest = hashlib.sha256()
        with atomic_path(output_path(self.job.out, "mot", name)) as temporary, temporary.open("wb") as file:
            mot = MotWriter(file, self.job.settings.track)
            for linked, row in self._rows(sequence):
                row = self._updated(row, linked)
                found = zip(row.tracks, row.detections, strict=True)
                mot.add(linked.camera, {track: (target, target.confidence) for track, target in found})
                digest.update(f"{row.name} {linked.tracks}".encode() + (row.extra or b""))
            mot.flush()
        return digest.hexdigest()

    def _updated(self, row: Row, linked: Linked) -> Row:
        if not row.extra:
            return row
        candidates = Candidates.unpack(row.extra)
        detections = [candidates.detections[index] for index in linked.tracks]
        new = replace(row, detections=detections, tracks=list(linked.tracks.values()))
        if self.redraw_all or new.detections != row.detections:
            if mask := self._saved("mask", row):
                write_image(mask, candidates.mask(linked.tracks))
            if (overlay := self._saved("overlay", row)) and (pixels := self._pixels(row)) is not None:
                write_image(overlay, draw_overlay(pixels, detections))
        if new != row:
            self.record.set_detections(new)
        return new

    def _saved(self, kind: str, row: Row) -> Path | None:
        if kind not in self.kinds:
            return None
        path = output_path(self.job.out, kind, row.name)
        return path if os.path.isfile(path) else None  # noqa: PTH113, as Path's raises on a long name

    def _pixels(self, row: Row) -> Array | None:
        try:
            return self.reader.read(self.record.source_named(row.source), row.index)
        except FrameError as error:
            self.messages.warn(f"the tracks cannot be drawn on {row.name}: {error}")
            return None

    def _film(self, sequence: LinkedSequence, name: str) -> None:
        path, settings = output_path(self.job.out, "annotated", name), self.job.settings.track.video
        if "annotated" not in self.kinds or ("annotated" not in self.job.kinds and not path.exists()):
            return
        is_current = self.earlier_digests.get(name) == self.digests[name] and not self.redraw_all
        if is_current and path.exists() and path.stat().st_size:
            return
        assert sequence.shape is not None
        frames = (
            Annotated(
                str(linked.number) if row.time is None else f"{linked.number}  {row.time:.2f} s",
                None if row.error else self._pixels(row),
                linked.camera,
                dict(zip(row.tracks, row.detections, strict=True)),
            )
            for linked, row in self._watched(self._rows(sequence), sequence.frame_count, "video")
        )
        write_video(path, frames, sequence.shape, sequence.rate() or settings.rate, settings)
