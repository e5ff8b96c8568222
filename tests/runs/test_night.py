"""A camera's night: joined files, clocks, counts, clips, and a disk that does not fill."""

import contextlib
import json
import os
import shutil
import sqlite3
from datetime import UTC, datetime
from types import SimpleNamespace

import av
import numpy as np
import pytest
from nights import PLAIN, passing, record, scene, tracks
from running import counts, load, results, save, spot, table

from dwmgipt_cli import detect_sequence

# The second animal is in view at the first cut, and the third comes two frames before the second cut.
NIGHT = passing(150, (5, 10, 4), (40, 30, -3), (98, 20, 5))
NAMES = ("roost_20260611_235958.mkv", "roost_20260612_000000.mkv", "roost_20260612_000002.mkv")
SUMMARY = ("track", "length", "detections", "x_first", "x_last", "start_time", "start_clock", "end_clock")


@pytest.fixture
def run(dwmgipt, cam, out):
    def run(*options, status=0, source=cam, to=out):
        result = dwmgipt(
            "detect", source, "-o", to, *PLAIN, *("--save", "none") * ("--save" not in options), *options
        )
        assert result.exit_code == status, result.output
        return result

    return run


def piece(cam, number):
    return record(cam / NAMES[number], NIGHT[50 * number : 50 * number + 50])


@pytest.fixture
def whole(run, tmp_path):
    run(source=record(tmp_path / NAMES[0], NIGHT), to=tmp_path / "whole")
    return tracks(tmp_path / "whole", *SUMMARY)


def test_joined_pieces_give_the_tracks_of_the_whole(run, cam, out, whole):
    for number in range(3):
        piece(cam, number)
    run("--join")
    assert tracks(out, *SUMMARY) == whole and len(whole) == 3
    assert whole[1][-2:] == ("2026-06-11T23:59:59.600+00:00", "2026-06-12T00:00:00.760+00:00")
    assert tracks(out, "first_frame", "last_frame")[1] == (
        f"{NAMES[0][:-4]}/000040",
        f"{NAMES[1][:-4]}/000019",
    )
    assert [round(float(heading)) for (heading,) in tracks(out, "heading")] == [90, 270, 90]
    assert table(out / "detections.csv")[0]["clock"] == "2026-06-11T23:59:58.200+00:00"
    assert json.loads((out / "run.json").read_text())["clocks"] == {"cam": ["name"]}
    settings = {"method": "tophat", "track.motion.reach": 0}
    found = [r for r in detect_sequence(cam, track=True, join=True, settings=settings) if r.detections]
    assert [d.track for r in found for d in r.detections] == [
        int(r["track"]) for r in table(out / "detections.csv")
    ]


@pytest.mark.parametrize("is_cleared", [False, True])
def test_tracks_run_across_cron_runs_and_keep_their_ids(run, cam, out, whole, is_cleared):
    published = []
    for number in range(3):
        path = piece(cam, number)
        run("--join", "--save", "mask")
        assert counts(out)["processed"] == 50
        assert tracks(out, "track", "first_frame")[: len(published)] == published
        published = tracks(out, "track", "first_frame")
        if is_cleared:
            path.unlink()
    assert tracks(out, *SUMMARY) == whole
    # The third animal was no track yet when its first frames were published.
    assert load(out / f"mask/{NAMES[1][:-4]}/000049.png").any()
    assert len((out / "mot/cam.txt").read_text().splitlines()) == counts(out)["detections"]


def test_a_gap_between_files_is_a_gap_in_time(run, cam, out):
    piece(cam, 0)
    piece(cam, 1).rename(cam / "roost_20260612_001000.mkv")
    run("--join")
    assert [start[11:19] for (start,) in tracks(out, "start_clock")] == ["23:59:58", "23:59:59", "00:10:00"]


def test_a_file_that_comes_late_changes_no_published_id(run, cam, out):
    piece(cam, 1), piece(cam, 2)
    run("--join")
    before = tracks(out, "track", "last_frame")
    piece(cam, 0)
    assert "joined to its neighbours" in run("--join").stderr
    assert tracks(out, "track", "last_frame")[:2] == before and counts(out)["tracks"] == 3


