"""The output folder: lock it, open its record, and remove what is out of date."""

import contextlib
import errno
import functools
import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath

from dwmgipt_cli.compat.records import copy_record, upgrade_format_3
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import on_disk
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.record.database import FORMAT, RECORD_FILES, DamagedRecord, explained, locked
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.recordings.listing import Listing
from dwmgipt_cli.recordings.naming import NUMBERED
from dwmgipt_cli.runs.tables import clips
from dwmgipt_cli.writers import layout
from dwmgipt_cli.writers.alerts import SNAPSHOT_NAME
from dwmgipt_cli.writers.atomic import atomic_path, remove_leftovers
from dwmgipt_cli.writers.layout import KINDS, RECORD, RUN_FILES, output_path
from dwmgipt_cli.writers.outputs import FRAME_KINDS
from dwmgipt_cli.writers.tables import read_table


@contextlib.contextmanager
def read_record(out: Path) -> Iterator[Record]:
    """A folder's results, whichever format they are stored in. The folder is not changed."""
    if not (out / RECORD).exists():
        raise UsageError(f"{out}: there is no {RECORD} here. Give a folder that `dwmgipt detect` wrote.")
    with contextlib.ExitStack() as stack:
        try:
            record = stack.enter_context(contextlib.closing(Record(out / RECORD)))
            if record.version < 3:
                copy_record(record, record := stack.enter_context(contextlib.closing(Record())))
            yield record
        except sqlite3.Error as error:
            raise explained(error, out / RECORD) from None


def _upgraded(old: Record) -> Record:
    """The new record takes the old one's place only when it is whole, so a kill leaves one that opens."""
    if old.version == 3:
        upgrade_format_3(old)
    if old.version == FORMAT:
        return old
    with atomic_path(old.path) as temporary, contextlib.closing(Record(temporary, write=True)) as new:
        copy_record(old, new)
        old.close()
    return Record(old.path, write=True)


def _check_writable(out: Path, kinds: Iterable[str]) -> None:
    """Find a read-only folder before any work, and by its own cause, which SQLite does not give."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        for folder in (out, *(out / kind for kind in kinds if (out / kind).is_dir())):
            tempfile.TemporaryFile(dir=folder).close()
        # Only asked, as closing a file would free the locks that this process holds on it.
        for path in (out / layout.LOCK, out / RECORD):
            if path.exists() and not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, f"{path.name}: {os.strerror(errno.EACCES)}")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        if out.is_file():
            raise UsageError(f"{out}: cannot be the output folder (it is a file). Choose another.") from None
        is_refused = error.errno in (errno.EACCES, errno.EPERM, errno.EROFS)
        raise UsageError(
            f"{out}: cannot be the output folder{', as it is read-only' * is_refused} ({error.strerror}). "
            f"{'Make it writable, or choose' if is_refused else 'Choose'} another."
        ) from None


@contextlib.contextmanager
def claimed(
    out: Path, kinds: tuple[str, ...], listing: Listing, check: Callable[[Record], None], overwrite: bool
) -> Iterator[Record]:
    """The record of a folder that no other run can enter meanwhile. `check` may refuse one that exists."""
    folders, coco = {kind for kind in kinds if kind in KINDS}, [layout.COCO] * ("coco" in kinds)
    _protect_inputs(out, folders, listing)
    if not overwrite and not (out / RECORD).exists():
        # Checked this early too, so as to leave no record or lock in someone else's folder.
        _refuse_foreign_files(out, (*RUN_FILES, *coco), folders)
    _check_writable(out, folders)
    with locked(out), contextlib.ExitStack() as stack:
        if overwrite:
            _discard_results(out, listing)
        record = stack.enter_context(contextlib.closing(Record(out / RECORD, write=True)))
        known, is_new = set(record.fact("kinds", [])), record.fact("settings") is None
        if not overwrite:
            _protect_inputs(out, known - folders, listing)
            unclaimed = (*RUN_FILES * is_new, *coco * (not record.fact("coco")))
            _refuse_foreign_files(out, unclaimed, folders - known)
        if not is_new:
            check(record)
        record = stack.enter_context(contextlib.closing(_upgraded(record)))
        if record.fact("unfinished"):
            tidy(out, known)
        record.set_fact("kinds", sorted(known | folders))
        record.set_fact("coco", record.fact("coco") or bool(coco))
        record.set_fact("unfinished", True)
        yield record


def _protect_inputs(out: Path, kinds: Iterable[str], listing: Listing) -> None:
    """Refuse inputs that lie where outputs are written or removed."""
    folders = tuple(os.path.realpath(out / kind) + os.sep for kind in kinds if (out / kind).exists())
    real = functools.lru_cache(maxsize=16)(os.path.realpath)
    for path in listing.paths() if folders else ():
        # Text, as pathlib would take several times as long over a large folder.
        place = os.path.realpath(path) if os.path.islink(path) else real(os.path.dirname(path)) + os.sep  # noqa: PTH114, PTH120
        if path.startswith(folders) or place.startswith(folders):
            raise UsageError(
                f"{path}: this input lies among the outputs, and could be overwritten. Choose another -o."
            )


def _discard_results(out: Path, listing: Listing) -> None:
    try:
        if (out / RECORD).exists():
            _remove_recorded(out, listing)
    except DamagedRecord:
        _remove_listed(out, listing)
    with contextlib.suppress(UsageError, KeyError):
        for row in read_table(out / layout.EVENTS):
            remove_frame(out, ["events"], PurePath(row["clip"]).stem)
    _remove_empty_folders(out, ["events"], "")
    _remove_report(out / layout.REPORT)
    # The record goes last, so that a kill leaves it to name whatever is still there.
    for name in (*RUN_FILES, *reversed(RECORD_FILES)):
        (out / name).unlink(missing_ok=True)


def _remove_recorded(out: Path, listing: Listing) -> None:
    Record(out / RECORD, write=True).close()  # so that no other program has it open
    with read_record(out) as record:
        kinds = record.fact("kinds", [])
        _protect_inputs(out, kinds, listing)
        tidy(out, kinds)
        for source in record.sources():
            remove_images(record, out, source)
        for recording in record.recordings():
            remove_frame(out, set(kinds) & set(layout.RECORDING_KINDS), recording.name or "")
            _remove_empty_folders(out, kinds, recording.name or "")
            for clip in clips(record, recording.id) if record.version == FORMAT else ():
                remove_frame(out, ["events"], PurePath(clip.cells[0]).stem)
        for path in (out / "snapshots").glob("*.png") if "snapshots" in kinds else ():
            if SNAPSHOT_NAME.fullmatch(path.name):
                path.unlink()
        _remove_empty_folders(out, ["snapshots"], "")
        if record.fact("coco"):
            (out / layout.COCO).unlink(missing_ok=True)


def _remove_listed(out: Path, listing: Listing) -> None:
    """With the record damaged, the tables say which files are ours."""
    _protect_inputs(out, KINDS, listing)
    for table, column, kinds in (
        (layout.FRAMES, "frame", FRAME_KINDS),
        (layout.TRACKS, "sequence", layout.RECORDING_KINDS),
    ):
        with contextlib.suppress(UsageError, KeyError):
            for row in read_table(out / table):
                if ".." not in row[column].replace("\\", "/").split("/"):
                    remove_frame(out, kinds, row[column])


def _remove_report(path: Path) -> None:
    """Remove the page that `dwmgipt report` made of the old results, but not a user's page of that name."""
    if path.is_file() and b"dwmgipt report</title>" in path.read_bytes():
        path.unlink()


