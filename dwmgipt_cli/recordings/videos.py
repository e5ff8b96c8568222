"""Give each new video its place on its camera's timeline, without the frames that other files hold too."""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from dwmgipt_cli.errors import AffectsCount
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.clocks import Start, starts_of
from dwmgipt_cli.readers.frames import estimated_length, estimated_seconds
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.record import checkpoints
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.recordings.repeats import Comparer, Moment, must_overlap

# The position of a joined file begins with its clock, in this many characters.
CLOCK_DIGITS = 17
# A new file is compared with this many of those that begin before it.
EARLIER_FILES = 6
# The clocks cannot show whether a file that is shorter than this lies within its neighbour.
SHORT_SECONDS = 1.9
_NUMBERED_PART = re.compile(r"([\W\d_]|part|seg)*", re.IGNORECASE)


def starts_in(source: Source, settings: Settings) -> list[Start]:
    """A source's possible starts under these settings, from its path and the header's time that was noted."""
    assert source.path
    header = datetime.fromisoformat(source.start.header) if source.start and source.start.header else None
    return starts_of(source.path, header, settings.recording.rules)


def _sortable(clock: float) -> str:
    return f"{clock:0{CLOCK_DIGITS}.3f}"


def in_time_order(sources: list[Source], last: str, settings: Settings) -> list[Source]:
    """The files with their starts and positions. `last` is the position that they follow."""
    clock, placed = last[:CLOCK_DIGITS] or "0" * CLOCK_DIGITS, []
    for source in sources:
        # In the hour that the clocks repeat, a name that goes back in time belongs to the second pass.
        starts = starts_in(source, settings)
        start = next((each for each in starts if each.clock > float(clock)), starts[0] if starts else None)
        # A file with no clock follows the one that was written before it.
        clock = _sortable(start.clock) if start else clock
        position = clock + "~" * (start is None) + natural_key(source.name)
        placed.append(replace(source, start=start, position=position))
    return placed


class Shared(NamedTuple):
    """The frames of a new file from `first` up to `stop` are also in `other`, which has `length` frames."""

    first: int
    stop: int
    other: Source
    length: int


