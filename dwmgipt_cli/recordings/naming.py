"""Give each input file and each recording a name of its own, which it keeps in later runs."""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from dwmgipt_cli.names import as_text
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.frames import may_hold_several
from dwmgipt_cli.readers.path_times import time_in_path
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.recordings.listing import Entry, Listing

# Tells whether the file at a path is the one that a source had elsewhere.
IsCopy = Callable[[Source, Path], bool]
NUMBERED = re.compile(r"(.*)/[0-9]{6,}", re.DOTALL)
# Some recorders begin a new folder each day or hour.
_DATED_FOLDERS = re.compile(r"(^|/)20\d\d[-_./]?[01]\d[-_./\d]*$")


def alternatives(name: str) -> Iterator[str]:
    return itertools.chain([name], (f"{name}~{number}" for number in itertools.count(2)))


def recording_key(
    name: str, path: Path, is_still: bool, is_joined: bool, pattern: str = ""
) -> tuple[str, bytes, str]:
    """A file's recording. Files from two folders are two recordings, even under one name."""
    folder = name.rpartition("/")[0]
    if is_still:
        return folder, os.fsencode(path.parent), "stills"
    if not is_joined:
        return name, os.fsencode(path), "video"
    parts = folder.split("/") if folder else []
    dated = _dated_folders(parts, path, pattern)
    kept = [part for place, part in enumerate(parts) if place not in dated]
    # The origin is the folder's path without them, and need not exist.
    depth = len(parts) - min(dated, default=len(parts))
    origin = path.parents[depth].joinpath(*kept[len(parts) - depth :])
    return "/".join(kept), os.fsencode(origin), "joined"


def _dated_folders(parts: list[str], path: Path, pattern: str) -> set[int]:
    """Which of a file's folders only tell its date or its hour. They do not split a camera's recording."""
    folder, named = "/".join(parts), time_in_path(path, pattern)
    ending = _DATED_FOLDERS.search(folder)
    dated = set(range(len(parts) - len(ending[0].strip("/").split("/")), len(parts))) if ending else set()
    if not named:
        return dated
    time, unseen = named.time, time_in_path(Path(path.name), pattern) is None
    fields = {f"{time:{code}}" for code in ("%Y", "%y", "%m", "%d", "%H", "%j", "%b", "%B")}
    for place, part in enumerate(parts):
        is_date = f"{time:%Y}" in part and re.fullmatch(r"[-_. \dYMDHT]+", part, re.IGNORECASE)
        # Two digits may be a camera's number, unless they follow a date or the name has no time without them.
        is_field = part.lower().removesuffix("h") in map(str.lower, fields) and (unseen or place - 1 in dated)
        if is_date or is_field:
            dated.add(place)
    return dated


def name_recordings(record: Record) -> None:
    recordings = record.recordings()
    taken = {each.name.casefold() for each in recordings if each.name}
    for each in (each for each in recordings if not each.name):
        plain = each.folder or as_text(Path(os.fsdecode(each.origin)).name) or "frames"
        name = next(name for name in alternatives(plain) if name.casefold() not in taken)
        taken.add(name.casefold())
        record.update_recording(each.id, name=name)


def _telling_prefixes(roots: set[bytes]) -> dict[bytes, str]:
    """For each folder, as much of the end of its path as tells them all apart."""
    paths = {root: Path(os.fsdecode(root)) for root in roots}
    parts = {root: (*re.findall(r"\w+", path.drive), *path.parts[1:]) for root, path in paths.items()}
    distinct = set(parts.values())
    depth = next(n for n in itertools.count(1) if len({path[-n:] for path in distinct}) == len(distinct))
    return {root: as_text("".join(f"{part}/" for part in path[-depth:])) for root, path in parts.items()}


