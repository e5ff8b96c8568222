"""Files that hold one image after another, whose number is not known until the end."""

import functools
import itertools
import os
from collections.abc import Iterable, Iterator
from types import TracebackType
from typing import IO

from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.protocol import Frames, Reader

_SEARCHED_AT_ONCE = 1 << 16


def _raise(error: Exception, origin: TracebackType | None) -> Picture:
    # One error may stand for many frames, so its traceback must not grow with each.
    raise error.with_traceback(origin)


def lost(cause: str | Exception) -> Reader:
    """Stands in the place of a frame that cannot be had, so that it is reported and keeps its number."""
    error = ValueError(cause) if isinstance(cause, str) else cause
    return functools.partial(_raise, error, error.__traceback__)


def in_turn(readers: Iterable[Reader]) -> Frames:
    """Number the frames. This looks one ahead, so the caller must be the one who keeps the file open.

    A fault after the first frame becomes a last, lost frame.
    """
    readers = iter(readers)
    first = next(readers, None)
    if first is None:
        raise ValueError("it holds no frame")
    rest = _up_to_a_fault(readers)
    second = next(rest, None)
    if second is None:
        yield None, first
    else:
        yield from enumerate(itertools.chain([first, second], rest))


def _up_to_a_fault(readers: Iterator[Reader]) -> Iterator[Reader]:
    try:
        yield from readers
    except Exception as error:
        yield lost(error)


def size_of(file: IO[bytes]) -> int:
    return file.seek(0, os.SEEK_END)


def bytes_at(file: IO[bytes], start: int, length: int) -> bytes:
    """Exactly these bytes. A length that is past the file's end is refused before it is allocated."""
    if length < 0 or start + length > size_of(file):
        raise ValueError("it ends before this frame does")
    file.seek(start)
    return file.read(length)


def places_of(mark: bytes, file: IO[bytes], start: int) -> Iterator[int]:
    """Each offset from `start` on at which the file holds `mark`. The file may be read meanwhile."""
    while True:
        file.seek(start)
        piece = file.read(_SEARCHED_AT_ONCE + len(mark) - 1)
        place = piece.find(mark)
        while place >= 0:
            yield start + place
            place = piece.find(mark, place + 1)
        if len(piece) < _SEARCHED_AT_ONCE + len(mark) - 1:
            return
        start += _SEARCHED_AT_ONCE


def lost_in(gap: int, frame_bytes: int) -> Iterator[Reader]:
    """The frames that would have filled `gap` bytes of damage. A short gap is padding, and holds none."""
    return itertools.repeat(lost("the start of this frame is missing"), round(gap / frame_bytes))
