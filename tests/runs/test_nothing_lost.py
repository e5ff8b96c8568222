"""Files that are replaced, grow or vanish between runs, and networks that change."""

import contextlib
import json
import shutil
import sqlite3

import pytest
from nights import PLAIN, passing, record, scene, stopping_at, tracks
from running import counts, results, save, statuses, table

from dwmgipt_cli import detect, networks

FIRST, SECOND = passing(80, (5, 10, 2)), passing(80, (20, 30, -3))


@pytest.fixture
def run(dwmgipt, cam, out):
    return lambda *options, to=out: dwmgipt(
        "detect", cam, "-o", to, "--save", "mask", "--allow-empty", *options
    )


def test_a_reused_name_keeps_the_earlier_results(run, cam, out):
    record(cam / "rec.mkv", FIRST)
    run(*PLAIN)
    before = table(out / "detections.csv")
    record(cam / "rec.mkv", SECOND)
    assert "another file" in run(*PLAIN).stderr
    assert table(out / "detections.csv")[: len(before)] == before
    assert tracks(out, "track", "first_frame") == [("1", "rec/000005"), ("2", "rec~2/000020")]


def test_a_camera_that_numbers_its_stills_afresh_begins_a_new_recording(run, cam, out):
    for frames in (FIRST[5:15], SECOND[20:30]):
        for number, frame in enumerate(frames):
            save(cam / f"{number}.png", frame)
        run(*PLAIN)
    assert tracks(out, "sequence", "first_frame", "detections") == [
        ("cam", "0", "10"),
        ("cam~2", "0~2", "10"),
    ]


@pytest.mark.parametrize("options", [PLAIN, PLAIN[:2]])
def test_a_video_that_grew_or_was_touched_counts_nothing_twice(run, cam, out, tmp_path, options):
    record(cam / "rec.mkv", FIRST[:40])
    run(*options)
    for age, processed in ((3000, range(40, 49)), (2000, [0])):
        record(cam / "rec.mkv", FIRST, age)
        assert run(*options).stderr == "" and counts(out)["processed"] in processed
    run(*options, to=tmp_path / "fresh")
    assert results(out) == results(tmp_path / "fresh")


@pytest.mark.parametrize("options", [PLAIN, (*PLAIN[:2], "--jobs", 1)])
def test_a_half_done_video_that_was_deleted_does_not_pass_as_whole(run, cam, out, options):
    path = record(cam / "rec.mkv", FIRST)
    with stopping_at("rec/000040"):
        run(*options)
    path.unlink()
    result = run(*options)
    assert result.exit_code == 1 and "never searched" in result.stderr
    assert list(statuses(out).values())[-2:] == ["ok", "failed"] and counts(out)["detections"] > 20
    assert run(*options).exit_code == 0 and counts(out)["failed"] == 1


def test_stills_that_are_deleted_after_each_run_keep_their_hits(run, cam, out):
    for first in range(0, 12, 2):
        for number in (first, first + 1):
            save(cam / f"{number}.png", FIRST[5 + number])
        assert run(*PLAIN).exit_code == 0
        for path in cam.iterdir():
            path.unlink()
    assert tracks(out, "first_frame", "last_frame", "detections") == [("0", "11", "12")]


def test_a_recording_is_published_before_the_next_is_done(run, cam, out):
    record(cam / "a.mkv", FIRST), record(cam / "b.mkv", SECOND)
    with stopping_at("b/000070"):
        run(*PLAIN)
    assert tracks(out, "sequence") == [("a",)] and (out / "mot/a.txt").exists()


def test_a_resumed_run_fills_the_gaps_in_its_mot_text_as_an_unbroken_one_does(run, cam, out, tmp_path):
    # The target hides for three frames at the cut, late enough that the text before it is only copied.
    frames = [scene()] * 480 + passing(40, (0, 10, 2))
    frames[499:502] = [scene()] * 3
    for name, part in (("1.mkv", frames[:500]), ("2.mkv", frames[500:])):
        record(cam / name, passing(30, (0, 30, 3)) + part[30:] if name == "1.mkv" else part)
        run(*PLAIN, "--join", "--skip-empty")
    run(*PLAIN, "--join", "--skip-empty", to=tmp_path / "once")
    assert results(out) == results(tmp_path / "once")
    rows = [line.split(",") for line in (out / "mot/cam.txt").read_text().splitlines()]
    assert [int(row[0]) for row in rows] == [*range(1, 31), *range(481, 521)]
    assert [(int(row[0]), round(float(row[2]))) for row in rows if not float(row[6])] == [
        (500, 38),
        (501, 40),
        (502, 42),
    ]


def test_a_replaced_network_is_noticed_and_is_found_beside_its_file(run, cam, out, tmp_path):
    save(cam / "0.png", FIRST[20])
    network = tmp_path / "presets/mine.onnx"
    network.parent.mkdir()
    shutil.copy(networks.SHIPPED / "stills-1.onnx", network)
    (config := network.with_suffix(".yaml")).write_text("learned:\n  network: mine.onnx\n")
    assert run("--config", config, "--jobs", 1).exit_code == 0
    digests = json.loads((out / "run.json").read_text())["networks"]
    assert list(digests.values()) == [networks.identified("stills-1")[0]]
    # ONNX is a protocol buffer, so this adds a description and leaves the weights.
    network.write_bytes(network.read_bytes() + b"\x32\x05other")
    result = run("--config", config, "--jobs", 1)
    assert result.exit_code == 2 and "the network" in result.stderr
    network.write_bytes(b"no network")
    with pytest.raises(ValueError, match="network cannot be used"):
        detect(FIRST[20], config=config)


def test_a_record_that_another_program_holds_is_called_that(run, cam, out, monkeypatch):
    save(cam / "0.png", FIRST[20])
    run(*PLAIN)
    connect = sqlite3.connect
    monkeypatch.setattr(
        sqlite3, "connect", lambda path, **options: connect(path, **options | {"timeout": 0.05})
    )
    for statement in ("BEGIN EXCLUSIVE", "BEGIN; SELECT * FROM facts"):
        with contextlib.closing(connect(out / "record.sqlite", isolation_level=None)) as other:
            other.executescript(statement)
            result = run(*PLAIN)
        assert result.exit_code == 75 and "program has this record open" in result.stderr


def test_a_folder_named_like_an_address(run, cam, tmp_path, monkeypatch, dwmgipt):
    record(cam / "a.mkv", FIRST[:20])
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert run(*PLAIN, "--save", "annotated,events", to="file:run?1").exit_code == 0
    assert counts(tmp_path / "file:run?1")["skipped"] == 20
    assert dwmgipt("report", "file:run?1").exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"cam", "file:run?1"}
