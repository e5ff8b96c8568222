"""A worker's whole job: read a chunk of frames, search them, and make their images."""

import enum
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from dwmgipt_cli import __version__, networks, schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.faults import own_fault
from dwmgipt_cli.pipeline.frame import detect_picture, tracked_result
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.temporal import observe, overlap
from dwmgipt_cli.readers.frames import frame_name
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.recordings import Reading, Source, Span, SpanReader, checksum
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.tracking.observation import Candidate, Observation

GONE = "the file was removed before this was done, so the rest of it was never searched. Put it back."


class Role(enum.Enum):
    """Where a frame lies among those that are recorded. See `recordings/revisit.py`."""

    LATEST = "after all of them"
    AMONG = "before the last of them"
    CONTEXT_BEFORE = "recorded, and only followed"
    CONTEXT_AFTER = "recorded, and only followed, after the frames that are being recorded"


@dataclass(slots=True)
class Frame:
    """A frame on its way through the stream, and in the record. `number` and `index` are a `Reading`'s.

    `time` is in seconds into its file, which begins `offset` seconds into its recording, and `clock` is in
    POSIX seconds. With tracking, `blobs` has each detection's flat pixel indices and `speeds` its track's
    mean speed so far; `camera` is how far the view has moved over the scene, as x + iy.
    """

    source: Source
    number: int
    index: int | None
    error: str = ""
    seconds: float | None = None
    iterations: int | None = None
    converged: bool | None = None
    suffix: str = ".png"
    time: float | None = None
    offset: float = 0.0
    clock: float | None = None
    shape: tuple[int, int] | None = None
    camera: complex = 0j
    checksum: int | None = None
    version: str = __version__
    detections: list[Detection] = field(default_factory=list)
    speeds: list[float] = field(default_factory=list)
    blobs: list[Array] = field(default_factory=list)

    # The rest is not recorded. `outputs` limits the kinds of image to make, and `files` holds those made.
    # A frame `is_new` if this run searched it, and `is_repeated` if an earlier run reported it.
    is_new: bool = False
    is_repeated: bool = False
    arrived: float | None = None
    role: Role = Role.LATEST
    warnings: tuple[str, ...] = ()
    observation: Observation | None = None
    ended: tuple[int, ...] = ()
    picture: Picture | FrameError | None = None
    result: Result | None = None
    outputs: tuple[str, ...] | None = None
    files: dict[str, bytes] | None = None
    written: int = 0

    @property
    def name(self) -> str:
        return frame_name(self.source.name, self.index).removeprefix("/")

    @property
    def elapsed(self) -> float | None:
        """Seconds into the recording."""
        return None if self.time is None else round(self.offset + self.time, 6)

    @property
    def mark(self) -> tuple[str, int]:
        """Sorts the frames of a recording."""
        return self.source.position, self.number

    @property
    def is_context(self) -> bool:
        return self.role in (Role.CONTEXT_BEFORE, Role.CONTEXT_AFTER)

    def without_picture(self) -> "Frame":
        """For whoever holds on to frames, and would otherwise keep their pixels in memory."""
        return replace(self, picture=None) if self.picture else self

    def candidates(self) -> list[Candidate]:
        return [Candidate(*pair) for pair in zip(self.detections, self.blobs, strict=True)]


class ImageSink(Protocol):
    """Takes each frame's maps where they are made, so that they need not travel."""

    @property
    def needs_maps(self) -> bool: ...

    def wants(self, frame: Frame) -> bool: ...

    def add(self, frame: Frame, picture: Picture | None, result: Result) -> None:
        """With no `picture`, the file has gone, and only the result's detections and mask are true."""


class KeptResults:
    """An `ImageSink` that leaves each frame's whole result in it."""

    needs_maps = True

    def wants(self, frame: Frame) -> bool:
        return True

    def add(self, frame: Frame, picture: Picture | None, result: Result) -> None:
        frame.result = result if picture else None


def own_network(settings: Settings) -> tuple[str, bytes] | None:
    """The digest and content of the network that the settings use, unless it is a shipped one."""
    name = settings.learned.network
    is_own = name and name not in networks.shipped() and detector_for(settings).reads("learned.network")
    return networks.identified(name) if is_own else None


