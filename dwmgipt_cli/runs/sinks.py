"""The outputs that follow one recording from frame to frame: its tracks, its MOT text and its videos.

Each is a sink that takes frames in order. The stream gives them the new frames. The record gives them the
earlier ones that they need: a few to continue from, or all of them if an output must be made again.
"""

import contextlib
import itertools
import os
import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.timeline import GAP_STEPS, VIDEO_GAP_SECONDS
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.recordings import SpanReader
from dwmgipt_cli.record.results import Mark, Record, StoredRecording
from dwmgipt_cli.runs import tables
from dwmgipt_cli.runs.clips import ClipSink, can_be_cut
from dwmgipt_cli.runs.counts import RecordedTime
from dwmgipt_cli.runs.tables import StoredClip
from dwmgipt_cli.writers.layout import output_file, output_path
from dwmgipt_cli.writers.mot import MotSink
from dwmgipt_cli.writers.mp4 import GROUP, length_of
from dwmgipt_cli.writers.overlay import visible
from dwmgipt_cli.writers.tracks import Track, TrackSink, horizon
from dwmgipt_cli.writers.videos import AnnotatedSink, Footage

VIDEO_KINDS = frozenset({"annotated", "events"})
# A recording's frame rate is measured on its first frames. They wait in memory, so large ones are fewer.
MOST_OPENING_FRAMES, LEAST_OPENING_FRAMES, OPENING_PIXELS = 300, 10, 50_000_000


def opening_length(frame: Frame) -> int:
    """A live feed's videos should not wait long, and stills have no rate to measure."""
    if not frame.shape or not frame.source.path or frame.source.is_still:
        return LEAST_OPENING_FRAMES
    fitting = OPENING_PIXELS // (frame.shape[0] * frame.shape[1])
    return min(max(fitting, LEAST_OPENING_FRAMES), MOST_OPENING_FRAMES)


def first_live_place(record: Record, recording: int, place: int, settings: Settings) -> int:
    """The place at which the oldest track began that may still go on at `place`."""
    reach = max(place - horizon(settings), 0)
    return min([reach, *(track.first for track in record.spans("track", recording, reach))])


@dataclass(frozen=True)
class Destination:
    """What the sinks of all recordings share. `kinds` are the outputs that this run asks for.

    `check` is called for each frame that is read from the record, and may stop the run.
    """

    record: Record
    out: Path
    settings: Settings
    kinds: tuple[str, ...]
    warn: Callable[[str], None]
    check: Callable[[], None]

    def video_kinds(self, recording: StoredRecording) -> frozenset[str]:
        """A video that an earlier run made is kept up to date, even if this run does not ask for it."""
        return VIDEO_KINDS & {*self.kinds, *recording.published.split()}

    def lacks(self, recording: StoredRecording, kind: str) -> bool:
        """Whether a recording's MOT text or videos are asked for, and are gone or were never made."""
        if kind == "mot":
            is_asked, is_made = self.settings.track.enabled, True
        else:
            is_asked, is_made = kind in self.kinds, kind in recording.published
        if not is_asked or not is_made:
            return is_asked
        return kind != "events" and not self.has_file(recording, kind)

    def has_file(self, recording: StoredRecording, kind: str) -> bool:
        return os.path.isfile(output_file(self.out, kind, recording.name))  # noqa: PTH113, for speed


@dataclass
class _Sink:
    """It takes the frames from the place `start` on. `save` puts what it has so far on the disk."""

    start: int
    add: Callable[[Frame], None]
    close: Callable[[], None]
    save: Callable[[], None] = lambda: None


