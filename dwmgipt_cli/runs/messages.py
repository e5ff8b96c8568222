"""What a run tells its user, on standard error, in the log, and as JSON Lines."""

import contextlib
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.stream import RecordingEnd
from dwmgipt_cli.progress import say
from dwmgipt_cli.readers.formats import format_for
from dwmgipt_cli.readers.pipes import silence
from dwmgipt_cli.readers.protocol import decoding
from dwmgipt_cli.runs.summary import Counts, now
from dwmgipt_cli.tracking.tracker import REMEDIES
from dwmgipt_cli.writers.rows import JsonSink

# A night of bad frames should not fill a mailbox; the log and frames.csv have them all.
MOST_SHOWN = {"warning": 5, "error": 20}
# Nobody chooses to lose movers to these settings, so even a quiet run tells of it.
UNFORESEEN_LOSSES = (REMEDIES["input.polarity"], REMEDIES["track.max_candidates"])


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
        self._warned: set[tuple[int, str]] = set()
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

    def warn(self, text: str, *, is_urgent: bool = False) -> None:
        self._tell("warning", text, shown=is_urgent or not self.quiet)

    def warn_once(self, place: str, texts: Iterable[str], recording: int) -> None:
        """Each kind of warning once a recording, whatever numbers it holds."""
        for text in texts:
            if (kind := (recording, re.sub(r"[0-9.]+", "", text))) not in self._warned:
                self._warned.add(kind)
                self.warn(f"{place}: {text}", is_urgent=text.endswith(UNFORESEEN_LOSSES))

    def error(self, text: str) -> None:
        self._tell("error", text, shown=True)

    def _tell(self, level: str, text: str, *, shown: bool) -> None:
        self.log(text, level)
        self.counts[level] += 1
        if shown and self.counts[level] <= MOST_SHOWN[level]:
            say(f"{level}: {text}")
        elif shown and self.counts[level] == MOST_SHOWN[level] + 1:
            say(f"Further {level}s are not shown; --log FILE keeps them all.")


@dataclass
class Reporter:
    """Counts and reports the stream's frames. `json_for` gives a recording's sink, if JSON is asked for."""

    messages: Messages
    counts: Counts
    logs_empty: bool
    json_for: Callable[[Frame], JsonSink] | None = None
    is_reader_gone: bool = False
    _json: JsonSink | None = None

    def add(self, frame: Frame) -> None:
        if frame.is_new or frame.outputs is not None:
            self.count(frame)
        if self.json_for and frame.outputs is None:
            self._json = self._json or self.json_for(frame)
            with self._printing():
                self._json.add(frame)

    def end(self, end: RecordingEnd) -> None:
        self.messages.warn_once(end.recording.name, end.warnings, end.recording.id)
        if self._json:
            with self._printing():
                self._json.close()
        self._json = None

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
