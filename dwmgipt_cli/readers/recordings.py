"""The files of a recording, and reading any span of their frames."""

import contextlib
import itertools
import os
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dwmgipt_cli import deflate
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.clocks import Start
from dwmgipt_cli.readers.formats import VIDEO_SUFFIXES
from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.protocol import Reader, lost
from dwmgipt_cli.readers.selection import parse_frames

CHANGED = "the file has changed or gone since the run."

Indexed = tuple[int | None, Reader]
Readers = Generator[Indexed, None, None]


def stamp_of(path: Path | str | bytes) -> str:
    """A file's size and time of modification; empty if it is not there."""
    try:
        status = os.stat(path)  # noqa: PTH116, as pathlib would slow a run that finds nothing new
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns}"


def checksum(picture: Picture) -> int:
    return deflate.crc32(picture.pixels.tobytes())


@dataclass(frozen=True)
class Source:
    """An input file, or with no `path` a pipe or a camera, whose frames can be read only once.

    `position` sorts the sources of a `recording`. `frames` is known once it has been read to its end.
    Frames that another file holds too are left out: the first `skip`, and all after the next `most`.
    `opening` is the checksum of a video's first picture, by which a copy of it is found.
    """

    name: str
    path: Path | None = None
    stamp: str = ""
    is_still: bool = False
    start: Start | None = None
    id: int = 0
    recording: int = 0
    position: str = ""
    frames: int | None = None
    skip: int = 0
    most: int | None = None
    opening: int | None = None

    def is_intact(self) -> bool:
        """Whether the file is still there, as it was."""
        return bool(self.path and self.stamp and stamp_of(self.path) == self.stamp)


class Span(NamedTuple):
    """Frames of a source by their `number` among its own that `input.frames` chooses. None is its end."""

    source: Source
    start: int = 0
    stop: int | None = None


class Reading(NamedTuple):
    """A frame as it was read. `index` is its place in the whole file; None if the file holds no other.

    `arrived` is when a feed's frame came in, in POSIX seconds.
    """

    source: Source
    number: int
    index: int | None  # type: ignore[assignment]
    content: Picture | FrameError
    arrived: float | None = None


def is_still(path: Path, settings: InputSettings) -> bool:
    """Whether a file takes one place among its folder's stills, as an image that cannot be opened does."""
    with contextlib.suppress(FrameError), contextlib.closing(frames_of(path, settings)) as frames:
        return next(frames, (None,))[0] is None
    return path.suffix.lower() not in VIDEO_SUFFIXES


def chosen(frames: Iterable[Indexed], settings: InputSettings) -> Readers:
    """The frames within `input.frames`. A fault of the whole file becomes a last frame that fails."""
    indices = parse_frames(settings.frames)
    try:
        for index, read in frames:
            if index is None or index in indices:
                yield index, read
            if index is not None and index >= indices[-1]:
                return
    except FrameError as error:
        yield None, lost(error)


def readings(source: Source, frames: Iterable[Indexed], start: int = 0) -> Iterator[Reading]:
    for number, (index, read) in enumerate(frames, start):
        try:
            content: Picture | FrameError = read()
        except FrameError as error:
            content = error
        yield Reading(source, number, index, content, None if source.path else time.time())


def _own_part(source: Source, frames: Readers) -> Readers:
    with contextlib.closing(frames):
        stop = None if source.most is None else source.skip + source.most
        yield from itertools.islice(frames, source.skip, stop)


class SpanReader:
    """Keeps its place in a file, and its last `overlap` frames, so ask for spans in order.

    It decodes its way forward and never seeks, since a damaged video may then number its frames otherwise.
    """

    def __init__(self, settings: InputSettings, overlap: int = 0) -> None:
        self._settings, self._next = settings, 0
        self._source: Source | None = None
        self._frames: Readers | None = None
        self._recent: deque[Reading] = deque(maxlen=overlap)

    def close(self) -> None:
        if self._frames:
            self._frames.close()
        self._source = self._frames = None
        self._recent.clear()

    def read(self, span: Span) -> Iterator[Reading]:
        source, start, stop = span
        assert source.path
        if self._frames is None or source != self._source or start < self._next - len(self._recent):
            self.close()
            self._source, self._next = source, 0
            self._frames = _own_part(source, chosen(frames_of(source.path, self._settings), self._settings))
        if start > self._next:
            self._recent.clear()
            self._next += sum(1 for _ in itertools.islice(self._frames, start - self._next))
        yield from [kept for kept in self._recent if start <= kept.number < (stop or self._next)]
        ahead = itertools.islice(self._frames, None if stop is None else max(stop - self._next, 0))
        for reading in readings(source, ahead, self._next):
            self._next += 1
            self._recent.append(reading)
            yield reading

    def picture(self, source: Source, number: int) -> Picture | FrameError:
        """One frame of a file that has been read before."""
        found = list(self.read(Span(source, number, number + 1))) if source.path else []
        return found[0].content if found else FrameError(CHANGED)
