"""Real processes, killed in real ways."""

import contextlib
import itertools
import os
import signal
import sys

import psutil
import pytest
from running import QUICK, counts, launch, load, moving_spot, results, save_folder, save_video, wait_until

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.workers.pool import LEAD, parallel_map

termios = pytest.importorskip("termios", reason="needs a POSIX terminal")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs forked workers and POSIX signals")

# Holds a worker within a frame of the video while the gate exists, so that no test races the run.
GATE = """
import os, time
import dwmgipt_cli.record.database as record, dwmgipt_cli.writers.images as work
record.COMMIT_SECONDS, write = 0, work.write_if_changed
def gated(path, data):
    if path.name == "000050.png" and os.path.exists({gate!r}):
        open(os.path.join({gate!r}, str(os.getpid())), "w").close()
        while os.path.exists({gate!r}):
            time.sleep(0.01)
    write(path, data)
work.write_if_changed = gated
"""


@pytest.fixture
def job(tmp_path, dwmgipt, request):
    """The command without its output folder, and what it gives when left alone."""
    frames = save_folder(tmp_path / "in", 20)
    save_video(frames / "clip.mkv", moving_spot(60))
    command = ("detect", frames, *QUICK, "--jobs", 2, *getattr(request, "param", ()), "-o")
    dwmgipt(*command, tmp_path / "unbroken")
    return command, results(tmp_path / "unbroken")


@pytest.fixture
def midway(job, tmp_path):
    """A run into `out` with a worker held in mid-frame: the run, its workers, and a way to let it go."""
    gate = tmp_path / "gate"
    gate.mkdir()
    with launch(
        *job[0], tmp_path / "out", prelude=GATE.format(gate=str(gate)), start_new_session=True
    ) as run:
        try:
            wait_until(lambda: any(gate.iterdir()))
            held = psutil.Process(int(next(gate.iterdir()).name))
            others = [child for child in psutil.Process(run.pid).children() if child != held]
            yield run, [held, *others], lambda: gate.rename(tmp_path / "open")
        finally:
            run.kill()


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, 130)]
)
def test_the_same_command_finishes_a_stopped_run(number, status, job, midway, dwmgipt, tmp_path):
    (command, unbroken), (run, workers, _), out = job, midway, tmp_path / "out"
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
    _, errors = run.communicate(timeout=120)
    assert run.returncode == status and "Traceback" not in errors
    assert len(workers) == 2
    wait_until(lambda: all(map(has_ended, workers)))
    assert all(load(path).shape == (40, 56) for path in out.rglob("*.png"))
    (out / "mask/.dwmgipt-0123.tmp").write_text("half an image")
    assert dwmgipt(*command, out).exit_code == 0
    assert results(out) == unbroken
    assert counts(out)["skipped"] > 0 < counts(out)["processed"]


@pytest.mark.parametrize("job", [["--track"]], indirect=True)
def test_a_killed_run_resumes_to_the_same_tracks(job, midway, dwmgipt, tmp_path):
    (command, unbroken), (run, workers, _), out = job, midway, tmp_path / "out"
    wait_until((out / "tracks.csv").exists)
    run.kill()
    wait_until(lambda: all(map(has_ended, workers)))
    assert dwmgipt(*command, out).exit_code == 0
    assert results(out) == unbroken
    assert counts(out)["skipped"] > 0 and counts(out)["tracks"] == 3


def test_a_second_run_is_turned_away_and_a_dead_worker_costs_nothing(job, midway, dwmgipt, tmp_path):
    (command, unbroken), (run, workers, release) = job, midway
    second = dwmgipt(*command, tmp_path / "out", "--overwrite")
    assert second.exit_code == 75 and "another run" in second.stderr and second.stderr.count("\n") == 1
    workers[0].kill()
    release()
    assert (run.communicate(timeout=120)[1], run.returncode) == ("", 0)
    assert results(tmp_path / "out") == unbroken


@pytest.mark.parametrize(("limit", "culprit"), [(0, "out"), (20_000, "record"), (250_000, "raw")])
def test_a_full_disk_stops_the_run_and_loses_nothing(limit, culprit, dwmgipt, tmp_path):
    save_folder(tmp_path / "in/a", 3)
    save_folder(tmp_path / "in/b", 2, (200, 200))
    command = ("detect", tmp_path / "in", "-r", "--save", "mask,raw", *QUICK, "--jobs", 2, "-o")
    prelude = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    run = launch(*command, tmp_path / "out", prelude=prelude)
    _, errors = run.communicate(timeout=120)
    assert (run.returncode, errors.count("\n")) == (1, 1)
    assert culprit in errors and "same command" in errors
    assert not list(tmp_path.rglob("*.tmp"))
    for name in ("out", "unbroken"):
        assert dwmgipt(*command, tmp_path / name).exit_code == 0
    assert results(tmp_path / "out") == results(tmp_path / "unbroken")


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    run = launch("detect", save_folder(tmp_path / "in", 3), "-o", tmp_path / "out", *QUICK, stderr=theirs)
    run.communicate(timeout=120)
    os.close(theirs)
    assert b"0/3" in os.read(ours, 4096)
    os.close(ours)


def die_on_three(number):
    if number == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return number


def test_an_item_that_kills_every_worker_fails_alone():
    assert list(parallel_map(die_on_three, range(6), 2, on_death=str)) == [0, 1, 2, "3", 4, 5]
    with pytest.raises(FrameError, match="died"):
        list(parallel_map(die_on_three, range(6), 2))


def test_the_pool_is_ordered_and_lazy_and_leaves_no_process():
    before, taken = set(psutil.Process().children()), itertools.count()
    with contextlib.closing(parallel_map(lambda n: (n, os.getpid()), taken, 2)) as mapped:
        numbers, workers = zip(*itertools.islice(mapped, 100), strict=True)
    assert numbers == tuple(range(100)) and next(taken) <= 100 + 2 * LEAD
    assert len(set(workers) - {os.getpid()}) == 2
    assert set(psutil.Process().children()) <= before


def test_the_pool_raises_what_the_function_raises():
    with pytest.raises(ZeroDivisionError):
        list(parallel_map(lambda n: 1 / n, [2, 1, 0], 2))