@pytest.mark.parametrize("is_copied", [False, True])
def test_the_hour_that_the_clocks_repeat_stays_in_order(run, cam, out, is_copied):
    ends = datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp()
    for name, offset in (("025958", -2), ("020000", 0)):
        path = record(cam / f"20261025_{name}.mkv", NIGHT[25 * offset + 50 :][:50])
        os.utime(path, (ends + offset + 2 + 10**6 * is_copied,) * 2)
    run("--join", "--set", "recording.zone=Europe/Berlin")
    assert tracks(out, "start_clock", "end_clock")[1] == (
        "2026-10-25T02:59:59.600+02:00",
        "2026-10-25T02:00:00.760+01:00",
    )


@pytest.mark.parametrize(
    ("name", "clock"),
    [
        ("2026-06-11_21-30-05.png", "2026-06-11T21:30:05.000"),
        ("cam2-20260611T213005Z.png", "2026-06-11T21:30:05.000"),
        ("DJI_20260611213005_0001_T.png", "2026-06-11T21:30:05.000"),
        ("2026_0611_213005_007.png", "2026-06-11T21:30:05.000"),
        ("Screen 2026-06-11 at 9.30.05 PM.png", "2026-06-11T21:30:05.000"),
        ("Screen 2026-06-11 at 12.30.05 AM.png", "2026-06-11T00:30:05.000"),
        ("Screen 2026-06-11 at 12.30.05 PM.png", "2026-06-11T12:30:05.000"),
        ("2026-06-11T22:30:05.25+01:00.png", "2026-06-11T21:30:05.250"),
        ("2026-06-11 21h30.png", "2026-06-11T21:30:00.000"),
        ("2026-06-11/21/30.05.png", "2026-06-11T21:30:05.000"),
        ("1781213405.png", "2026-06-11T21:30:05.000"),
        ("20260611/000012.png", None),
        ("20260611_0012.png", None),
        ("20261311_213005.png", None),
    ],
)
def test_the_common_spellings_of_a_time(tmp_path, name, clock):
    settings = {"method": "tophat", "recording.zone": "UTC"}
    (result,) = detect_sequence(save(tmp_path / name, scene()), settings=settings)
    assert (result.clock and result.clock.isoformat(timespec="milliseconds")[:23]) == clock


def test_the_clock_comes_from_a_setting_or_the_metadata_or_is_empty(run, cam, tmp_path):
    def start(name, *options):
        run(*options, source=cam / f"{name}.mkv", to=(to := tmp_path / f"{name}{len(options)}"))
        return tracks(to, "start_clock")[0][0], json.loads((to / "run.json").read_text())["clocks"][name]

    record(cam / "bare.mkv", NIGHT[:30])
    with av.open(str(cam / "bare.mkv")) as bare, av.open(str(cam / "told.mkv"), "w") as told:
        told.metadata["creation_time"] = "2026-06-11T21:30:00Z"
        stream = told.add_stream_from_template(bare.streams.video[0])
        for packet in (packet for packet in bare.demux() if packet.size):
            packet.stream = stream
            told.mux(packet)
    assert start("bare") == ("", [])
    assert start("told") == ("2026-06-11T21:30:00.200+00:00", ["metadata"])
    assert start("told", "--set", "recording.start=2026-01-02 03:04:05") == (
        "2026-01-02T03:04:05.200+00:00",
        ["setting"],
    )


def test_lines_count_by_hour_and_can_be_drawn_afterwards(run, cam, out, tmp_path):
    for number in range(3):
        piece(cam, number)
    run("--join")
    (tmp_path / "lines.yaml").write_text("lines:\n  - 48,47,48,0\n  - [48, 0, 48, 15]\n")
    run("--join", "--config", tmp_path / "lines.yaml")
    assert counts(out)["processed"] == 0
    assert (out / "counts.csv").read_text().splitlines() == [
        "line,hour,forward,backward,recorded",
        "1,2026-06-11T23:00:00+00:00,1,0,2",
        "1,2026-06-12T00:00:00+00:00,1,1,4",
        "2,2026-06-11T23:00:00+00:00,0,1,2",
        "2,2026-06-12T00:00:00+00:00,0,0,4",
    ]
    assert [row["track"] for row in table(out / "crossings.csv")] == ["1", "1", "2", "3"]


