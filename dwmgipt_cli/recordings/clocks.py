"""Correct the times of recorded frames, when the clock's settings change or a file is put among them."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from dwmgipt_cli import schema
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.recording_settings import CLOCK_KEYS
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.timeline import GAP_STEPS, Timeline
from dwmgipt_cli.readers.clocks import clock_text
from dwmgipt_cli.readers.frames import recorded_at
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.record import checkpoints
from dwmgipt_cli.record.results import Mark, Record
from dwmgipt_cli.recordings.videos import CLOCK_DIGITS, in_time_order, starts_in
from dwmgipt_cli.tracking.clock import LONGEST_STALL


def resume_timeline(timeline: Timeline, record: Record, recording: int, mark: Mark) -> None:
    """Bring a new timeline to the point just before this frame."""
    first = next(record.frames_between(recording, ("", 0), mark), None)
    for frame in filter(None, (first, record.last_good_before(recording, mark))):
        timeline.resume(frame)


def retime(record: Record, settings: Settings, recording: int, position: str = "") -> None:
    """Place the frames of a recording's files again, from a position on. Those that move are rewritten."""
    timeline = Timeline(settings)
    resume_timeline(timeline, record, recording, (position, 0))
    for source in record.sources_in(recording, position):
        if any([_moves(frame, timeline) for frame in record.ends_of(source)]):  # noqa: C419, as each must be placed
            for frame in record.frames_of(source):
                timeline.place(frame)
                record.add(frame)
            checkpoints.forget_states(record, recording)


def _moves(frame: Frame, timeline: Timeline) -> bool:
    seconds, clock = frame.offset + (frame.time or 0.0), frame.clock or 0.0
    timeline.place(frame)
    return max(abs(frame.offset + (frame.time or 0.0) - seconds), abs((frame.clock or 0.0) - clock)) > 1e-4


def correct_clocks(record: Record, settings: Settings) -> None:
    """Apply changed clock settings to what is recorded. Only a changed join is searched again."""
    flat = schema.flatten(settings)
    values = {key: flat[key] for key in CLOCK_KEYS}
    earlier, zone = record.fact("timed_with"), "recording.zone"
    earlier[zone] = earlier[zone].strip() or record.fact("machine_zone")
    if values == earlier or settings.recording.is_live:
        return
    for recording in record.recordings():
        if not recording.kind.startswith("pipe"):
            _correct(record, settings, recording.id, is_joined=recording.kind.startswith("joined"))
    if values[zone] != earlier[zone]:
        record.outdate_all()
    record.set_fact("timed_with", values)


def _correct(record: Record, settings: Settings, recording: int, *, is_joined: bool) -> None:
    sources = [_with_header(source, settings) for source in record.sources_in(recording)]
    joins = set(_joins(record, sources)) if is_joined else set()
    if is_joined:
        corrected = in_time_order(sources, "", settings)
        # Files keep their positions unless the corrected clocks put them in another order.
        clocks = [each.position[:CLOCK_DIGITS] for each in corrected]
        if clocks == sorted(clocks):
            corrected = [replace(each, position=f"{clocks[n]}{n:06d}") for n, each in enumerate(corrected)]
    else:
        corrected = [replace(each, start=next(iter(starts_in(each, settings)), None)) for each in sources]
    for source in corrected:
        record.move_source(source)
    checkpoints.forget_states(record, recording)
    retime(record, settings, recording)
    if is_joined and settings.track.enabled:
        for number, _, _ in joins ^ set(_joins(record, list(record.sources_in(recording)))):
            if before := record.source(number):
                record.add_revisit(before, record.done(before))
                record.add_unchecked(before)


def _with_header(source: Source, settings: Settings) -> Source:
    """An earlier release noted only the time that it had read from the header, so the file is asked again."""
    start = source.start
    if not start or start.header or start.origin != "metadata" or not source.path:
        return source
    header = recorded_at(source.path, settings.input) if source.is_intact() else None
    text = header.isoformat() if header else clock_text(start.clock, settings.recording.tzinfo)
    return replace(source, start=start._replace(header=text))


def _joins(record: Record, sources: list[Source]) -> Iterator[tuple[int, int, int]]:
    """Each pair of files that tracks can run across, with the number of frame periods between them."""
    ends = [frames for source in sources if (frames := record.ends_of(source))]
    for (first, last), (following, _) in itertools.pairwise(ends):
        times = [frame.offset + (frame.time or 0) for frame in (first, last, following)]
        period, step = (times[1] - times[0]) / max(last.number - first.number, 1), times[2] - times[1]
        periods = round(step / period) if period else 1
        if periods <= GAP_STEPS or step <= LONGEST_STALL:
            yield last.source.id, following.source.id, periods
