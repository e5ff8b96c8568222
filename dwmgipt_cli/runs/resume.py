"""The recordings that the record has work left in, each from where it stopped."""

import itertools
from collections.abc import Iterator

from dwmgipt_cli.pipeline.chunks import Job
from dwmgipt_cli.pipeline.linking import Linker
from dwmgipt_cli.pipeline.stream import Recording
from dwmgipt_cli.readers.recordings import Source, Span
from dwmgipt_cli.runs import checkpoints
from dwmgipt_cli.runs.checkpoints import StoredCheckpoint
from dwmgipt_cli.runs.record import Record, StoredRecording

# Without its state, a tracker follows this many recorded frames again.
WARM_UP_FRAMES = 50


def recordings_to_do(record: Record, job: Job) -> Iterator[Recording]:
    for stored in record.recordings(only_todo=True):
        recording = Recording(stored.name, stored.id)
        if job.settings.track.enabled:
            spans = _tracked(record, job, stored, recording)
        else:
            recording.linker = _on_the_time_line(record, job, stored)
            spans = itertools.chain.from_iterable(
                _left_in(record, source) for source in record.sources_in(stored.id, only_todo=True)
            )
        if stored.kind.startswith("stills"):
            recording.frames = (Span(span.source, 0, 1) for span in spans)
        else:
            recording.spans = spans
        yield recording


def _on_the_time_line(record: Record, job: Job, stored: StoredRecording) -> Linker:
    """Without tracking there is no checkpoint, so the first file and the last one done stand in."""
    linker, position = Linker(job.settings), next(record.sources_in(stored.id, only_todo=True)).position
    earlier = [source for source in record.last_sources(stored.id, 2, position) if source.position < position]
    for source in (next(record.sources_in(stored.id)), *earlier) if earlier else ():
        for frame in record.frames_of(source, record.done(source) - 1):
            linker.follow(frame)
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
        recording.linker = checkpoints.restore(checkpoint.state, record)
    if checkpoint and recording.linker is None:
        checkpoint = _warm_up(record, job, recording, checkpoint)
    if checkpoint is None:
        return map(Span, record.sources_in(stored.id))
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
        if source.position != position or source.frames != number
    )
    return itertools.chain(map(Span, context), spans)


def _warm_up(
    record: Record, job: Job, recording: Recording, checkpoint: StoredCheckpoint
) -> StoredCheckpoint | None:
    """Stand in for a state that another version wrote, or that is damaged. Return how far that gets."""
    first = max(checkpoint.settled - WARM_UP_FRAMES, 0)
    taken, last = first, None
    for last in itertools.islice(record.frames_from(recording.id, first), checkpoint.taken - first):  # noqa: B007
        taken += 1
    if last is None:
        return None
    settled = min(checkpoint.settled, taken)
    frames = itertools.islice(record.frames_from(recording.id, first), taken - first)
    recording.linker = Linker(job.settings, checkpoints.track_count(record, recording.id) + 1)
    recording.linker.warm_up(itertools.islice(frames, settled - first), settled)
    recording.recorded = frames
    return StoredCheckpoint(taken, settled, last.source.position, last.number, b"")
