"""What the first release stored still opens, and goes on as it did. released_1/make.sh made the files."""

import json
import os
import shutil
from pathlib import Path

import av
import pytest
from running import counts, table

from dwmgipt_cli import detect

STORED = Path(__file__).parent / "released_1"
AS_TYPED = {
    "plain": ("--preset", "sky", "--save", "mask"),
    "tracked": ("--track", "--save", "mask,annotated", "--set", "track.video.least_side=64"),
}


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = shutil.copytree(STORED, tmp_path / "home")
    for path in (home / "night").iterdir():
        os.utime(path, (1700000000, 1700000000))
    monkeypatch.chdir(home)
    return home


@pytest.fixture
def run(dwmgipt, home):
    return lambda *arguments: dwmgipt("detect", "night", "--jobs", 1, *arguments)


def add_later_frames():
    shutil.copytree("later", "night", dirs_exist_ok=True)


def assert_same_table(path, expected):
    """Columns may be added at the end. Numbers may differ in their last digit between machines."""
    got, wanted = table(Path(path)), table(STORED / expected)
    assert wanted and len(got) == len(wanted)
    for new, old in zip(got, wanted, strict=True):
        assert list(new)[: len(old)] == list(old)
        for column, cell in old.items():
            assert new[column] == cell or float(new[column]) == pytest.approx(float(cell), 2e-3, 2e-3)


@pytest.mark.parametrize("out", AS_TYPED)
def test_the_same_command_finds_nothing_to_do(run, home, out):
    result = run("-o", out, *AS_TYPED[out])
    assert result.exit_code == 0, result.output
    assert (counts(home / out)["processed"], counts(home / out)["skipped"]) == (0, 10)
    assert_same_table(f"{out}/detections.csv", f"{out}/detections.csv")
    for old in [*(STORED / out).glob("m*/*"), *(STORED / out).glob("annotated/*")]:
        assert (home / old.relative_to(STORED)).read_bytes() == old.read_bytes()


@pytest.mark.parametrize("out", AS_TYPED)
def test_new_frames_get_the_results_of_that_release(run, home, out):
    add_later_frames()
    result = run("-o", out, *AS_TYPED[out])
    assert (result.exit_code, counts(home / out)["processed"]) == (0, 4)
    assert_same_table(f"{out}/detections.csv", f"expected/{out}.csv")
    assert result.stderr.count("newer default") == 1 and "--overwrite" in result.stderr
    assert "newer default" not in run("-o", out, *AS_TYPED[out]).stderr


def test_a_track_and_its_video_go_on_after_the_old_frames_have_gone(run, home):
    assert run("-o", "tracked", *AS_TYPED["tracked"]).exit_code == 0
    shutil.rmtree("night")
    add_later_frames()
    assert run("-o", "tracked", *AS_TYPED["tracked"]).exit_code == 0
    assert_same_table("tracked/tracks.csv", "expected/tracks.csv")
    assert (home / "tracked/mot/night.txt").read_text().count("\n") == 14
    with av.open("tracked/annotated/night.mp4") as video:
        levels = [frame.to_ndarray(format="gray").mean() for frame in video.decode(video=0)]
    assert len(levels) == 14 and min(levels) > 0.8 * max(levels)


def test_overwrite_takes_the_newer_default(run, home):
    assert run("-o", "tracked", *AS_TYPED["tracked"], "--overwrite").exit_code == 0
    run("-o", "fresh", *AS_TYPED["tracked"])
    for name in ("config.yaml", "detections.csv"):
        assert (home / "tracked" / name).read_text() == (home / "fresh" / name).read_text()


def test_other_settings_are_still_refused(run, home):
    result = run("-o", "plain", "--preset", "sea")
    assert result.exit_code == 2 and "different settings" in result.stderr
    assert (home / "plain/detections.csv").read_bytes() == (STORED / "plain/detections.csv").read_bytes()


@pytest.mark.parametrize(
    ("config", "expected"),
    [("plain/config.yaml", "plain"), ("tracked/config.yaml", "tracked"), ("tuned.yaml", "tuned")],
)
def test_a_stored_file_repeats_its_run(run, config, expected):
    add_later_frames()
    assert run("-o", "again", "--config", config).exit_code == 0
    assert_same_table("again/detections.csv", f"expected/{expected}.csv")


def test_a_tuned_preset_keeps_its_meaning_in_python(home):
    (found,) = detect("night/000000.png", config="tuned.yaml").detections
    assert found.confidence == pytest.approx(float(table(home / "expected/tuned.csv")[0]["confidence"]), 2e-3)


@pytest.mark.parametrize("out", AS_TYPED)
def test_a_report_reads_the_folder_and_leaves_it_as_it_is(dwmgipt, home, out):
    assert dwmgipt("report", out).exit_code == 0
    page = (home / out / "report.html").read_text()
    assert "000009" in page and {"plain": "sky", "tracked": "classic"}[out] in page
    assert (home / out / "record.sqlite").read_bytes() == (STORED / out / "record.sqlite").read_bytes()


def test_the_summary_keeps_every_key(run, home):
    run("-o", "tracked", *AS_TYPED["tracked"])
    old, new = (json.loads((folder / "tracked/run.json").read_text()) for folder in (STORED, home))
    assert old.keys() <= new.keys() and old["counts"].keys() <= new["counts"].keys()


def test_old_keys_and_a_lone_tuned_threshold_get_the_old_detector(home):
    (home / "cut.yaml").write_text(
        "# Fitted by `dwmgipt tune` on 30 frames of 'roof'.\nmin_confidence: 0.4\n"
    )
    classic, default = (detect("night/000000.png", preset).detections for preset in ("classic", "default"))
    assert classic != default
    assert detect("night/000000.png", config="cut.yaml").detections == classic
    with pytest.warns(UserWarning, match="only the classic detector reads 'confidence.bias'"):
        assert detect("night/000000.png", settings={"confidence.bias": -2.13}).detections == classic