class Namer:
    """`any_case` says that the output disk takes `A` and `a` for one name."""

    def __init__(
        self, listing: Listing, record: Record, settings: Settings, is_copy: IsCopy, *, any_case: bool
    ) -> None:
        self._listing, self._record, self._settings = listing, record, settings
        self._is_copy, self._any_case = is_copy, any_case
        self._prefixes = record.prefixes()
        self._gone_roots: list[bytes] = []
        if new_roots := listing.roots() - set(self._prefixes):
            self._gone_roots = [root for root in self._prefixes if not os.path.lexists(root)]
            self._choose_prefixes(new_roots)

    def _choose_prefixes(self, new_roots: set[bytes]) -> None:
        """If two folders have files of one name, all their files get a prefix, so each stays a recording."""
        clashing, moved = self._listing.roots(clashing=True), {}
        if self._prefixes:
            gone = {prefix for root, prefix in self._prefixes.items() if not os.path.lexists(root)}
            for entry in self._listing:
                if entry.root not in new_roots or entry.root in moved or self._record.source_at(entry.path):
                    continue
                for prefix in gone:
                    if self._moved(prefix + entry.stem, entry.path):
                        moved[entry.root] = prefix
                if self._record.source_named(entry.stem, any_case=self._any_case):
                    clashing.add(entry.root)
        telling = _telling_prefixes(clashing | set(self._prefixes))
        for root in new_roots:
            self._prefixes[root] = moved.get(root, telling[root] if root in clashing else "")
            self._record.set_prefix(root, self._prefixes[root])

    def _moved(self, name: str, path: Path) -> Source | None:
        """The source of this name, if its file is gone and `path` is that file in a new place."""
        old = self._record.source_named(name)
        is_gone = old and old.path and old.stamp and not os.path.lexists(old.path)
        return old if old and is_gone and self._is_copy(old, path) else None

    def known(self, entry: Entry) -> Source | None:
        """The file's source in the record. Its recording follows a file that has moved, and so stays one."""
        if known := self._record.source_at(entry.path):
            return known
        plain = self._prefixes[entry.root] + entry.stem
        if not (moved := self._moved(plain, entry.path) or self._moved(plain + entry.suffix, entry.path)):
            return None
        moved = self._record.add_source(replace(moved, path=entry.path))
        self.follow(moved)
        return moved

    def _key(self, source: Source, *, is_joined: bool) -> tuple[str, bytes, str]:
        assert source.path
        pattern = self._settings.recording.pattern
        return recording_key(source.name, source.path, source.is_still, is_joined, pattern)

    def follow(self, moved: Source) -> None:
        """Move a recording with its file. A joined one stays if the file moved within its folder."""
        stored = self._record.recording(moved.recording)
        if not stored.kind.startswith("joined"):
            self._record.update_recording(stored.id, origin=self._key(moved, is_joined=False)[1])
        elif moved.path and not moved.path.is_relative_to(os.fsdecode(stored.origin)):
            self._record.update_recording(stored.id, origin=self._key(moved, is_joined=True)[1])

    def recording_of(self, source: Source) -> int:
        """A new file's recording. A new input folder takes over from one that has gone."""
        folder, origin, kind = self._key(source, is_joined=self._settings.recording.join)
        for each in self._record.recordings() if kind == "joined" and self._gone_roots else ():
            is_same_camera = each.folder == folder and each.kind.startswith(kind)
            if is_same_camera and each.origin.startswith(tuple(self._gone_roots)):
                self._record.update_recording(each.id, origin=origin)
        return self._record.recording_for(folder, origin, kind)

    def new_name(self, entry: Entry, *, is_reused: bool = False) -> str:
        """A file whose path `is_reused` is numbered, since its suffix would not tell it from the earlier."""
        plain, listing = self._prefixes[entry.root] + entry.stem, self._listing
        shares = listing.has_twin(entry) or (
            listing.has_numbered_files(entry) and may_hold_several(entry.path, self._settings.input)
        )
        names = itertools.chain([] if shares else [plain], alternatives(plain + entry.suffix))
        if is_reused:
            names = itertools.chain(alternatives(plain + entry.suffix * shares))
        return next(name for name in names if self._is_free(name, entry.path))

    def _is_free(self, name: str, path: Path) -> bool:
        if self._record.source_named(name, any_case=self._any_case):
            return False
        if self._record.has_numbered_sources(name) and may_hold_several(path, self._settings.input):
            return False
        numbered = NUMBERED.fullmatch(name)
        owner = numbered and self._record.source_named(numbered[1], any_case=self._any_case)
        return not (owner and not owner.is_still)
