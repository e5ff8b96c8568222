"""`tune --empty`: a preset and the detection limits, from footage with no labels."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from labelled import save
from scenes import as_bytes, noise, spots_on
from scipy import special

from dwmgipt_cli import detect, detect_sequence
from dwmgipt_cli.commands import tune_footage
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.simulation.injection import Target, random_path, with_targets
from dwmgipt_cli.tuning.camera import Aim, Score, best_choice
from dwmgipt_cli.tuning.completeness import Completeness

SHAPE = (48, 64)
TOPHAT = ("--set", "method=tophat")


@pytest.fixture
def tune(dwmgipt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(frames, *options, targets=16):
        monkeypatch.setattr(tune_footage, "STILL_TARGETS", targets)
        monkeypatch.setattr(tune_footage, "MOVING_TARGETS", targets)
        if "--plot" not in options:
            monkeypatch.setattr(tune_footage, "save_plot", lambda *_: None)
        np.save("calm.npy", np.array(frames))
        return dwmgipt("tune", "--empty", "calm.npy", "-o", "cam/camera.yaml", "-j", 1, *options)

    return run


def cells(done, first):
    assert done.exit_code == 0, done.stderr
    line = next(line for line in done.stdout.splitlines() if line.startswith(f"| {first} "))
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_a_lamp_and_flickering_pixels_go_and_a_target_stays(tune):
    def frame(seed, *spots):
        pixels = spots_on(noise(SHAPE, seed=seed), [(12, 14, 70), *spots])
        pixels[5 + seed * 7 % 38, 24 + seed * 11 % 35] += 170
        return as_bytes(pixels)

    done = tune([frame(seed) for seed in range(12)], targets=48)
    assert float(cells(done, "before")[1]) > 1.5 and float(cells(done, "after")[1]) == 0
    assert "too short" in done.stderr and "not empty" not in done.stderr
    assert "remove targets.min_area" in done.stderr
    assert load_settings(config=Path("cam/camera.yaml")).min_confidence >= load_settings().min_confidence
    (found,) = detect(frame(40, (15, 35, 40)), config="cam/camera.yaml").detections
    assert (round(found.x), round(found.y)) == (15, 35)


def test_the_limit_is_in_the_inputs_units_and_true_of_new_frames(tune, tmp_path):
    def frame(seed):
        return noise(SHAPE, 9000, 40, seed).astype(np.uint16)

    options = (*TOPHAT, "--set", "baselines.tophat.deviations=7", "--plot", "limits.png")
    limit = float(cells(tune([frame(seed) for seed in range(16)], *options, targets=160), "3 px")[1])

    def share_found(peak):
        spot = [Target(3, peak, np.array([[0, 30.3, 20.4]]))]
        results = (detect(with_targets(frame(n), 0, spot), config="cam/camera.yaml") for n in range(50, 70))
        return np.mean([bool(result.detections) for result in results])

    assert share_found(limit / 2) < 0.5 and share_found(limit * 1.5) > 0.9
    assert (tmp_path / "limits.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore:clear movers were left out")
def test_swaying_leaves_make_no_track_and_a_mover_does(tune):
    def frames(count, speed=0):
        for n in range(count):
            spots = [(14 + 2.7 * np.sin(n / 3), 12, 60), *[(5 + speed * n, 36, 60)] * bool(speed)]
            yield as_bytes(spots_on(noise(SHAPE, seed=n), spots))

    done = tune(list(frames(48)), "--moving", targets=8)
    assert cells(done, "before")[3:] == ["1", "3750"] and cells(done, "after")[3:] == ["0", "0"]
    results = detect_sequence(frames(25, 2), config="cam/camera.yaml")
    assert [round(track.y_last) for result in results for track in result.ended] == [36]


def test_a_mover_in_the_footage_gets_a_warning_and_does_not_blind_the_preset(tune):
    done = tune([as_bytes(spots_on(noise(SHAPE, seed=n), [(6 + 3 * (n % 16), 20, 50)])) for n in range(32)])
    assert re.search(r"not empty.*frame \d of calm.npy", done.stderr)
    assert load_settings(config=Path("cam/camera.yaml")) == load_settings()


@pytest.mark.parametrize("options", [(), ("--moving",)])
def test_one_flat_frame_gives_a_preset_and_a_warning(tune, tmp_path, options):
    done = tune(np.zeros(SHAPE, np.float32), *options)
    assert done.exit_code == 0 and "too short" in done.stderr and (tmp_path / "cam/camera.yaml").exists()


def test_wrong_requests_are_refused(tune, dwmgipt, tmp_path):
    save(tmp_path / "mask.png", np.eye(9, dtype=bool))
    done = tune([noise(SHAPE)] * 2, "--set", "input.ignore_mask=mask.png")
    assert done.exit_code == 2 and "calm.npy" in done.stderr and "ignore mask" in done.stderr
    for arguments in ((), ("labelled", "--moving")):
        done = dwmgipt("tune", "-o", "camera.yaml", *arguments)
        assert done.exit_code == 2 and "--empty FOOTAGE" in done.stderr


def test_the_choice_keeps_to_the_aim_and_loosens_only_on_enough_footage():
    def choice(frames, aim, *pairs):
        scores = [
            Score(Counts(frames, 1000 * frames, 0, 0, false, 10 * false), 0, dict.fromkeys(range(hits), True))
            for false, hits in pairs
        ]
        return best_choice(scores, [hits > pairs[0][1] for _, hits in pairs], aim)

    ladder = (2, 50), (30, 70), (5, 60), (0, 45), (0, 10)
    assert [choice(200, aim, *ladder) for aim in (Aim(), Aim(0.01), Aim(0), Aim(may_loosen=False))] == [
        2,
        1,
        3,
        0,
    ]
    assert choice(40, Aim(), (0, 50), (0, 70)) == 0
    # Where no setting short of blindness keeps the rate, the best trade is taken.
    assert choice(200, Aim(), (200, 50), (60, 48), (55, 30), (0, 5)) == 1


def test_completeness_recovers_a_known_curve_and_sets_no_limit_on_a_low_plateau():
    generator, peaks = np.random.default_rng(0), np.geomspace(5, 200, 2000)
    chance = special.expit(6 * np.log(peaks / 30))
    curve = Completeness.of(peaks, generator.random(2000) < chance)
    assert [curve.limit(0.5), curve.limit(0.9)] == pytest.approx([30, 30 * 9 ** (1 / 6)], rel=0.1)
    assert Completeness.of(peaks, generator.random(2000) < 0.7 * chance).limit(0.9) == np.inf


def test_added_targets_stay_on_searched_pixels_and_saturate():
    generator, searched = np.random.default_rng(0), np.indices(SHAPE)[1] > 30
    for frames in itertools.islice(itertools.cycle([range(5, 6), range(100, 160)]), 20):
        numbers, x, y = random_path(frames, searched, 4, generator).round().astype(int).T
        assert set(numbers) <= set(frames) and searched[y, x].all()
    targets = [Target(4, peak, np.array([[7, x, 9]])) for peak, x in ((30, 9), (500, 30), (-500, 50))]
    pixels = np.full(SHAPE, 100, np.uint8)
    assert with_targets(pixels, 7, targets)[9, [9, 11, 30, 50]].tolist() == [130, 109, 255, 0]
    assert (with_targets(pixels, 8, targets) == 100).all()
