"""Get back from a run's folder to the pixels of its frames."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.presets import stored_settings
from dwmgipt_cli.readers.recordings import SpanReader
from dwmgipt_cli.runs.folder import read_record
from dwmgipt_cli.writers.overlay import visible


def read_sources(out: Path, names: Iterable[str]) -> Iterator[tuple[str, Array | FrameError]]:
    """The pixels of the named frames, or why they cannot be had. Each file is read once, in turn."""
    with read_record(out) as record:
        settings = stored_settings(record.fact("settings")).input
        frames = {name: record.frame(name) for name in names}
    for name in (name for name, frame in frames.items() if frame is None):
        yield name, FrameError(f"{name}: the run has no such frame.")
    with contextlib.closing(SpanReader(settings)) as reader:
        for frame in sorted(filter(None, frames.values()), key=lambda frame: (frame.source.id, frame.number)):
            source = frame.source
            gone = FrameError(
                "the file has changed or gone since the run."
                if frame.source.path
                else "a pipe cannot be read again."
            )
            picture = reader.picture(source, frame.number) if source.is_intact() else gone
            place = source.path or source.name
            yield (
                frame.name,
                FrameError(f"{place}: {picture}") if isinstance(picture, FrameError) else visible(picture),
            )