def test_a_track_that_wavers_on_the_line_counts_once(run, cam, out):
    places = [(10 + 2 * n, 24 + 3 * np.sin(n / 1.5) + np.clip((n - 18) / 4, -3.5, 3.5)) for n in range(36)]
    assert np.count_nonzero(np.diff(np.sign([y - 24 for _, y in places]))) >= 3
    record(cam / "a.mkv", [scene(place) for place in places])
    run("--line", "0,24,95,24", "--set", "track.link.acceleration=2")
    assert table(out / "counts.csv") == [
        {"line": "1", "hour": "", "forward": "1", "backward": "0", "recorded": "1.44"}
    ]


@pytest.mark.parametrize(
    "option",
    [
        "--line=1,2,3",
        "--line=5,5,5,5",
        "--wait=-1",
        "--set=recording.zone=Mars",
        "--set=recording.start=dusk",
    ],
)
def test_a_wrong_value_is_named(run, cam, out, option):
    piece(cam, 0)
    assert option.split("=")[-2] in run(option, status=2).stderr and not out.exists()


def test_each_burst_gets_a_clip_however_many_runs_it_took(run, cam, out, tmp_path):
    options = ("--join", "--save", "events", "--set", "events.before=0.2", "--set", "events.after=0.4")
    for number in range(3):
        piece(cam, number)
        run(*options)
    events = table(out / "events.csv")
    assert [(row["first_frame"][-2:], row["tracks"]) for row in events] == [
        ("00", "1"),
        ("37", "2"),
        ("43", "3"),
    ]
    assert sorted(row["clip"] for row in events) == sorted(
        f"events/{p.name}" for p in (out / "events").iterdir()
    )
    with av.open(str(out / events[2]["clip"])) as clip:
        coding = clip.streams.video[0].codec_context
        pictures = [frame.to_ndarray(format="rgb24") for frame in clip.decode(video=0)]
        assert (coding.name, coding.pix_fmt, len(pictures)) == ("h264", "yuv420p", 5 + 18 + 10)
    assert max(np.ptp(picture, axis=2).max() for picture in pictures) < 10
    assert pictures[0][-16:].max() > 200
    run(*options, to=tmp_path / "once")
    assert results(out) == results(tmp_path / "once")
    run("--overwrite")
    assert not list(out.glob("events*"))


def test_an_empty_frame_costs_under_300_bytes(run, cam, tmp_path):
    sizes = []
    for length in (100, 1100):
        to = tmp_path / str(length)
        source = record(to.with_suffix(".in") / NAMES[0], NIGHT[:30] + [scene()] * length)
        run("--skip-empty", "--save", "target,background,mask", "--log", to / "log", source=source, to=to)
        assert len(list(to.rglob("*.png"))) == 3 * counts(to)["detections"] > 0
        sizes.append(sum(path.stat().st_size for path in to.rglob("*")))
    assert sizes[1] - sizes[0] < 300 * 1000


def test_a_run_that_would_fill_the_disk_says_so_even_if_quiet(run, cam, monkeypatch):
    piece(cam, 0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=300_000))
    said = run("--save", "mask,target", "--quiet").stderr
    assert "about 0.3 MB" in said and "--skip-empty" in said


