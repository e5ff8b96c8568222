"""The listed files as sequences of named frames: each video, each stack, and each folder of stills."""

import contextlib
import itertools
import os
import sqlite3
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.pipeline.selection import parse_frames
from dwmgipt_cli.pipeline.sequence import Content
from dwmgipt_cli.readers.frames import frame_name, frames_of
from dwmgipt_cli.readers.listing import Listing, is_still, telling_prefixes


def attempted(read: Callable[[], Picture]) -> Content:
    try:
        return read()
    except FrameError as error:
        return error


def chosen_frames(
    path: Path, settings: InputSettings
) -> Generator[tuple[int | None, Callable[[], Picture]], None, None]:
    """`frames_of`, within `input.frames`. Stills are chosen when they are listed."""
    chosen = parse_frames(settings.frames)
    with contextlib.closing(frames_of(path, settings)) as frames:
        for index, read in frames:
            if index is None or index in chosen:
                yield index, read
            if index is not None and index >= chosen[-1]:
                return


def _named_frames(
    files: Iterable[tuple[str, Path]], settings: InputSettings
) -> Iterator[tuple[str, Content]]:
    for name, path in files:
        try:
            for index, read in chosen_frames(path, settings):
                yield frame_name(name, index), attempted(read)
        except FrameError as error:
            yield name, error


def sequences_in(listing: Listing, settings: InputSettings) -> Iterator[Iterator[tuple[str, Content]]]:
    """In the order, and with the names, that a first run gives them. Finish each before taking the next."""
    prefixes = telling_prefixes(listing.clashing_roots())

    def placed() -> Iterator[tuple[str, bytes, str, str, bytes]]:
        for entry in listing:
            name = (
                prefixes.get(entry.root, "")
                + entry.stem
                + entry.suffix * listing.needs_suffix(entry, settings)
            )
            folder, origin = name, entry.path
            if is_still(entry.path, settings):
                folder, origin = name.rpartition("/")[0], entry.path.parent
            yield natural_key(folder), os.fsencode(origin), natural_key(name), name, os.fsencode(entry.path)

    # Sorted on disk, so that memory is flat in the number of files.
    with contextlib.closing(sqlite3.connect("", check_same_thread=False)) as db:
        db.execute("CREATE TABLE files (folder, origin, position, name, path)")
        db.executemany("INSERT INTO files VALUES (?, ?, ?, ?, ?)", placed())
        files = db.execute("SELECT * FROM files ORDER BY folder, origin, position")
        for _, group in itertools.groupby(files, lambda cells: cells[:2]):
            yield _named_frames(((name, Path(os.fsdecode(path))) for *_, name, path in group), settings)
