"""Put what the stream gives into an output folder: each frame goes to the record and to the sinks, once."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

from dwmgipt_cli.errors import AffectsCount
from dwmgipt_cli.pipeline.chunks import Frame, Role
from dwmgipt_cli.pipeline.linking import NO_CLOCK
from dwmgipt_cli.pipeline.recording_settings import outside_the_frame, parse_every
from dwmgipt_cli.pipeline.stream import Checkpoint, Event, FileEnd, RecordingEnd
from dwmgipt_cli.record import checkpoints
from dwmgipt_cli.record.results import LAST_MARK, StoredRecording
from dwmgipt_cli.runs import tables
from dwmgipt_cli.runs.folder import remove_frame
from dwmgipt_cli.runs.sinks import Destination, RecordingSinks, opening_length
from dwmgipt_cli.runs.tables import StoredClip, Tables
from dwmgipt_cli.writers.coco import write_coco
from dwmgipt_cli.writers.images import ImageFiles
from dwmgipt_cli.writers.layout import COCO
from dwmgipt_cli.writers.outputs import FRAME_KINDS

# Writing the tables takes at most this share of a run. A live feed's are written this often, in seconds.
WRITING_SHARE, FEED_SECONDS = 0.05, 30


class Outputs:
    """With tracking, the record is committed only at checkpoints, so that it always matches the last one."""

    def __init__(self, to: Destination, images: ImageFiles) -> None:
        self._to, self._record, self._images = to, to.record, images
        self._tables, self._is_tracked = Tables(to.record, to.settings), to.settings.track.enabled
        self._saved_kinds = [kind for kind in to.record.fact("kinds") if kind in FRAME_KINDS]
        self._sinks: RecordingSinks | None = None
        self._opening: list[Frame] = []
        self._held: list[Path] = []
        self._is_feed = False
        self._is_due, self._written_at, self._writing_seconds = False, time.monotonic(), 0.0

    def recount(self) -> None:
        """Count the recorded tracks again, if the lines, the zones or the interval have changed."""
        record, settings = self._record, self._to.settings
        asked = [list(settings.lines), list(settings.zones), parse_every(settings.every)]
        if not self._is_tracked or record.fact("counted_with") == asked:
            return
        # A kill could otherwise leave some recordings counted in the old way and some in the new.
        record.set_fact("counted_with", None)
        for recording in record.recordings():
            if last := record.last_good_before(recording.id, LAST_MARK):
                texts = list(outside_the_frame(settings.lines, settings.zones, last.shape or (2**30, 2**30)))
                for text in texts + [NO_CLOCK] * (settings.is_counting and last.clock is None):
                    self._to.warn(AffectsCount(f"{recording.name}: {text}"))
                RecordingSinks(self._to, recording.id, recounts=True).close()
        record.set_fact("counted_with", asked)
        record.set_fact("counts_stamp", None)
        record.commit()

    def add(self, frame: Frame) -> bool:
        """Return whether the frame is kept. A failure is not, if it was done before its file was removed."""
        record, source, images = self._record, frame.source, self._images
        images.write(frame)
        if frame.error or (images.skip_empty and self._saved_kinds and not frame.detections):
            old = next(record.frames_of(source, frame.number, frame.number + 1, where="good"), None)
            if old and frame.error and source.path and not os.path.lexists(source.path):
                return False
            if frame.error or (old and old.detections):
                remove_frame(images.out, self._saved_kinds, frame.name)
        is_changed = record.add(frame)
        frame.is_repeated |= not (is_changed or frame.is_new)
        self._tables.add(frame.without_picture())
        self._is_feed = not source.path
        if self._sinks:
            self._sinks.add(frame)
        elif frame.outputs is None and frame.role is Role.LATEST and (is_changed or self._opening):
            self._opening.append(frame)
            is_filmed = self._to.video_kinds(record.recording(source.recording))
            if not is_filmed or len(self._opening) >= opening_length(frame):
                self._open_sinks(source.recording)
        if not self._is_tracked:
            record.commit_if_due()
            self._write_if_due(frame)
        return True

    def _open_sinks(self, recording: int) -> RecordingSinks:
        self._sinks = RecordingSinks(self._to, recording, is_streamed=True)
        while self._opening:
            self._sinks.add(self._opening.pop(0))
        return self._sinks

    def note(self, event: Event) -> None:
        record = self._record
        if isinstance(event, FileEnd):
            record.end_source(event.source, event.frames)
            record.drop(event.source, event.frames)
        elif isinstance(event, Checkpoint):
            if event.state:
                checkpoints.add(record, event)
            record.commit()
            self._write_if_due(event.last)
        elif isinstance(event, RecordingEnd):
            number = event.recording.id
            self._tables.release()
            if event.recording.finish:
                event.recording.finish()
            # While more of it is to be revisited, its outputs wait, so that they are made only once.
            is_open = any(source.recording == number for source in record.sources_to_revisit())
            if self._sinks or not is_open:
                (self._sinks or self._open_sinks(number)).close()
            self._sinks, self._opening, self._is_due, self._is_feed = None, [], not is_open, False
            for source in record.last_sources(number, 1):
                if not source.path:
                    record.end_source(source, record.done(source))
            record.update_recording(number, is_open=is_open)
            record.commit()
            self._write_if_due(None)

    def _write_if_due(self, frame: Frame | None) -> None:
        since = time.monotonic() - self._written_at
        is_due = self._is_due or (frame and not frame.source.path and since > FEED_SECONDS)
        if is_due and since * WRITING_SHARE >= self._writing_seconds:
            self.write_tables()

    def while_idle(self) -> None:
        """A feed is silent, so write the tables with what came before, unless they have it."""
        if self._is_feed:
            if self._opening:
                self._open_sinks(self._opening[0].source.recording)
            self.write_tables()
            self._is_feed = bool(self._held)

    def write_tables(self) -> None:
        started = time.monotonic()
        if self._sinks:
            self._sinks.save()
        self._held = self._tables.write()
        for path in self._held:
            text = f"{path}: another program holds it open, so it is out of date. Close it there."
            self._to.warn(AffectsCount(text))
        self._record.commit()
        self._is_due, self._written_at = False, time.monotonic()
        self._writing_seconds = self._written_at - started

    def finish(self) -> list[Path]:
        """Make the outputs that are still missing or out of date from the record, and write the tables.

        Return the tables that another program holds open.
        """
        record, to = self._record, self._to
        for recording in record.recordings():
            lost = self._lost_clips(recording)
            lacks = any(to.lacks(recording, kind) for kind in ("mot", "annotated", "events"))
            if lost or lacks or record.outdated_from(recording.id):
                sinks = RecordingSinks(to, recording.id)
                sinks.cut_again(lost)
                sinks.close()
        self.write_tables()
        if record.fact("coco") and (record.fact("is_coco_outdated") or not (to.out / COCO).exists()):
            write_coco(to.out / COCO, self._coco_images())
            record.set_fact("is_coco_outdated", False)
        return self._held

    def _lost_clips(self, recording: StoredRecording) -> list[StoredClip]:
        """The deleted clips that could be made again, which leaves out those before the oldest input."""
        record, out = self._record, self._to.out
        if "events" not in self._to.kinds or (oldest := record.first_listed(recording.id)) is None:
            return []
        clips = tables.clips(record, recording.id, (oldest, 0))
        return [clip for clip in clips if not os.path.exists(f"{out}/{clip.cells[0]}")]  # noqa: PTH110, for speed

    def _coco_images(self) -> Iterator[tuple[str, tuple[int, int], list]]:
        for frame in (frame for frame in self._record.frames() if not frame.error):
            path = frame.source.path
            suffix = path.suffix if path and frame.index is None else ".png"
            # Only a frame of a format 1 record whose source has gone is of unknown size.
            yield frame.name.removesuffix(suffix) + suffix, frame.shape or (0, 0), frame.detections