def test_a_file_that_is_being_written_waits_with_those_after_it(run, cam, out, whole):
    _, growing, _ = (piece(cam, number) for number in range(3))
    content = growing.read_bytes()
    for part in (b"", content[: len(content) // 2]):
        growing.write_bytes(part)
        assert run("--join", "--quiet").output == ""
        assert counts(out)["frames"] == 50
    growing.write_bytes(content)
    run("--join")
    assert tracks(out, *SUMMARY) == whole


@pytest.mark.parametrize("name", ["a.mkv", "a.png"])
def test_an_unfinished_file_fails_once_it_is_older_than_the_wait(run, cam, name):
    path = record(cam / name, NIGHT[:50], age=0) if name == "a.mkv" else save(cam / name, NIGHT[9])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    os.utime(path, (path.stat().st_mtime - 100,) * 2)
    assert run("--wait", 1000, "--quiet").output == ""
    assert name in run("--wait", 50, "--quiet", status=1).stderr


def test_the_shared_night_has_six_animals_whole_and_in_pieces(dwmgipt, shared, tmp_path):
    for name, options in (("whole.mp4", ()), ("pieces", ("--join", "--set", "recording.zone=UTC"))):
        options += ("--moving", "--save", "none", "--jobs", 1)
        dwmgipt("detect", shared(f"cases/night/{name}"), "-o", tmp_path / name, *options)
        found = [
            (round(30 * float(t)), round(float(v))) for t, v in tracks(tmp_path / name, "start_time", "speed")
        ]
        assert found == [(10, 8), (70, 5), (120, 12), (170, 6), (230, 25), (260, 35)]
    assert tracks(tmp_path / "pieces", "start_clock")[0][0].startswith("2026-06-14T21:30:00")


@pytest.mark.parametrize("is_cleared", [False, True])
def test_late_files_keep_each_other_s_results(run, cam, out, is_cleared):
    published = []
    for second in (20, 0, 10, 5):
        path = record(cam / f"r_20260611_2130{second:02d}.mkv", passing(30, (2, 10 + second, 4)))
        run("--join")
        assert set(published) < set(published := tracks(out, "track", "first_frame"))
        if is_cleared:
            path.unlink()


@pytest.mark.parametrize("fate", ["deleted", "repaired", "kept"])
@pytest.mark.parametrize("name", [NAMES[2], "clockless.mkv"])
def test_a_damaged_file_does_not_derail_the_night(run, cam, out, name, fate):
    piece(cam, 0), piece(cam, 1)
    (cam / name).write_text("junk")
    run("--join", status=1)
    if fate != "kept":
        (cam / name).unlink()
    record(cam / (NAMES[2] if fate == "repaired" else "roost_20260612_000003.mkv"), NIGHT[100:])
    assert "apart" not in run("--join", status=int(fate == "kept")).stderr
    assert tracks(out, "track", "sequence") == [(number, "cam") for number in "123"]
    assert counts(out)["processed"] <= 51


def test_a_file_that_grows_behind_a_later_one_is_completed_and_no_id_changes(run, cam, out):
    record(cam / "r_20260611_213000.mkv", NIGHT[:30]), record(cam / "r_20260611_213100.mkv", NIGHT[90:])
    run("--join")
    before = tracks(out, "track", "first_frame")
    record(cam / "r_20260611_213000.mkv", NIGHT[:75])
    run("--join")
    assert tracks(out, "track", "first_frame") == [*before, ("3", "r_20260611_213000/000040")]


@pytest.mark.parametrize("to", ["renamed.mkv", f"done/{NAMES[0]}"])
def test_a_video_that_is_moved_counts_once(run, cam, out, to):
    path = piece(cam, 0)
    run("--join", "-r")
    (cam / "done").mkdir()
    (shutil.copy if "/" in to else shutil.copy2)(path, cam / to)
    path.unlink()
    run("--join", "-r")
    assert (counts(out)["processed"], counts(out)["frames"]) == (0, 50)


@pytest.mark.parametrize(
    "names",
    [
        ("2026-06-11/23/59.58.mkv", "2026-06-12/00/00.00.mkv", "2026-06-12/00/00.02.mkv"),
        ("20260611/235958.mkv", "20260611/235958_2.mkv", "20260612/000002.mkv"),
        tuple(f"r_20260611_235958_00{part}.mkv" for part in "123"),
        ("r_20260611T195958-0400.mkv", "r_20260611T200000-0400.mkv", "r_20260611T200002-0400.mkv"),
    ],
)
def test_other_layouts_of_a_night(run, cam, out, whole, names):
    for number, name in enumerate(names):
        record(cam / name, NIGHT[50 * number : 50 * number + 50])
    run("--join", "-r")
    assert tracks(out, *SUMMARY) == whole


def test_a_told_start_runs_on_across_runs_without_tracking(dwmgipt, cam, out, tmp_path):
    (config := tmp_path / "mine.yaml").write_text(
        "method: tophat\nrecording:\n  start: 2026-06-11T21:30:00\n"
    )
    for number in range(3):
        record(cam / f"{number}.mkv", NIGHT[50 * number : 50 * number + 50])
        dwmgipt("detect", cam, "-o", out, "--join", "--config", config, "--save", "none", "--jobs", 1)
    clocks = {row["frame"]: row["clock"][11:23] for row in table(out / "detections.csv")}
    assert (clocks["0/000005"], clocks["2/000000"]) == ("21:30:00.200", "21:30:04.000")


def test_json_prints_a_track_whole_when_a_later_run_continues_it(run, cam):
    for number in range(2):
        piece(cam, number)
        said = run("--join", "--json", "--line", "48,47,48,0", "--line", "500,0,500,50")
    (track,) = (line for line in map(json.loads, said.stdout.splitlines()) if line.get("track") in (1, 2))
    assert (track["detection_count"], [each["direction"] for each in track["crossings"]]) == (
        30,
        ["backward"],
    )
    assert "500,0,500,50 lies outside" in run("--line", "500,0,500,50", to=cam.parent / "other").stderr


def test_even_a_quiet_run_says_that_dark_movers_are_lost(dwmgipt, cam, out):
    bright = passing(30, (2, 20, 3))
    for name, frames in (("bright", bright), ("dark", [255 - frame for frame in bright])):
        video = record(cam / f"{name}.mkv", frames)
        result = dwmgipt(
            "detect",
            video,
            "-o",
            out / name,
            "--moving",
            "-q",
            "--save",
            "none",
            "-j",
            1,
            "--set",
            "input.polarity=bright",
        )
        assert result.exit_code == 0
        assert "input.polarity=both" in result.stderr if name == "dark" else not result.stderr


def test_ids_go_on_after_a_lost_checkpoint(run, cam, out, whole):
    for number in range(3):
        piece(cam, number)
        run("--join")
        with contextlib.closing(sqlite3.connect(out / "record.sqlite")) as db, db:
            db.execute("UPDATE checkpoints SET state = x'00'")
    record(cam / "roost_20260612_000004.mkv", [scene()] * 60)
    run("--join")
    with contextlib.closing(sqlite3.connect(out / "record.sqlite")) as db, db:
        db.execute("UPDATE checkpoints SET state = x'00'")
    record(cam / "roost_20260612_000100.mkv", NIGHT[:30])
    run("--join")
    assert tracks(out, "track", "x_last") == [(row[0], row[4]) for row in whole] + [("4", whole[0][4])]


def test_an_hour_in_which_nothing_flew_has_its_row(run, cam, out):
    for hour, frames in ((21, NIGHT[:30]), (22, [scene()] * 5), (23, NIGHT[:30])):
        record(cam / f"20260611_{hour}0000.mkv", frames)
    run("--join", "--line", "48,47,48,0")
    rows = [(row["hour"][11:13], row["forward"]) for row in table(out / "counts.csv")]
    assert rows == [("21", "1"), ("22", "0"), ("23", "1")]


def test_python_gets_the_rows_of_the_tracks_as_they_end(run, cam, out):
    piece(cam, 0), piece(cam, 1)
    record(cam / NAMES[2], NIGHT[100:108])
    run("--join")
    settings = {"method": "tophat", "track.motion.reach": 0, "recording.zone": "UTC"}
    found = list(detect_sequence(cam, track=True, join=True, settings=settings))
    ended = [(place, track) for place, result in enumerate(found) for track in result.ended]
    rows = [{key: "" if cell is None else str(cell) for key, cell in t._asdict().items()} for _, t in ended]
    assert rows == table(out / "tracks.csv")
    # The third is still in view when the recording ends.
    assert [place for place, _ in ended][2:] == [107]


def test_a_track_ends_as_soon_as_it_has_left_the_frame():
    frames = [spot(10 + 4 * n, seed=n) for n in range(40)]
    found = list(detect_sequence(frames, moving=True))
    assert [place for place, result in enumerate(found) if result.ended] == [pytest.approx(13, abs=1)]