class RecordingSinks:
    """Opens the sinks of the outputs that are missing or out of date, each at the place that it needs.

    With `recounts`, the tracks are counted again from the start, because the lines have changed.
    """

    def __init__(
        self, to: Destination, recording: int, *, is_streamed: bool = False, recounts: bool = False
    ) -> None:
        self._to, self._record, self._settings = to, to.record, to.settings
        self._recording = to.record.recording(recording)
        self._reader, self._sinks = SpanReader(to.settings.input), list[_Sink]()
        self._place = 0
        self._next: Mark | None = None
        mark = to.record.outdated_from(recording)
        changed = mark and to.record.place_of(recording, mark)
        if to.settings.track.enabled:
            self._open_tracks(0 if recounts else changed)
            self._open_mot(changed)
        # A feed cannot be read again, so its videos are drawn only as it passes.
        if is_streamed or not self._recording.kind.startswith("pipe"):
            self._open_videos(changed)

    def add(self, frame: Frame) -> None:
        """Take a frame from the stream. Any that the stream passed over are first read from the record."""
        if self._sinks:
            if frame.mark != self._next:
                self._replay(frame.mark)
            self._feed([frame])

    def save(self) -> None:
        for sink in self._sinks:
            sink.save()
        self._record.set_fact("counts_stamp", None)

    def close(self) -> None:
        with contextlib.closing(self._reader):
            if self._sinks:
                self._replay(None)
            for sink in self._sinks:
                sink.close()
        self._record.update_recording(self._recording.id, published=self._recording.published)
        self._record.set_fact("counts_stamp", None)
        self._record.set_up_to_date(self._recording.id)

    def _replay(self, stop: Mark | None) -> None:
        record, number = self._record, self._recording.id
        if self._next:
            self._feed(record.frames_between(number, self._next, stop))
            return
        self._place = min(sink.start for sink in self._sinks)
        if stop:
            self._place = min(self._place, record.place_of(number, stop))
        self._feed(record.frames_from(number, self._place, stop))

    def _feed(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            self._to.check()
            for sink in self._sinks:
                if self._place >= sink.start:
                    sink.add(frame)
            self._place, self._next = self._place + 1, (frame.source.position, frame.number + 1)

    def _open_tracks(self, changed: int | None) -> None:
        if changed is None:
            return
        record, recording, settings = self._record, self._recording, self._settings
        reach = max(changed - horizon(settings), 0)
        start = first_live_place(record, recording.id, changed, settings)
        # These stay in the record until the end, so that a killed run can find its starting place again.
        outdated = {track.id for track in record.spans("track", recording.id, reach)}

        def keep(track: Track) -> None:
            if track.last.place >= reach:
                tables.add_track(record, recording, track, settings)
                outdated.discard(track.id)

        def save() -> None:
            for track in sink.live.values():
                keep(track)

        def close() -> None:
            sink.close()
            for number in outdated:
                tables.remove_track(record, recording, number)

        sink = TrackSink(settings, keep, start)
        self._sinks.append(_Sink(start, lambda frame: sink.add(frame.without_picture()), close, save))
        if settings.is_counting:
            time = RecordedTime(record, recording.id, settings, changed)
            self._sinks.append(_Sink(time.start, time.add, time.close, time.save))

    def _open_mot(self, changed: int | None) -> None:
        is_missing, reach = self._to.lacks(self._recording, "mot"), horizon(self._settings) // 2
        if (changed is not None or is_missing) and self._first_good():
            # A gap in a track is filled from both sides, so a change also reaches the lines before it.
            kept = 0 if is_missing else max((changed or 0) - reach, 0)
            start, path = max(kept - reach, 0), output_path(self._to.out, "mot", self._recording.name)
            sink = MotSink(path, self._settings, start, kept)
            self._sinks.append(_Sink(start, sink.add, sink.close, sink.save))

    def _open_videos(self, changed: int | None) -> None:
        to, recording = self._to, self._recording
        kinds = to.video_kinds(recording)
        starts = {kind: 0 if to.lacks(recording, kind) else changed for kind in kinds}
        if "annotated" not in to.kinds and not to.has_file(recording, "annotated"):
            starts.pop("annotated", None)
        if set(starts.values()) <= {None} or not (footage := self._footage()):
            return
        if (start := starts.get("annotated")) is not None:
            self._open_annotated(footage, start)
        if (start := starts.get("events")) is not None:
            self._open_events(footage, start)
        self._recording = recording._replace(published=" ".join(sorted(kinds)))

    def _open_annotated(self, footage: Footage, changed: int) -> None:
        path = output_path(self._to.out, "annotated", self._recording.name)
        kept, length = changed, length_of(path)
        # Frames whose files have gone stay as they were drawn.
        for frame in itertools.islice(self._frames_from(changed), max(length - changed, 0)):
            if frame.source.is_intact():
                break
            kept += 1
        kept = min(kept, length)
        if self._are_intact(kept - kept % GROUP, kept):
            kept -= kept % GROUP
        start = max(kept - self._settings.track.video.trail, 0)
        sink = AnnotatedSink(path, footage, start, kept)
        self._sinks.append(_Sink(start, sink.add, sink.close))

    def _open_events(self, footage: Footage, changed: int) -> None:
        """The clips that reach the change are cut again. Those whose frames have gone get only a new row."""
        record, number = self._record, self._recording.id
        start = max(changed - round(self._settings.events.before * footage.rate), 0)
        near, reached = (record.mark_at(number, max(place - 1, 0)) for place in (start, changed))
        outdated = []
        for clip in tables.clips(record, number, near or ("", 0)):
            if reached and clip.last < reached:
                start = record.place_of(number, clip.last) + 1
            else:
                outdated.append(clip)
        start = min([start, *(record.place_of(number, clip.first) for clip in outdated[:1])])
        sink = ClipSink(record, self._recording, footage, start, outdated)
        self._sinks.append(_Sink(start, sink.add, sink.close))

    def cut_again(self, clips: list[StoredClip]) -> None:
        """Make clips again whose files were deleted. The others are left alone."""
        record, number = self._record, self._recording.id
        for clip in clips:
            if can_be_cut(record, number, clip) and (footage := self._footage()):
                start = record.place_of(number, clip.first)
                sink = ClipSink(record, self._recording, footage, start, [clip])
                for frame in record.frames_between(number, clip.first, (clip.last[0], clip.last[1] + 1)):
                    self._to.check()
                    sink.add(frame)
                sink.close()

    def _frames_from(self, place: int) -> Iterable[Frame]:
        return self._record.frames_from(self._recording.id, place)

    def _are_intact(self, start: int, stop: int) -> bool:
        frames = itertools.islice(self._frames_from(start), max(stop - start, 0))
        return all(source.is_intact() for source, _ in itertools.groupby(frame.source for frame in frames))

    def _first_good(self) -> Frame | None:
        sources = self._record.sources_in(self._recording.id)
        return next((frame for each in sources for frame in self._record.frames_of(each, where="good")), None)

    def _footage(self) -> Footage | None:
        """The size and the rate of the recording's videos, from its first frames."""
        if not (first := self._first_good()):
            return None
        # Frames come evenly or in bursts, so their mean step gives the rate. Gaps in time are left out of it.
        steps = self._record.steps_in(first.source, opening_length(first))
        longest = max(VIDEO_GAP_SECONDS, GAP_STEPS * statistics.median_low(steps or [0]))
        usual = [step for step in steps if step <= longest]
        rate = len(usual) / sum(usual) if sum(usual) > 0 else self._settings.track.video.rate
        # Format 1 of the record lacks the size of a frame.
        shapes = (each.shape or getattr(self._pixels(each), "shape", None) for each in self._frames_from(0))
        shape = first.shape or next(filter(None, shapes), None)
        return shape and Footage(self._settings, shape, round(rate, 2) or rate, self._pixels, self._to.warn)

    def _pixels(self, frame: Frame) -> Array | None:
        """The picture stays with the frame, so that the other video need not decode it again."""
        if not frame.picture and not frame.error and frame.source.is_intact():
            frame.picture = self._reader.picture(frame.source, frame.number)
        return visible(frame.picture) if isinstance(frame.picture, Picture) and not frame.error else None
