"""Find a run's event clips, and the place of each frame in them.

The clips are laid end to end and their frames numbered from 0, so one number, a frame's *place*, says both
which clip shows it and when. Frames are counted rather than timed, since older clips omit gaps in time.
"""

import os
import sys
import urllib.parse
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dwmgipt_cli.report.page import reading
from dwmgipt_cli.writers.layout import EVENTS, FRAMES
from dwmgipt_cli.writers.tables import read_table


class Clip(NamedTuple):
    """`name` is its path in the run's folder, and `start` the place of its first frame."""

    name: str
    first_frame: str
    start: int
    length: int


@dataclass
class Clips:
    """`places` are by frame name. `frame_count` includes the run's frames that are in no clip."""

    found: list[Clip] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)
    frame_count: int = 0


def _split(name: str) -> tuple[str, str]:
    """The video or folder that a frame is in, with its slash, and the rest of its name."""
    cut = name.rfind("/") + 1
    return name[:cut], sys.intern(name[cut:])


class _Frames:
    """The frames that did not fail, which are the ones that clips show. `ends` are those to be looked up."""

    def __init__(self, path: Path, ends: set[str]) -> None:
        self.files: dict[str, list[str]] = defaultdict(list)
        self.indices: dict[str, int] = {}
        for name in (row["frame"] for row in read_table(path) if row["status"] == "ok"):
            file, rest = _split(name)
            if name in ends:
                self.indices[name] = len(self.files[file])
            self.files[file].append(rest)

    def between(self, first: str, last: str) -> list[str]:
        """Both are included. Nothing if either is unknown."""
        if not {first, last} <= self.indices.keys():
            return []
        (opening, _), (closing, _) = _split(first), _split(last)
        files = [opening]
        if closing != opening:
            order = list(self.files)
            files += [*order[order.index(opening) + 1 : order.index(closing)], closing]
        start, stop = {opening: self.indices[first]}, {closing: self.indices[last] + 1}
        return [file + rest for file in files for rest in self.files[file][start.get(file) : stop.get(file)]]


def read_clips(out: Path) -> Clips:
    clips = Clips()
    with reading(out / EVENTS):
        rows = read_table(out / EVENTS) if (out / EVENTS).exists() else ()
        events = [(row["clip"], row["first_frame"], row["last_frame"]) for row in rows]
    if not events:
        return clips
    with reading(out / FRAMES):
        frames = _Frames(out / FRAMES, {end for _, *ends in events for end in ends})
    clips.frame_count, start = sum(map(len, frames.files.values())), 0
    for name, first, last in events:
        path, shown = Path(name), frames.between(first, last)
        if path.is_absolute() or ".." in path.parts or not (out / path).is_file() or not shown:
            clips.missing.append(name)
            continue
        clips.found.append(Clip(name, first, start, len(shown)))
        clips.places.update((frame, place) for place, frame in enumerate(shown, start))
        start += len(shown)
    return clips


def address_of(clip: Path, page: Path) -> str:
    """Where a browser finds the clip from the page."""
    try:
        relative = Path(os.path.relpath(clip.resolve(), page.resolve().parent))
    except ValueError:  # on another drive
        return clip.resolve().as_uri()
    return urllib.parse.quote(os.fsencode(relative.as_posix()))
