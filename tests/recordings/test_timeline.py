"""Each moment of a recording counts once, at its own time, however its files arrive."""

import contextlib
import itertools
import os
import shutil
import sqlite3
import time
from datetime import datetime, timedelta

import av
import numpy as np
import pytest
from nights import PLAIN, passing, record, scene, stopping_at, tracks
from running import counts, save, table

from dwmgipt_cli import detect_sequence

DUSK = datetime(2026, 6, 11, 21, 59, 57)
ANIMALS = ((5, 8, 4), (38, 30, -3), (62, 16, 4), (89, 40, 5), (113, 22, -4))
# The same as tracks.csv has them: each one's row, and its number of detections.
WHOLE = [(8, 22), (30, 30), (16, 22), (40, 18), (22, 22)]


def filmed(frames, seed=0):
    """With a few pixels that differ from frame to frame, as a sensor's noise makes every picture differ."""
    frames = [frame.copy() for frame in frames]
    for number, frame in enumerate(frames):
        frame[0, :8] += np.unpackbits(np.uint8((number + 100 * seed) % 256))
    return frames


NIGHT = filmed(passing(150, *ANIMALS))
# The threshold is relative to the strongest spot, so an empty frame needs a floor.
OPTIONS = (
    *PLAIN,
    "--set",
    "baselines.tophat.min_level=20",
    "--join",
    "-r",
    "--wait",
    0,
    "--line",
    "48,47,48,0",
)


def piece(cam, start, stop, name="{:%Y%m%d_%H%M%S}.mkv", frames=NIGHT, **options):
    return record(cam / name.format(DUSK + timedelta(seconds=start / 25)), frames[start:stop], **options)


def damage(path, share=0.6):
    whole = path.read_bytes()
    path.write_bytes(whole[: int(share * len(whole))])
    return lambda: path.write_bytes(whole)


@pytest.fixture
def run(dwmgipt, cam, out):
    def run(*options, source=cam, status=0):
        result = dwmgipt(
            "detect",
            source,
            "-o",
            out,
            *OPTIONS,
            *("--save", "none") * ("--save" not in options),
            "-q",
            *options,
        )
        assert status is None or result.exit_code == status, result.output
        return result.stderr

    return run


def found(out):
    rows = sorted(
        table(out / "tracks.csv"), key=lambda row: (row["start_clock"], float(row["start_time"] or 0))
    )
    return [(round(float(row["y_first"])), int(row["detections"])) for row in rows]


def totals(out, *columns):
    return [sum(float(row[column]) for row in table(out / "counts.csv")) for column in columns]


def assert_is_whole(out):
    assert found(out) == WHOLE
    assert totals(out, "forward", "backward") == [3, 2]


@pytest.mark.parametrize("seed", range(10))
def test_any_files_in_any_order_give_the_count_of_the_whole(run, cam, out, tmp_path, seed):
    rng = np.random.default_rng(seed)
    cuts = [
        0,
        *sorted(rng.choice(np.arange(30, 125, 31), rng.integers(1, 4), replace=False) + rng.integers(0, 5)),
        150,
    ]
    steps, start = [], -25
    for cut, stop in itertools.pairwise(cuts):
        # Each file begins at least a second after the last, so that their names differ.
        start = max(cut - rng.choice([0, 0, 3, 14, 28]), start + 25)
        path = piece(tmp_path / "card", int(start), int(stop))
        whole, fate = path.read_bytes(), rng.random()
        steps.append([(path.name, whole)])
        if fate < 0.4:
            steps[-1].insert(0, (path.name, whole[: int(len(whole) * rng.uniform(0.2, 0.9))]))
        if 0.2 < fate < 0.6:
            steps[-1].insert(rng.integers(1, 3), (f"{path.stem} (1).mkv", whole))
    cam.mkdir()
    while steps := [each for each in steps if each]:
        name, content = steps[rng.integers(len(steps))].pop(0)
        (cam / name).write_bytes(content)
        if rng.random() < 0.7:
            run(status=None)
    run()
    assert_is_whole(out)
    assert totals(out, "recorded") == [pytest.approx(6, abs=0.1)] and counts(out)["frames"] == 150


