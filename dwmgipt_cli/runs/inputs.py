"""From what the user typed to the files that this run takes."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.faults import OwnFault
from dwmgipt_cli.readers.formats import format_for
from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.inputs import Finder
from dwmgipt_cli.readers.protocol import NoFrames, decoding
from dwmgipt_cli.readers.recordings import Source, is_still, readings, stamp_of
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.runs.record import Listing


def list_inputs(finder: Finder, arguments: Sequence[str], ignore_mask: Path | None) -> Listing:
    listing = Listing(finder.find(arguments))
    if ignore_mask:
        listing.discard(ignore_mask.parent.resolve() / ignore_mask.name)
    return listing


def keep_chosen_stills(listing: Listing, settings: InputSettings) -> None:
    """Apply `input.frames` to each folder of stills, in which a frame's number is its place."""
    chosen, places = parse_frames(settings.frames), Counter[Path]()
    for entry in listing if settings.frames.strip() else ():
        if is_still(entry.path, settings):
            if places[entry.path.parent] not in chosen:
                listing.discard(entry.path)
            places[entry.path.parent] += 1


def is_being_written(path: Path, settings: InputSettings, seconds: float) -> bool:
    """Whether a file is younger than this, and either breaks off or changes while it is read."""
    stamp = stamp_of(path)
    # A network disk's clock may run ahead of this machine's.
    if not stamp or abs(time.time() - os.path.getmtime(path)) >= seconds:  # noqa: PTH204
        return False
    try:
        with decoding():
            format_for(path, settings)
    except NoFrames:
        return os.path.getsize(path) < 4096 and not path.read_bytes().strip(b"\0")  # noqa: PTH202
    except FrameError as error:
        return not isinstance(error, OwnFault)
    fault = ""
    try:
        with contextlib.closing(frames_of(path, settings)) as frames:
            for reading in readings(Source(""), frames):
                fault = str(reading.content) if isinstance(reading.content, FrameError) else ""
    except FrameError as error:
        fault = str(error)
    # Time mends no other fault, such as a missing extra or too large a frame.
    return "truncated" in fault or stamp_of(path) != stamp
