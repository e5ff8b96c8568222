"""The recordings that the record has work left in, each from where it stopped."""

import itertools
from collections.abc import Iterator

from dwmgipt_cli.pipeline.chunks import Frame, Job, Role
from dwmgipt_cli.pipeline.linking import Linker
from dwmgipt_cli.pipeline.stream import Event, Recording, Stream
from dwmgipt_cli.readers.recordings import Source, Span
from dwmgipt_cli.record import checkpoints, states
from dwmgipt_cli.record.checkpoints import StoredCheckpoint
from dwmgipt_cli.record.results import Record, StoredRecording
from dwmgipt_cli.recordings.clocks import resume_timeline
from dwmgipt_cli.recordings.revisit import CONTEXT_FRAMES, Revisit


def recordings_to_do(record: Record, job: Job) -> Iterator[Recording]:
    for stored in record.recordings(only_todo=True):
        if job.settings.track.enabled and _leave_for_revisit(record, stored):
            continue
        recording = Recording(stored.name, stored.id)
        if job.settings.track.enabled:
            spans = _tracked(record, job, stored, recording)
        else:
            recording.linker = _on_the_timeline(record, job, stored)
            spans = itertools.chain.from_iterable(
                _left_in(record, source) for source in record.sources_in(stored.id, only_todo=True)
            )
        if stored.kind.startswith("stills"):
            recording.frames = (Span(span.source, 0, 1) for span in spans)
        else:
            recording.spans = spans
        yield recording


def revisited(stream: Stream, record: Record) -> Iterator[Event]:
    """Track the noted parts again. Each gets a stream of its own, since the next one reads its results."""
    while sources := record.sources_to_revisit():
        source = sources[0]
        revisit = Revisit(record, stream.job, record.recording(source.recording))
        yield from stream.events([revisit.recording(source, record.first_to_do(source) or 0)])


def _leave_for_revisit(record: Record, stored: StoredRecording) -> bool:
    """Whether a video's new frames cannot simply follow a checkpoint. They are then noted for `revisited`."""
    if stored.kind.startswith("stills"):
        return False
    is_revisited = any(source.recording == stored.id for source in record.sources_to_revisit())
    if not is_revisited and (checkpoints.latest(record, stored.id) or not record.mark_at(stored.id, 0)):
        return False
    left = [s for s in record.sources_in(stored.id, only_todo=True) if s.frames != record.done(s)]
    for source in left:
        record.add_revisit(source, record.done(source))
    record.update_recording(stored.id, is_open=is_revisited or bool(left))
    return True


def _on_the_timeline(record: Record, job: Job, stored: StoredRecording) -> Linker:
    """Without tracking there is no checkpoint, and only the timeline goes on."""
    linker, position = Linker(job.settings), next(record.sources_in(stored.id, only_todo=True)).position
    resume_timeline(linker.timeline, record, stored.id, (position, 0))
    return linker


def _left_in(record: Record, source: Source) -> Iterator[Span]:
    """A source's failed frames, and those after its last good one if that is not its end."""
    done = record.done(source)
    failed = [frame.number for frame in record.frames_of(source, where="failed")]
    rest = done
    while failed and failed[-1] == rest - 1:
        rest = failed.pop()
    for _, run in itertools.groupby(enumerate(failed), lambda pair: pair[1] - pair[0]):
        numbers = [number for _, number in run]
        yield Span(source, numbers[0], numbers[-1] + 1)
    if rest != source.frames:
        yield Span(source, rest)


def _tracked(record: Record, job: Job, stored: StoredRecording, recording: Recording) -> Iterator[Span]:
    """Give the recording its linker, and return the spans that follow the last checkpoint."""
    checkpoint = checkpoints.latest(record, stored.id)
    if checkpoint:
        recording.linker = states.restore(job.settings, checkpoint.state, record)
    if checkpoint and recording.linker is None:
        checkpoint = _warm_up(record, job, recording, checkpoint)
    if checkpoint is None:
        return (Span(source) for source in record.sources_in(stored.id) if source.most != 0)
    context: list[Source] = []
    if stored.kind.startswith("stills"):
        earlier = record.last_sources(stored.id, job.overlap[0], checkpoint.position)
        context = list(itertools.takewhile(Source.is_intact, reversed(earlier)))[::-1]
        # Stills whose neighbours have gone are searched as the first of a recording are.
        recording.start = checkpoint.taken - len(context) if context == earlier else 0
        recording.context = len(context)
    position, number = checkpoint.position, checkpoint.number + 1
    spans = (
        Span(source, number * (source.position == position))
        for source in record.sources_in(stored.id, position)
        if source.most != 0 and (source.position != position or source.frames != number)
    )
    return itertools.chain(map(Span, context), spans)


def _warm_up(
    record: Record, job: Job, recording: Recording, checkpoint: StoredCheckpoint
) -> StoredCheckpoint | None:
    """Stand in for a state that another version wrote, or that is damaged. Return how far that gets."""
    first = max(checkpoint.settled - CONTEXT_FRAMES, 0)
    taken, last = first, None
    for last in itertools.islice(record.frames_from(recording.id, first), checkpoint.taken - first):  # noqa: B007
        taken += 1
    if last is None:
        return None
    settled = min(checkpoint.settled, taken)

    def recorded() -> Iterator[Frame]:
        for place, frame in zip(range(first, taken), record.frames_from(recording.id, first), strict=False):
            frame.role = Role.CONTEXT_BEFORE if place < settled else Role.LATEST
            yield frame

    linker = recording.linker = Linker(job.settings, checkpoints.track_count(record, recording.id) + 1)
    resume_timeline(linker.timeline, record, recording.id, record.mark_at(recording.id, first) or last.mark)
    linker.taken, recording.recorded = first, recorded()
    return StoredCheckpoint(taken, settled, *last.mark, b"")
