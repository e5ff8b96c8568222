"""Output folders that are corrupt, read-only or left by a killed run."""

import errno
import sqlite3
import tempfile

import pytest
from reports import data_of
from running import QUICK, launch, results, save_folder

DIES_BEFORE_THE_TABLES = """
import os, dwmgipt_cli.runs.tables as tables
tables.Tables.write = lambda *arguments: os._exit(9)
"""


@pytest.fixture
def run(dwmgipt, tmp_path, out):
    frames = save_folder(tmp_path / "in", 4)
    return lambda *extra: dwmgipt("detect", frames, "-o", out, *QUICK, *extra)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database" * 99,
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:4096] + b"\xff" * (len(data) - 4096),
    ],
    ids=["text", "empty", "cut", "scrambled"],
)
def test_a_corrupt_record_is_named_and_overwrite_recovers(run, out, damage):
    run()
    before, record = results(out), out / "record.sqlite"
    record.write_bytes(damage(record.read_bytes()))
    result = run()
    assert result.exit_code == 2
    assert all(word in result.stderr for word in ("record.sqlite", "corrupt", "keep this folder"))
    assert "--overwrite" not in result.stderr
    assert results(out) == before
    assert run("--overwrite").exit_code == 0
    assert results(out) == before


@pytest.mark.parametrize("number", [errno.EROFS, errno.EACCES])
def test_a_read_only_folder_is_called_that(run, out, monkeypatch, number):
    run()
    before = results(out)

    # Permissions would not stop the superuser, as whom tests often run.
    def refuse(**options):
        raise OSError(number, "refused")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    result = run("--overwrite")
    assert result.exit_code == 2 and "read-only" in result.stderr
    assert results(out) == before


@pytest.mark.parametrize("is_read_only", [False, True])
def test_a_report_shows_what_a_killed_run_had_done(dwmgipt, tmp_path, out, monkeypatch, is_read_only):
    killed = launch(
        "detect", save_folder(tmp_path / "in", 4), "-o", out, *QUICK, prelude=DIES_BEFORE_THE_TABLES
    )
    killed.communicate(timeout=120)
    assert killed.returncode == 9 and not (out / "detections.csv").exists()
    connect = sqlite3.connect

    def unless_in_out(path, *arguments, **options):
        if str(path).startswith(str(out)):
            raise sqlite3.OperationalError("unable to open database file")
        return connect(path, *arguments, **options)

    if is_read_only:
        monkeypatch.setattr(sqlite3, "connect", unless_in_out)
    assert dwmgipt("report", out, "-o", tmp_path / "page.html").exit_code == 0
    assert len(data_of(tmp_path / "page.html")["frames"]) == 4
