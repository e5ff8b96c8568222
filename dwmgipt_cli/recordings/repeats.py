"""Find the frames that two videos share, so that each moment is counted once.

Files share frames when one is a copy or a remux of the other, or when a recorder begins each file with the
last seconds of the one before. The clocks say where to look, and the pictures decide.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.faults import OwnFault
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.recordings import Source, Span, SpanReader, checksum
from dwmgipt_cli.record.results import Record

# A damaged video may have this many wrong frames on either side of one that failed.
UNSURE_FRAMES = 16
# Two encodings of one picture differ by at most this root mean square, in grey levels. No pixel differs by
# more than so many times that, and so many levels.
CODEC_NOISE, PEAK_OVER_NOISE, PEAK_LEVELS = 3.0, 6.0, 4.0
# The pictures of an overlap are compared in memory, so one of more pixels than this needs equal checksums.
MOST_COMPARED_PIXELS = 400_000_000
# Every possible shift is tried on this many frames, and the best on all.
SAMPLED_FRAMES = 24
# In frames: the longest overlap that is looked for at a cut where the clocks show none.
LONGEST_UNSEEN_OVERLAP = 1500


class Moment(NamedTuple):
    """A frame's seconds into its file, and its checksum, which is None if it failed."""

    seconds: float
    checksum: int | None
    targets: tuple[complex, ...] = ()


