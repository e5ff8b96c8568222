"""What differs on Windows, on macOS and in a container, as far as any machine can act it out."""

import os
import sys

import click
import pytest
from running import QUICK, launch, results, save, save_folder, spot, statuses

from dwmgipt_cli.commands import main
from dwmgipt_cli.workers import machine, pool

V1 = "4:cpuset:/\n3:cpu,cpuacct:/docker/a\n0::/\n"


@pytest.mark.parametrize(
    ("listed", "files", "cores"),
    [
        (None, {}, 16),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 16),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "5000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/a/b\n", {"a/cpu.max": "200000 100000\n", "a/b/cpu.max": "400000 100000\n"}, 2),
        ("0::/a\n", {"a/cpu.max": "400000 100000\n", "other/cpu.max": "100000 100000\n"}, 4),
        (V1, {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 16),
        (V1, {"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "50000\n"}, 4),
        (V1, {"cpu/docker/a/cpu.cfs_quota_us": "2000\n", "cpu/docker/a/cpu.cfs_period_us": "1000\n"}, 2),
    ],
)
def test_a_cpu_quota_limits_the_workers(tmp_path, monkeypatch, listed, files, cores):
    for name, content in (files | ({"own": listed} if listed else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(machine, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert machine.available_cores() == cores


def test_spawned_workers_give_the_same_results(dwmgipt, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "START_METHOD", "spawn")
    # As on Windows, the pipes are then of some other class.
    monkeypatch.setattr(pool, "Connection", type("Other", (), {}))
    source = save_folder(tmp_path / "in", 4)
    for jobs in "12":
        assert dwmgipt("detect", source, "-o", tmp_path / jobs, "--jobs", jobs).exit_code == 0
    assert results(tmp_path / "2") == results(tmp_path / "1")


def test_a_pattern_reaches_the_command_whole_on_windows(tmp_path, monkeypatch):
    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    for folder in "ab":
        save(tmp_path / f"cam/day/{folder}/0.png", spot())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(click.core, "os", Windows())
    monkeypatch.setattr(sys, "argv", ["dwmgipt", "detect", "cam/**/*.png", "-o", "out", *QUICK])
    main(standalone_mode=False)
    assert list(statuses(tmp_path / "out")) == ["day/a/0", "day/b/0"]


def test_output_in_a_code_page_without_the_letters_of_a_name(tmp_path):
    arguments = ("detect", save(tmp_path / "a.png", spot()), "-o", tmp_path / "夜空", *QUICK)
    process = launch(*arguments, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    said, complaints = process.communicate()
    assert (process.returncode, complaints) == (0, "")
    assert "1 detection" in said
