"""Enter the listed files in the record: which are new, which have changed, and where each one belongs."""

import contextlib
import functools
import itertools
import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.faults import OwnFault
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.chunks import GONE, Frame, Job
from dwmgipt_cli.readers.clocks import disagreement
from dwmgipt_cli.readers.recordings import Source, SpanReader, is_still, stamp_of
from dwmgipt_cli.record import checkpoints
from dwmgipt_cli.record.results import Mark, Record
from dwmgipt_cli.recordings.identity import Identity, size_in
from dwmgipt_cli.recordings.listing import Entry, Listing
from dwmgipt_cli.recordings.naming import Namer, name_recordings
from dwmgipt_cli.recordings.videos import Videos, in_time_order


@dataclass
class Plan:
    """`enter` marks the sources with work left, and rewinds each tracked recording to before its changes.

    `is_waiting` tells a file that is left for a later run, `remove_images` clears a source's frames, and
    `failed` gets each frame that failed before and still would.
    """

    record: Record
    job: Job
    warn: Callable[[str], None]
    is_waiting: Callable[[Path], bool] = lambda _: False
    remove_images: Callable[[Source], None] = lambda _: None
    failed: Callable[[Frame], None] = lambda _: None
    _failures: list[Frame] = field(default_factory=list)
    _changes: dict[int, Mark] = field(default_factory=dict)

    def enter(self, listing: Listing, *, any_case: bool = False) -> None:
        record, settings = self.record, self.job.settings
        self._identity = Identity(record, settings)
        self._namer = Namer(listing, record, settings, self._identity.is_copy, any_case=any_case)
        self.videos = Videos(record, settings, self.warn, self.remove_images)
        self._has_intact = functools.cache(lambda each: any(map(Source.is_intact, record.sources_in(each))))
        to_join: dict[int, list[tuple[Source, bool, bool]]] = defaultdict(list)
        for entry in listing.without(record.is_finished):
            try:
                self._enter_file(entry, listing, to_join)
            except OwnFault as fault:
                # Nothing is known of the file, so it stays out of the record until a run can read it.
                listing.discard(entry.path)
                self.failed(Frame(Source(entry.stem, entry.path), 0, None, str(fault)))
        self._settle_removed(listing)
        for recording, files in to_join.items():
            self._join(recording, files)
        # A new copy of a damaged file may have taken the place of its failed frames.
        for frame in self._failures:
            if frame.number < record.done(frame.source):
                self.failed(frame)
        for recording, mark in list(self._changes.items()) if settings.track.enabled else ():
            self._rewind(recording, mark)
        for stored in record.recordings(only_todo=True):
            record.update_recording(stored.id, is_open=True)
        name_recordings(record)
        record.set_listed(listing.paths())
        if settings.recording.start and record.recordings(only_todo=True) and len(record.recordings()) > 1:
            self.warn(
                "every recording is taken to begin at recording.start. For one after another, add --join."
            )
        # The names are committed before any output is written under them.
        record.commit()

    def _enter_file(
        self, entry: Entry, listing: Listing, to_join: dict[int, list[tuple[Source, bool, bool]]]
    ) -> None:
        record, settings = self.record, self.job.settings
        source = self._namer.known(entry)
        if not source and (source := self._identity.moved(entry.path)):
            self._namer.follow(source)
        if source and self._has_recovered(source):
            self._drop(source)
            source = None
        is_changed = source is None or stamp_of(entry.path) not in (source.stamp, "")
        is_waiting = is_changed and self.is_waiting(entry.path)
        if is_waiting and (source or not settings.recording.join):
            listing.discard(entry.path)
            return
        is_reused = False
        if source and is_changed:
            source, is_reused = self._changed(source, entry)
        if source:
            self._resume(source)
        elif (still := is_still(entry.path, settings.input)) or not settings.recording.join:
            add = self._add_still if still else self.videos.add
            if not is_waiting:
                add(self._new_source(entry, is_reused, still=still))
        else:
            source = record.add_source(self._new_source(entry, is_reused, still=False))
            to_join[source.recording].append((source, is_reused, is_waiting))

    def _has_recovered(self, source: Source) -> bool:
        """Whether a video that failed as a whole can now be read. It is then entered as a new file."""
        failure = next(self.record.frames_of(source, where="failed"), None)
        if source.is_still or failure is None or any(self.record.frames_of(source, where="good")):
            return False
        return self._identity.checksum_of(source, failure.number) is not None

    def _settle_removed(self, listing: Listing) -> None:
        """Forget a removed file of which every frame failed. One that was not finished is reported."""
        for source in self.record.unfinished_sources():
            if source.path and (os.path.lexists(source.path) or source.path in listing):
                continue
            done = self.record.done(source)
            if done and not any(self.record.frames_of(source, where="good")):
                if not any(frame.error == GONE for frame in self.record.frames_of(source)):
                    self._drop(source)
            elif done != source.frames and source.path:
                self.record.add_todo(source)

    def _drop(self, source: Source) -> None:
        self.remove_images(source)
        self.record.drop(source)
        self._note(source, 0)

    def _note(self, source: Source, number: int) -> None:
        """A source has changed at this frame, so the tracker may have to go back."""
        if not source.is_still:
            checkpoints.invalidate(self.record, source, number)
            return
        mark = source.position, number
        self._changes[source.recording] = min(mark, self._changes.get(source.recording, mark))

    def _new_source(self, entry: Entry, is_reused: bool, *, still: bool) -> Source:
        settings, name = self.job.settings, self._namer.new_name(entry, is_reused=is_reused)
        start = self._identity.start_of(entry.path, is_still=still)
        if start and (text := disagreement(entry.path, start, settings.recording.rules)):
            self.warn(f"{entry.path}: {text}")
        source = Source(name, entry.path, stamp_of(entry.path), still, start, position=natural_key(name))
        return replace(
            source,
            recording=self._namer.recording_of(source),
            frames=1 if still else None,
            opening=None if still or not settings.track.enabled else self._identity.checksum_of(source, 0),
        )

    def _add_still(self, source: Source) -> Source:
        source = self.record.add_source(source)
        self.record.add_todo(source)
        self._note(source, 0)
        return source

    def _join(self, recording: int, files: list[tuple[Source, bool, bool]]) -> None:
        """Enter a folder's new videos in time order, up to the first that is still being written."""
        record, placed = self.record, []
        for source, _, _ in files:
            record.forget(source)
        last = next((each.position for each in record.last_sources(recording, 1)), "")
        files.sort(key=lambda file: file[0].stamp.split()[1:])
        ordered = in_time_order([source for source, _, _ in files], last, self.job.settings)
        for source, (_, is_reused, is_waiting) in zip(ordered, files, strict=True):
            position = source.position
            if is_reused and position < last:
                # A recorder that reuses a name has written this file last, whatever the name says.
                before, written_at = last.partition("\x03")[0], source.stamp.split()[1]
                position = f"{before}\x03{written_at}{natural_key(source.name)}"
            placed.append((replace(source, id=0, position=position), is_waiting))
        placed.sort(key=lambda pair: pair[0].position)
        for source, _ in itertools.takewhile(lambda pair: not pair[1], placed):
            self.videos.add(source)

    def _changed(self, source: Source, entry: Entry) -> tuple[Source | None, bool]:
        """The source as it goes on, or None if the file is a new one; and whether its name was in use."""
        record, current = self.record, replace(source, stamp=stamp_of(entry.path))
        first = next(record.frames_of(source, where="good"), None)
        has_found = any(record.frames_of(source, where="found"))
        # An older record has no checksums. If it has no detections either, searching afresh loses nothing.
        if first is None or (first.checksum is None and not has_found):
            self._drop(source)
            return None, False
        change = self._identity.first_change(current)
        is_as_long = size_in(current.stamp) == size_in(source.stamp)
        if change == record.done(source) and (source.is_still or is_as_long):
            return record.add_source(current), False
        if source.is_still and self._has_intact(source.recording):
            if has_found:
                self.warn(f"{entry.path}: the file has changed. Its earlier detections are in replaced.csv.")
            record.keep_replaced(source)
            self._drop(source)
            return None, False
        if change is not None and not source.is_still:
            return self._grown(source, current, change), False
        self.warn(f"{entry.path}: this is another file than before. The earlier results are kept too.")
        record.retire(record.add_source(source))
        stored = record.recording(source.recording)
        if stored.kind == "stills":
            # A camera that numbers its stills afresh has begun a new recording.
            record.update_recording(stored.id, kind=f"stills {stored.id}")
        return None, True

    def _grown(self, old: Source, source: Source, change: int) -> Source:
        """A video has grown, or was mended or cut short, from the frame `change` on."""
        record, is_shorter = self.record, int(size_in(source.stamp)) < int(size_in(old.stamp))
        if change < record.done(old):
            if is_shorter:
                text = "the file was cut short. Its lost detections are in replaced.csv."
                self.videos.warn_of_count(old, text)
                record.keep_replaced(old, change)
                self.remove_images(old)
            # Frames that are searched again stay until then, so that their tracks keep their ids.
            is_kept = self.job.settings.track.enabled and not is_shorter
            if is_kept and any(record.frames_of(old, change, where="good")):
                record.add_revisit(old, change)
            else:
                record.drop(old, change)
            self._note(old, change)
        return self.videos.add(replace(source, frames=None, most=None))

    def _resume(self, source: Source) -> None:
        """Mark a known file that has frames left, or failed ones that may now succeed."""
        record, failures = self.record, list(self.record.frames_of(source, where="failed"))
        is_left = record.done(source) != source.frames
        if not self.job.settings.track.enabled:
            if is_left or failures:
                record.add_todo(source)
            return
        stored = record.recording(source.recording)
        if is_left or stored.is_open:
            record.add_todo(source)
        if is_left and (checkpoint := checkpoints.latest(record, source.recording)) and not checkpoint.state:
            self._note(source, record.done(source))
        with contextlib.closing(SpanReader(self.job.settings.input)) as reader:
            for frame in failures if source.frames is not None else ():
                if not isinstance(reader.picture(source, frame.number), FrameError):
                    record.add_todo(source)
                    self._note(source, frame.number)
                    if not source.is_still:
                        record.add_revisit(source, frame.number)
                    return
                self._failures.append(frame)

    def _rewind(self, recording: int, mark: Mark) -> None:
        """Go back to the last checkpoint before a changed still, if the stills after it can be read."""
        record, latest = self.record, checkpoints.latest(self.record, recording)
        if latest is None or (mark > (latest.position, latest.number) and not latest.state):
            return
        # The first stills of a recording are compared with later ones, so they change together.
        place = record.place_of(recording, mark)
        kept = checkpoints.latest(record, recording, place if place > self.job.overlap[0] else 0)
        start = kept.position if kept else ""
        if not all(each.is_intact() for each in record.sources_in(recording, start) if each.position > start):
            for source in record.sources_in(recording, mark[0], only_todo=True):
                if source.position <= latest.position and not record.done(source):
                    record.forget(source)
                    self._add_still(self._apart(source))
        elif kept != latest:
            checkpoints.drop(record, recording, kept.taken if kept else -1)
            for source in record.last_sources(recording, 1):
                record.add_todo(source)

    def _apart(self, source: Source) -> Source:
        """A late still whose successors have gone goes at the end of another recording."""
        self.videos.warn_of_count(source, "this came after later files were done, so it is tracked apart.")
        stored = self.record.recording(source.recording)
        for number in itertools.count(1):
            other = self.record.recording_for(stored.folder, stored.origin, f"{stored.kind} late {number}")
            if all(last.position < source.position for last in self.record.last_sources(other, 1)):
                break
        return replace(source, recording=other)
