"""A video of a whole recording with its targets marked, and an unmarked clip of each burst of activity."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.timeline import Gaps
from dwmgipt_cli.readers.clocks import clock_text
from dwmgipt_cli.writers.layout import output_path
from dwmgipt_cli.writers.mp4 import Mp4, pictures_in
from dwmgipt_cli.writers.painter import Painter

EVENT_COLUMNS = ("clip", "sequence", "first_frame", "last_frame", "start_clock", "end_clock", "tracks")
# A frame's pixels; None if they cannot be had.
Pixels = Callable[[Frame], Array | None]


@dataclass(frozen=True)
class Footage:
    """What the videos of one recording share. `rate` is in frames a second."""

    settings: Settings
    shape: tuple[int, int]
    rate: float
    pixels: Pixels
    warn: Callable[[str], None]

    def label(self, frame: Frame, place: int) -> str:
        clock = clock_text(frame.clock, self.settings.recording.tzinfo)
        time = "" if frame.time is None else f"{frame.time:.2f} s"
        return f"{place if frame.index is None else frame.index}  {clock[:21].replace('T', ' ') or time}"


class AnnotatedSink:
    """Takes frames from `place` on. Those before `kept` are in the video already, and only give trails.

    A frame whose source has gone stays as it was drawn.
    """

    def __init__(self, path: Path, footage: Footage, place: int = 0, kept: int = 0) -> None:
        self._path, self._footage, self._place, self._kept = path, footage, place, kept
        self._painter = Painter(footage.shape, footage.settings.track.video)
        self._old: Iterator[tuple[int, Array]] = enumerate(pictures_in(path))
        self._video = Mp4(path, self._painter.size, footage.rate, kept)
        self._missing = 0

    def add(self, frame: Frame) -> None:
        place, self._place = self._place, self._place + 1
        self._painter.remember(frame)
        if place < self._kept:
            return
        pixels, picture = self._footage.pixels(frame), None
        if pixels is None and not frame.error:
            picture = next((picture for number, picture in self._old if number == place), None)
            self._missing += picture is None
        if picture is None or picture.shape[:2] != self._painter.size:
            picture = self._painter.draw(frame, pixels, self._footage.label(frame, place))
        self._video.add(picture)

    def close(self) -> None:
        self._old = iter(())  # Windows cannot replace a file that is open
        self._video.close()
        if self._missing:
            cause = "as their source has changed or gone"
            self._footage.warn(f"{self._path}: {self._missing} frames cannot be drawn, {cause}.")


@dataclass
class Clip:
    path: Path
    first: Frame
    last: Frame
    length: int = 0
    tracks: set[int] = field(default_factory=set)

    def add(self, frame: Frame) -> None:
        self.last, self.length = frame, self.length + 1
        self.tracks |= {found.track for found in frame.detections if found.track}

    def cells(self, recording: str, settings: Settings) -> list[object]:
        """Its row of events.csv."""
        clocks = (clock_text(end.clock, settings.recording.tzinfo) for end in (self.first, self.last))
        ids = " ".join(map(str, sorted(self.tracks)))
        return [f"events/{self.path.name}", recording, self.first.name, self.last.name, *clocks, ids]


class EventSink:
    """Takes frames from `place` on, and hands over each clip once it is written.

    `missing` counts the frames with detections that could not be drawn.
    """

    def __init__(self, out: Path, footage: Footage, written: Callable[[Clip], None], place: int = 0) -> None:
        self._out, self._footage, self._written, self._place = out, footage, written, place
        events = footage.settings.events
        before, self._after, self._longest = (
            round(seconds * footage.rate) for seconds in (events.before, events.after, events.longest)
        )
        self._recent: deque[Frame] = deque(maxlen=before + 1)
        self._open: tuple[Clip, Mp4, Painter] | None = None
        self._gaps, self._quiet, self.missing = Gaps(), 0, 0

    def pass_over(self) -> None:
        """Leave out the next frame, which is in a clip that is kept."""
        self._interrupt()
        self._place += 1

    def _interrupt(self) -> None:
        self.close()
        self._recent.clear()

    def add(self, frame: Frame) -> None:
        if self._gaps.before(frame):
            self._interrupt()
        self._place += 1
        self._quiet = 0 if frame.detections and not frame.error else self._quiet + 1
        self._recent.append(frame)
        if self._open or not self._quiet:
            while self._recent:
                self._draw(self._recent[0], self._place - len(self._recent), frame)
                self._recent.popleft()
        if self._open and (self._quiet >= max(self._after, 1) or self._open[0].length >= self._longest):
            self.close()

    def _draw(self, frame: Frame, place: int, trigger: Frame) -> None:
        footage = self._footage
        if (pixels := footage.pixels(frame)) is None:
            self.missing += bool(frame.detections)
            return
        if self._open is None:
            name = trigger.name.replace("/", "@").encode()[-240:].decode(errors="ignore")
            path = output_path(self._out, "events", name)
            painter = Painter(footage.shape, footage.settings.track.video)
            self._open = Clip(path, frame, frame), Mp4(path, painter.size, footage.rate), painter
        clip, video, painter = self._open
        # The report draws the tracks over a clip, and shows it bare to someone who counts by eye.
        video.add(painter.draw(replace(frame, detections=[]), pixels, footage.label(frame, place)))
        clip.add(frame)

    def close(self) -> None:
        if self._open:
            (clip, video, _), self._open = self._open, None
            video.close()
            self._written(clip)
