"""The Python interface."""

import contextlib
import functools
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.pipeline.frame import detect_picture
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.pipeline.presets import choose
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.selection import parse_frames
from dwmgipt_cli.pipeline.sequence import Content, Follower
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.ignore_mask import find_ignore_mask, read_ignore_mask
from dwmgipt_cli.readers.inputs import Finder
from dwmgipt_cli.readers.listing import Listing
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.sequences import attempted, sequences_in
from dwmgipt_cli.writers.layout import is_output

__all__ = ["Detection", "Result", "detect", "detect_sequence"]

PathLike = str | os.PathLike[str]
Sequences = Iterator[Iterator[tuple[str, Content]]]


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
    chosen, mask, _ = _prepared(preset, config, settings or {}, ignore)
    if isinstance(array, str | os.PathLike):
        picture = _only_frame(Path(array).expanduser(), chosen)
    else:
        picture = picture_of(np.asanyarray(array), chosen.input)
    result = detect_picture(picture, chosen, ignore=mask)
    for warning in filter(None, (picture.warning, result.warning)):
        warnings.warn(warning, stacklevel=2)
    return result


def detect_sequence(
    source: PathLike | Iterable[PathLike] | Iterable[ArrayLike],
    preset: str = "default",
    *,
    track: bool | None = None,
    moving: bool = False,
    recursive: bool = False,
    config: PathLike | None = None,
    settings: Mapping[str, object] | None = None,
    ignore: ArrayLike | None = None,
) -> Iterator[Result]:
    """Yield a result for each frame, in order and in flat memory, as ``dwmgipt detect`` finds it.

    Without tracking, each result comes before the next frame is taken. With it, a result waits for the
    frames that the motion prior looks ahead, and then for ``track.delay`` more, so that it is final.

    Parameters
    ----------
    source
        What the command takes (a file, folder, glob or ``@list``, or several), or any iterable of arrays,
        such as a live camera's.
    track, moving, recursive
        As the command's flags. `track` is otherwise as the settings say, which is off in every preset.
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
    flags = ({} if track is None else {"track.enabled": bool(track)}) | (
        {"track.moving_only": True} if moving else {}
    )
    chosen, mask, mask_file = _prepared(preset, config, {**(settings or {}), **flags}, ignore)
    warn = _once()
    if isinstance(source, str | os.PathLike):
        source = [source]
    if isinstance(source, np.ndarray) and source.ndim == 2:
        raise UsageError("this array is one frame. Pass it to `detect`, or pass (frames, rows, columns).")
    if isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike):
        sequences = _in_files([str(path) for path in source], chosen, mask_file, warn, recursive=recursive)
    else:
        sequences = iter([_in_memory(source, chosen)])
    return _results(sequences, Follower(chosen, mask, warn))


def _prepared(
    preset: str, config: PathLike | None, overrides: Mapping[str, object], ignore: ArrayLike | None
) -> tuple[Settings, Array | None, Path | None]:
    """The settings, the pixels to ignore, and the file of those that the settings name."""
    file = None if config is None else Path(config).expanduser()
    as_text = {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in overrides.items()}
    choice = choose(preset, file, as_text)
    for text in choice.idle_warnings():
        warnings.warn(text, stacklevel=3)
    chosen = choice.settings()
    mask = None if ignore is None else np.asarray(ignore, bool)
    mask_file = find_ignore_mask(chosen, None if "input.ignore_mask" in overrides else file)
    if mask_file:
        named = read_ignore_mask(mask_file, chosen.input.max_pixels)
        if mask is not None and mask.shape != named.shape:
            raise UsageError(
                f"`ignore` has shape {mask.shape} but {mask_file} has {named.shape}. Make them equal."
            )
        mask = named if mask is None else mask | named
    return chosen, mask, mask_file


def _once() -> Callable[[str], None]:
    """Python's own filter would show a warning once for all calls, or, if told to, once for every frame."""
    last = ""

    def warn(text: str) -> None:
        nonlocal last
        if text != last:
            warnings.warn(last := text, stacklevel=2)

    return warn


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
    inputs: list[str],
    settings: Settings,
    mask_file: Path | None,
    warn: Callable[[str], None],
    *,
    recursive: bool,
) -> Sequences:
    listing = Listing(Finder(is_output, recursive, warn, settings.input).find(inputs))
    if mask_file:
        listing.discard(mask_file.parent.resolve() / mask_file.name)
    listing.keep_chosen_stills(settings.input)
    if not len(listing):
        listing.close()
        raise UsageError(
            f"no frames found in {', '.join(inputs[:3])}. Check the path, or pass recursive=True."
        )

    def sequences() -> Sequences:
        with contextlib.closing(listing):
            yield from sequences_in(listing, settings.input)

    return sequences()


def _in_memory(frames: Iterable[object], settings: Settings) -> Iterator[tuple[str, Content]]:
    def copied(frame: object) -> Picture:
        if isinstance(frame, str | os.PathLike):
            return _only_frame(Path(frame), settings)
        # A camera may fill the same buffer again while the frame is still needed.
        return picture_of(np.array(frame, subok=True), settings.input)

    chosen = parse_frames(settings.input.frames)
    for number, frame in itertools.islice(enumerate(frames), chosen.start, chosen.stop, chosen.step):
        yield f"{number:06d}", attempted(functools.partial(copied, frame))


def _results(sequences: Sequences, follower: Follower) -> Iterator[Result]:
    first, failed = None, 0
    for outcome in itertools.chain.from_iterable(map(follower.results, sequences)):
        if isinstance(outcome, Result):
            yield outcome
        else:
            warnings.warn(f"{outcome} The frame is left out.", stacklevel=2)
            first, failed = first or outcome, failed + 1
    if first:
        raise FrameError(f"{failed} of the frames could not be used. The first was {first}")