@dataclass
class Comparer:
    record: Record
    settings: Settings

    def _seconds(self, index: int | None, time: float | None) -> float:
        rate = self.settings.recording.rate
        return (index or 0) / (rate or self.settings.track.video.rate) if time is None or rate else time

    def recorded(self, source: Source, start: int = 0) -> list[Moment]:
        return list(map(self._moment, self.record.frames_of(source, start)))

    def _moment(self, frame: Frame) -> Moment:
        targets = tuple(complex(found.x, found.y) for found in frame.detections)
        seconds = self._seconds(frame.index, frame.time)
        return Moment(seconds, None if frame.error else frame.checksum, targets)

    def moments(self, source: Source) -> list[Moment]:
        """A source's frames, without those that fail at its end. The record is used if it has them all."""
        if source.frames == self.record.done(source) or not source.is_intact():
            moments = self.recorded(source)
        else:
            moments = [
                Moment(self._seconds(index, picture.time), checksum(picture))
                if picture
                else Moment(self._seconds(index, None), None)
                for index, picture in self._pictures(source, 0, None)
            ]
        while moments and moments[-1].checksum is None:
            moments.pop()
        return moments

    def _pictures(
        self, source: Source, start: int, stop: int | None
    ) -> Iterator[tuple[int | None, Picture | None]]:
        with contextlib.closing(SpanReader(self.settings.input)) as reader:
            for reading in reader.read(Span(source, start, stop)):
                if isinstance(reading.content, OwnFault):
                    raise reading.content
                yield reading.index, reading.content if isinstance(reading.content, Picture) else None

    def shift(self, old: Source, theirs: list[Moment], new: Source, ours: list[Moment]) -> int | None:
        """The number among `theirs` of the moment at which `ours` begin; negative if `ours` begin earlier.

        None if the two share no frames.
        """
        if not theirs or not ours:
            return None
        errors = _clock_errors(old, theirs, new, ours)
        # With no clock to go by, only a copy is looked for.
        shifts = sorted(errors, key=lambda shift: abs(errors[shift])) if errors is not None else [0]
        is_due = errors is not None and must_overlap(old, theirs, new, ours)
        equal = [shift for shift in shifts if _are_equal(_pairs(theirs, ours, shift))]
        # A blank picture matches at any shift, so it settles nothing unless the clocks demand an overlap.
        varied = (
            shift for shift in equal if len({a.checksum for a, _ in _pairs(theirs, ours, shift)} - {None}) > 1
        )
        if (found := min(varied, key=abs, default=None)) is not None or not is_due:
            return found
        return equal[0] if equal else self._similar_shift(old, len(theirs), new, len(ours), shifts)

    def _similar_shift(
        self, old: Source, length: int, new: Source, count: int, shifts: list[int]
    ) -> int | None:
        """For files that were encoded apart. A target that only one of them shows rules a shift out."""
        if not shifts or not old.is_intact():
            return None
        low, high = min(shifts) - 2, max(shifts) + 2
        theirs = self._thumbnails(old, max(low, 0), min(length, high + count))
        ours = self._thumbnails(new, max(-high, 0), min(count, length - low))

        def differences(shift: int, most: int) -> tuple[float, float]:
            """The largest difference of a pixel, and the largest root mean square of a frame."""
            shared = [n for n in ours if n + shift in theirs and ours[n].shape == theirs[n + shift].shape]
            pairs = [(ours[n], theirs[n + shift]) for n in shared[:: -(-len(shared) // most) or 1]]
            peak = max((cv2.norm(a, b, cv2.NORM_INF) for a, b in pairs), default=math.inf)
            return peak, max((cv2.norm(a, b) / math.sqrt(a.size) for a, b in pairs), default=math.inf)

        peaks = {shift: differences(shift, SAMPLED_FRAMES)[0] for shift in range(low, high + 1)}
        # Whatever moves makes the true shift much better than its neighbours.
        sharp = [s for s in shifts if 2 * peaks[s] < min(peaks[s - 2], peaks[s + 2]) < math.inf]
        shift = min(sharp, key=lambda s: peaks[s]) if sharp else shifts[0]
        peak, noise = differences(shift, len(ours) or 1)
        limit = max(PEAK_OVER_NOISE * noise + PEAK_LEVELS, 1.5 * peaks[shift] * bool(sharp))
        return shift if noise <= CODEC_NOISE and peak <= limit else None

    def _thumbnails(self, source: Source, start: int, stop: int) -> dict[int, Array]:
        """By number, at half size to average out a codec's noise. Deep video is not lossy, and gets none."""
        thumbnails = {}
        for number, (_, picture) in enumerate(self._pictures(source, start, stop), start):
            if picture:
                pixels = picture.pixels
                if pixels.dtype != np.uint8 or pixels.size * (stop - start) > MOST_COMPARED_PIXELS:
                    return {}
                thumbnails[number] = cv2.pyrDown(pixels)
        return thumbnails

    def shared_at_cut(self, old: Source, new: Source) -> int:
        """How many of the frames before a cut come again after it, going by the record alone.

        This finds the overlaps that the clocks are too coarse to show, and those whose first file has gone.
        """
        record, before, after = self.record, self.record.ends_of(old), self.record.ends_of(new)
        if not before or not after or before[-1].number + 1 != old.frames:
            return 0
        most = LONGEST_UNSEEN_OVERLAP
        if old.start and new.start:
            last, first = (self._seconds(frame.index, frame.time) for frame in (before[-1], after[0]))
            reach = old.start.clock + last + _resolution(old, new) - new.start.clock - first
            most = min(most, math.ceil(reach * (before[-1].index or 1) / (last or 1)) + 1)
        if most <= 0:
            return 0
        # Either file may hold fewer frames than the overlap has, so the files beside them are looked at too.
        theirs, earlier = list[Moment](), old
        while len(theirs) < most + 2:
            theirs[:0] = self.recorded(earlier, max(record.done(earlier) - most - 2, 0))
            if not (neighbour := record.neighbour(earlier, -1)):
                break
            earlier = neighbour
        following = record.frames_between(new.recording, (new.position, 0), None)
        ours = list(map(self._moment, itertools.islice(following, most + 2)))
        most = min(most, len(theirs), len(ours))

        def matches(count: int, agree: Callable[[Sequence[tuple[Moment, Moment]]], bool]) -> bool:
            return 0 < count <= len(theirs) and agree(list(zip(theirs[-count:], ours, strict=False)))

        for count in range(most, 0, -1):
            if theirs[-count].checksum == ours[0].checksum and matches(count, _are_equal):
                around = {each.checksum for each in (*theirs[-count - 1 :], *ours[: count + 1])}
                if len(around) > 2:
                    return count
        for count in range(most, 1, -1) if old.start and new.start else ():
            rivals = (matches(count + n, _show_the_same) for n in (-2, 2))
            if matches(count, _show_the_same) and not any(rivals):
                return count
        return 0


def _resolution(old: Source, new: Source) -> float:
    return max(source.start.resolution for source in (old, new) if source.start)


def _good(moments: list[Moment]) -> Iterator[tuple[int, Moment]]:
    return ((number, each) for number, each in enumerate(moments) if each.checksum is not None)


def _clock_errors(
    old: Source, theirs: list[Moment], new: Source, ours: list[Moment]
) -> dict[int, float] | None:
    """Each shift that the clocks allow, with its error in seconds. None if the clocks tell nothing."""
    if not old.start or not new.start:
        return None
    lead, reach = new.start.clock - old.start.clock, _resolution(old, new)
    errors = {n: each.seconds - lead - ours[0].seconds for n, each in _good(theirs)}
    errors |= {-n: theirs[0].seconds - lead - each.seconds for n, each in _good(ours)}
    allowed = {shift: error for shift, error in errors.items() if abs(error) <= reach}
    # A remux may stamp a file with the time at which it was made.
    is_restamped = "metadata" in (old.start.origin, new.start.origin) and old.opening == new.opening
    return allowed or (None if is_restamped else {})


def must_overlap(old: Source, theirs: list[Moment], new: Source, ours: list[Moment]) -> bool:
    """Whether the clocks show an overlap that their rounding cannot explain."""
    if not (old.start and new.start and theirs and ours):
        return False
    lead = new.start.clock - old.start.clock
    start = max(theirs[0].seconds, lead + ours[0].seconds)
    end = min(theirs[-1].seconds, lead + ours[-1].seconds)
    return end - start >= _resolution(old, new) - 0.05


def _pairs(theirs: list[Moment], ours: list[Moment], shift: int) -> Iterator[tuple[Moment, Moment]]:
    skipped = itertools.islice(theirs, max(shift, 0), None), itertools.islice(ours, max(-shift, 0), None)
    return zip(*skipped, strict=False)


def _are_equal(pairs: Iterable[tuple[Moment, Moment]]) -> bool:
    """Whether the checksums agree, but for frames near a failure."""
    first_doubt, last_failure, has_match = None, -math.inf, False
    for number, (one, other) in enumerate(pairs):
        if one.checksum is None or other.checksum is None:
            first_doubt, last_failure = None, number
        elif one.checksum == other.checksum:
            has_match = True
        elif first_doubt is None and number - last_failure > UNSURE_FRAMES:
            first_doubt = number
        if first_doubt is not None and (number - first_doubt > UNSURE_FRAMES or not has_match):
            return False
    return has_match and first_doubt is None


def _show_the_same(pairs: Sequence[tuple[Moment, Moment]]) -> bool:
    """Whether the targets lie in the same places. A few may be missing, as a track's ends are unsure."""
    same = total = 0
    for one, other in pairs:
        same += sum(any(abs(a - b) < 1 for b in other.targets) for a in one.targets)
        total += max(len(one.targets), len(other.targets))
    return same >= max(3, 0.6 * total)
