"""What a run tells its user, on standard error, in the log, and as JSON Lines."""

import contextlib
import re
import select
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.errors import AffectsCount, FrameError, UsageError
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.stream import RecordingEnd
from dwmgipt_cli.progress import say
from dwmgipt_cli.readers.formats import format_for
from dwmgipt_cli.readers.pipes import silence
from dwmgipt_cli.readers.protocol import decoding
from dwmgipt_cli.runs.summary import Counts, now
from dwmgipt_cli.writers.alerts import AlertSink, print_line
from dwmgipt_cli.writers.rows import JsonSink

# A night of bad frames should not fill a mailbox; the log and frames.csv have them all.
MOST_SHOWN = {"warning": 5, "error": 20}


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def passed_over_text(suffixes: Counter[str]) -> str:
    if not suffixes:
        return ""
    common = sorted(suffixes.items(), key=lambda pair: (-pair[1], pair[0]))
    parts = [f"{count} {suffix or 'with no suffix'}" for suffix, count in common[:8]]
    listed = ", ".join(parts + ["…"] * (len(common) > 8))
    return f"Passed over {counted(suffixes.total(), 'file')} of an unknown kind or with no frames: {listed}."


class Messages:
    def __init__(self, log: Path | None, *, quiet: bool) -> None:
        self.quiet, self.file = quiet, None
        self.counts: Counter[str] = Counter()
        self._warned: set[object] = set()
        if log is None:
            return
        with contextlib.suppress(FrameError), decoding():
            if log.is_file() and format_for(log):
                raise UsageError(f"{log}: this is an image or video, not a log. Give --log another file.")
        try:
            log.parent.mkdir(parents=True, exist_ok=True)
            self.file = log.open("ab", buffering=0)
        except OSError as error:
            raise UsageError(
                f"{log}: the log cannot be written ({error.strerror}). Check the path."
            ) from None

    def close(self) -> None:
        if self.file:
            self.file.close()

    def log(self, text: str, level: str = "info") -> None:
        if self.file:
            try:
                self.file.write(f"{now()} {level.upper()} {text}\n".encode(errors="backslashreplace"))
            except OSError as error:
                say(f"warning: {self.file.name}: the log ends here ({error.strerror}).")
                self.close()
                self.file = None

    def warn(self, text: str, *, is_urgent: bool = False, cause: object = None) -> None:
        """An urgent warning is shown even by a quiet run, but only once for each `cause`.

        By default that is its text without the names and numbers.
        """
        cause = cause or re.sub(r"\S*[\d/\\]\S*", "", text.partition(": ")[2] or text)
        is_urgent, is_first = is_urgent or isinstance(text, AffectsCount), cause not in self._warned
        self._warned.add(cause)
        if is_urgent:
            self.log(text, "warning")
            if is_first:
                say(f"warning: {text}")
        else:
            self._tell("warning", text, shown=not self.quiet)

    def warn_once(self, place: str, texts: Iterable[str], recording: int) -> None:
        """Each kind of warning once a recording, whatever numbers it holds."""
        for text in texts:
            is_urgent = isinstance(text, AffectsCount)
            if (kind := (recording, text if is_urgent else re.sub(r"[0-9.]+", "", text))) not in self._warned:
                self._warned.add(kind)
                self.warn(f"{place}: {text}", is_urgent=is_urgent, cause=re.sub(r"\d+ s\b", "", text))

    def error(self, text: str) -> None:
        # A frame that failed before is met again if it lies beside a late file.
        if text not in self._warned:
            self._tell("error", text, shown=True)
        if self.counts["error"] <= MOST_SHOWN["error"]:
            self._warned.add(text)

    def _tell(self, level: str, text: str, *, shown: bool) -> None:
        self.log(text, level)
        self.counts[level] += 1
        if shown and self.counts[level] <= MOST_SHOWN[level]:
            say(f"{level}: {text}")
        elif shown and self.counts[level] == MOST_SHOWN[level] + 1:
            say(f"Further {level}s are not shown; --log FILE keeps them all.")


@dataclass
class Reporter:
    """Counts and reports the stream's frames. `printer_for` gives the sink that prints a recording."""

    messages: Messages
    counts: Counts
    logs_empty: bool
    printer_for: Callable[[Frame], JsonSink | AlertSink] | None = None
    is_reader_gone: bool = False
    _printer: JsonSink | AlertSink | None = None

    def add(self, frame: Frame) -> None:
        if frame.is_new or frame.outputs is not None:
            self.count(frame)
        if self.printer_for and frame.outputs is None:
            self._printer = self._printer or self.printer_for(frame)
            with self._printing():
                self._printer.add(frame)

    def end(self, end: RecordingEnd) -> None:
        self.messages.warn_once(end.recording.name, end.warnings, end.recording.id)
        if self._printer:
            with self._printing():
                self._printer.close()
        self._printer = None

    def alert(self, **fields: object) -> None:
        with self._printing():
            print_line(sys.stdout, fields)

    def check_reader(self) -> None:
        """Alerts may be hours apart, so the death of their reader must not wait for the next one to show."""
        with contextlib.suppress(AttributeError, OSError, ValueError), self._printing():
            poll = select.poll()
            poll.register(sys.stdout, select.POLLERR)
            if poll.poll(0):
                raise BrokenPipeError

    def count(self, frame: Frame) -> None:
        counts, messages, source = self.counts, self.messages, frame.source
        counts.processed, counts.now_failed = counts.processed + 1, counts.now_failed + bool(frame.error)
        counts.has_videos |= frame.index is not None
        if frame.error or frame.warnings:
            place = f"{source.path or source.name}{'' if frame.index is None else f', frame {frame.index}'}"
            messages.warn_once(place, frame.warnings, source.recording)
            if frame.error:
                messages.error(f"{place}: {frame.error}")
        if messages.file and not frame.error and (frame.detections or self.logs_empty):
            messages.log(f"{frame.name}: {len(frame.detections)} found in {frame.seconds or 0:.3f} s")

    @contextlib.contextmanager
    def _printing(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            silence(sys.stdout.fileno())
            self.is_reader_gone = True
