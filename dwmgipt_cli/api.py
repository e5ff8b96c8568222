"""The Python interface."""

import contextlib
import functools
import itertools
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.pipeline.chunks import Frame, Job, KeptResults
from dwmgipt_cli.pipeline.presets import choose
from dwmgipt_cli.pipeline.result import EndedTrack, Result, TrackEvent
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.stream import Event, Recording, RecordingEnd, Stream, searched
from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.images import find_ignore_mask, read_ignore_mask
from dwmgipt_cli.readers.inputs import Finder
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.recordings import Source, chosen, readings
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.recordings.listing import keep_chosen_stills, list_inputs
from dwmgipt_cli.recordings.plan import Plan
from dwmgipt_cli.recordings.resume import recordings_to_do
from dwmgipt_cli.workers.pool import local_workers
from dwmgipt_cli.writers.layout import is_output
from dwmgipt_cli.writers.tracks import TrackSink

__all__ = ["Detection", "Result", "detect", "detect_sequence"]

PathLike = str | os.PathLike[str]


def detect(
    array: ArrayLike | PathLike,
    preset: str = "default",
    *,
    config: PathLike | None = None,
    settings: Mapping[str, object] | None = None,
    ignore: ArrayLike | None = None,
) -> Result:
    """Split one frame into background and targets, and list the targets.

    Parameters
    ----------
    array
        A frame of any real type: (rows, columns), or with a last axis of grey and alpha, RGB or RGBA.
        NaN, infinite, masked and transparent pixels are ignored. Or the path of a file that holds one frame.
    preset
        One of the names that ``dwmgipt presets`` lists.
    config
        A YAML file that changes the preset.
    settings
        Further changes, by dotted key: ``{"input.polarity": "dark"}``.
    ignore
        True at the pixels to leave out, as (rows, columns). It adds to ``input.ignore_mask``.

    Raises
    ------
    ValueError
        If the array or file is not one frame, or the preset or a setting is wrong.

    Examples
    --------
    >>> y, x = np.indices((64, 64))
    >>> sky = np.random.default_rng(0).normal(50, 1, (64, 64))
    >>> spot = 40 * np.exp(-((x - 20) ** 2 + (y - 30) ** 2) / 3)
    >>> [(round(found.x), round(found.y)) for found in detect(sky + spot).detections]
    [(20, 30)]
    """
    used, mask, _ = _prepared(preset, config, settings or {}, ignore)
    if isinstance(array, str | os.PathLike):
        picture = _only_frame(Path(array).expanduser(), used)
    else:
        picture = picture_of(np.asanyarray(array), used.input)
    result = searched(picture, used, mask)
    for warning in filter(None, (picture.warning, result.warning)):
        warnings.warn(warning, stacklevel=2)
    return result


def detect_sequence(
    source: PathLike | Iterable[PathLike] | Iterable[ArrayLike],
    preset: str = "default",
    *,
    track: bool | None = None,
    moving: bool = False,
    join: bool = False,
    recursive: bool = False,
    jobs: int = 1,
    times: Iterable[float] | None = None,
    config: PathLike | None = None,
    settings: Mapping[str, object] | None = None,
    ignore: ArrayLike | None = None,
) -> Iterator[Result]:
    """Yield a result for each frame, in order and in flat memory, as ``dwmgipt detect`` finds it.

    Without tracking, each result comes before the next frame is taken. With it, a result waits until
    it is final, which takes ``track.delay`` frames at most, and for one more while a track is live.
    More `jobs` take frames a chunk at a time.

    Parameters
    ----------
    source
        What the command takes (a file, folder, glob or ``@list``, or several), or any iterable of arrays,
        such as a live camera's.
    track, moving, join, recursive, jobs
        As the command's options. `track` is otherwise as the settings say, which is off in every preset.
    times
        Each frame's time in seconds, so that the tracker sees dropped frames and gaps. An item is taken
        just after its frame. Without it, files give their own times, and arrays are evenly spaced.
    preset, config, settings, ignore
        As for `detect`.

    Raises
    ------
    ValueError
        At once, if a setting is wrong or no frame is found. A frame that cannot be used gives a warning
        and no result, and this is raised once the others are done.
    """
    if moving and track is False:
        raise UsageError("moving=True needs tracking. Leave out track=False.")
    if isinstance(jobs, bool) or not isinstance(jobs, int | np.integer) or jobs < 1:
        raise UsageError(f"jobs is {jobs!r}. Give a whole number, 1 or more.")
    flags = {"track.enabled": track, "track.moving_only": moving or None, "recording.join": join or None}
    given = {key: bool(value) for key, value in flags.items() if value is not None}
    used, mask, mask_file = _prepared(preset, config, {**(settings or {}), **given}, ignore)
    job, warn = Job.of(used, KeptResults(), mask), _once()
    if isinstance(source, str | os.PathLike):
        source = [source]
    if isinstance(source, np.ndarray) and source.ndim == 2:
        raise UsageError("this array is one frame. Pass it to `detect`, or pass (frames, rows, columns).")
    seconds = None if times is None else _checked_times(times)
    if isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike):
        recordings = _in_files([str(path) for path in source], job, mask_file, warn, recursive=recursive)
        recordings = (replace(recording, times=seconds) for recording in recordings)
    else:
        recordings = iter([_in_memory(source, seconds, used)])
    return _results(recordings, job, int(jobs), warn)


