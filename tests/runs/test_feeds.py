"""Frames from a pipe, and results as JSON Lines."""

import json
import os
import signal
import subprocess
import sys

import pytest
from nights import PLAIN, SHAPE, passing, record, tracks
from running import counts, launch, table

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs named pipes and POSIX signals")

FRAMES = passing(120, (5, 10, 4))
RAW = ("--set", f"input.raw={SHAPE[1]}x{SHAPE[0]},uint8")


@pytest.fixture
def live(tmp_path):
    """The command on a pipe that has had FRAMES, and is still open."""
    started = []

    def start(*options):
        run = launch("detect", "-", *PLAIN, *RAW, *options, stdin=subprocess.PIPE, text=False, cwd=tmp_path)
        started.append(run)
        run.stdin.write(b"".join(frame.tobytes() for frame in FRAMES))
        run.stdin.flush()
        return run

    yield start
    for run in started:
        run.kill()
        run.wait()


def test_frames_and_ended_tracks_are_printed_while_the_pipe_is_open(live, tmp_path):
    run = live("-o", "-")
    lines = [json.loads(run.stdout.readline()) for _ in range(len(FRAMES) + 1)]
    frames, (track,) = ([line for line in lines if ("detections" in line) == kind] for kind in (True, False))
    assert [line["frame"] for line in frames] == [f"stdin/{n:06d}" for n in range(120)]
    assert [(round(found["x"]), found["track"]) for found in frames[6]["detections"]] == [(8, 1)]
    assert (track["track"], track["detection_count"], round(track["speed"])) == (1, 22, 4)
    assert (run.communicate(timeout=120)[0], run.returncode, os.listdir(tmp_path)) == (b"", 0, [])  # noqa: PTH208


def test_a_reader_that_leaves_ends_the_run_cleanly(live):
    run = live("--json", "--quiet")
    run.stdout.readline()
    run.stdout.close()
    with pytest.raises(BrokenPipeError):
        while True:
            run.stdin.write(FRAMES[0].tobytes())
    assert (run.wait(timeout=120), run.stderr.read()) == (0, b"")


def test_a_stopped_feed_keeps_all_that_came_in(live, tmp_path):
    run, out = live("--json", "-o", "out", "--save", "events,mask", "--skip-empty"), tmp_path / "out"
    for _ in range(len(FRAMES) + 1):
        run.stdout.readline()
    run.send_signal(signal.SIGTERM)
    assert run.wait(timeout=120) == 143 and b"Traceback" not in run.stderr.read()
    assert (counts(out)["frames"], tracks(out, "sequence", "detections")) == (120, [("stdin", "22")])
    assert len(list(out.glob("mask/stdin/*"))) == 22
    assert [(out / row["clip"]).exists() for row in table(out / "events.csv")] == [True]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_named_pipe_gives_what_its_file_gives(dwmgipt, tmp_path, jobs):
    video, pipe = record(tmp_path / "clip.mkv", FRAMES), tmp_path / "feed/clip"
    pipe.parent.mkdir()
    os.mkfifo(pipe)
    # A forked worker would hold a thread's end of the pipe open.
    with subprocess.Popen(["cp", video, pipe]):
        for source, out in ((pipe, "piped"), (video, "filed")):
            options = ("--save", "mask", "--jobs", jobs)
            assert dwmgipt("detect", source, "-o", tmp_path / out, *PLAIN, *options).exit_code == 0
    for name in ("detections.csv", "tracks.csv", "mask/clip/000010.png"):
        assert (tmp_path / "piped" / name).read_bytes() == (tmp_path / "filed" / name).read_bytes()


def test_an_empty_pipe_fails_and_images_need_a_folder(dwmgipt):
    result = dwmgipt("detect", "-", "--json", "--moving")
    assert result.exit_code == 1 and "stdin" in result.stderr and "Leave out" not in result.stderr
    result = dwmgipt("detect", "-", "--json", "--save", "mask")
    assert result.exit_code == 2 and "-o" in result.stderr


def test_a_closed_standard_output_is_named(tmp_path):
    run = launch("detect", record(tmp_path / "a.mkv", FRAMES[:2]), "--json", preexec_fn=lambda: os.close(1))
    assert "standard output is closed" in run.communicate(timeout=120)[1] and run.returncode == 2
