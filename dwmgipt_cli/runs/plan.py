"""What is left to do: the frames that are new, changed or failed, or whose outputs are missing."""

import contextlib
import os
from collections.abc import Generator, Iterator
from dataclasses import replace

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.frames import frame_name, frames_of
from dwmgipt_cli.runs.folder import remove_outputs
from dwmgipt_cli.runs.listing import Listing
from dwmgipt_cli.runs.naming import Namer, stamp_of
from dwmgipt_cli.runs.record import Record, Row, Source
from dwmgipt_cli.runs.work import Job, Task
from dwmgipt_cli.writers.layout import RECORD, output_path


class Plan:
    """Enters the listed files in the record, and leaves in the listing those with work left."""

    def __init__(self, listing: Listing, record: Record, job: Job) -> None:
        self.listing, self.record, self.job = listing, record, job
        self.skipped = 0
        namer = Namer(listing, record, any_case=(job.out / RECORD.upper()).exists())
        for entry in listing:
            source = self._refreshed(namer.source_for(entry))
            if source.frames and source.frames == sum(map(self._is_done, record.rows_of(source.name))):
                self.skipped += source.frames
                listing.discard(entry.path)
        self._forget_removed_failures()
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
                self.record.drop_rows(source.name, only_failed=True)
                self.record.drop_source_if_empty(source.name)

    def _is_done(self, row: Row | None) -> bool:
        if row is None or row.error:
            return False
        paths = (output_path(self.job.out, kind, row.name, row.suffix) for kind in self.job.frame_kinds)
        try:
            # A power cut can leave a file empty.
            return all(path.stat().st_size for path in paths)
        except OSError:
            return False

    def tasks(self) -> Generator[Task, None, None]:
        for entry in self.listing:
            source = self.record.source_at(entry.path)
            assert source is not None
            self.record.drop_rows(source.name, only_failed=True)
            try:
                yield from self._tasks_of(source)
            except FrameError as error:
                yield Task(source.name, None, error)

    def _tasks_of(self, source: Source) -> Iterator[Task]:
        count = 0
        with contextlib.closing(frames_of(source.path, self.job.settings.input)) as frames:
            for index, read in frames:
                count += 1
                if self._is_done(self.record.row(frame_name(source.name, index))):
                    self.skipped += 1
                elif index is None:
                    yield Task(source.name, None, source.path)
                else:
                    try:
                        yield Task(source.name, index, read())
                    except FrameError as error:
                        yield Task(source.name, index, error)
        self.record.put_source(replace(source, frames=count))
