"""The `paper` preset against the plain float64 version, and that against stored reference results."""

import numpy as np
import pytest
from scenes import as_bytes, cloudy, spots_on
from slow_paper import slow_paper

from dwmgipt_cli.detectors.threshold import frame_noise
from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.writers.encode import write_image

REFERENCES = ["paper_Misc_1", "paper_Misc_100"]


def paper(frame, changes=None):
    return detect_frame(frame, load_settings("paper", overrides=changes))


def scene(shape):
    return as_bytes(spots_on(cloudy(shape), [(shape[1] * 0.6, shape[0] * 0.4, 120)]))


def assert_same_split(fast, target, background, iterations):
    assert target.max() > 10
    assert fast.iterations == iterations
    assert np.abs(fast.target - target).max() <= 0.01 * target.max()
    assert np.abs(fast.background - background).max() <= 0.01 * target.max()


@pytest.mark.parametrize("name", REFERENCES)
def test_the_plain_version_gives_the_reference_results(shared, name):
    expected = np.load(shared(f"expected/{name}.npz"))
    slow = slow_paper(expected["frame"])
    assert slow.iterations == expected["iterations"]
    for part in ("prior", "target", "background"):
        np.testing.assert_allclose(getattr(slow, part), expected[part], rtol=0, atol=1e-6, err_msg=part)


@pytest.mark.parametrize("name", REFERENCES)
def test_the_preset_gives_the_reference_results(shared, name):
    expected = np.load(shared(f"expected/{name}.npz"))
    fast = paper(expected["frame"])
    assert_same_split(fast, expected["target"], expected["background"], expected["iterations"])
    np.testing.assert_allclose(fast.prior, expected["prior"], rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "size", "step"),
    [
        ((128, 160), 50, 40),
        ((97, 131), 50, 40),
        ((90, 101), 31, 17),
        ((64, 75), 13, 13),
        ((70, 70), 32, 10),
        ((50, 50), 50, 40),
        ((37, 44), 50, 40),
        ((12, 200), 50, 40),
    ],
)
def test_the_fast_path_matches_the_plain_one_for_any_patches(shape, size, step):
    frame = scene(shape)
    slow = slow_paper(frame, size=size, step=step)
    fast = paper(frame, {"patch.size": size, "patch.step": step})
    assert_same_split(fast, slow.target, slow.background, slow.iterations)
    np.testing.assert_allclose(fast.prior, slow.prior, rtol=1e-4, atol=1e-9)
    np.testing.assert_array_equal(fast.mask, slow.mask)


@pytest.mark.parametrize(
    ("key", "constant", "value"),
    [
        ("solver.sparsity", "L", 0.8),
        ("solver.penalty_ratio", "f", 0.5),
        ("solver.penalty_growth", "rho", 1.4),
        ("solver.sparse_penalty", "z1", 0.5),
        ("solver.data_penalty", "z2", 0.1),
        ("solver.reweighting_offset", "epsilon", 1.0),
        ("solver.weight_smoothing", "psi", 5.0),
        ("solver.tolerance", "zeta", 1e-5),
        ("solver.max_iterations", "most", 12),
        ("steering.window", "window", 7),
        ("steering.exponent", "exponent", 0.5),
    ],
)
def test_each_setting_is_the_constant_that_it_names(key, constant, value):
    frame = scene((70, 90))
    slow, fast = slow_paper(frame, **{constant: value}), paper(frame, {key: value})
    assert fast.iterations == slow.iterations
    error = np.abs(fast.target - slow.target).max()
    assert error <= 0.01 * np.abs(slow.target).max()
    assert error < np.abs(paper(frame).target - slow.target).max() / 3


def test_running_out_of_iterations_is_reported():
    frame = scene((70, 90))
    assert paper(frame).converged
    assert not paper(frame, {"solver.max_iterations": 3}).converged


def test_the_weight_maps_are_saved(dwmgipt, tmp_path):
    write_image(tmp_path / "a.png", frame := scene((70, 90)))
    command = ("detect", tmp_path / "a.png", "--save", "target_prior,background_prior,weight,raw", "-j1")
    assert dwmgipt(*command, "-o", tmp_path / "out", "--preset", "paper").exit_code == 0
    raw, slow = np.load(tmp_path / "out/raw/a.npz"), slow_paper(frame)
    np.testing.assert_allclose(raw["target_prior"] * raw["background_prior"], slow.prior, 1e-4, 1e-9)
    np.testing.assert_allclose(1 / raw["weight"], slow.prior * (np.abs(slow.target) / 255 + 0.1), 0.05, 1e-9)
    for kind in ("target_prior", "background_prior", "weight"):
        image = read_image(tmp_path / f"out/{kind}/a.png")
        assert (image.flat[raw[kind].argmin()], image.flat[raw[kind].argmax()]) == (0, 255)
    refused = dwmgipt(*command, "-o", tmp_path / "other", "--method", "tophat")
    assert refused.exit_code == 2 and "--preset paper" in refused.stderr


def test_the_tuned_reading_finds_a_point_that_a_stronger_corner_hides_from_the_printed_one():
    frame = cloudy((70, 90)) / 3
    frame[40:, :35] += 150
    frame[20, 60] += 60
    for preset, is_found in (("paper", False), ("paper-tuned", True)):
        assert detect_frame(as_bytes(frame), load_settings(preset)).mask[20, 60] == is_found


def test_ascending_eigenvalues_turn_the_target_prior_over():
    usual, turned = (
        paper(scene((70, 90)), {"steering.order": order, "solver.max_iterations": 0}).weights["target_prior"]
        for order in ("descending", "ascending")
    )
    np.testing.assert_allclose(usual * turned, np.e)


def test_with_the_edge_repeated_noise_hardly_favours_the_border():
    frame = as_bytes(np.random.default_rng(0).normal(128, 25, (70, 90)))

    def border_over_inside(border):
        prior = paper(frame, {"steering.border": border, "solver.max_iterations": 0}).prior
        return np.mean([prior[[0, -1]].mean(), prior[:, [0, -1]].mean()]) / prior[4:-4, 4:-4].mean()

    assert border_over_inside("one-sided") > 5 and border_over_inside("repeat") < 2


def test_the_noise_floor_is_in_deviations_of_the_frame_s_noise():
    frame = np.random.default_rng(0).normal(100, 4, (70, 90))
    assert frame_noise(frame) == pytest.approx(4, rel=0.03)
    frame[30, 40] += 100
    peak = paper(frame).target.max() / frame_noise(frame)
    found = [paper(frame, {"threshold.noise_floor": share * peak}).mask.sum() for share in (0.95, 1.05)]
    assert found == [1, 0]


@pytest.mark.parametrize("name", ["sky", "sea", "urban", "vegetation", "mountain"])
def test_a_scene_preset_takes_a_whole_spot_beside_a_stronger_corner_and_nothing_from_noise(name):
    settings, noise = load_settings(f"paper-{name}"), np.random.default_rng(0).normal(60, 2, (200, 250))
    assert not detect_frame(as_bytes(noise), settings).detections
    frame = spots_on(noise, [(90, 30, 70)])
    frame[70:, :60] += 120
    found = detect_frame(as_bytes(frame), settings)
    assert [(round(one.x), round(one.y)) for one in found.detections] == [(90, 30)]
    assert found.target[30, 90] > 0.6 * 70
