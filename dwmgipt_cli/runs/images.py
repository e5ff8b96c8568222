"""Which images an output folder lacks, and whether the disk has room for those to come."""

import contextlib
import os
import shutil
import stat
from collections.abc import Iterator

from dwmgipt_cli.names import on_disk
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.readers.frames import estimated_length
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.recordings import Source, stamp_of
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.runs.messages import Messages
from dwmgipt_cli.writers.images import ImageFiles
from dwmgipt_cli.writers.layout import output_file
from dwmgipt_cli.writers.outputs import OUTPUTS

# The space that a run needs is estimated after this many frames, and reported if it is this many bytes.
SAMPLE_FRAMES, NOTABLE_BYTES = 10, 10**9
RECORD_BYTES_A_FRAME = 200
FRAMES_IN_A_NIGHT = 10 * 3600 * 25


def lacking_images(record: Record, images: ImageFiles, *, needs_shape: bool) -> Iterator[Frame]:
    """The recorded frames of the listed files that lack an image, or whose size an old record lacks."""
    for source in record.listed_sources() if images.kinds or needs_shape else ():
        if source.is_still:
            yield from _lacking_in(record, source, images, needs_shape)
            continue
        # Deleting an image changes its folder's stamp, so a video's frames need not be checked in every run.
        folders = [(kind, stamp_of(f"{images.out}/{kind}/{on_disk(source.name)}")) for kind in images.kinds]
        stamp = repr((folders, source.stamp, record.done(source), images.skip_empty, needs_shape))
        if record.value("SELECT stamp FROM checked_images WHERE source = ?", source.id) != stamp:
            is_whole = True
            for frame in _lacking_in(record, source, images, needs_shape):
                is_whole = False
                yield frame
            if is_whole:
                record.db.execute("REPLACE INTO checked_images VALUES (?, ?)", (source.id, stamp))


def _lacking_in(record: Record, source: Source, images: ImageFiles, needs_shape: bool) -> Iterator[Frame]:
    for frame in record.frames_of(source, where="found" if images.skip_empty and not needs_shape else "good"):
        wanted = images.kinds if images.wants(frame) else ()
        lacking = tuple(kind for kind in wanted if not _has(images, kind, frame))
        if not frame.error and (lacking or (needs_shape and not frame.shape)):
            if not source.is_intact():
                return
            frame.outputs = lacking
            yield frame


def _has(images: ImageFiles, kind: str, frame: Frame) -> bool:
    try:
        status = os.stat(output_file(images.out, kind, frame.name, frame.suffix))  # noqa: PTH116, for speed
    except OSError:
        return False
    # A power cut can leave a file empty.
    return stat.S_ISREG(status.st_mode) and (status.st_size > 0 or OUTPUTS[kind].may_be_empty)


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"


class DiskForecast:
    """Takes a run's frames, and warns after the first few if the rest will need much of the disk."""

    def __init__(
        self, record: Record, images: ImageFiles, settings: InputSettings, messages: Messages
    ) -> None:
        self._record, self._images, self._settings, self._messages = record, images, settings, messages
        self._frames = self._written = 0

    def add(self, frame: Frame) -> None:
        self._frames, self._written = self._frames + 1, self._written + frame.written
        if self._frames != SAMPLE_FRAMES or not self._written:
            return
        left, subject = FRAMES_IN_A_NIGHT, "ten hours of this feed"
        if frame.source.path:
            left, subject = self._frames_left(), "the rest of this run"
        need = left * (self._written / self._frames + RECORD_BYTES_A_FRAME)
        with contextlib.suppress(OSError):
            free = shutil.disk_usage(self._images.out).free
            if need > min(NOTABLE_BYTES, free / 2) and not (self._images.skip_empty and need < free):
                self._messages.warn(
                    f"{subject} will need about {_size(need)}, and the disk has {_size(free)} free. "
                    "--skip-empty saves no images of frames without a target, and --save none saves none.",
                    is_urgent=need > free / 2,
                )

    def _frames_left(self) -> int:
        record, left = self._record, 0
        for recording in record.recordings(only_todo=True):
            for source in record.sources_in(recording.id, only_todo=True):
                length = source.frames or (source.path and estimated_length(source.path, self._settings)) or 0
                left += max(length - record.done(source), 0)
        return left