@pytest.mark.parametrize("name", ["{:%Y%m%d_%H%M%S}", "clockless"])
def test_a_copy_and_a_remux_count_once(run, cam, out, name):
    path = piece(cam, 0, 150, f"{name}.mkv", codec="libx264", pixels="yuv420p", given="gray")
    shutil.copy(path, path.with_stem(f"{path.stem} (1)"))
    assert "counted once" in run()
    with av.open(str(path)) as old, av.open(str(path.with_suffix(".mp4")), "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for packet in (packet for packet in old.demux() if packet.size):
            packet.stream = stream
            new.mux(packet)
    path.unlink()
    assert "counted once" in run() and run() == ""
    assert_is_whole(out)


@pytest.mark.parametrize("is_cleared", [False, True])
def test_a_pre_roll_that_was_encoded_again_counts_once(run, cam, out, is_cleared):
    for start, stop, quality in ((0, 100, "12"), (50, 150, "14")):
        path = piece(
            cam, start, stop, codec="libx264", pixels="yuv420p", given="gray", tuning={"crf": quality}
        )
        said = run()
        if is_cleared:
            path.unlink()
    assert "50 of its frames" in said
    assert_is_whole(out)


@pytest.mark.parametrize("name", ["other_{:%Y%m%d_%H%M%S}.mkv", "{:%Y%m%d_%H%M%S}_reset.mkv"])
def test_other_pictures_of_the_same_time_count_too_and_split_no_track(run, cam, out, name):
    piece(cam, 0, 75), piece(cam, 75, 150)
    piece(cam, 25, 125, name, filmed(passing(150, (60, 44, 4)), seed=1))
    assert "pictures do not match" in run()
    assert sorted(found(out)) == sorted([*WHOLE, (44, 22)]) and totals(out, "recorded") == [6]


@pytest.mark.parametrize("is_cleared", [False, True])
def test_a_damaged_file_that_is_copied_again_counts_once(run, cam, out, is_cleared):
    first, middle, last = (piece(cam, start, start + 50) for start in (0, 50, 100))
    mend = damage(middle)
    run(status=1)
    for path in (first, last) * is_cleared:
        path.unlink()
    mend()
    run()
    assert_is_whole(out)


def test_a_file_with_a_hole_is_mended_and_keeps_its_ids(run, cam, out):
    path = piece(cam, 0, 150, cluster_time_limit="400")
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 3] + bytes(600) + whole[len(whole) // 3 + 600 :])
    run(status=1)
    before = tracks(out, "track", "y_last")[-2:]
    path.write_bytes(whole)
    run()
    assert_is_whole(out)
    assert set(before) <= set(tracks(out, "track", "y_last"))


def test_a_late_file_is_joined_to_its_neighbours(run, cam, out, tmp_path):
    options = ("--save", "events", "--every", "2s", "--set", "events.before=0.1", "--set", "events.after=0.1")
    piece(cam, 0, 50), piece(cam, 100, 150)
    assert "a gap of 2 s" in run(*options)
    assert [row["recorded"] for row in table(out / "counts.csv")] == ["1", "1", "1", "1"]
    before = tracks(out, "track", "y_last")
    piece(cam, 50, 100)
    assert "came after later files" in run(*options)
    assert_is_whole(out)
    assert [row["recorded"] for row in table(out / "counts.csv")] == ["1", "2", "2", "1"]
    assert set(before) <= set(tracks(out, "track", "y_last"))
    clips = table(out / "events.csv")
    assert sorted(row["clip"] for row in clips) == sorted(
        f"events/{p.name}" for p in (out / "events").iterdir()
    )
    assert {n for row in clips for n in row["tracks"].split()} == {n for (n,) in tracks(out, "track")}


def test_a_late_file_costs_only_itself_and_its_cuts(run, cam, out):
    long = NIGHT + filmed([scene()] * 300)
    piece(cam, 0, 50), piece(cam, 100, 450, frames=long)
    run()
    piece(cam, 50, 100)
    run()
    assert_is_whole(out)
    assert counts(out)["processed"] == 150


def test_a_folder_that_is_moved_by_copying_splits_no_track(run, cam, out, tmp_path):
    piece(cam, 0, 50)
    run()
    moved = shutil.copytree(cam, tmp_path / "disk/night", copy_function=shutil.copy)
    shutil.rmtree(cam)
    piece(moved, 50, 150)
    run(source=moved)
    assert_is_whole(out)
    assert counts(out)["processed"] == 100


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("{0:%Y-%m-%d/%H}/roost/{0:%M.%S}.mkv", ()),
        ("{0:%Y-%m-%d}/001/dav/{0:%H/%H.%M.%S}-23.59.59[M][0@0][0].mkv", ()),
        ("{0:%YY%mM%dD%HH}/E1{0:%MM%SS}01.mkv", ()),
        ("{0:%Y/%m/%d}/Roost_{0:%H-%M-%S}.mkv", ()),
        ("{0:%d.%m.%Y}/cam7 {0:%S-%M-%H}.mkv", ("--set", "recording.pattern=%d.%m.%Y/* %S-%M-%H")),
    ],
)
def test_the_layouts_of_recorders(run, cam, out, name, options):
    piece(cam, 0, 75, name), piece(cam, 75, 150, name)
    assert run(*options) == ""
    assert_is_whole(out)
    assert tracks(out, "start_clock")[0] == ("2026-06-11T21:59:57.200+00:00",)


