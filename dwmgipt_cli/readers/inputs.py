"""From what the user typed to the input files: folders, globs and lists."""

import functools
import glob
import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import on_disk
from dwmgipt_cli.readers.formats import DEFAULTS, IMAGE_SUFFIXES, checked_format, is_input_file, is_litter
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.protocol import NoFrames
from dwmgipt_cli.text import read_text

# Folders of thumbnails and deleted files that servers and archivers add.
_LITTER_FOLDERS = {"__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information", "#recycle"}
# Where datasets keep the images that a list of bare names means, from the list's folder.
_IMAGE_FOLDERS = ("images", "../images", "../../JPEGImages", "../../PNGImages", "../../images", ".")


@dataclass(frozen=True)
class Input:
    """A file, and the folder that its output name is relative to."""

    root: Path
    relative: str

    @property
    def path(self) -> Path:
        return self.root / self.relative


@dataclass
class Finder:
    """`is_output` tells the folders and files that a run wrote, which are not inputs.

    `passed_over` counts the other files that were met and not taken, by lower-case suffix.
    """

    is_output: Callable[[Path], bool]
    recursive: bool
    warn: Callable[[str], None]
    settings: InputSettings = DEFAULTS
    passed_over: Counter[str] = field(default_factory=Counter)
    open_lists: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.real = functools.lru_cache(maxsize=64)(lambda folder: Path(os.path.realpath(folder)))

    def find(self, arguments: Iterable[str]) -> Iterator[Input]:
        for argument in arguments:
            if argument.startswith("@") and not os.path.lexists(argument):
                yield from self._listed(Path(argument[1:]).expanduser())
            elif (found := self._existing(argument)) is not None:
                yield from found
            elif glob.has_magic(argument):
                self.warn(f"{argument}: no file matches this pattern.")
            else:
                raise UsageError(f"{argument}: there is no such file or folder. Check the path.")

    def _existing(self, text: str, base: Path = Path()) -> Iterator[Input] | None:
        """The inputs at a path or pattern, from `base`; None if there is nothing there."""
        typed = Path(os.path.expanduser(text))  # noqa: PTH111, as Path's raises on a name such as ~1.png
        path = base / typed
        if not text:
            return None
        if os.path.isdir(path):  # noqa: PTH112, as Path's raises on a name that is too long
            return self._walk(self.real(path), "", frozenset())
        if os.path.lexists(path):
            return self._named(path)
        if not glob.has_magic(text):
            return None
        # A folder that exists is taken as it is spelled, brackets and all.
        fixed = next(folder for folder in typed.parents if os.path.lexists(base / folder))
        root, pattern = self.real(base / fixed), str(typed.relative_to(fixed))
        matches = glob.iglob(pattern, root_dir=root, recursive=True)  # noqa: PTH207, it skips hidden files
        first = next(matches, None)
        return None if first is None else self._matched(root, itertools.chain([first], matches))

    def _named(self, path: Path) -> Iterator[Input]:
        if path.exists() and not path.is_file():
            raise UsageError(f"{path}: a pipe or device cannot be an input. Save the frames to a file.")
        try:
            # A shell's * also matches notes and logs, so even a named file is checked.
            if not is_input_file(path, self.settings):
                checked_format(path, self.settings)
        except NoFrames as reason:
            hint = f" If it lists inputs, write @{path}." if path.suffix.lower() in (".txt", ".lst") else ""
            self.warn(f"{path}: skipped, as {reason}{hint}")
            self._pass_over(path)
            return
        yield Input(self.real(path.parent), path.name)

    def _matched(self, root: Path, matches: Iterable[str]) -> Iterator[Input]:
        for match in map(Path, matches):
            path = root / match
            if any(self._is_skipped(root / folder) for folder in match.parents[:-1]):
                continue
            if not path.is_dir():
                if self._is_wanted(path):
                    yield Input(root, match.as_posix())
            elif not self._is_skipped(path):
                yield from self._walk(root, f"{match.as_posix()}/", frozenset())

    def _walk(self, root: Path, prefix: str, ancestors: frozenset[Path]) -> Iterator[Input]:
        folder = root / prefix
        if self.real(folder) in ancestors:  # a link back up
            return
        try:
            entries = os.scandir(folder)
        except OSError as error:
            if not prefix:
                raise UsageError(f"{folder}: cannot be listed ({error.strerror}). Check it.") from None
            self.warn(f"{folder}: skipped, as it cannot be listed ({error.strerror}).")
            return
        with entries:
            for entry in entries:
                path = folder / entry.name
                if not os.path.isdir(entry):  # noqa: PTH112
                    if self._is_wanted(path):
                        yield Input(root, prefix + entry.name)
                elif self.recursive and not self._is_skipped(path):
                    yield from self._walk(root, f"{prefix}{entry.name}/", ancestors | {self.real(folder)})

    def _is_wanted(self, path: Path) -> bool:
        if is_input_file(path, self.settings):
            return not self.is_output(path)
        self._pass_over(path)
        return False

    def _pass_over(self, path: Path) -> None:
        if not is_litter(path) and not self.is_output(path):
            self.passed_over[path.suffix.lower()] += 1

    def _is_skipped(self, folder: Path) -> bool:
        """Whether a subfolder is hidden, litter, or the output of this run or another."""
        return folder.name.startswith(".") or folder.name in _LITTER_FOLDERS or self.is_output(folder)

    def _listed(self, listing: Path) -> Iterator[Input]:
        if self.real(listing) in self.open_lists:
            raise UsageError(f"{listing}: this list includes itself. Remove that line.")
        self.open_lists.append(self.real(listing))
        text = read_text(listing)
        if "\0" in text:
            raise UsageError(f"{listing}: this is not a text file. Write one path on each line.")
        for line in text.split("\n"):
            yield from self._line(line, listing.parent)
        self.open_lists.pop()

    def _line(self, line: str, folder: Path) -> Iterator[Input]:
        text = line.strip().strip("\ufeff\u200b")
        if len(text) > 1 and text[0] + text[-1] in ('""', "''", "“”"):
            text = text[1:-1]
        text, line = on_disk(text), on_disk(line)
        if not text or (text.startswith("#") and not os.path.lexists(folder / text)):
            return
        for spelling in dict.fromkeys((text, line, text.replace("\\", "/"))):
            for base in (folder, Path()):
                if (found := self._existing(spelling, base)) is not None:
                    yield from found
                    return
        if text.startswith("@"):
            yield from self._listed(folder / text[1:])
        elif glob.has_magic(text):
            self.warn(f"{text}: no file matches this pattern.")
        elif image := self._by_bare_name(text, folder):
            yield image
        else:
            # Reading it will fail, which reports it without holding up the rest.
            yield Input(self.real((folder / text).parent), (folder / text).name)

    def _by_bare_name(self, name: str, folder: Path) -> Input | None:
        """The image that a dataset's split means by a name with no folder, and perhaps no suffix."""
        suffixes = ["", *(spelt for suffix in sorted(IMAGE_SUFFIXES) for spelt in (suffix, suffix.upper()))]
        for root in filter(os.path.isdir, (self.real(folder / place) for place in _IMAGE_FOLDERS)):
            for suffix in suffixes:
                if os.path.isfile(root / f"{name}{suffix}"):  # noqa: PTH113, as Path's raises on a long name
                    return Input(root, f"{name}{suffix}")
        return None
