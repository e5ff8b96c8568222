"""Zones, intervals and alerts, from files and from a live feed."""

import json
import subprocess
import sys
import time
from datetime import datetime

import numpy as np
import pytest
from nights import PLAIN, SHAPE, passing, record, scene, tracks
from running import counts, launch, load, table, wait_until

from dwmgipt_cli import detect_sequence
from dwmgipt_cli.readers import pipes
from dwmgipt_cli.readers.picture import Picture

CAVE = "cave=30,0,66,0,66,47,30,47"
# One flies right through the cave, and one sets out from inside it.
FRAMES = passing(40, (2, 10, 4)) + [scene((48 - 3 * n, 30)) for n in range(14)] + [scene()] * 6
RAW = ("--set", f"input.raw={SHAPE[1]}x{SHAPE[0]},uint8")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs POSIX pipes")


@pytest.fixture
def run(dwmgipt, cam, out):
    def run(*options, status=0):
        result = dwmgipt("detect", cam, "-o", out, *PLAIN, "--save", "none", "--wait", 0, *options)
        assert result.exit_code == status, result.output
        return result

    return run


def alerts(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_zones_and_intervals_are_counted_afterwards_without_a_search(run, cam, out):
    record(cam / "a.mkv", FRAMES)
    run()
    run("--zone", CAVE, "--zone", "0,0,9,0,0,9", "--every", "1s")
    assert counts(out)["processed"] == 0
    rows = (out / "counts.csv").read_text().splitlines()
    assert rows[1:5] == ["cave,0,1,1,1", "cave,1,0,1,1", "cave,2,0,0,0.4", "zone2,0,0,0,1"]
    crossings = [
        [row[key] for key in ("track", "direction", "frame", "seconds", "x")]
        for row in table(out / "crossings.csv")
    ]
    assert crossings == [
        ["1", "forward", "a/000009", "0.36", "32.0"],
        ["1", "backward", "a/000018", "0.72", "68.0"],
        ["2", "backward", "a/000047", "1.88", "27.0"],
    ]


def test_intervals_count_from_local_midnight(run, cam, out):
    record(cam / "20260611_213959.mkv", FRAMES)
    run("--line", "20,47,20,0", "--every", "20min", "--set", "recording.zone=Asia/Kathmandu")
    assert [tuple(row.values())[1:] for row in table(out / "counts.csv")] == [
        ("2026-06-11T21:20:00+05:45", "1", "0", "1"),
        ("2026-06-11T21:40:00+05:45", "0", "1", "1.4"),
    ]


def test_the_alerts_are_the_events_of_python_with_a_picture_each(run, cam, out):
    record(cam / "20260611_213000.mkv", FRAMES)
    said = alerts(run("--alerts", "--zone", CAVE, "--line", "80,47,80,0"))
    assert [(each["event"], each["track"]) for each in said] == [
        ("enter", 1),
        ("leave", 1),
        ("cross", 1),
        ("leave", 2),
    ]
    assert said[0]["clock"] == "2026-06-11T21:30:00.360+00:00" and said[2]["direction"] == "forward"
    for each in said:
        picture = load(out / each.pop("snapshot"))
        assert picture[round(each["y"]), round(each["x"])].min() > 150 and np.ptp(picture, axis=2).max() > 200
    settings = {"method": "tophat", "track.motion.reach": 0, "recording.zone": "UTC"}
    results = detect_sequence(cam, settings=settings | {"zones": [CAVE], "lines": ["80,47,80,0"]})
    events = [event._asdict() for result in results for event in result.events]
    assert [{key: value for key, value in each.items() if value is not None} for each in events] == said
    assert alerts(run("--alerts", "--zone", CAVE)) == []
    run("--overwrite")
    assert not (out / "snapshots").exists()


@pytest.mark.parametrize("border", [("--zone", CAVE), ("--line", "30,47,30,0")])
def test_a_target_that_hovers_on_the_border_gives_one_alert(run, cam, border):
    path = [6 + 2 * n for n in range(12)] + [30 + 5 * np.sin(n / 3) for n in range(58)]
    record(cam / "a.mkv", [scene((x, 20)) for x in path])
    assert len(alerts(run("--alerts", *border, "--set", "track.link.acceleration=1"))) == 1


def test_a_target_that_is_lost_for_a_moment_appears_once(run, cam, out):
    record(cam / "a.mkv", [scene(*[(4 + n, 20)] * (not 20 < n < 30), (90, 44 - n / 9)) for n in range(50)])
    said = alerts(run("--alerts", "--set", "track.link.max_missed=3", "--set", "track.link.max_merged=0"))
    assert [each["event"] for each in said] == ["appear"] * 2
    assert counts(out)["tracks"] == 3


def test_tracks_are_left_out_by_their_size(dwmgipt, cam, tmp_path):
    rows, columns = np.indices(SHAPE)
    large = [150 * np.exp(-((columns - 10 - 3 * n) ** 2 + (rows - 34) ** 2) / 24) for n in range(22)]
    noise = np.random.default_rng(0).normal(0, 1, (22, *SHAPE))
    record(cam / "a.mkv", list((passing(22, (0, 10, 4)) + noise + large).astype(np.uint8)))
    for key, y in (("min_area", 34), ("max_area", 10)):
        to = tmp_path / key
        said = dwmgipt(
            "detect", cam, "-o", to, "--moving", "-j", 1, "--save", "none", "--set", f"track.{key}=30"
        ).stderr
        ((found, area),) = tracks(to, "y_last", "area")
        assert (round(float(found)), float(area) > 30) == (y, y == 34) and f"track.{key}" in said


@pytest.mark.parametrize(
    "options",
    [
        ("--zone", "1,2,3,4"),
        ("--zone", "7=0,0,9,0,0,9"),
        ("--every", "soon"),
        ("--every", "0.5s"),
        ("--alerts", "--json"),
    ],
)
def test_a_wrong_option_is_named(run, cam, options):
    record(cam / "a.mkv", FRAMES[:3])
    assert options[0] in run(*options, status=2).stderr


@pytest.fixture
def live(tmp_path):
    """The command on an open pipe, with its limits shortened so that no test waits long."""
    prelude = (
        "import dwmgipt_cli.readers.pipes as p; p.POLL_SECONDS, p.PAUSE_SECONDS, p.STALL_SECONDS = .1, 1, 2.5"
    )
    options = (
        *PLAIN,
        *RAW,
        "--alerts",
        "--line",
        "48,47,48,0",
        "--save",
        "none",
        "--set",
        "recording.start=now",
    )
    with launch(
        "detect", "-", "-o", tmp_path / "out", *options, prelude=prelude, stdin=subprocess.PIPE, text=False
    ) as run:

        def send(frames):
            run.stdin.write(b"".join(frame.tobytes() for frame in frames))
            run.stdin.flush()

        yield run, send
        run.kill()


@on_linux
def test_a_stalled_feed_renews_its_tables_and_keeps_time(live, out):
    run, send = live
    send(passing(30, (0, 10, 4)))
    assert [json.loads(run.stdout.readline())["event"] for _ in range(2)] == ["cross", "stalled"]
    assert sum(int(row["forward"]) for row in table(out / "counts.csv")) == 1
    assert tracks(out, "detections") == [("22",)]
    time.sleep(1.5)
    sent = time.time()
    send(passing(30, (0, 30, 4))[9:])
    resumed, crossed = (json.loads(run.stdout.readline()) for _ in range(2))
    assert (resumed["event"], crossed["track"]) == ("resumed", 2)
    assert sent - 0.5 < datetime.fromisoformat(crossed["clock"]).timestamp() < time.time() + 1


@on_linux
def test_the_run_fails_once_the_reader_of_the_alerts_has_died(live):
    run, send = live
    send([scene()] * 3)
    run.stdout.close()
    wait_until(lambda: run.poll() is not None)
    assert run.returncode == 1 and b"reads the alerts" in run.stderr.read()


def test_a_live_clock_starts_when_the_first_frame_arrives_and_not_when_it_is_searched(monkeypatch):
    wall = [1.8e9]
    monkeypatch.setattr(time, "time", lambda: wall[0])

    def camera():
        for frame in passing(20, (0, 10, 4)):
            wall[0] += 0.125
            yield frame

    settings = {"recording.start": "now", "recording.rate": 8, "track.enabled": True}
    clocks = [result.clock.timestamp() - 1.8e9 for result in detect_sequence(camera(), settings=settings)]
    assert clocks == pytest.approx(np.arange(1, 21) / 8, abs=0.01)


def test_a_feed_s_pace_tells_falling_behind_from_a_stall_and_from_a_burst(monkeypatch):
    wall, picture = [0.0], Picture(np.zeros((1, 1)))
    monkeypatch.setattr(pipes.time, "monotonic", lambda: wall[0])

    def follow(steps):
        """Each step is the seconds before a frame, and how long of those was spent waiting for it."""
        pace = pipes.Pace(0.1, overrules_stamps=False, keeps_clock=True)
        for index, (seconds, waited) in enumerate(steps):
            wall[0] += seconds
            time = pace.timed(picture, index, waited).time
        return round(index / 10 if time is None else time), pace.is_late

    steady = [(0.1, 0.05)] * 10
    assert follow(steady + [(0.2, None)] * 60) == (7, True)
    assert follow([*steady, (40, 40), *steady]) == (42, False)
    assert follow([*steady, (40, 40), *[(0, None)] * 399, *steady]) == (42, False)