@pytest.mark.parametrize(
    ("name", "settings", "clock"),
    [
        ("a_20260611_213000_UTC+1.mkv", {}, "2026-06-11T20:30:00"),
        ("20260611_213000_AM1.mkv", {}, "2026-06-11T21:30:00"),
        ("20260611_2130.mkv", {}, "2026-06-11T21:30:00"),
        ("20260611_0001.mkv", {}, None),
        ("2026-06-11/2026-06-11_002.mkv", {}, None),
        ("20260611_213000.mkv", {"recording.camera_timezone": "Europe/Berlin"}, "2026-06-11T19:30:00"),
    ],
)
def test_the_time_in_a_video_s_name(cam, name, settings, clock):
    settings = {"method": "tophat", "recording.zone": "UTC", **settings}
    (result,) = detect_sequence(record(cam / name, [scene()]), settings=settings)
    assert (result.clock and result.clock.isoformat()[:19]) == clock


def test_the_clock_is_corrected_afterwards_without_a_search(run, cam, out):
    for start in (0, 50, 100):
        piece(cam, start, start + 50, f"{start:03d}.mkv")
    assert "gives a time of day" in run()
    for path in cam.iterdir():
        path.unlink()
    run("--allow-empty", "--set", "recording.start=2026-06-11T21:59:57")
    assert counts(out)["processed"] == 0
    assert [tuple(row.values())[1:] for row in table(out / "counts.csv")] == [
        ("2026-06-11T21:00:00+00:00", "2", "1", "3"),
        ("2026-06-11T22:00:00+00:00", "1", "1", "3"),
    ]
    assert table(out / "detections.csv")[0]["clock"] == "2026-06-11T21:59:57.200+00:00"


def test_the_true_rate_joins_files_that_seemed_to_lie_apart(run, cam, out):
    for number in range(3):
        record(cam / f"20260611_2130{10 * number:02d}.mkv", NIGHT[50 * number : 50 * number + 50])
    run()
    assert len(found(out)) == 7
    run("--set", "recording.rate=5")
    assert_is_whole(out)
    assert tracks(out, "start_clock")[0] == ("2026-06-11T21:30:01.000+00:00",) and totals(
        out, "recorded"
    ) == [30]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs to change the process's time zone")
def test_a_change_of_the_machine_s_zone_relabels_nothing(run, cam, out):
    with contextlib.ExitStack() as stack:
        stack.callback(time.tzset)
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for zone, start in (("Europe/Berlin", 0), ("America/New_York", 75)):
            patch.setenv("TZ", zone)
            time.tzset()
            piece(cam, start, start + 75)
            run("--set", "recording.zone=")
    assert_is_whole(out)
    assert [row["hour"][11:] for row in table(out / "counts.csv")] == ["21:00:00+02:00", "22:00:00+02:00"]


