"""A run reads and writes what is new, and little else."""

import errno
import os
from collections import Counter

import pytest
from nights import PLAIN, passing, record
from running import results, table

from dwmgipt_cli.readers.video import files
from dwmgipt_cli.record import results as record_module
from dwmgipt_cli.writers import atomic

OPTIONS = (
    *PLAIN,
    "--join",
    "--line",
    "48,47,48,0",
    "--set",
    "events.before=0.1",
    "--set",
    "events.after=0.1",
)


@pytest.fixture
def run(dwmgipt, cam, out):
    def run(kinds="events", to=out, status=0):
        result = dwmgipt("detect", cam, "-o", to, *OPTIONS, "--save", kinds)
        assert result.exit_code == status, result.output

    return run


def arrive(cam, minute):
    return record(cam / f"20260611_21{minute:02d}00.mkv", passing(35, (5, 10 + minute, 4)))


def stamps(out):
    outputs = (path for path in out.rglob("*.*") if path.name not in ("run.json", "record.sqlite"))
    return {
        path.relative_to(out).as_posix(): (path.stat().st_ino, path.stat().st_mtime_ns) for path in outputs
    }


def test_a_frame_is_decoded_twice_and_never_read_back_from_the_record(run, cam, monkeypatch):
    calls = Counter()

    def decoded(*arguments, decoded=files.decoded):
        for one in decoded(*arguments):
            calls["decoded"] += 1
            yield one

    def read_back(*arguments, frame=record_module._frame):
        calls["read back"] += 1
        return frame(*arguments)

    monkeypatch.setattr(files, "decoded", decoded)
    monkeypatch.setattr(record_module, "_frame", read_back)
    monkeypatch.setattr(record_module, "_PAGE", 2)
    record(cam / "a.mkv", passing(100, (5, 10, 4), (60, 30, -4)))
    run("target,mask,annotated,events")
    # A few more are decoded to tell what kind of file it is.
    assert 200 <= calls["decoded"] <= 203 and calls["read back"] <= 3


def test_an_idle_call_writes_nothing_even_once_old_files_are_cleared_away(run, cam, out):
    first, _, _ = (arrive(cam, minute) for minute in range(3))
    run(kinds := "events,annotated,coco,mask")
    first.unlink()
    (out / table(out / "events.csv")[0]["clip"]).unlink()
    before = stamps(out)
    run(kinds)
    assert stamps(out) == before


def test_only_the_outputs_that_are_missing_are_made_again(run, cam, out):
    for minute in range(3):
        arrive(cam, minute)
    for _ in range(2):
        run("events,mask")
    whole, before = results(out), stamps(out)
    lost = {
        table(out / "events.csv")[1]["clip"],
        "mask/20260611_210000/000009.png",
        "mot/cam.txt",
        "counts.csv",
    }
    for name in lost:
        (out / name).unlink()
    (out / "tracks.csv").write_text("saved by a spreadsheet")
    run("events,mask")
    assert results(out) == whole
    assert {name for name, stamp in stamps(out).items() if stamp != before[name]} == {*lost, "tracks.csv"}


def test_large_tables_grow_in_place_and_survive_a_full_disk(run, cam, out, tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "LARGE_BYTES", 1000)
    for minute in range(8):
        arrive(cam, minute)
    run()
    before, text = stamps(out), (out / "detections.csv").read_bytes()
    arrive(cam, 8)

    def filling(path, place, pieces, append_at=atomic._append_at):
        if path.name != "detections.csv" or isinstance(pieces, list):
            return append_at(path, place, pieces)
        append_at(path, place, [b"half a ro"])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_append_at", filling)
        run(status=1)
    assert (out / "detections.csv").read_bytes() == text
    assert all(stamps(out)[name][0] == before[name][0] for name in ("frames.csv", "detections.csv"))
    for minute in (9, 10):
        arrive(cam, minute)
        run()
    run(to=tmp_path / "once")
    assert results(out) == results(tmp_path / "once")
