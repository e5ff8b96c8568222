"""Tell by its frames whether a file is one that the record knows, whatever became of its name or its time."""

import contextlib
import functools
import os
from dataclasses import dataclass, replace
from pathlib import Path

from dwmgipt_cli.compat.records import shows_its_detections
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.faults import OwnFault
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.clocks import starts_of
from dwmgipt_cli.readers.recordings import Source, Span, SpanReader, checksum, stamp_of
from dwmgipt_cli.runs.record import Record

# A video that was read while it grew may have had this many frames wrong at its end.
UNSURE_FRAMES = 16


def size_in(stamp: str) -> str:
    return stamp.partition(" ")[0]


@dataclass
class Identity:
    record: Record
    settings: Settings

    def first_change(self, source: Source) -> int | None:
        """The first frame that the source's file now has otherwise than the record; None for another file."""
        done = change = self.record.done(source)
        with contextlib.closing(SpanReader(self.settings.input)) as reader:
            first = next(self.record.frames_of(source, where="good"), None)
            if first and first.checksum is None and not shows_its_detections(self.record, source, reader):
                return None
            for frame in self.record.frames_of(source):
                picture = reader.picture(source, frame.number)
                if isinstance(picture, OwnFault):
                    raise picture
                is_read = not isinstance(picture, FrameError)
                if frame.error:
                    change = min(change, frame.number) if is_read else change
                elif isinstance(picture, FrameError) or frame.checksum not in (None, checksum(picture)):
                    is_at_end = frame.number >= max(done - UNSURE_FRAMES, done / 2)
                    is_trimmed = (
                        frame.number and not is_read and not any(reader.read(Span(source, frame.number)))
                    )
                    return min(change, frame.number) if is_at_end or is_trimmed else None
        return change

    @functools.cached_property
    def _vanished(self) -> dict[tuple[str, str], Source]:
        """The videos that are no longer where they were, by their stamps and by their names and sizes."""
        gone = (
            s for s in self.record.sources(only_videos=True) if s.stamp and not os.path.lexists(s.path or "")
        )
        return {
            key: source for source in gone if source.path for key in self._keys(source.path, source.stamp)
        }

    @staticmethod
    def _keys(path: Path, stamp: str) -> list[tuple[str, str]]:
        return [("", stamp), (path.name, size_in(stamp))]

    def moved(self, path: Path) -> Source | None:
        """The source of a video that was renamed, moved or copied to this path."""
        stamp = stamp_of(path) if self._vanished else ""
        for old in filter(None, map(self._vanished.get, self._keys(path, stamp))):
            source = replace(old, path=path, stamp=stamp)
            # The same pictures under another time of day are another recording.
            starts = starts_of(path, self.settings.input, self.settings.recording.tzinfo)
            is_unclaimed = self.record.source(old.id) == old and self.record.done(old)
            if is_unclaimed and (not starts or not old.start or old.start in starts):
                is_same = self.first_change(source) == self.record.done(old)
                return self.record.add_source(source) if is_same else None
        return None