def test_a_gap_between_stills_ends_the_track_and_the_clip(run, cam, out):
    for number, frame in enumerate(passing(22, (0, 20, 4))):
        taken = DUSK + timedelta(seconds=number // 4 + 300 * (number > 10))
        save(cam / f"{taken:%Y%m%d%H%M%S}-{number:02d}.png", frame)
    assert "a gap of 300 s" in run("--save", "events")
    assert found(out) == [(20, 11), (20, 11)] and totals(out, "forward") == [0]
    assert [row["tracks"] for row in table(out / "events.csv")] == ["1", "2"]


def test_clips_of_a_video_without_its_quiet_time_play_at_their_true_speed(run, cam, out):
    cam.mkdir()
    with av.open(str(cam / "20260611_213000.mkv"), "w") as container:
        stream = container.add_stream("ffv1", 25, width=96, height=48, pix_fmt="gray")
        for number, pixels in enumerate(NIGHT[5:27] * 2):
            frame = av.VideoFrame.from_ndarray(pixels, format="gray")
            frame.pts = number + 600 * (number >= 22)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    run("--save", "events")
    for row in (clips := table(out / "events.csv")):
        with av.open(str(out / row["clip"])) as clip:
            assert (clip.streams.video[0].frames, clip.streams.video[0].average_rate) == (22, 25)
    assert len(clips) == 2 and totals(out, "recorded") == [pytest.approx(1.76)]


def test_an_hour_without_footage_shows_as_not_recorded(run, cam, out):
    for name in ("20260611_210000", "20260611_230000", "20260612_210000"):
        record(cam / f"{name}.mkv", NIGHT[:25])
    assert run().count("a gap of") == 1
    rows = [(row["hour"][8:13], row["recorded"]) for row in table(out / "counts.csv")]
    assert rows == [("11T21", "1"), ("11T22", "0"), ("11T23", "1"), ("12T21", "1")]


def test_a_line_that_a_smaller_frame_does_not_reach_is_reported(run, cam):
    piece(cam, 0, 25)
    piece(cam, 25, 50, frames=[frame[:, :40].copy() for frame in NIGHT])
    assert "outside this frame of 40 x 48" in run()


def test_a_disk_without_locks_is_called_that(run, cam, monkeypatch):
    class Lockless(sqlite3.Connection):
        def executescript(self, script):
            if "BEGIN EXCLUSIVE" not in script:
                return super().executescript(script)
            error = sqlite3.OperationalError("database is locked")
            error.sqlite_errorcode = sqlite3.SQLITE_BUSY
            raise error

    connect = sqlite3.connect
    monkeypatch.setattr(
        sqlite3, "connect", lambda *given, **options: connect(*given, factory=Lockless, **options)
    )
    piece(cam, 0, 5)
    assert "no working file locks" in run(status=2)


@pytest.mark.parametrize("setting", ["start=9999-12-31T23:59:59", "pattern=%H%M", "camera_timezone=Mars"])
def test_a_wrong_clock_setting_is_named(run, cam, setting):
    piece(cam, 0, 5)
    assert f"recording.{setting.partition('=')[0]}" in run("--set", f"recording.{setting}", status=2)


def test_a_table_that_is_held_open_is_written_by_the_next_run(run, cam, out, monkeypatch):
    def replace(old, new, replace=os.replace):
        if str(new).endswith("tracks.csv"):
            raise PermissionError(13, "Access is denied")
        replace(old, new)

    piece(cam, 0, 150)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        assert "tracks.csv: another program holds it open" in run(status=1)
    assert totals(out, "forward") == [3]
    run()
    assert_is_whole(out)


@pytest.mark.parametrize(
    "name", ["20260611_215957/000030", "20260611_215959/000020", "20260611_220001/000010"]
)
def test_a_run_that_is_stopped_within_a_late_file_loses_nothing(run, cam, out, name):
    piece(cam, 0, 50), piece(cam, 100, 300, frames=NIGHT + filmed([scene()] * 150))
    run()
    piece(cam, 50, 100)
    with stopping_at(name):
        run(status=1)
    run()
    assert_is_whole(out)
