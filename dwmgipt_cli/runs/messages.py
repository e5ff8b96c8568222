"""What a run tells its user, on standard error and in the log."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.readers.formats import format_for
from dwmgipt_cli.readers.protocol import decoding
from dwmgipt_cli.runs.progress import say
from dwmgipt_cli.tracking.tracker import REMEDIES

# A night of bad frames should not fill a mailbox; the log and frames.csv have them all.
MOST_SHOWN = {"warning": 5, "error": 20}
# Nobody chooses to lose movers to these settings, so even a quiet run tells of it.
UNFORESEEN_LOSSES = (REMEDIES["input.polarity"], REMEDIES["track.max_candidates"])


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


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
