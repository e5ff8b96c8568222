"""What the third release stored still opens, and goes on. released_3/make.sh made the files."""

import os
import shutil
from pathlib import Path

import pytest
from nights import tracks
from running import counts, table

STORED = Path(__file__).parent / "released_3"
OPTIONS = ("--moving", "--join", "--line", "48,47,48,0", "--save", "events", "--set", "recording.zone=UTC")
OPTIONS += ("--set", "events.before=0.2", "--set", "events.after=0.2", "--set", "track.video.least_side=96")


@pytest.fixture
def run(dwmgipt, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "home"))
    for path in Path("night").iterdir():
        os.utime(path, (1700000000, 1700000000))

    def run(*arguments):
        result = dwmgipt("detect", *arguments, "--jobs", 1)
        assert result.exit_code == 0, result.output

    return run


def assert_keeps(old, new):
    """New columns may follow the old ones."""
    stored = table(old)
    assert [{column: row[column] for column in stored[0]} for row in table(new)] == stored


def test_a_finished_folder_stays_whole(run):
    run("night", "-o", "finished", *OPTIONS)
    assert counts(Path("finished"))["processed"] == 0
    for old in (STORED / "finished").glob("*.csv"):
        assert_keeps(old, old.relative_to(STORED))
    for old in (STORED / "finished").glob("*/*"):
        assert old.relative_to(STORED).read_bytes() == old.read_bytes()


@pytest.mark.parametrize("name", ["finished", "half"])
def test_each_animal_counts_once_across_the_upgrade(run, name):
    shutil.copytree("later", "night", dirs_exist_ok=True)
    run("night", "-o", name, *OPTIONS)
    out = Path(name)
    assert counts(out)["frames"] == 150 > counts(out)["processed"]
    assert [(track, round(float(y))) for track, y in tracks(out, "track", "y_last")] == [
        ("1", 10),
        ("2", 30),
        ("3", 20),
        ("4", 36),
    ]
    assert [row["forward"] for row in table(out / "counts.csv")] == ["2", "2"]
    assert [row["tracks"] for row in table(out / "events.csv")] == list("1234")


def test_a_stored_file_repeats_its_single_frame_results(run):
    run("night/20260611_215957.mp4", "-o", "again", "--config", "plain/config.yaml")
    old, new = (table(Path(folder, "detections.csv")) for folder in ("plain", "again"))
    assert len(old) == 4
    for column in ("x", "y", "area", "confidence"):
        assert [float(row[column]) for row in new] == pytest.approx(
            [float(row[column]) for row in old], abs=0.002
        )


def test_a_report_reads_the_folder_and_leaves_its_record(run, dwmgipt):
    assert dwmgipt("report", "half").exit_code == 0
    assert Path("half/record.sqlite").read_bytes() == (STORED / "half/record.sqlite").read_bytes()