@dataclass
class Videos:
    """`remove_images` clears the images of a source whose frames are dropped."""

    record: Record
    settings: Settings
    warn: Callable[[str], None]
    remove_images: Callable[[Source], None] = lambda _: None

    def __post_init__(self) -> None:
        self._comparer = Comparer(self.record, self.settings)
        self._is_checked = self.settings.track.enabled and not self.settings.input.frames.strip()
        self._seconds: dict[int, float] = {}

    def add(self, source: Source) -> Source:
        """Enter a new video, or with its `id` one that has grown."""
        record, is_new = self.record, not source.id
        source, rivals = self._without_repeats(source) if self._is_checked else (source, [])
        if rivals and is_new:
            source = self._beside(source, rivals[0])
        source = record.add_source(source)
        if source.frames != record.done(source):
            record.add_todo(source)
            checkpoints.invalidate(record, source, record.done(source))
            if self.settings.track.enabled and self.settings.recording.join:
                record.add_unchecked(source)
            if is_new and self.settings.track.enabled and self._has_later_results(source):
                text = "this came after later files were done. It is joined to its neighbours."
                self.warn_of_count(source, text)
        return source

    def warn_of_count(self, source: Source, text: str) -> None:
        self.warn(AffectsCount(f"{source.path}: {text}"))

    def _has_later_results(self, source: Source) -> bool:
        later = self.record.sources_in(source.recording, source.position)
        return any(any(self.record.frames_of(each, where="good")) for each in later if each.id != source.id)

    def _duration(self, source: Source) -> float:
        """A guess at the second of its file at which a source ends."""
        rate, reading = self.settings.recording.rate, self.settings.input
        if source.frames and (last := self._comparer.recorded(source, max(source.frames - 2, 0))):
            return max(each.seconds for each in last)
        if not source.path or not source.is_intact():
            return 0.0
        if source.id not in self._seconds or not source.id:
            length = estimated_length(source.path, reading) if rate else 0
            self._seconds[source.id] = length / rate if rate else estimated_seconds(source.path, reading)
        return self._seconds[source.id]

    def _suspects(self, source: Source) -> list[Source]:
        """The videos that open with the same picture, and its camera's that overlap it in time."""
        record, start = self.record, source.start
        alike = record.videos_opening_with(source.opening)
        found = [each for each in alike if not _are_named_apart(each, source)]
        if start and record.recording(source.recording).kind.startswith("joined"):
            length = self._duration(source)
            bounds = _sortable(start.clock), _sortable(start.clock + length + 1)
            for each in record.videos_around(source.recording, *bounds, EARLIER_FILES):
                assert each.start
                lead, other_length = each.start.clock - start.clock, self._duration(each)
                overlap = min(length, lead + other_length) - max(lead, 0)
                resolution = max(start.resolution, each.start.resolution)
                is_short = min(length, other_length) < SHORT_SECONDS
                if overlap >= (-resolution if is_short else resolution - 0.1):
                    found.append(each)
        others = {each for each in found if each.id != source.id and each.most != 0}
        return sorted(others, key=lambda each: (each.position, each.id))

    def _without_repeats(self, source: Source) -> tuple[Source, list[Source]]:
        """The source without the frames that others hold, and those that show other pictures at its time."""
        suspects, comparer = self._suspects(source), self._comparer
        ours, shared, rivals = comparer.moments(source) if suspects else [], [], []
        for other in suspects:
            theirs = comparer.moments(other)
            shift = comparer.shift(other, theirs, source, ours)
            # Without --join each file is its own recording, so an excerpt of another is not a repeat.
            if not self.settings.recording.join and (shift != 0 or len(theirs) != len(ours)):
                continue
            if shift is None:
                if must_overlap(other, theirs, source, ours) and not _are_parts(other, source):
                    rivals.append(other)
                continue
            first, stop = max(-shift, 0), min(len(ours), len(theirs) - shift)
            if stop - first == len(theirs) and _has_holes(theirs) and not _has_holes(ours[first:stop]):
                self._cut(other, 0)
            else:
                shared.append(Shared(first, stop, other, len(theirs)))
        source = self._trimmed(source, len(ours), shared)
        return source, [] if source.most == 0 else rivals

    def _trimmed(self, source: Source, length: int, shared: list[Shared]) -> Source:
        """Leave out the shared frames at either end. Another file that lies within the rest is dropped."""
        skip, end, position, done = 0, length, source.position, self.record.done(source)
        for first, stop, other, other_length in sorted(shared, key=lambda each: each[:2]):
            if first <= skip < stop and not done:
                skip = stop
                if other.recording == source.recording:
                    position = max(position, f"{other.position}\x03{natural_key(source.name)}")
                if stop < length:
                    # If the other file is damaged and breaks off here, this one has the rest.
                    self._cut(other, other_length)
        for first, stop, other, _ in sorted(shared, key=lambda each: -each.stop):
            if first < end <= stop:
                end = max(first, done)
                if skip < end and not done and other.recording == source.recording:
                    position = min(position, _just_before(other.position))
        for first, stop, other, _ in shared:
            if skip <= first < stop <= end:
                self._cut(other, 0)
        if (left := max(end - skip, 0)) == length:
            return source
        if not source.id:
            self._warn_of_repeats(source, shared[0].other, length - left, is_copy=not left)
        most = left if end < length or not left else None
        frames = done if most == done else None
        return replace(source, skip=source.skip + skip, most=most, frames=frames, position=position)

    def _warn_of_repeats(self, source: Source, other: Source, count: int, *, is_copy: bool) -> None:
        what = "all" if is_copy else f"it overlaps another file, and {count}"
        self.warn_of_count(source, f"{what} of its frames are also in {other.path}. They are counted once.")

    def _cut(self, source: Source, most: int) -> None:
        """Leave a source only its first frames, as another file holds the rest."""
        record = self.record
        source = record.source(source.id) or source
        if record.done(source) > most:
            record.drop(source, most)
            checkpoints.invalidate(record, source, most)
            record.add_revisit(source, most)
        if not most:
            self.remove_images(source)
        record.add_source(replace(source, most=most, frames=most if record.done(source) == most else None))

    def _beside(self, source: Source, rival: Source) -> Source:
        """Put a file with other pictures of the same time into the first recording that it can follow."""
        record, home = self.record, self.record.recording(source.recording)
        self.warn_of_count(
            source,
            f"it overlaps {rival.path} in time, but their pictures do not match, so both are counted. "
            "Is it from a second camera, or was the clock reset?",
        )
        for number in itertools.count():
            kind = f"{home.kind} {number}" if number else home.kind
            lane = record.recording_for(home.folder, home.origin, kind)
            last = next(iter(record.last_sources(lane, 1)), None)
            if not last or (last.position < source.position and _camera(last) == _camera(source)):
                break
        return replace(source, recording=lane)

    def check_cuts(self) -> None:
        """Compare the ends of new files with their neighbours'. Drop the frames that are there twice."""
        record = self.record
        for source in record.take_unchecked():
            earlier, later = (record.neighbour(source, step) for step in (-1, 1))
            self._check_cut(earlier, source)
            self._check_cut(record.source(source.id), later)

    def _check_cut(self, old: Source | None, new: Source | None) -> None:
        if old and new and self._is_checked and (count := self._comparer.shared_at_cut(old, new)):
            self._warn_of_repeats(new, old, count, is_copy=False)
            while old and count:
                length = self.record.done(old)
                self._cut(old, max(length - count, 0))
                old, count = self.record.neighbour(old, -1), max(count - length, 0)


def _has_holes(moments: list[Moment]) -> bool:
    return any(each.checksum is None for each in moments)


def _are_named_apart(one: Source, other: Source) -> bool:
    """The same pictures under another time of day are another recording. A remux may change the header."""
    if not one.start or not other.start or "metadata" in (one.start.origin, other.start.origin):
        return False
    return abs(one.start.clock - other.start.clock) > max(one.start.resolution, other.start.resolution)


def _just_before(position: str) -> str:
    return f"{position[:-1]}{chr(ord(position[-1]) - 1)}\U0010fffe"


def _camera(source: Source) -> str:
    """What a file's name says apart from its time."""
    return re.sub(r"\d\d+", "", os.path.basename(source.name))  # noqa: PTH119


def _are_parts(one: Source, other: Source) -> bool:
    """Whether two files bear one time because they are the numbered parts of one recording."""
    common = len(os.path.commonprefix([one.name, other.name]))  # noqa: RUF071, as letters are meant
    is_numbered = all(_NUMBERED_PART.fullmatch(each.name[common:]) for each in (one, other))
    is_after_time = bool(re.search(r"\d\d\W?\d\d([\W\d_]|part|seg)*$", one.name[:common], re.IGNORECASE))
    return one.start == other.start and is_numbered and is_after_time
