"""Give each input file an output name of its own, which it keeps in later runs."""

import itertools
import os
import re
from dataclasses import replace
from pathlib import Path

from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.readers.frames import may_hold_several
from dwmgipt_cli.readers.listing import Entry, Listing, telling_prefixes
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.rows import Source, stamp_of

NUMBERED = re.compile(r"(.*)/[0-9]{6,}", re.DOTALL)


class Namer:
    """`any_case` says that the output disk takes `A` and `a` for one name."""

    def __init__(self, listing: Listing, record: Record, settings: InputSettings, *, any_case: bool) -> None:
        self.listing, self.record, self.any_case = listing, record, any_case
        self.settings = settings
        self.prefixes = record.prefixes()
        if new_roots := set(listing.roots()) - set(self.prefixes):
            self._choose_prefixes(new_roots)

    def _choose_prefixes(self, new_roots: set[bytes]) -> None:
        """Folders whose names clash are told apart whole, so that each stays one sequence."""
        clashing, moved = self.listing.clashing_roots(), {}
        if self.prefixes:
            gone = {prefix for root, prefix in self.prefixes.items() if not os.path.lexists(root)}
            for entry in self.listing:
                if entry.root not in new_roots or entry.root in moved or self.record.source_at(entry.path):
                    continue
                for prefix in gone:
                    if self._moved(prefix + entry.stem, entry.path):
                        moved[entry.root] = prefix
                if self.record.source_named(entry.stem, any_case=self.any_case):
                    clashing.add(entry.root)
        telling = telling_prefixes(clashing | set(self.prefixes))
        for root in new_roots:
            self.prefixes[root] = moved.get(root, telling[root] if root in clashing else "")
            self.record.set_prefix(root, self.prefixes[root])

    def _moved(self, name: str, path: Path) -> Source | None:
        """The source of this name, if its file is gone and `path` is that file in a new place."""
        old = self.record.source_named(name)
        return old if old and not os.path.lexists(old.path) and old.stamp == stamp_of(path) else None

    def source_for(self, entry: Entry) -> Source:
        """The file's source in the record, which is added if it is new."""
        if known := self.record.source_at(entry.path):
            return known
        plain = self.prefixes[entry.root] + entry.stem
        full = plain + entry.suffix
        if moved := self._moved(plain, entry.path) or self._moved(full, entry.path):
            source = replace(moved, path=entry.path)
            self.record.move_source(moved, source)
            return source
        shares = self.listing.needs_suffix(entry, self.settings)
        names = itertools.chain(
            [] if shares else [plain], [full], (f"{full}~{n}" for n in itertools.count(2))
        )
        name = next(name for name in names if self._is_free(name, entry.path))
        source = Source(name, entry.path, stamp_of(entry.path))
        self.record.put_source(source)
        return source

    def _is_free(self, name: str, path: Path) -> bool:
        if self.record.source_named(name, any_case=self.any_case):
            return False
        if self.record.has_numbered_sources(name) and may_hold_several(path, self.settings):
            return False
        numbered = NUMBERED.fullmatch(name)
        owner = numbered and self.record.source_named(numbered[1], any_case=self.any_case)
        return not (owner and may_hold_several(owner.path, self.settings))