def _refuse_foreign_files(out: Path, names: Iterable[str], kinds: Iterable[str]) -> None:
    foreign = [out / name for name in names if (out / name).exists()]
    for kind in kinds:
        files = (path for path in (out / kind).rglob("*") if path.suffix in KINDS[kind] and path.is_file())
        if first := next(files, None):
            foreign.append(first)
    if foreign:
        raise UsageError(
            f"{foreign[0]}: no recorded run wrote this file, and outputs could replace it. "
            "Choose another folder, or add --overwrite."
        )


def tidy(out: Path, kinds: Iterable[str]) -> None:
    """Remove the temporary files of killed writers."""
    remove_leftovers(out, recursive=False)
    for kind in kinds:
        remove_leftovers(out / kind, recursive=True)


def remove_images(record: Record, out: Path, source: Source) -> None:
    """Remove a source's images by their names, since a killed run writes some that it never records."""
    kinds = [kind for kind in record.fact("kinds", []) if kind in FRAME_KINDS]
    for kind in kinds:
        folder = out / kind / on_disk(source.name)
        if os.path.isdir(folder):  # noqa: PTH112, as Path's raises on a name that is too long
            for path in folder.iterdir():
                name = f"{source.name}/{path.stem}"
                if path.suffix in KINDS[kind] and NUMBERED.fullmatch(name) and not record.source_named(name):
                    path.unlink()
    remove_frame(out, kinds, source.name)
    _remove_empty_folders(out, kinds, source.name)


def _remove_empty_folders(out: Path, kinds: Iterable[str], name: str) -> None:
    for folder in (out / kind / on_disk(name) for kind in kinds):
        with contextlib.suppress(OSError):
            while folder != out:
                with contextlib.suppress(FileNotFoundError):
                    folder.rmdir()
                folder = folder.parent


def remove_frame(out: Path, kinds: Iterable[str], name: str) -> None:
    for kind in kinds:
        for suffix in KINDS[kind]:
            path = output_path(out, kind, name, suffix)
            try:
                path.unlink()
            except OSError:
                # Systems differ in what they say of a folder, or of a name that is too long.
                if os.path.lexists(path) and not path.is_dir():
                    raise
