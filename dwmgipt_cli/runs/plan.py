"""Enter the listed files in the record: which are new, which have changed, and where each one belongs."""

import contextlib
import functools
import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.faults import OwnFault
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.chunks import GONE, Frame, Job
from dwmgipt_cli.readers.clocks import starts_of
from dwmgipt_cli.readers.recordings import Source, SpanReader, is_still, stamp_of
from dwmgipt_cli.runs import checkpoints
from dwmgipt_cli.runs.checkpoints import StoredCheckpoint
from dwmgipt_cli.runs.identity import Identity, size_in
from dwmgipt_cli.runs.listing import Entry, Listing
from dwmgipt_cli.runs.naming import Namer, name_recordings, recording_key
from dwmgipt_cli.runs.record import Mark, Record

# The sort key of a joined file begins with its clock, in this many characters.
CLOCK_DIGITS = 17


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
    _changes: dict[int, Mark] = field(default_factory=dict)

    def enter(self, listing: Listing, *, any_case: bool = False) -> None:
        record, settings = self.record, self.job.settings
        self._namer = Namer(listing, record, settings.input, any_case=any_case)
        self._identity = Identity(record, settings)
        self._is_edit = functools.cache(
            lambda recording: any(map(Source.is_intact, record.sources_in(recording)))
        )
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
        for recording, mark in list(self._changes.items()) if settings.track.enabled else ():
            self._rewind(recording, mark)
        for stored in record.recordings(only_todo=True):
            record.update_recording(stored.id, is_open=True)
        name_recordings(record)
        record.set_listed(listing.paths())
        if settings.recording.start and self._changes and len(record.recordings()) > 1:
            self.warn(
                "every recording is taken to begin at recording.start. For one after another, add --join."
            )
        # Names are settled before any output bears them.
        record.commit()

    def _enter_file(
        self, entry: Entry, listing: Listing, to_join: dict[int, list[tuple[Source, bool, bool]]]
    ) -> None:
        record, settings = self.record, self.job.settings
        source = self._namer.known(entry) or self._identity.moved(entry.path)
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
            if not is_waiting:
                self._add(self._new_source(entry, is_reused, still=still))
        else:
            source = record.add_source(self._new_source(entry, is_reused, still=False))
            to_join[source.recording].append((source, is_reused, is_waiting))

    def _has_recovered(self, source: Source) -> bool:
        """Whether a video that failed as a whole can now be read. It is then entered as a new file."""
        failure = next(self.record.frames_of(source, where="failed"), None)
        if source.is_still or failure is None or any(self.record.frames_of(source, where="good")):
            return False
        with contextlib.closing(SpanReader(self.job.settings.input)) as reader:
            return not isinstance(reader.picture(source, failure.number), FrameError)

    def _settle_removed(self, listing: Listing) -> None:
        """A removed file that only failed is forgotten. One that was not finished must fail, to say so."""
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
        if source.is_still or not self._is_late(source):
            self._note(source, 0)

    def _is_late(self, source: Source) -> bool:
        """Whether a later file of its recording has results."""
        later = self.record.sources_in(source.recording, source.position)
        return any(any(self.record.frames_of(each, where="good")) for each in later if each.id != source.id)

    def _note(self, source: Source, number: int) -> None:
        mark = source.position, number
        self._changes[source.recording] = min(mark, self._changes.get(source.recording, mark))

    def _new_source(self, entry: Entry, is_reused: bool, *, still: bool) -> Source:
        settings, name = self.job.settings, self._namer.new_name(entry, is_reused=is_reused)
        key = recording_key(name, entry.path, is_still=still, is_joined=settings.recording.join)
        starts = starts_of(entry.path, settings.input, settings.recording.tzinfo)
        source = Source(name, entry.path, stamp_of(entry.path), still, starts[0] if starts else None)
        recording = self.record.recording_for(*key)
        return replace(source, recording=recording, position=natural_key(name), frames=1 if still else None)

    def _add(self, source: Source) -> Source:
        source = self.record.add_source(source)
        self.record.add_todo(source)
        self._note(source, 0)
        return source

    def _join(self, recording: int, files: list[tuple[Source, bool, bool]]) -> None:
        """Put a folder's new videos in time order. None passes a file that is still being written."""
        record, settings, placed = self.record, self.job.settings, []
        for source, _, _ in files:
            record.forget(source)
        last = next((each.position for each in record.last_sources(recording, 1)), "0" * CLOCK_DIGITS)
        clock = last[:CLOCK_DIGITS]
        for source, is_reused, is_waiting in sorted(files, key=lambda file: file[0].stamp.split()[1:]):
            assert source.path
            # In the hour that the clocks repeat, a name that goes back in time belongs to the second pass.
            starts = starts_of(source.path, settings.input, settings.recording.tzinfo)
            start = next((each for each in starts if each.clock > float(clock)), source.start)
            # A file with no clock follows the one that was written before it.
            clock = f"{start.clock:0{CLOCK_DIGITS}.3f}" if start else clock
            position = clock + "~" * (start is None) + source.position
            if is_reused and position < last:
                # A name that comes round again says nothing of the order.
                position = f"{last.partition(chr(3))[0]}\x03{source.stamp.split()[1]}{source.position}"
            placed.append((replace(source, start=start, position=position), is_waiting))
        placed.sort(key=lambda pair: pair[0].position)
        for source, _ in itertools.takewhile(lambda pair: not pair[1], placed):
            # Doing later files again could change their published tracks.
            self._add(self._apart(source) if settings.track.enabled and self._is_late(source) else source)

    def _changed(self, source: Source, entry: Entry) -> tuple[Source | None, bool]:
        """The source as it goes on, or None if the file is a new one; and whether its name was in use."""
        record, current = self.record, replace(source, stamp=stamp_of(entry.path))
        first = next(record.frames_of(source, where="good"), None)
        has_found = any(record.frames_of(source, where="found"))
        # An older record can tell a file only by its detections, and with none there is nothing to lose.
        if first is None or (first.checksum is None and not has_found):
            self._drop(source)
            return None, False
        change, is_as_long = (
            self._identity.first_change(current),
            size_in(current.stamp) == size_in(source.stamp),
        )
        if change == record.done(source) and (source.is_still or is_as_long):
            return record.add_source(current), False
        if source.is_still and self._is_edit(source.recording):
            if has_found:
                self.warn(f"{entry.path}: the file has changed. Its earlier detections are in replaced.csv.")
            record.keep_replaced(source)
            self._drop(source)
            return None, False
        cause = "this is another file than before"
        if change is not None and not source.is_still:
            grown = record.add_source(replace(current, frames=None))
            if not self._is_late(grown) or self._can_redo(source.recording, (source.position, change))[0]:
                if int(size_in(current.stamp)) < int(size_in(source.stamp)):
                    self.warn(
                        f"{entry.path}: the file was cut short. Its lost detections are in replaced.csv."
                    )
                    record.keep_replaced(source, change)
                    self.remove_images(source)
                record.drop(source, change)
                self._note(source, change)
                return grown, False
            cause = "it grew after later files were done and removed, so it is done again by itself"
        self.warn(f"{entry.path}: {cause}. The earlier results are kept too.")
        record.retire(record.add_source(source))
        stored = record.recording(source.recording)
        if stored.kind == "stills":
            # A camera that numbers its stills afresh has begun a new recording.
            record.update_recording(stored.id, kind=f"stills {stored.id}")
        return None, True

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
        # Joined files are never done again behind later ones, since that could change published tracks.
        is_last = stored.kind != "joined" or record.last_sources(stored.id, 1)[0].id == source.id
        with contextlib.closing(SpanReader(self.job.settings.input)) as reader:
            for frame in failures:
                if is_last and not isinstance(reader.picture(source, frame.number), FrameError):
                    record.add_todo(source)
                    self._note(source, frame.number)
                    return
                self.failed(frame)

    def _can_redo(self, recording: int, mark: Mark) -> tuple[bool, StoredCheckpoint | None]:
        """The last checkpoint that a change leaves good, and whether the frames after it can be read."""
        record, (before, after) = self.record, self.job.overlap
        place = record.place_of(recording, mark)
        within = place if record.recording(recording).kind.startswith("stills") else mark[1]
        kept = checkpoints.latest(record, recording, place - (after if within > before else within))
        redone: Iterable[Source] = record.sources_in(recording, kept.position if kept else "")
        if kept:
            redone = (s for s in redone if s.position > kept.position or s.frames != kept.number + 1)
        return not self.job.settings.track.enabled or all(source.is_intact() for source in redone), kept

    def _rewind(self, recording: int, mark: Mark) -> None:
        record, latest = self.record, checkpoints.latest(self.record, recording)
        if latest is None or (mark > (latest.position, latest.number) and not latest.state):
            return
        can_redo, kept = self._can_redo(recording, mark)
        if can_redo and kept != latest:
            checkpoints.drop(record, recording, kept.taken if kept else -1)
            if not record.recording(recording).kind.startswith("stills"):
                checkpoints.release_track_ids(record, recording)
            for source in record.last_sources(recording, 1):
                record.add_todo(source)
        elif not can_redo:
            for source in record.sources_in(recording, mark[0], only_todo=True):
                if source.position <= latest.position and not record.done(source):
                    record.forget(source)
                    self._add(self._apart(source))

    def _apart(self, source: Source) -> Source:
        """A file whose place in its recording has passed goes at the end of another."""
        self.warn(f"{source.path}: this came after later files were done, so it is tracked apart from them.")
        stored = self.record.recording(source.recording)
        for number in itertools.count(1):
            other = self.record.recording_for(stored.folder, stored.origin, f"{stored.kind} late {number}")
            if all(last.position < source.position for last in self.record.last_sources(other, 1)):
                break
        return replace(source, recording=other)
