"""Get back from a run's folder to the pixels of its frames."""

import contextlib
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.presets import stored_settings
from dwmgipt_cli.readers.frames import Reader, frames_of
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.rows import Source
from dwmgipt_cli.writers.overlay import visible


def read_sources(out: Path, names: Iterable[str]) -> Iterator[tuple[str, Array | FrameError]]:
    """The pixels of the named frames, or why they cannot be had. Each file is read once, in turn."""
    with contextlib.closing(Record(out)) as record:
        settings = stored_settings(record.fact("settings")).input
        rows = {name: record.row(name) for name in names}
        known = sorted(filter(None, rows.values()), key=lambda row: (row.source, row.index or 0))
        wanted = [(row, record.source_named(row.source)) for row in known]
    for name in (name for name, row in rows.items() if row is None):
        yield name, FrameError(f"{name}: the run has no such frame.")
    with contextlib.closing(SourceReader(settings)) as reader:
        for row, source in wanted:
            try:
                yield row.name, reader.read(source, row.index)
            except FrameError as error:
                yield row.name, error


class SourceReader:
    """Reads frames again. It keeps its place in a video, so ask for them in order."""

    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self._frames: Generator[tuple[int | None, Reader], None, None] | None = None
        self._source: Source | None = None
        self._index = 0

    def close(self) -> None:
        if self._frames:
            self._frames.close()
        self._frames = None

    def read(self, source: Source | None, index: int | None) -> Array:
        assert source is not None
        if source != self._source or index is None or index <= self._index:
            self.close()
        self._source, self._index = source, index or 0
        try:
            if self._frames is None and source.is_intact():
                self._frames = frames_of(source.path, self._settings)
            for place, read in self._frames or ():
                if place == index:
                    return visible(read())
        except FrameError as error:
            raise FrameError(f"{source.path}: {error}") from None
        raise FrameError(f"{source.path}: the file has changed or gone since the run.")
