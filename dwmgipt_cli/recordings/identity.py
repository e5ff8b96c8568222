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
from dwmgipt_cli.readers.clocks import Start, starts_of
from dwmgipt_cli.readers.frames import recorded_at
from dwmgipt_cli.readers.recordings import Source, Span, SpanReader, checksum, stamp_of
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.recordings.repeats import UNSURE_FRAMES


def size_in(stamp: str) -> str:
    return stamp.partition(" ")[0]


@dataclass
class Identity:
    record: Record
    settings: Settings

    def first_change(self, source: Source) -> int | None:
        """The number of the first frame that differs from the record; None if this is another file."""
        done = change = self.record.done(source)
        with contextlib.closing(SpanReader(self.settings.input)) as reader:
            first = next(self.record.frames_of(source, where="good"), None)
            if first and first.checksum is None and not shows_its_detections(self.record, source, reader):
                return None
            failures = [frame.number for frame in self.record.frames_of(source, where="failed")]
            is_damaged = has_match = False
            for frame in self.record.frames_of(source):
                picture = reader.picture(source, frame.number)
                if isinstance(picture, OwnFault):
                    raise picture
                if frame.error:
                    change = change if isinstance(picture, FrameError) else min(change, frame.number)
                elif isinstance(picture, FrameError):
                    if not any(reader.read(Span(source, frame.number + 1))):
                        return min(change, frame.number) if has_match else None
                    # The file was damaged after it was searched, so its recorded results still stand.
                    is_damaged = True
                elif frame.checksum in (None, checksum(picture)):
                    has_match = True
                elif not is_damaged:
                    # Frames may be wrong near a failure, and at the end of a file that was still growing.
                    is_at_end = frame.number >= max(done - UNSURE_FRAMES, done / 2)
                    if not (is_at_end or (failures and frame.number >= failures[0] - UNSURE_FRAMES)):
                        return None
                    change = min(change, frame.number)
        return change if has_match else None

    def is_copy(self, old: Source, path: Path) -> bool:
        """Whether the file at `path` is the one that a source had elsewhere."""
        stamp = stamp_of(path)
        if stamp == old.stamp or size_in(stamp) != size_in(old.stamp):
            return stamp == old.stamp
        return self.first_change(replace(old, path=path, stamp=stamp)) == self.record.done(old)

    def start_of(self, path: Path, *, is_still: bool) -> Start | None:
        """Stills are many, so their metadata is read only if their names do not settle the time."""
        rules = self.settings.recording.rules
        named = starts_of(path, None, rules) if is_still else []
        if len(named) != 1 or named[0].resolution > 1:
            named = starts_of(path, recorded_at(path, self.settings.input), rules)
        return named[0] if named else None

    def checksum_of(self, source: Source, number: int) -> int | None:
        """Of the frame as its file has it now; None if it cannot be read."""
        with contextlib.closing(SpanReader(self.settings.input)) as reader:
            picture = reader.picture(source, number)
        return None if isinstance(picture, FrameError) else checksum(picture)

    @functools.cached_property
    def _vanished(self) -> dict[tuple[str, str], Source]:
        """The videos that are no longer where they were, by their stamps and by their names and sizes."""
        videos = (each for each in self.record.sources(only_videos=True) if each.stamp)
        gone = ((each, path) for each in videos if (path := each.path) and not os.path.lexists(path))
        return {key: source for source, path in gone for key in self._keys(path, source.stamp)}

    @staticmethod
    def _keys(path: Path, stamp: str) -> list[tuple[str, str]]:
        return [("", stamp), (path.name, size_in(stamp))]

    def moved(self, path: Path) -> Source | None:
        """The source of a video that was renamed, moved or copied to this path."""
        stamp = stamp_of(path) if self._vanished else ""
        for old in filter(None, map(self._vanished.get, self._keys(path, stamp))):
            source = replace(old, path=path, stamp=stamp)
            # The same pictures under another time of day are another recording.
            start = self.start_of(path, is_still=False)
            is_unclaimed = self.record.source(old.id) == old and self.record.done(old)
            # The two readings of the hour that the clocks repeat count as one.
            is_same_time = not start or not old.start or abs(old.start.clock - start.clock) in (0, 3600)
            if is_unclaimed and is_same_time:
                is_same = self.first_change(source) == self.record.done(old)
                return self.record.add_source(source) if is_same else None
        return None
