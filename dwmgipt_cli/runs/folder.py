"""The output folder: lock it, check that it belongs to this job, and remove what is out of date."""

import contextlib
import errno
import os
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import on_disk
from dwmgipt_cli.runs.listing import Listing
from dwmgipt_cli.runs.naming import NUMBERED
from dwmgipt_cli.runs.record import DamagedRecord, Record
from dwmgipt_cli.runs.stored import check_same_settings, store_settings
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.writers.atomic import remove_leftovers
from dwmgipt_cli.writers.layout import KINDS, LOCK, RECORD, REPORT, RUN_FILES, SEQUENCE_KINDS, output_path


@contextlib.contextmanager
def _locked(out: Path) -> Iterator[None]:
    """Hold SQLite's lock on an empty file. The system frees it when this process ends, however it ends."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(out / LOCK, timeout=0.3, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        cause = "it is a file" if out.is_file() else getattr(error, "strerror", None) or error
        raise UsageError(f"{out}: cannot be the output folder ({cause}). Choose another.") from None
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
def _opened(out: Path, *, overwrite: bool) -> Iterator[Record]:
    with _locked(out):
        try:
            record = Record(out, write=True)
        except DamagedRecord:
            if not overwrite:
                raise
            for ending in ("", "-wal", "-journal"):
                (out / f"{RECORD}{ending}").unlink(missing_ok=True)
            record = Record(out, write=True)
        with contextlib.closing(record):
            yield record


@contextlib.contextmanager
def claimed(job: Job, listing: Listing, preset: str, *, overwrite: bool) -> Iterator[Record]:
    """The record of a folder that is now this job's, and that no other run can enter meanwhile."""
    _protect_inputs(job.out, job.kinds, listing)
    if not overwrite and not (job.out / RECORD).exists():
        # Checked this early too, so as to leave no record or lock in someone else's folder.
        _refuse_foreign_files(job.out, RUN_FILES, job.kinds)
    with _opened(job.out, overwrite=overwrite) as record:
        _protect_inputs(job.out, set(record.fact("kinds", [])) - set(job.kinds), listing)
        _claim(record, job, preset, overwrite=overwrite)
        yield record


def _protect_inputs(out: Path, kinds: Iterable[str], listing: Listing) -> None:
    """Refuse inputs that lie where outputs are written or removed."""
    folders = tuple(os.path.realpath(out / kind) + os.sep for kind in kinds if (out / kind).exists())
    for path in (entry.path for entry in listing) if folders else ():
        if str(path).startswith(folders) or os.path.realpath(path).startswith(folders):
            raise UsageError(
                f"{path}: this input lies among the outputs, and could be overwritten. Choose another -o."
            )


def _claim(record: Record, job: Job, preset: str, *, overwrite: bool) -> None:
    kinds = record.fact("kinds", [])
    is_new = record.fact("settings") is None
    if not overwrite:
        _refuse_foreign_files(job.out, RUN_FILES if is_new else (), set(job.kinds) - set(kinds))
        if not is_new:
            check_same_settings(record, job)
    if record.fact("unfinished"):
        tidy(record, job.out)
    if overwrite:
        for name in RUN_FILES:
            (job.out / name).unlink(missing_ok=True)
        _remove_report(job.out / REPORT)
        for source in record.sources():
            remove_outputs(record, job.out, source.name)
        for name in record.fact("sequences", {}):
            remove_frame(job.out, set(kinds) & set(SEQUENCE_KINDS), name)
        record.clear()
        kinds = []
    record.set_fact("kinds", sorted({*kinds, *job.kinds}))
    record.set_fact("interrupted", record.fact("unfinished", False))
    record.set_fact("unfinished", True)
    store_settings(record, job, preset)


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
    for kind in record.fact("kinds", []):
        folder = out / kind / on_disk(source)
        if os.path.isdir(folder):  # noqa: PTH112, as Path's raises on a name that is too long
            for path in folder.iterdir():
                name = f"{source}/{path.stem}"
                if path.suffix in KINDS[kind] and NUMBERED.fullmatch(name) and not record.source_named(name):
                    path.unlink()
        remove_frame(out, [kind], source)
        with contextlib.suppress(OSError):
            while folder != out:
                with contextlib.suppress(FileNotFoundError):
                    folder.rmdir()
                folder = folder.parent


def remove_frame(out: Path, kinds: Iterable[str], name: str) -> None:
    for kind in kinds:
        for suffix in KINDS[kind]:
            try:
                output_path(out, kind, name, suffix).unlink()
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ENAMETOOLONG):
                    raise
