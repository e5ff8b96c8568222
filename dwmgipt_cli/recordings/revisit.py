"""Track a part of a recording again, and join the new tracks to the published ones on both sides.

That is needed for a file that came late or was mended, and for a cut whose two sides have changed:

    context | margin | the new frames | margin | context

The margins are searched and recorded again, since a target at a cut may have been too brief to make a track.
The context is only followed, to learn which published track each new one continues. It is searched again if
its file is there, and otherwise the recorded detections stand in for it.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from dwmgipt_cli.pipeline.chunks import Frame, Job, Role
from dwmgipt_cli.pipeline.linking import Linker
from dwmgipt_cli.pipeline.stream import Recording
from dwmgipt_cli.readers.recordings import Source, Span
from dwmgipt_cli.record import checkpoints
from dwmgipt_cli.record.results import LAST_MARK, Mark, Record, StoredRecording
from dwmgipt_cli.recordings.clocks import resume_timeline, retime
from dwmgipt_cli.writers.tracks import horizon

MARGIN_FRAMES, CONTEXT_FRAMES = 50, 50


@dataclass
class Revisit:
    """The frames from `first` up to `stop` are recorded anew. With no `stop`, all the rest are."""

    record: Record
    job: Job
    stored: StoredRecording
    first: Mark = ("", 0)
    stop: Mark | None = None
    _has_latest: bool = False
    _sources: list[Source] = field(default_factory=list)

    def recording(self, source: Source, number: int) -> Recording:
        """The work that begins at this frame, and takes in any other that lies within its margin."""
        record, recording = self.record, self.stored.id
        end = record.last_good_before(recording, LAST_MARK)
        self._last_recorded = end.mark if end else ("", -1)
        before = self._readable_before(source, number)
        spans, after = self._from(source, number)
        lead = _length(before)
        self.first = _mark_in(before, max(lead - MARGIN_FRAMES, 0)) or (source.position, number)
        opening = _mark_in(before, 0) or self.first
        place = record.place_of(recording, opening)
        taken = max(place - max(CONTEXT_FRAMES - max(lead - MARGIN_FRAMES, 0), 0), 0)
        context = list(record.frames_from(recording, taken, opening))

        last = after[-1] if after else spans[-1]
        closing = (last.source.position, 2**62 if last.stop is None else last.stop)
        following = list(itertools.islice(record.frames_between(recording, closing, None), CONTEXT_FRAMES))
        if following:
            self.stop = _mark_in(after, MARGIN_FRAMES) or closing
            following = following[: max(CONTEXT_FRAMES - max(_length(after) - MARGIN_FRAMES, 0), 0)]
        for frame in (*context, *following):
            self._set_role(frame)

        self._linker = Linker(self.job.settings, checkpoints.track_count(record, recording) + 1)
        self._linker.taken, self._last_id = taken, checkpoints.last_id(record)
        start = context[0].mark if context else opening
        resume_timeline(self._linker.timeline, record, recording, start)
        checkpoints.drop(record, recording, -1)
        return Recording(
            self.stored.name,
            recording,
            spans=_merged([*before, *spans, *after]),
            linker=self._linker,
            recorded=context,
            following=following,
            recall=self._recall,
            finish=self._finish,
        )

    def _readable_before(self, source: Source, number: int) -> list[Span]:
        spans, left = [], MARGIN_FRAMES + CONTEXT_FRAMES
        earlier: Source | None = source
        while earlier and left and (earlier.is_intact() or not number):
            spans.append(Span(earlier, max(number - left, 0), number))
            left -= min(number, left)
            earlier = self.record.neighbour(earlier, -1)
            number = self.record.done(earlier) if earlier else 0
        return [span for span in reversed(spans) if span.stop]

    def _from(self, source: Source, number: int) -> tuple[list[Span], list[Span]]:
        """The spans up to the last new frame, and the readable ones after it."""
        record, spans, after = self.record, list[Span](), list[Span]()
        for each in record.sources_in(self.stored.id, source.position):
            start, left = number * (each.id == source.id), MARGIN_FRAMES + CONTEXT_FRAMES - _length(after)
            need = number if each.id == source.id else record.first_to_do(each)
            if need is not None and need - start <= left and (each.is_intact() or need == start):
                is_whole = need == each.frames
                spans += [*after, Span(each, start, each.frames if is_whole else None)]
                self._sources.append(each)
                after = []
            elif each.frames and left and each.is_intact():
                after.append(Span(each, 0, min(record.done(each), left)))
            elif each.frames != 0:
                break
        return spans, after

    def _set_role(self, frame: Frame) -> None:
        if frame.mark < self.first:
            frame.role = Role.CONTEXT_BEFORE
        elif self.stop and frame.mark >= self.stop:
            frame.role = Role.CONTEXT_AFTER
        elif frame.mark <= self._last_recorded:
            frame.role = Role.AMONG
        else:
            self._has_latest = True

    def _recall(self, frame: Frame) -> None:
        """Give a frame that was searched again what was published for it."""
        self._set_role(frame)
        for old in self.record.frames_of(frame.source, frame.number, frame.number + 1, where="good"):
            frame.detections, frame.camera, frame.is_repeated = old.detections, old.camera, True

    def _finish(self) -> None:
        """Call this once the new frames are recorded."""
        record, recording, renamed = self.record, self.stored.id, set[int]()
        for source in self._sources:
            record.remove_revisit(source)
        # Frames after all the recorded ones have gone to the sinks already, with the ids that they have.
        if self._has_latest:
            return
        for old, new, is_in_use in list(self._linker.continuations()):
            if new == old or (new is None and not is_in_use):
                continue
            if new and new > self._last_id and not is_in_use and new not in renamed:
                # A new track has run into a published one, which keeps its id.
                renamed.add(new)
                self._rename(new, old, record.frames_between(recording, self.first, self.stop))
            elif self.stop:
                new = new or checkpoints.reserve_track_id(record, recording)
                later = record.frames_between(recording, self.stop, None)
                self._rename(old, new, self._while_seen(old, later))
        retime(record, self.job.settings, recording, self.first[0])

    def _while_seen(self, track: int, frames: Iterator[Frame]) -> Iterator[Frame]:
        missed = 0
        for frame in frames:
            missed = 0 if any(found.track == track for found in frame.detections) else missed + 1
            if missed > horizon(self.job.settings):
                return
            yield frame

    def _rename(self, old: int, new: int, frames: Iterator[Frame]) -> None:
        for frame in frames:
            frame.detections = [replace(d, track=new) if d.track == old else d for d in frame.detections]
            self.record.add(frame)


def _length(spans: list[Span]) -> int:
    return sum((span.stop or 0) - span.start for span in spans)


def _mark_in(spans: list[Span], place: int) -> Mark | None:
    for span in spans:
        if place < _length([span]):
            return span.source.position, span.start + place
        place -= _length([span])
    return None


def _merged(spans: list[Span]) -> list[Span]:
    """One span for each file, so that it is read once."""
    groups = (list(group) for _, group in itertools.groupby(spans, lambda span: span.source.id))
    merged = (Span(group[0].source, group[0].start, group[-1].stop) for group in groups)
    return [span for span in merged if span.start != span.stop]
