"""The verdict of `tune`, and `tune` on boxes and points."""

import numpy as np
import pytest
from labelled import boxes, make_dataset, save

from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.tuning.fitting import Fitter
from dwmgipt_cli.tuning.verdict import best_cut, judge

BLIND = ("--set", "method=tophat", "--set", "baselines.tophat.deviations=60")


def frames(hits, false, overlap):
    """50 frames of one target each, of which the first are hit and the first have a false blob."""
    return [
        Counts(1, 10_000, 1, int(n < hits), int(n < false), 9 * (n < false), overlap, 100) for n in range(50)
    ]


@pytest.mark.parametrize(
    ("after", "max_fa", "use_fit", "reason"),
    [
        (frames(42, 30, 70), None, False, "misses more targets and raises more false alarms"),
        (frames(46, 30, 70), None, False, "raises more false alarms"),
        (frames(42, 0, 70), None, False, "misses more targets"),
        (frames(50, 10, 50), None, False, "outlines worse"),
        (frames(46, 10, 60), None, False, "is no better"),
        (frames(47, 10, 60), None, False, "is no better than chance would explain"),
        (frames(50, 11, 60), None, True, "finds more targets"),
        (frames(46, 3, 70), None, True, "raises fewer false alarms and outlines better"),
        (frames(42, 0, 60), 1e-5, True, "brings Fa within --max-fa, at the cost of some targets"),
        (frames(50, 30, 60), 1e-3, True, "finds more targets"),
        (frames(50, 12, 60), 2e-4, False, "breaks --max-fa"),
    ],
)
def test_a_fit_must_gain_clearly_and_lose_nothing(after, max_fa, use_fit, reason):
    verdict = judge(frames(46, 10, 60), after, max_fa)
    assert (verdict.use_fit, verdict.reason) == (use_fit, reason)


def test_the_threshold_does_not_buy_iou_with_targets():
    start, prettier = (sum(own, Counts()) for own in (frames(46, 10, 60), frames(42, 10, 80)))
    assert (best_cut([start, prettier], None), best_cut([start, prettier], None, start)) == (1, 0)


@pytest.fixture
def tune(dwmgipt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_dataset(tmp_path / "data", 10)
    return lambda *options: dwmgipt("tune", *options, "-o", "fitted.yaml", "--folds", 2)


@pytest.fixture
def points(tmp_path):
    rows = "".join(f"{n},{21 + 5 * n},{16 + 3 * n}\n" for n in range(10))
    (tmp_path / "points.csv").write_text(f"frame,x,y\n{rows}")
    return ("data/images", "--truth", "points.csv")


def test_a_worse_fit_is_turned_down_and_the_file_keeps_the_start(tune, tmp_path, monkeypatch):
    blind = load_settings(overrides={"method": "tophat", "baselines.tophat.deviations": 60})
    monkeypatch.setattr(Fitter, "fit", lambda *_: blind)
    done = tune("data", "--set", "method=tophat", "-q")
    assert done.exit_code == 0 and done.stderr.count("Verdict") == 1 and "--config" not in done.stderr
    assert "keep the starting preset" in done.stderr and "misses more targets" in done.stderr
    assert load_settings(config=tmp_path / "fitted.yaml") == load_settings(overrides={"method": "tophat"})
    assert "deviations: 60" in (tmp_path / "fitted.yaml").read_text()


def test_points_fit_a_threshold_beside_a_plain_empty_folder(tune, points, tmp_path):
    for number in range(2):
        save(tmp_path / "calm" / f"{number}.png", np.full(boxes().shape, 90, np.uint8))
    done = tune(*points, "--empty", "calm", *BLIND, "--stiffness", 3, "--plot", "plot.png", "-j", 1)
    assert "Verdict: use the fit" in done.stderr and "Pd 0.0 to 100.0%" in done.stderr
    assert "IoU" not in done.stderr and "| calm " in done.stdout
    assert "--stiffness has no effect" in done.stderr and "--plot has no effect" in done.stderr
    assert load_settings(config=tmp_path / "fitted.yaml").baselines.tophat.deviations < 60


def test_points_fit_the_confidence_and_no_outline(tune, points, tmp_path):
    start = ("--preset", "classic", "--set", "confidence.bias=-40", "--stiffness", 0.1, "--no-augment")
    assert "only masks can fit an outline" in tune(*points, *start, "--fit", "outline").stderr
    assert "Verdict: use the fit" in tune(*points, *start).stderr
    assert load_settings(config=tmp_path / "fitted.yaml").outline == load_settings("classic").outline


def test_a_split_chooses_the_frames(tune, tmp_path):
    (tmp_path / "data" / "train.txt").write_text("1\n2\n3\n4\n")
    assert "On 4 held-out frames" in tune("data", "--split", "train", *BLIND).stderr


def test_no_verdict_rests_on_frames_with_no_target(dwmgipt, tmp_path):
    data = make_dataset(tmp_path / "data", 10)
    command = ("tune", data, "-o", tmp_path / "fit.yaml", "--set", "method=tophat", "--budget", 1e-6)
    for name in range(1, 9):
        save(data / f"masks/{name}.png", boxes())
    result = dwmgipt(*command)
    assert "Verdict" in result.stderr and "(0 held out)" not in result.stderr
    for name in (9, 10):
        save(data / f"masks/{name}.png", boxes())
    result = dwmgipt(*command, "--overwrite")
    assert result.exit_code == 2 and "Verdict" not in result.output
