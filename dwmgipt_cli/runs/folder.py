"""The output folder: lock it, check that it belongs to this job, and remove what is out of date."""

import contextlib
import errno
import functools
import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import on_disk
from dwmgipt_cli.pipeline.presets import Choice
from dwmgipt_cli.readers.listing import Listing
from dwmgipt_cli.runs.naming import NUMBERED
from dwmgipt_cli.runs.record import RECORD_FILES, Record
from dwmgipt_cli.runs.record_format import FORMAT, DamagedRecord, is_damage
from dwmgipt_cli.runs.sequences import stored_sequences
from dwmgipt_cli.runs.stored import continued, store_settings
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.writers.atomic import remove_leftovers
from dwmgipt_cli.writers.layout import (
    COCO,
    FRAMES,
    KINDS,
    LOCK,
    RECORD,
    REPORT,
    RUN_FILES,
    SEQUENCE_KINDS,
    TRACKS,
    output_path,
)
from dwmgipt_cli.writers.registry import FRAME_KINDS
from dwmgipt_cli.writers.tables import read_table


def _check_writable(out: Path, kinds: Iterable[str]) -> None:
    """Find a read-only folder before any work, and by its own cause, which SQLite does not give."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        for folder in (out, *(out / kind for kind in kinds if (out / kind).is_dir())):
            tempfile.TemporaryFile(dir=folder).close()
        # Only asked, as closing a file would free the locks that this process holds on it.
        for path in (out / LOCK, out / RECORD):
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
def _locked(out: Path) -> Iterator[None]:
    """Hold SQLite's lock on an empty file. The system frees it when this process ends, however it ends."""
    try:
        lock = sqlite3.connect(out / LOCK, timeout=0.3, isolation_level=None)
    except sqlite3.Error as error:
        raise UsageError(f"{out}: cannot be the output folder ({error}). Choose another.") from None
    with contextlib.closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise UsageError(
                f"{out}: another run is already using this folder and holds its lock. "
                "Wait for it to end, or choose another folder."
            ) from None
        yield


@contextlib.contextmanager
def claimed(job: Job, listing: Listing, choice: Choice, *, overwrite: bool) -> Iterator[tuple[Record, Job]]:
    """The record of a folder that no other run can enter meanwhile, and the job as the folder goes on."""
    _protect_inputs(job.out, job.folders, listing)
    if not overwrite and not (job.out / RECORD).exists():
        # Checked this early too, so as to leave no record or lock in someone else's folder.
        _refuse_foreign_files(job.out, (*RUN_FILES, *[COCO] * ("coco" in job.kinds)), job.folders)
    _check_writable(job.out, job.folders)
    with _locked(job.out):
        if overwrite:
            _discard_results(job.out, listing)
        with contextlib.closing(Record(job.out, write=True)) as record:
            if not overwrite:
                job = _checked(record, job, listing, choice)
            _claim(record, job, choice)
            yield record, job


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


def _checked(record: Record, job: Job, listing: Listing, choice: Choice) -> Job:
    kinds, is_new = record.fact("kinds", []), record.fact("settings") is None
    _protect_inputs(job.out, set(kinds) - set(job.folders), listing)
    files = (*RUN_FILES * is_new, *[COCO] * ("coco" in job.kinds and not record.fact("coco")))
    _refuse_foreign_files(job.out, files, set(job.folders) - set(kinds))
    return job if is_new else continued(record, job, choice)


def _claim(record: Record, job: Job, choice: Choice) -> None:
    if record.version < FORMAT:
        record.upgrade()
        stored_sequences(record)  # named now, before a newcomer can take the name of a file that exists
    if record.fact("unfinished"):
        tidy(record, job.out)
    record.set_fact("kinds", sorted({*record.fact("kinds", []), *job.folders}))
    record.set_fact("coco", record.fact("coco") or "coco" in job.kinds)
    record.set_fact("interrupted", record.fact("unfinished", False))
    record.set_fact("unfinished", True)
    store_settings(record, job, choice)


def _discard_results(out: Path, listing: Listing) -> None:
    try:
        if (out / RECORD).exists():
            _remove_recorded(out, listing)
    except (DamagedRecord, sqlite3.Error) as error:
        if isinstance(error, sqlite3.Error) and not is_damage(error):
            raise
        _remove_listed(out, listing)
    _remove_report(out / REPORT)
    # The record goes last, so that a kill leaves it to name whatever is still there.
    for name in (*RUN_FILES, *reversed(RECORD_FILES)):
        (out / name).unlink(missing_ok=True)


def _remove_recorded(out: Path, listing: Listing) -> None:
    with contextlib.closing(Record(out, write=True)) as record:
        kinds = record.fact("kinds", [])
        _protect_inputs(out, kinds, listing)
        tidy(record, out)
        for source in record.sources():
            remove_outputs(record, out, source.name)
        record.upgrade()
        for sequence in stored_sequences(record):
            if sequence.name:
                remove_frame(out, set(kinds) & set(SEQUENCE_KINDS), sequence.name)
                _remove_empty_folders(out, kinds, sequence.name)
        if record.fact("coco"):
            (out / COCO).unlink(missing_ok=True)


def _remove_listed(out: Path, listing: Listing) -> None:
    """With the record damaged, the tables say which files are ours."""
    _protect_inputs(out, KINDS, listing)
    for table, column, kinds in ((FRAMES, "frame", FRAME_KINDS), (TRACKS, "sequence", SEQUENCE_KINDS)):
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


def tidy(record: Record, out: Path) -> None:
    """Remove the temporary files of killed writers."""
    remove_leftovers(out, recursive=False)
    for kind in record.fact("kinds", []):
        remove_leftovers(out / kind, recursive=True)


def remove_outputs(record: Record, out: Path, source: str) -> None:
    """Remove a source's outputs by their names, since a killed run writes some that it never records."""
    kinds = [kind for kind in record.fact("kinds", []) if kind in FRAME_KINDS]
    for kind in kinds:
        folder = out / kind / on_disk(source)
        if os.path.isdir(folder):  # noqa: PTH112, as Path's raises on a name that is too long
            for path in folder.iterdir():
                name = f"{source}/{path.stem}"
                if path.suffix in KINDS[kind] and NUMBERED.fullmatch(name) and not record.source_named(name):
                    path.unlink()
    remove_frame(out, kinds, source)
    _remove_empty_folders(out, kinds, source)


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