def _prepared(
    preset: str, config: PathLike | None, overrides: Mapping[str, object], ignore: ArrayLike | None
) -> tuple[Settings, Array | None, Path | None]:
    """The settings, the pixels to ignore, and the file of those that the settings name."""
    file = None if config is None else Path(config).expanduser()
    as_text = {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in overrides.items()}
    choice = choose(preset, file, as_text)
    for text in choice.idle_warnings():
        warnings.warn(text, stacklevel=3)
    used = choice.settings()
    mask = None if ignore is None else np.asarray(ignore, bool)
    mask_file = find_ignore_mask(used.input, None if "input.ignore_mask" in overrides else file)
    if mask_file:
        named = read_ignore_mask(mask_file, used.input.max_pixels)
        if mask is not None and mask.shape != named.shape:
            raise UsageError(
                f"`ignore` has shape {mask.shape} but {mask_file} has {named.shape}. Make them equal."
            )
        mask = named if mask is None else mask | named
    return used, mask, mask_file


def _once() -> Callable[[str], None]:
    """Python's own filter would show a warning once for all calls, or, if told to, once for every frame."""
    told = set()

    def warn(text: str) -> None:
        if (kind := re.sub(r"[0-9.]+", "", text)) not in told:
            told.add(kind)
            warnings.warn(text, stacklevel=2)

    return warn


def _checked_times(times: Iterable[float]) -> Iterator[float]:
    for time in times:
        try:
            yield float(time.timestamp() if isinstance(time, datetime) else time)
        except (TypeError, ValueError):
            raise UsageError(f"`times` holds {time!r}. Give each frame's time in seconds.") from None
    raise UsageError("`times` ran out before the frames did. Give one time for each frame.")


def _only_frame(path: Path, settings: Settings) -> Picture:
    try:
        with contextlib.closing(frames_of(path, settings.input)) as frames:
            pictures = [read() for _, read in itertools.islice(frames, 2)]
        if len(pictures) != 1:
            raise FrameError("the file holds several frames. Pass it to `detect_sequence`.")
    except FrameError as error:
        raise FrameError(f"{path}: {error}") from None
    return pictures[0]


def _in_files(
    inputs: list[str], job: Job, mask_file: Path | None, warn: Callable[[str], None], *, recursive: bool
) -> Iterator[Recording]:
    """As the command's first run would group and name them."""
    record = Record()
    with contextlib.closing(
        list_inputs(Finder(is_output, recursive, warn, job.settings.input), inputs, mask_file)
    ) as files:
        keep_chosen_stills(files, job.settings.input)
        if not len(files):
            raise UsageError(
                f"no frames found in {', '.join(inputs[:3])}. Check the path, or pass recursive=True."
            )
        Plan(record, job, warn).enter(files)
    return recordings_to_do(record, job)


def _in_memory(frames: Iterable[object], times: Iterator[float] | None, settings: Settings) -> Recording:
    def copied(frame: object, time: float | None) -> Picture:
        if isinstance(frame, str | os.PathLike):
            picture = _only_frame(Path(frame), settings)
        else:
            # A camera may fill the same buffer again while the frame is still needed.
            picture = picture_of(np.array(frame, subok=True), settings.input)
        return picture if time is None else replace(picture, time=time)

    timed = zip(frames, times, strict=False) if times else ((frame, None) for frame in frames)
    readers = enumerate(functools.partial(copied, *pair) for pair in timed)
    return Recording("", frames=readings(Source(""), chosen(readers, settings.input)))


def _results(
    recordings: Iterator[Recording], job: Job, jobs: int, warn: Callable[[str], None]
) -> Iterator[Result]:
    first, failed, zone = "", 0, job.settings.recording.tzinfo
    names: dict[int, str] = {}

    def named(recording: Recording) -> Recording:
        names[recording.id] = recording.name
        return recording

    with local_workers(job, jobs) as workers:
        for event in _with_ended_tracks(
            Stream(job, workers).events(map(named, recordings)), names, job.settings
        ):
            for text in event.warnings if isinstance(event, Frame | RecordingEnd) else ():
                warn(text)
            if isinstance(event, Frame) and event.result and not event.error:
                clock = (
                    None if event.clock is None else datetime.fromtimestamp(event.clock, UTC).astimezone(zone)
                )
                yield replace(event.result, frame=event.name, time=event.elapsed, clock=clock)
            elif isinstance(event, Frame):
                fault = f"{event.name}: {event.error or 'the file changed while it was being searched.'}"
                warnings.warn(f"{fault} The frame is left out.", stacklevel=2)
                first, failed = first or fault, failed + 1
    if failed:
        raise FrameError(f"{failed} of the frames could not be used. The first was {first}")


def _with_ended_tracks(events: Iterable[Event], names: dict[int, str], settings: Settings) -> Iterator[Event]:
    """Fill each result's `ended` and `events`. While a track is live, it waits in case it is the last."""
    held: list[Event] = []
    name, ended, happened = "", list[EndedTrack](), list[TrackEvent]()
    sink = TrackSink(
        settings,
        lambda track: ended.append(track.cells(name, settings)),
        happened=lambda event, _: happened.append(event),
    )
    try:
        for event in events:
            if isinstance(event, Frame):
                name = names.get(event.source.recording, "")
                if event.result and not event.error:
                    yield from held
                    held, ended, happened = [], event.result.ended, event.result.events
                sink.add(replace(event, result=None, picture=None))
            elif isinstance(event, RecordingEnd):
                sink.close()
            held.append(event)
            if not sink.live:
                yield from held
                held = []
    except Exception:
        # The caller's own camera has failed, and the frames before that are still good.
        yield from held
        raise
