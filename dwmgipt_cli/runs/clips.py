"""Cut a recording's clips anew, and keep their rows in step with their files."""

from collections import deque

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.record.results import Record, StoredRecording
from dwmgipt_cli.runs import tables
from dwmgipt_cli.runs.tables import StoredClip
from dwmgipt_cli.writers.videos import Clip, EventSink, Footage


def can_be_cut(record: Record, recording: int, clip: StoredClip) -> bool:
    sources = record.sources_in(recording, clip.first[0], clip.last[0])
    return all(source.is_intact() or source.most == 0 for source in sources)


class ClipSink:
    """Takes frames from the place `start` on, and replaces the `old` clips.

    One whose source files have gone keeps its video. Only its row is made again, as ids or times may differ.
    """

    def __init__(
        self, record: Record, recording: StoredRecording, footage: Footage, start: int, old: list[StoredClip]
    ) -> None:
        self._record, self._recording, self._footage = record, recording, footage
        self._out = record.path.parent
        self._events = EventSink(self._out, footage, self._keep, start)
        self._kept = deque(clip for clip in old if not can_be_cut(record, recording.id, clip))
        self._renewed: Clip | None = None
        # The old rows and files stay until the end, so that a killed run finds them again.
        replaced = [clip for clip in old if can_be_cut(record, recording.id, clip)]
        self._old_rows = {clip.first for clip in replaced}
        self._old_files = {self._out / clip.cells[0] for clip in replaced}

    def add(self, frame: Frame) -> None:
        while self._kept and self._kept[0].last < frame.mark:
            self._end_kept()
        if self._kept and self._kept[0].first <= frame.mark:
            self._renewed = self._renewed or Clip(self._out / self._kept[0].cells[0], frame, frame)
            self._renewed.add(frame)
            self._events.pass_over()
        else:
            self._events.add(frame)

    def _end_kept(self) -> None:
        stored, clip, self._renewed = self._kept.popleft(), self._renewed, None
        if clip:
            cells = clip.cells(self._recording.name, self._footage.settings)
            tables.add_clip(self._record, self._recording, stored._replace(cells=cells))

    def _keep(self, clip: Clip) -> None:
        cells = clip.cells(self._recording.name, self._footage.settings)
        tables.add_clip(self._record, self._recording, StoredClip(clip.first.mark, clip.last.mark, cells))
        self._old_rows.discard(clip.first.mark)
        self._old_files.discard(clip.path)

    def close(self) -> None:
        self._events.close()
        while self._kept:
            self._end_kept()
        for first in self._old_rows:
            tables.remove_clip(self._record, self._recording, first)
        for path in self._old_files:
            path.unlink(missing_ok=True)
        if missing := self._events.missing:
            text = f"{missing} frames with targets are in no clip, as their file has gone."
            self._footage.warn(f"{self._recording.name}: {text}")
