"""Keep a sequence's annotated video up to date. A frame whose source has gone stays as it was filmed."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.selection import parse_frames
from dwmgipt_cli.runs.linking import Watch
from dwmgipt_cli.runs.publish import size_of
from dwmgipt_cli.runs.rows import Row
from dwmgipt_cli.runs.sequences import StoredSequence
from dwmgipt_cli.runs.sources import SourceReader
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.writers.annotated import Annotated, Painter
from dwmgipt_cli.writers.layout import output_path
from dwmgipt_cli.writers.mp4 import STRETCH, Mp4

# What a frame of the video is drawn from.
_SHOWN = "detections || stamp"
_FROM_POSITION = "frames.sequence = ?1 AND frames.position >= ?2"


class Film:
    def __init__(self, sequence: StoredSequence, job: Job, watch: Watch, warn: Callable[[str], None]) -> None:
        assert sequence.name is not None
        self._sequence, self._record, self._watch, self._warn = sequence, sequence.record, watch, warn
        self._settings, self._numbers = job.settings.track.video, parse_frames(job.settings.input.frames)
        self._path, self._is_asked = (
            output_path(job.out, "annotated", sequence.name),
            "annotated" in job.kinds,
        )
        self._reader = SourceReader(job.settings.input)
        self._is_intact = functools.lru_cache(maxsize=2 * STRETCH)(self._look_for)
        self._unchanged = self._black = 0

    def update(self) -> None:
        sequence, exists = self._sequence, bool(size_of(self._path))
        mark = sequence.mark("film_from") if exists else ""
        if mark is None or not (exists or self._is_asked):
            return
        with contextlib.closing(self._reader):
            self._shape = self._first_shape()
            if self._shape and (exists or any(self._is_intact(row.source) for row in sequence.rows())):
                self._painter = Painter(self._shape, self._settings)
                size = self._painter.height, self._painter.width
                with contextlib.closing(Mp4(self._path, *size, self._rate())) as video:
                    self._continue(video, mark)
            else:
                self._warn(f"{self._path}: the video cannot be drawn, as its source has changed or gone.")
        if self._unchanged:
            self._warn(f"{self._path}: frames whose source has gone keep their earlier boxes and ids.")
        if self._black:
            self._warn(
                f"{self._path}: {self._black} frames cannot be drawn, as their source has changed or gone."
            )
        sequence.update(film_from=None)
        self._record.commit()

    def _look_for(self, name: str) -> bool:
        source = self._record.source_named(name)
        return bool(source and source.is_intact())

    def _first_shape(self) -> tuple[int, ...] | None:
        for row in self._sequence.rows():
            if known := row.shape or ((candidates := row.candidates()) and candidates.shape):
                return known
            if (pixels := self._pixels(row)) is not None:
                return pixels.shape
        return None

    def _rate(self) -> float:
        """Mean frames a second, if the source has times."""
        first, last = self._sequence.good_row(), self._sequence.good_row(last=True)
        if not first or not last or first.time is None or last.time is None or last.time <= first.time:
            return self._settings.rate
        frames = self._sequence.place_of(last.position) - self._sequence.place_of(first.position)
        return frames / (last.time - first.time)

    def _first_outdated(self, mark: str, filmed: int) -> int:
        """The place of the first frame that the video lacks, or that can now be drawn better."""
        query = f"""
            SELECT source, place, shown = {_SHOWN} FROM frames JOIN sources ON name = source
            LEFT JOIN filmed USING (sequence, position) WHERE {_FROM_POSITION} ORDER BY frames.position
        """
        place = self._sequence.place_of(mark)
        for source, old_place, is_same in self._record.db.execute(query, (self._sequence.id, mark)):
            if place != old_place or place >= filmed or (not is_same and self._is_intact(source)):
                break
            self._unchanged += not is_same
            place += 1
        return min(place, filmed)

    def _continue(self, video: Mp4, mark: str) -> None:
        sequence, length = self._sequence, self._sequence.length()
        kept = self._first_outdated(mark, video.length)
        if kept == length == video.length:
            return
        begun = kept % STRETCH
        if not video.is_continuable:
            kept = 0
        elif all(self._is_intact(row.source) for row in itertools.islice(sequence.rows(kept - begun), begun)):
            kept -= begun
        video.write(kept, self._frames(video, kept, length))
        db = self._record.db
        db.execute("DELETE FROM filmed WHERE sequence = ? AND place >= ?", (sequence.id, kept))
        query = f"""
            REPLACE INTO filmed SELECT ?1, position, ?3 + row_number() OVER (ORDER BY position) - 1, {_SHOWN}
            FROM frames JOIN sources ON name = source WHERE {_FROM_POSITION}
        """
        db.execute(query, (sequence.id, sequence.position_at(kept), kept))

    def _frames(self, video: Mp4, kept: int, length: int) -> Iterator[Any]:
        start = max(kept - self._settings.trail, 0)
        for place, row in enumerate(self._watch(self._sequence.rows(start), length - start, "video"), start):
            pixels, old = None if place < kept else self._pixels(row), None
            if place >= kept and pixels is None and not row.error:
                query = "SELECT place FROM filmed WHERE sequence = ? AND position = ?"
                old_place = self._record.value(query, self._sequence.id, row.position)
                old = None if old_place is None else video.old_frame(old_place)
                self._black += old is None
            number = self._numbers.start + place * self._numbers.step
            label = str(number) if row.time is None else f"{number}  {row.time:.2f} s"
            shape = (row.shape or self._shape or ()) if pixels is None else pixels.shape
            frame = Annotated(label, shape, self._sequence.camera_at(place), row.detections)
            if place >= kept and old is None:
                yield self._painter.draw(frame, pixels)
                continue
            self._painter.remember(frame)
            if old is not None:
                yield old

    def _pixels(self, row: Row) -> Array | None:
        with contextlib.suppress(FrameError):
            return None if row.error else self._reader.read(self._record.source_named(row.source), row.index)
        return None