@dataclass(frozen=True)
class Job:
    """What is the same for every frame. `network` travels with it to the workers.

    With `keeps_pictures`, a tracked frame still has its picture when it leaves the stream.
    """

    settings: Settings
    images: ImageSink
    ignore: Array | None = None
    network: tuple[str, bytes] | None = None
    keeps_pictures: bool = False

    @classmethod
    def of(cls, settings: Settings, images: ImageSink, ignore: Array | None) -> "Job":
        """A network's file is read once, here, so that every frame gets the same one."""
        return cls(settings, images, ignore, own_network(settings))

    @property
    def overlap(self) -> tuple[int, int]:
        return overlap(self.settings) if self.settings.track.enabled else (0, 0)


@dataclass(frozen=True)
class Chunk:
    """Consecutive frames, of which the first is number `start`. Those not `wanted` are the overlap."""

    content: Iterable[Span | Reading]
    start: int = 0
    wanted: range = range(sys.maxsize)


Task = Chunk | list[Frame]


def _cause(error: Exception) -> str:
    if isinstance(error, UsageError | OSError):
        raise error
    if isinstance(error, FrameError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this frame. Try fewer --jobs."
    return str(own_fault(error))


class Worker:
    """Does a job's tasks. A chunk is searched; a list of settled frames gets its images.

    It is also the stream's `Workers` when all the work is done in this process.
    """

    count = 0

    def __init__(self, job: Job) -> None:
        self.job, self._settings = job, job.settings
        if job.network:
            self._settings = schema.changed(job.settings, {"learned.network": job.network[0]})
        self._reader = SpanReader(job.settings.input, sum(job.overlap))
        self._second_reader = SpanReader(job.settings.input)

    def close(self) -> None:
        self._reader.close()
        self._second_reader.close()

    def __call__(self, task: Task) -> list[Frame]:
        return list(self.frames(task))

    def submit(self, task: Task, /) -> Callable[[], Iterator[Frame]]:
        return lambda: self.frames(task)

    def frames(self, task: Task) -> Iterator[Frame]:
        """Lazily, so that a live camera's frame comes out before the next is taken."""
        if self.job.network:
            networks.pin(*self.job.network)
        if isinstance(task, list):
            return map(self._with_images, task)
        if self._has_gone(task):
            return iter(self.failed(task, GONE))
        if self._settings.track.enabled:
            return self._observed(task)
        return (self._detected(*self._begun(reading)) for reading in self._readings(task))

    def loaded(self, task: Task) -> Task:
        """The task with its pictures in it, for a worker that cannot see the files."""
        if isinstance(task, list):
            return [replace(frame, picture=self._picture(frame)) for frame in task]
        return task if self._has_gone(task) else replace(task, content=list(self._readings(task)))

    def failed(self, task: Task, cause: str) -> list[Frame]:
        """The task's frames as failures. Of a span that runs to its file's end, only the first is known."""
        if isinstance(task, list):
            return [replace(frame, error=cause) for frame in task]
        indices, frames = parse_frames(self._settings.input.frames), []
        for part in task.content:
            if isinstance(part, Reading):
                frames.append(Frame(*part[:3]))
            else:
                numbers = range(part.start, part.stop or part.start + task.wanted.start - task.start + 1)
                is_still = part.source.is_still
                frames += [Frame(part.source, n, None if is_still else indices[n]) for n in numbers]
        wanted = (frame for number, frame in enumerate(frames, task.start) if number in task.wanted)
        return [replace(frame, error=cause, is_new=True) for frame in wanted]

    @staticmethod
    def _has_gone(chunk: Chunk) -> bool:
        part = chunk.content[0] if isinstance(chunk.content, list) else None
        if not isinstance(part, Span) or part.source.is_still or not part.source.stamp:
            return False
        return not (part.source.path and part.source.path.exists())

    def _readings(self, chunk: Chunk) -> Iterator[Reading]:
        for part in chunk.content:
            yield from self._reader.read(part) if isinstance(part, Span) else [part]

    def _begun(self, reading: Reading) -> tuple[Frame, Picture | None]:
        frame, picture = Frame(*reading[:3], is_new=True, arrived=reading.arrived), reading.content
        if isinstance(picture, FrameError):
            frame.error = str(picture)
            return frame, None
        pixels = picture.pixels
        frame.time, frame.shape, frame.checksum = picture.time, pixels.shape[:2], checksum(picture)
        frame.suffix = ".png" if pixels.dtype in (np.uint8, np.uint16) else ".tif"
        frame.warnings = (picture.warning,) if picture.warning else ()
        # It cannot be read again when its images are made.
        frame.picture = None if reading.source.path else picture
        return frame, picture

    def _detected(self, frame: Frame, picture: Picture | None) -> Frame:
        if picture is None:
            return frame
        job, images, started = self.job, self.job.images, time.perf_counter()
        try:
            result = detect_picture(picture, self._settings, ignore=job.ignore, with_maps=images.needs_maps)
            if frame.is_new:
                frame.seconds, frame.detections = time.perf_counter() - started, result.detections
                frame.iterations, frame.converged = int(result.iterations), result.converged
                frame.warnings += (result.warning,) if result.warning else ()
            if images.wants(frame):
                images.add(frame, picture, result)
        except Exception as error:
            frame.error = _cause(error)
        return frame

    def _observed(self, chunk: Chunk) -> Iterator[Frame]:
        readings, waiting = self._readings(chunk), deque[Frame]()
        start, reading_seconds, is_reading = chunk.start, 0.0, False

        def pictures() -> Iterator[Picture | None]:
            nonlocal start, reading_seconds, is_reading
            started, is_reading = time.perf_counter(), True
            for reading in readings:
                if start in chunk.wanted:
                    waiting.append(self._begun(reading)[0])
                start, reading_seconds = start + 1, reading_seconds + time.perf_counter() - started
                is_reading = False
                yield reading.content if isinstance(reading.content, Picture) else None
                started, is_reading = time.perf_counter(), True
            is_reading = False

        while start < chunk.wanted.stop:
            first, started = start, time.perf_counter()
            wanted = range(max(first, chunk.wanted.start), chunk.wanted.stop)
            try:
                for seen in observe(pictures(), first, wanted, self._settings, self.job.ignore):
                    frame = waiting.popleft()
                    if isinstance(seen, FrameError):
                        frame.error = str(seen)
                    elif seen:
                        frame.observation, frame.iterations = seen, 0
                        frame.warnings += (seen.warning,) if seen.warning else ()
                        frame.seconds = time.perf_counter() - started - reading_seconds
                    yield frame
                    started, reading_seconds = time.perf_counter(), 0.0
                return
            except Exception as error:
                # A caller's own camera may raise. After any other fault the search starts afresh.
                if is_reading or start == first:
                    raise
                cause = _cause(error)
            while waiting:
                yield replace(waiting.popleft(), error=cause)

    def _picture(self, frame: Frame) -> Picture | FrameError:
        return frame.picture or self._second_reader.picture(frame.source, frame.number)

    def _with_images(self, frame: Frame) -> Frame:
        picture = self._picture(frame)
        if frame.source.path and not self.job.keeps_pictures:
            frame.picture = None
        if isinstance(picture, FrameError):
            if frame.shape and self._settings.track.enabled:
                blank = Picture(np.zeros(frame.shape, np.uint8))
                result = tracked_result(blank, frame.candidates(), self._settings, None, with_maps=False)
                self.job.images.add(frame, None, result)
            return frame
        frame.shape = picture.pixels.shape[:2]
        if not self._settings.track.enabled:
            return self._detected(frame, picture)
        try:
            maps, ignore = self.job.images.needs_maps, self.job.ignore
            result = tracked_result(picture, frame.candidates(), self._settings, ignore, with_maps=maps)
            if maps:
                frame.detections = result.detections
                frame.iterations, frame.converged = int(result.iterations), result.converged
            self.job.images.add(frame, picture, result)
        except Exception as error:
            frame.error = _cause(error)
        return frame
