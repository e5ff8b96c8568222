"""Standard input and named pipes as recordings."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import as_text, split_suffix
from dwmgipt_cli.readers.frames import frames_of_pipe
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.recordings import Reading, Source, chosen, readings

STDIN = "-"


def is_pipe(argument: str) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return argument == STDIN or stat.S_ISFIFO(Path(argument).stat().st_mode)
    return False


def silence(descriptor: int) -> None:
    """Point an open file at nothing, so that a read of it ends and a write to it succeeds."""
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, descriptor)
    os.close(nothing)


@dataclass
class Pipe:
    """A feed cannot be read again, so to stop it is to end its input and finish the frames in hand."""

    argument: str
    is_stopped: bool = False
    _file: BinaryIO | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.argument == STDIN and (sys.stdin is None or sys.stdin.isatty()):
            raise UsageError(
                "INPUT - reads frames from a pipe, but nothing is piped in. Put `ffmpeg … |` first."
            )

    @property
    def name(self) -> str:
        return "stdin" if self.argument == STDIN else split_suffix(as_text(Path(self.argument).name))[0]

    def stop(self) -> bool:
        """Return whether it was being read."""
        if self._file and not self.is_stopped:
            self.is_stopped = True
            silence(self._file.fileno())
            return True
        return False

    def frames(self, source: Source, settings: InputSettings) -> Iterator[Reading]:
        with contextlib.ExitStack() as stack:
            is_stdin = self.argument == STDIN
            self._file = sys.stdin.buffer if is_stdin else stack.enter_context(Path(self.argument).open("rb"))
            stack.callback(setattr, self, "_file", None)
            for reading in readings(source, chosen(frames_of_pipe(self._file, settings), settings)):
                # The frame that the stop cut in two is no fault of the feed.
                if not (self.is_stopped and isinstance(reading.content, Exception)):
                    yield reading
