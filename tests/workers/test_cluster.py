"""A real Dask scheduler and workers, all on loopback."""

import contextlib
import json
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from running import (
    QUICK,
    counts,
    launch,
    moving_spot,
    results,
    save,
    save_folder,
    save_video,
    spot,
    table,
    wait_until,
)

from dwmgipt_cli import detect, networks
from dwmgipt_cli.workers import cluster

# Dask finds its own address by aiming a socket at a public one, unless it is told the answer.
LOOPBACK = """
import sys, distributed.utils
distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"
def only_loopback(event, arguments):
    if event in ("socket.bind", "socket.connect") and arguments[1][0] != "127.0.0.1":
        raise RuntimeError(f"{event} {arguments[1]}")
sys.addaudithook(only_loopback)
"""
# A worker that hangs in its 5th frame, and says so with a file.
HANGS = """
import itertools, time, dwmgipt_cli.pipeline.chunks as work
calls, detect = itertools.count(), work.detect_picture
def hanging(*arguments, **options):
    if next(calls) == 4:
        open("hanging", "w").close()
        time.sleep(600)
    return detect(*arguments, **options)
work.detect_picture = hanging
"""
# A worker to which one file is not mounted.
BLIND = """
import pathlib
exists = pathlib.Path.exists
pathlib.Path.exists = lambda path, **options: path.name != "unseen.png" and exists(path, **options)
"""


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def dask(stack, tmp_path):
    def start(*arguments, prelude=""):
        program = f"{LOOPBACK}{prelude}\nfrom dask.__main__ import main; main()"
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        log = stack.enter_context((tmp_path / "dask.log").open("a"))
        command = [sys.executable, "-c", program, *arguments, *local]
        process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log))
        stack.callback(process.kill)
        return process

    return start


@pytest.fixture
def scheduler(dask, tmp_path):
    file = tmp_path / "scheduler.json"
    process = dask("scheduler", "--port", "0", "--scheduler-file", file)
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return process, json.loads(file.read_text())["address"]


@pytest.fixture
def worker(dask, scheduler, tmp_path):
    options = ("--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / "scratch")
    return lambda prelude="": dask("worker", scheduler[1], *options, prelude=prelude)


@pytest.fixture
def job(tmp_path, dwmgipt):
    """The command without its output folder, and what it gives on this machine."""
    frames = save_folder(tmp_path / "in", 12)
    save_video(frames / "clip.mkv", moving_spot(20))
    command = ("detect", frames, *QUICK, "--quiet", "-o")
    dwmgipt(*command, tmp_path / "local")
    return command, results(tmp_path / "local")


def test_a_lost_worker_changes_nothing_and_the_job_resumes(job, scheduler, worker, stack, dwmgipt, tmp_path):
    (command, local), out = job, tmp_path / "out"
    doomed = worker(HANGS)
    run = stack.enter_context(launch(*command, out, "--scheduler", scheduler[1], prelude=LOOPBACK))
    stack.callback(run.kill)
    wait_until((tmp_path / "hanging").exists)
    worker(BLIND)
    wait_until(lambda: (tmp_path / "dask.log").read_text().count("Registered to") == 2)
    doomed.kill()
    assert (run.communicate(timeout=120), run.returncode) == (("", ""), 0)
    assert results(out) == local

    (out / "mask/clip/000007.png").unlink()
    (tmp_path / "in/bad.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    save(tmp_path / "in/unseen.png", spot())
    result = dwmgipt(*command, out, "--scheduler", scheduler[1])
    assert result.exit_code == 1 and "unseen.png: a Dask worker cannot see" in result.stderr
    assert (counts(out)["processed"], counts(out)["failed"]) == (3, 2)
    assert results(out)["mask/clip/000007.png"] == local["mask/clip/000007.png"]


def test_tracks_are_those_of_a_local_run(job, scheduler, worker, stack, dwmgipt, tmp_path):
    command, local, out = job[0], tmp_path / "tracked", tmp_path / "out"
    dwmgipt(*command, local, "--track")
    worker()
    wait_until(lambda: "Registered to" in (tmp_path / "dask.log").read_text())
    run = stack.enter_context(launch(*command, out, "--track", "--scheduler", scheduler[1], prelude=LOOPBACK))
    stack.callback(run.kill)
    assert (run.communicate(timeout=120), run.returncode) == (("", ""), 0)
    assert results(out) == results(local) and counts(out)["tracks"] == 2


def test_a_network_travels_with_its_tasks(scheduler, worker, dwmgipt, tmp_path, monkeypatch):
    """The worker runs elsewhere, where this relative path leads to nothing."""
    worker()
    save(tmp_path / "here/data/cam/0.png", spot())
    monkeypatch.chdir(tmp_path / "here")
    (command,) = re.findall(
        r"dwmgipt (detect .*)", (Path(__file__).parents[2] / "docs/cluster.md").read_text()
    )
    command = command.replace("/data", "data").replace("tcp://head:8786", scheduler[1]).split()
    found = []
    for name in sorted(name for name in networks.shipped() if name.startswith("stills"))[:2]:
        shutil.copy(networks.SHIPPED / f"{name}.onnx", "mine.onnx")
        assert dwmgipt(*command, "--set", "learned.network=mine.onnx", "--overwrite").exit_code == 0
        found.append(float(table(Path("out/detections.csv"))[0]["confidence"]))
        (local,) = detect(spot(), settings={"learned.network": name}).detections
        assert found[-1] == round(local.confidence, 4)
    assert found


def test_a_cluster_without_workers_or_scheduler_stops_the_run(
    job, scheduler, worker, stack, dwmgipt, tmp_path, monkeypatch
):
    (command, local), out = job, tmp_path / "out"
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.2)
    result = dwmgipt(*command, out, "--scheduler", scheduler[1])
    assert result.exit_code == 2 and "no workers" in result.stderr

    worker(HANGS)
    run = stack.enter_context(launch(*command, out, "--scheduler", scheduler[1], prelude=LOOPBACK))
    stack.callback(run.kill)
    wait_until(lambda: (tmp_path / "hanging").exists() and (out / "mask/1.png").exists())
    scheduler[0].kill()
    _, errors = run.communicate(timeout=120)
    assert (run.returncode, errors.count("\n")) == (1, 1), errors
    assert "connection was lost" in errors
    assert dwmgipt(*command, out).exit_code == 0
    assert results(out) == local and counts(out)["skipped"] > 0


def test_an_unreachable_scheduler_is_named(dwmgipt, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        frame = save(tmp_path / "a.png", spot())
        result = dwmgipt("detect", frame, "-o", tmp_path / "out", "--scheduler", address)
    assert (result.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert f"cannot reach a Dask scheduler at {address}" in result.stderr


def test_without_the_extra_there_is_an_install_hint(dwmgipt, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    frame = save(tmp_path / "a.png", spot())
    result = dwmgipt("detect", frame, "-o", tmp_path / "out", "--scheduler", "never-used")
    assert result.exit_code == 2 and "pip install '.[cluster]'" in result.stderr
