"""What a format is, and what all of them share."""

import contextlib
import functools
import itertools
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.faults import OwnFault, is_damage, own_fault
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture

HEAD_BYTES = 4096
EMPTY_PIPE = "the stream ended before its first frame. Check the program that writes to it."
_SEARCHED_AT_ONCE = 1 << 16

# Decodes one frame.
Reader = Callable[[], Picture]


@dataclass(frozen=True)
class InputFile:
    """An open file, and the settings that say how to read it. `head` is its first HEAD_BYTES.

    What a format enters into `resources` stays open until the last frame has been read.
    """

    path: Path
    handle: IO[bytes]
    head: bytes
    settings: InputSettings
    resources: contextlib.ExitStack

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def is_text(self) -> bool:
        return self.head.isascii() and b"\0" not in self.head

    @property
    def size(self) -> int:
        return self.handle.seek(0, os.SEEK_END)

    def at(self, start: int, length: int) -> bytes:
        """These bytes, or as many of them as there are. A damaged file may give any `start`."""
        self.handle.seek(min(start, 2**42))
        return self.handle.read(length)

    def exactly(self, start: int, length: int) -> bytes:
        """These bytes. A length that is past the file's end is refused before it is allocated."""
        if length < 0 or start + length > self.size:
            raise ValueError("it ends before this frame does")
        return self.at(start, length)

    def places_of(self, mark: bytes, start: int) -> Iterator[int]:
        """Each offset from `start` on at which the file holds `mark`. The file may be read meanwhile."""
        for first in itertools.count(start, _SEARCHED_AT_ONCE):
            piece, place = self.at(first, _SEARCHED_AT_ONCE + len(mark) - 1), -1
            while (place := piece.find(mark, place + 1)) >= 0:
                yield first + place
            if len(piece) < _SEARCHED_AT_ONCE + len(mark) - 1:
                return

    def check_size(self, rows: int, columns: int) -> None:
        check_size(rows, columns, self.settings.max_pixels)


@dataclass(frozen=True)
class Format:
    """`can_read` must be quick to say no. It may raise NoFrames, to say why a file of its kind is no input.

    `readers` gives a function for each frame in turn, which decodes it.
    A file with one of the `suffixes` always counts as an input, so that a damaged one is reported.
    One that `may_hold_other_data` is opened while a folder is listed, and left out if it raises NoFrames.
    A file's only frame has no index, unless the format `is_always_numbered`.
    `recorded_at` gives the time of the first frame, where the format keeps one.
    `length` guesses the number of frames, where passing over them would be slow.
    `seconds` guesses their duration.
    """

    can_read: Callable[[InputFile], bool]
    readers: Callable[[InputFile], Iterator[Reader]]
    suffixes: tuple[str, ...] = ()
    is_video: bool = False
    may_hold_other_data: bool = False
    is_always_numbered: bool = False
    recorded_at: Callable[[InputFile], datetime | None] = lambda _: None
    length: Callable[[InputFile], int] | None = None
    seconds: Callable[[InputFile], float] = lambda _: 0.0

    def frames(self, file: InputFile) -> Iterator[tuple[int | None, Reader]]:
        """Each frame's index and reader. A fault after the first frame becomes a last, lost frame."""
        readers = self.readers(file)
        if self.is_always_numbered:
            return enumerate(readers)
        if (first := next(readers, None)) is None:
            raise ValueError("it holds no frame")
        rest = _up_to_a_fault(readers)
        second = next(rest, None)
        return iter([(None, first)]) if second is None else enumerate(itertools.chain([first, second], rest))


def _up_to_a_fault(readers: Iterator[Reader]) -> Iterator[Reader]:
    try:
        yield from readers
    except Exception as error:
        yield lost(error)


class NoFrames(FrameError):
    """The file is not damaged, as far as can be told, but holds no frame that we know how to read."""


def starts_with(pattern: bytes) -> Callable[[InputFile], bool]:
    """Recognise a format by a regular expression for its first bytes."""
    signature = re.compile(pattern, re.DOTALL)
    return lambda file: signature.match(file.head) is not None


def by_index(count: int, read: Callable[[int], Picture]) -> Iterator[Reader]:
    """The readers of a file whose frames can be read in any order."""
    return (functools.partial(read, index) for index in range(count))


def lost(cause: str | Exception) -> Reader:
    """Stands in the place of a frame that cannot be had, so that it is reported and keeps its number."""
    error = ValueError(cause) if isinstance(cause, str) else cause
    origin = error.__traceback__

    def read() -> Picture:
        # One error may stand for many frames, so its traceback must not grow with each.
        raise error.with_traceback(origin)

    return read


def lost_in(gap: int, frame_bytes: int) -> Iterator[Reader]:
    """The frames that would have filled `gap` bytes of damage. A short gap is padding, and holds none."""
    return itertools.repeat(lost("the start of this frame is missing"), round(gap / frame_bytes))


def check_size(rows: int, columns: int, max_pixels: int) -> None:
    if rows * columns > max_pixels:
        raise FrameError(
            f"a frame of {columns} x {rows} pixels is past the limit of {max_pixels}. "
            f"Raise it with --set input.max_pixels={rows * columns}."
        )


@contextlib.contextmanager
def decoding(source: str = "file", remedy: str = "Copy it again.") -> Iterator[None]:
    """Turn whatever a decoder raises into a FrameError, which is an OwnFault unless the input is to blame."""
    try:
        yield
    except (FrameError, UsageError):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise FrameError(f"the file cannot be read ({error.strerror}). Check it and its path.") from None
    except Exception as error:
        if not is_damage(error):
            raise own_fault(error) from None
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0] or type(error).__name__
        raise FrameError(f"the {source} is truncated or damaged ({cause}). {remedy}") from None


@contextlib.contextmanager
def ignoring_damage() -> Iterator[None]:
    """Ignore damage while looking at a file's header, as reading reports it later. An OwnFault is raised."""
    try:
        with decoding():
            yield
    except OwnFault:
        raise
    except (FrameError, UsageError):
        pass
