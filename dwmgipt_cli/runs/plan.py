"""What is left to do: the frames that are new, changed or failed, or whose outputs are missing."""

# ruff: noqa: PTH116, as pathlib would double the time that a run takes to find that nothing is new.

import contextlib
import functools
import os
import stat
from collections.abc import Generator, Iterator
from dataclasses import replace

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.sequence import Content, with_hints
from dwmgipt_cli.pipeline.temporal import reach
from dwmgipt_cli.readers.frames import frame_name, read_first
from dwmgipt_cli.readers.listing import Listing, is_still
from dwmgipt_cli.readers.sequences import attempted, chosen_frames
from dwmgipt_cli.runs.folder import remove_frame, remove_outputs
from dwmgipt_cli.runs.naming import Namer
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.rows import Row, Source, stamp_of
from dwmgipt_cli.runs.waiting import Still, Waiting
from dwmgipt_cli.runs.work import Job, Task
from dwmgipt_cli.writers.layout import RECORD, output_file
from dwmgipt_cli.writers.registry import FRAME_KINDS, OUTPUTS

Kinds = tuple[str, ...]


class Plan:
    """Enters the listed files in the record, and leaves in the listing those with work left.

    `skipped` counts the frames found done; `has_recordings` says that some file holds several.
    """

    def __init__(self, listing: Listing, record: Record, job: Job) -> None:
        self.listing, self.record, self.job = listing, record, job
        self.skipped, self.has_recordings = 0, False
        self._reach = reach(job.settings) if job.settings.track.enabled else 0
        self.waiting = Waiting(record, self._reach)
        self._kinds = job.frame_kinds
        self._saved_kinds = [kind for kind in record.fact("kinds") if kind in FRAME_KINDS]
        self._needs_shape = "coco" in job.kinds
        namer = Namer(listing, record, job.settings.input, any_case=(job.out / RECORD.upper()).exists())
        self._forget_removed_failures()
        for entry in listing:
            source = self._refreshed(namer.source_for(entry))
            if done := self._frames_done(source):
                self.skipped += done
                self.has_recordings |= done > 1
                listing.discard(entry.path)
            else:
                self._schedule(source)
        self.waiting.spare_orphans()
        # Names are settled before any output bears them.
        record.commit()

    def _refreshed(self, source: Source) -> Source:
        """Drop the results of a file that has changed. Those of a file that is gone are kept."""
        stamp = stamp_of(source.path)
        if stamp in (source.stamp, ""):
            return source
        remove_outputs(self.record, self.job.out, source.name)
        self.record.drop_rows(source.name)
        source = replace(source, stamp=stamp, frames=None)
        self.record.put_source(source)
        return source

    def _forget_removed_failures(self) -> None:
        for source in self.record.failed_sources():
            if source.path not in self.listing and not os.path.lexists(source.path):
                if self._reach and self.record.row(source.name):
                    self.waiting.outdate_neighbours(source)
                self.record.drop_rows(source.name, only_failed=True)
                self.record.drop_source_if_empty(source.name)

    def _frames_done(self, source: Source) -> int:
        """The number of a file's frames, if nothing is left that can be done for them; otherwise 0."""
        lacking = "error != ''" + " OR height ISNULL" * self._needs_shape
        query = f"SELECT number, suffix, {lacking} FROM frames WHERE source = ?"
        count, is_whole = 0, True
        for index, suffix, is_lacking in self.record.db.execute(query, (source.name,)):
            count += 1
            is_whole = (
                is_whole and not is_lacking and not self._missing(frame_name(source.name, index), suffix)
            )
        if is_whole and count == source.frames:
            return count
        is_lost = not os.path.lexists(source.path)
        query = "SELECT count(*) FROM frames WHERE source = ? AND error = ''"
        return self.record.value(query, source.name) if is_lost else 0

    def _schedule(self, source: Source) -> None:
        settings = self.job.settings
        if settings.track.enabled:
            self.record.republish(source.name)
        if self._reach and is_still(source.path, settings.input):
            row = self.record.row(source.name)
            self.waiting.add(source)
            if row is None or (row.error and not isinstance(self._read(source), FrameError)):
                self.waiting.outdate_neighbours(source)
            self.record.put_source(replace(source, frames=1))
            self.listing.discard(source.path)

    def _missing(self, name: str, suffix: str) -> Kinds:
        return tuple(kind for kind in self._kinds if not self._has(kind, name, suffix))

    def _has(self, kind: str, name: str, suffix: str) -> bool:
        try:
            status = os.stat(output_file(self.job.out, kind, name, suffix))
        except OSError:
            return False
        # A power cut can leave a file empty.
        return stat.S_ISREG(status.st_mode) and (status.st_size > 0 or OUTPUTS[kind].may_be_empty)

    def _to_write(self, name: str, *, is_outdated: bool = False) -> Kinds | None:
        """The outputs that a frame needs; None if it is done."""
        row = self.record.row(name)
        if row is None or row.error:
            return self._kinds
        if is_outdated:
            return tuple(k for k in self._saved_kinds if k in self._kinds or self._has(k, name, row.suffix))
        missing = self._missing(name, row.suffix)
        return missing if missing or (self._needs_shape and row.shape is None) else None

    def _read(self, source: Source) -> Content:
        return attempted(functools.partial(read_first, source.path, self.job.settings.input))

    def tasks(self) -> Generator[Task, None, None]:
        for entry in self.listing:
            source = self.record.source_at(entry.path)
            assert source is not None
            yield from self._tasks_in_file(source)
        for stretch in self.waiting.stretches():
            frames = (self._still(still) for still in stretch)
            for (name, kinds), content, hint in with_hints(
                frames, self.job.settings, self.job.ignore, _is_wanted
            ):
                yield Task(name, None, content, kinds or (), hint)

    def _still(self, still: Still) -> tuple[tuple[str, Kinds | None], Content]:
        source, kinds = still.source, None
        if still.is_waiting:
            kinds = self._to_write(source.name, is_outdated=self.waiting.is_outdated(source))
            if kinds is None:
                self.waiting.remove(source)
        if kinds is None and not source.is_intact():
            return (source.name, None), FrameError("the file has changed or gone since it was done.")
        return (source.name, kinds), self._read(source)

    def _tasks_in_file(self, source: Source) -> Iterator[Task]:
        faults: list[FrameError] = []
        frames = self._frames_in(source, faults)
        if self._reach:
            pictures = ((key, content) for key, content in frames if content is not None)
            for (index, kinds), content, hint in with_hints(
                pictures, self.job.settings, self.job.ignore, _is_wanted
            ):
                yield Task(source.name, index, content, kinds or (), hint)
        else:
            for (index, kinds), picture in frames:
                if kinds is not None:
                    yield Task(source.name, index, picture or source.path, kinds)
        yield from (Task(source.name, None, fault) for fault in faults)

    def _frames_in(
        self, source: Source, faults: list[FrameError]
    ) -> Iterator[tuple[tuple[int | None, Kinds | None], Content | None]]:
        """Each frame's index and outputs to write, with its content if that is needed here."""
        count, index = 0, None
        try:
            with contextlib.closing(chosen_frames(source.path, self.job.settings.input)) as frames:
                for index, read in frames:
                    count += 1
                    kinds = self._to_write(frame_name(source.name, index))
                    self.skipped += kinds is None
                    self.has_recordings |= index is not None
                    # A lone image is left for a worker to decode.
                    is_needed = self._reach or (kinds is not None and index is not None)
                    yield (index, kinds), attempted(read) if is_needed else None
        except FrameError as error:
            faults.append(error)
            return
        if index is not None:
            self.record.drop_row(source.name)  # an earlier fault of the whole file
        self.record.put_source(replace(source, frames=count))

    def keep(self, row: Row) -> bool:
        """Enter a frame's outcome in the record, unless what is there is better. Return whether it counts."""
        source, old = self.record.source_named(row.source), self.record.row(row.name)
        assert source is not None
        is_still_among_others = bool(self._reach) and row.index is None
        was_done = old is not None and not old.error
        counts = not (row.error and was_done and not os.path.lexists(source.path))
        if row.error and counts:
            remove_frame(self.job.out, self._saved_kinds, row.name)
        elif old and was_done and is_still_among_others and self.waiting.is_outdated(source):
            self.skipped = max(self.skipped - 1, 0)
        elif old and was_done:
            # Only outputs were missing, and its neighbours may have gone since.
            row = replace(row, extra=old.extra)
        if counts and row != old:
            self.record.add(row, source)
        if is_still_among_others:
            self.waiting.remove(source)
        self.record.commit_if_due()
        return counts


def _is_wanted(key: tuple[object, Kinds | None]) -> bool:
    return key[1] is not None
