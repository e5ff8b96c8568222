"""The one loop: recordings go in, and finished frames come out, in order, as soon as they are settled.

recordings → chunks (searched by the workers) → tracker (here) → images (by the workers)
"""

import contextlib
import itertools
import math
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.chunks import Chunk, Frame, Job, KeptResults, Role, Task, Worker
from dwmgipt_cli.pipeline.linking import Linker, Numbering
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.frames import estimated_length
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.recordings import Reading, Source, Span, SpanReader
from dwmgipt_cli.readers.selection import parse_frames

# A chunk is this many times its overlap, within these bounds.
CHUNK_PER_OVERLAP, SHORTEST_CHUNK, LONGEST_CHUNK = 15, 8, 240
CHECKPOINT_FRAMES = 32


class Workers(Protocol):
    """Whoever does the tasks: this process, a pool or a cluster. A `count` of 0 means this process."""

    @property
    def count(self) -> int: ...

    def submit(self, task: Task, /) -> Callable[[], Iterable[Frame]]:
        """Start a task. The function returned waits for its frames."""


@dataclass
class Recording:
    """Frames that one tracker follows: a video or joined videos as `spans`, or stills or a feed as `frames`.

    The first of `frames` is number `start`, and `context` of them were done before and are only overlap.
    `linker` is where an earlier run stopped, and `recorded` are frames that it has yet to take. `times`
    gives each frame's seconds, if not its source.

    If the spans lie among recorded frames, `recall` gives each of their frames what the record holds for it,
    `following` are recorded frames for the linker to take last, and `finish` is called once it is recorded.
    """

    name: str
    id: int = 0
    spans: Iterable[Span] = ()
    frames: Iterable[Span | Reading] = ()
    start: int = 0
    context: int = 0
    linker: Linker | None = None
    recorded: Iterable[Frame] = ()
    times: Iterator[float | None] | None = None
    recall: Callable[[Frame], None] = lambda _: None
    following: Iterable[Frame] = ()
    finish: Callable[[], None] | None = None


@dataclass(frozen=True)
class FileEnd:
    source: Source
    frames: int


@dataclass(frozen=True)
class Checkpoint:
    """The frames up to `last` have come out or are in `state`, which is what `save` made of the linker."""

    last: Frame
    taken: int
    settled: int
    state: bytes


@dataclass(frozen=True)
class RecordingEnd:
    recording: Recording
    warnings: Sequence[str] = ()


Event = Frame | FileEnd | Checkpoint | RecordingEnd


def _counter() -> Numbering:
    ids = itertools.count(1)
    return lambda *_: next(ids)


