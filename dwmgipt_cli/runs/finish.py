"""After the frames are detected: each sequence's tracks and files."""

from collections.abc import Callable, Iterable, Iterator

from dwmgipt_cli.runs.film import Film
from dwmgipt_cli.runs.folder import remove_frame
from dwmgipt_cli.runs.linking import TRACK_COLUMNS, link, track_rows, why_untrackable
from dwmgipt_cli.runs.messages import Messages
from dwmgipt_cli.runs.progress import progress
from dwmgipt_cli.runs.publish import Publisher
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.rows import Row
from dwmgipt_cli.runs.sequences import stored_sequences
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.writers.layout import SEQUENCE_KINDS, TRACKS
from dwmgipt_cli.writers.tables import write_table


def finish_sequences(
    record: Record, job: Job, messages: Messages, check_signals: Callable[[], None]
) -> int | None:
    """Return the number of tracks, or None without tracking."""
    settings, kinds = job.settings, set(record.fact("kinds")) & set(SEQUENCE_KINDS)
    if not kinds:
        return None

    def watch(rows: Iterable[Row], total: int, label: str) -> Iterator[Row]:
        for row in progress(rows, total, label=label, quiet=messages.quiet):
            check_signals()
            yield row

    sequences, next_id = stored_sequences(record), 1
    for sequence in sequences:
        if sequence.name is None:
            continue
        if not sequence.good_row():
            remove_frame(job.out, kinds, sequence.name)
            sequence.update(name=None)
            continue
        if settings.track.enabled:
            if sequence.link_from is not None:
                link(sequence, settings, watch)
                if warning := why_untrackable(sequence, settings):
                    messages.warn(f"{sequence.name}: {warning}")
            if sequence.first_id != next_id:
                sequence.update(first_id=next_id, **({"publish_from": ""} if sequence.tracks else {}))
            next_id += sequence.tracks
            Publisher(sequence, job, watch, messages.warn).publish()
        if "annotated" in kinds:
            Film(sequence, job, watch, messages.warn).update()
    if not settings.track.enabled:
        return None
    rows = (row for sequence in sequences if sequence.name for row in track_rows(sequence, settings))
    write_table(job.out / TRACKS, TRACK_COLUMNS, rows)
    return next_id - 1
