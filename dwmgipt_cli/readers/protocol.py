"""What a format is, and what all of them share."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.faults import OwnFault, is_damage, own_fault
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture

HEAD_BYTES = 4096
EMPTY_PIPE = "the stream ended before its first frame. Check the program that writes to it."

Reader = Callable[[], Picture]
# Each frame's index, which is None for a file's only image, and a function that decodes the frame.
Frames = Iterator[tuple[int | None, Reader]]
Recogniser = Callable[[Path, bytes, InputSettings], bool]


@dataclass(frozen=True)
class Format:
    """`can_read` gets the path and its first HEAD_BYTES, and must be quick to say no.

    It may raise NoFrames, to say why a file that looks like its own is no input.
    A file with one of the `suffixes` is an input on sight, so that damage is reported and not passed over.
    One that `may_hold_other_data` is opened while a folder is listed, and left out if it raises NoFrames.
    `recorded_at` gives the time of the first frame, where the format keeps one.
    `length` guesses the number of frames, where passing over them would be slow.
    `seconds` guesses their duration.
    """

    name: str
    can_read: Recogniser
    frames: Callable[[Path, InputSettings], Frames]
    suffixes: tuple[str, ...] = ()
    is_video: bool = False
    may_hold_other_data: bool = False
    recorded_at: Callable[[Path, InputSettings], datetime | None] | None = None
    length: Callable[[Path, InputSettings], int] | None = None
    seconds: Callable[[Path], float] | None = None


class NoFrames(FrameError):
    """The file is not damaged, as far as can be told, but holds no frame that we know how to read."""


def starts_with(pattern: bytes) -> Recogniser:
    """Recognise a format by a regular expression for its first bytes."""
    signature = re.compile(pattern, re.DOTALL)
    return lambda path, head, settings: signature.match(head) is not None


def numbered(count: int, read: Callable[[int], Picture]) -> Frames:
    """The frames of a file that can be read in any order."""
    for index in range(count):
        yield (index if count > 1 else None), functools.partial(read, index)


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
    """For a look at a file whose damage is reported when it is read. Only an OwnFault comes out."""
    try:
        with decoding():
            yield
    except OwnFault:
        raise
    except (FrameError, UsageError):
        pass