@dataclass
class Stream:
    """Without `save` there are no checkpoints."""

    job: Job
    workers: Workers
    number_track: Numbering = field(default_factory=_counter)
    save: Callable[[Linker], bytes] | None = None

    def events(self, recordings: Iterable[Recording]) -> Iterator[Event]:
        events = self._linked(self._done(self._chunks(recordings)))
        return self.with_images(events) if self.job.settings.track.enabled else events

    def with_images(self, events: Iterable[Event]) -> Iterator[Event]:
        """Have the workers make the images of frames whose detections are settled."""
        return self._done(self._batches(events))

    def _done(self, items: Iterable[Any]) -> Iterator[Any]:
        """The items in order, each task replaced by its frames. The workers keep a few tasks ahead."""
        queue: deque[Any] = deque()
        started = 0
        for item in itertools.chain(items, [None]):
            started += isinstance(item, Chunk | list)
            queue.append(self.workers.submit(item) if isinstance(item, Chunk | list) else item)
            while queue and (
                item is None or not callable(queue[0]) or started > 2 * self.workers.count or len(queue) > 256
            ):
                if callable(first := queue.popleft()):
                    started -= 1
                    yield from first()
                elif first is not None:
                    yield first

    def _chunks(self, recordings: Iterable[Recording]) -> Iterator[Chunk | Recording | Event]:
        for recording in recordings:
            yield recording
            yield from self._chunks_of_frames(recording)
            for span in recording.spans:
                yield from self._chunks_of_file(span)
                if span.stop is None:
                    yield FileEnd(span.source, span.start)
            yield RecordingEnd(recording)

    def _reach(self, wanted: range) -> range:
        """The frames that these depend on. The first of a recording look ahead in place of back."""
        before, after = self.job.overlap
        return range(max(wanted.start - before, 0), max(wanted.stop + after, before + 1))

    @property
    def _chunk_size(self) -> int:
        return min(max(CHUNK_PER_OVERLAP * sum(self.job.overlap), SHORTEST_CHUNK), LONGEST_CHUNK)

    def _chunks_of_file(self, span: Span) -> Iterator[Chunk]:
        """Equal shares for the workers. The last is open-ended, so a file's length need only be guessed."""
        cuts, count, settings = [span.start], self.workers.count, self.job.settings.input
        if count and span.source.path:
            numbers = parse_frames(settings.frames)
            chosen = slice(numbers.start, numbers.stop, numbers.step)
            stop = span.stop or len(range(estimated_length(span.source.path, settings))[chosen])
            length = max(stop - span.start, 1)
            shares = count * math.ceil(length / (count * self._chunk_size))
            size = max(math.ceil(length / shares), self._chunk_size // 4)
            cuts = list(range(span.start, span.start + length, size))
        for start, end in itertools.pairwise([*cuts, span.stop]):
            assert start is not None
            wanted = range(start, end or sys.maxsize)
            reach = self._reach(wanted)
            yield Chunk([Span(span.source, reach.start, end and reach.stop)], reach.start, wanted)

    def _chunks_of_frames(self, recording: Recording) -> Iterator[Chunk]:
        frames, first, start = iter(recording.frames), recording.start, recording.start + recording.context
        if not self.workers.count:
            yield Chunk(frames, first, range(start, sys.maxsize))
            return
        size = self._chunk_size // 2 if any(self.job.overlap) else 1
        held: list[Span | Reading] = []
        while True:
            wanted = range(start, start + size)
            reach = self._reach(wanted)
            held += itertools.islice(frames, reach.stop - first - len(held))
            if first + len(held) <= start:
                return
            held, first, start = held[reach.start - first :], reach.start, wanted.stop
            yield Chunk(held[:], first, wanted)

    def _linked(self, items: Iterable[Recording | Event]) -> Iterator[Event]:
        """The only serial step: give each frame its clock and, with tracking, settle its detections."""
        last: Frame | None = None
        number = self.number_track
        for item in items:
            if isinstance(item, Recording):
                recording, last = item, None
                linker = recording.linker or Linker(self.job.settings)
                for frame in recording.recorded:
                    yield from linker.update(frame, number)
                    last = frame
            elif isinstance(item, Frame):
                if recording.times:
                    item.time = next(recording.times, None)
                recording.recall(item)
                yield from linker.update(last := item, number)
                if linker.taken % CHECKPOINT_FRAMES == 0:
                    yield from self._checkpoint(linker, last)
            elif isinstance(item, FileEnd):
                is_seen = last is not None and last.source.id == item.source.id
                yield replace(item, frames=last.number + 1) if last and is_seen else item
                yield from self._checkpoint(linker, last)
                last = None
            elif isinstance(item, RecordingEnd):
                for last in recording.following:
                    yield from linker.update(last, number)
                # Before the tracks are closed, so that they can go on if more frames come.
                yield from self._checkpoint(linker, last)
                yield from linker.close(number)
                yield replace(item, warnings=linker.warnings())

    def _checkpoint(self, linker: Linker, last: Frame | None) -> Iterator[Checkpoint]:
        """There is none among recorded frames, so a kill there leaves them as they were."""
        is_latest = last and last.role is Role.LATEST and not linker.is_revisiting
        if self.save and last and is_latest and self.job.settings.track.enabled:
            state = self.save(linker) if last.source.path else b""
            yield Checkpoint(last, linker.taken, linker.settled, state)

    def _with_pictures(self, events: Iterable[Event]) -> Iterator[Event]:
        """Decode a video a second time here, since each worker would have to decode all of it for its share.

        The same pictures then serve the sinks that draw videos. A still is left for its worker to read.
        """
        job = self.job
        with contextlib.closing(SpanReader(job.settings.input)) as reader:
            for event in events:
                if isinstance(event, Frame) and not event.error and not event.picture:
                    is_needed = job.images.wants(event) and not event.source.is_still
                    if is_needed or job.keeps_pictures:
                        event.picture = reader.picture(event.source, event.number)
                yield event

    def _batches(self, events: Iterable[Event]) -> Iterator[list[Frame] | Event]:
        batch: list[Frame] = []
        for event in self._with_pictures(events):
            is_wanted = isinstance(event, Frame) and not event.error and self.job.images.wants(event)
            if isinstance(event, Frame) and is_wanted:
                batch.append(event)
            if batch and (not is_wanted or len(batch) >= (SHORTEST_CHUNK if self.workers.count else 1)):
                yield batch
                batch = []
            if not is_wanted:
                yield event
        if batch:
            yield batch


def searched(picture: Picture, settings: Settings, ignore: Array | None = None) -> Result:
    """The result of a recording of one frame, in which there is nothing to track."""
    job = Job(replace(settings, track=replace(settings.track, enabled=False)), KeptResults(), ignore)
    recording = Recording("", frames=[Reading(Source(""), 0, None, picture)])
    frame = next(Stream(job, Worker(job)).events([recording]))
    assert isinstance(frame, Frame)
    if frame.result is None:
        raise FrameError(frame.error)
    return frame.result
