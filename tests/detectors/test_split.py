"""The solver makes the default's result, and its target map holds a target's light."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scenes import as_bytes, cloudy, noise, spots_on

from dwmgipt_cli import detect
from dwmgipt_cli.detectors import split
from dwmgipt_cli.detectors.measure import flux_of
from dwmgipt_cli.detectors.protocol import Blob
from dwmgipt_cli.pipeline.presets import choose, load_settings
from dwmgipt_cli.tensor.admm import solve

SPOTS = [(40, 40, 80), (110, 80, 50)]
FRAME = as_bytes(spots_on(cloudy(), SPOTS, sigma=2))


def light(height, sigma):
    return 2 * np.pi * sigma**2 * height


def test_the_solver_runs_to_its_stopping_rule():
    usual, finer = (detect(FRAME, settings={"solver.tolerance": tolerance}) for tolerance in (1e-3, 1e-6))
    assert usual.converged and finer.converged and 2 < usual.iterations < finer.iterations
    assert finer.history[-1].residual < 1e-6
    assert detect(FRAME, settings={"solver.max_iterations": 1}).converged is False


def test_without_iterations_nothing_is_found():
    result = detect(FRAME, settings={"solver.max_iterations": 0})
    assert result.detections == [] and not result.target.any()


def test_a_larger_lambda_keeps_fewer_target_pixels():
    usual = load_settings().solver.sparsity
    results = [detect(FRAME, settings={"solver.sparsity": factor * usual}) for factor in (1, 100, 10**5)]
    assert results[0].mask.sum() > results[1].mask.sum() > results[2].mask.sum()
    assert results[0].target.sum() > 1.5 * results[1].target.sum()
    assert all((result.target[result.mask] > 0).all() for result in results)


@pytest.mark.parametrize(
    "change",
    [
        {"patch.size": 10},
        {"patch.step": 5},
        {"patch.multi_granularity": False},
        {"solver.penalty_ratio": 3},
        {"solver.penalty_growth": 1.2},
        {"solver.auto_weights": False},
        {"solver.reweighting": False},
    ],
)
def test_each_of_the_papers_settings_reaches_the_target_map(change):
    striped = FRAME + noise(160, 0, 8)
    assert np.abs(detect(striped, settings=change).target - detect(striped).target).max() > 0.05


@pytest.mark.parametrize("key", ["learned.confidence.area", "guide.smoothing", "solver.scale"])
def test_a_key_that_is_not_read_gets_a_notice(key):
    choice = choose(overrides={key: 2})
    assert choice.settings().prior == "learned"
    assert [f"'{key}' has no effect" in text for text in choice.idle_warnings()] == [True]


@pytest.mark.parametrize("sigma", [0.9, 2, 3, 8])
def test_the_flux_is_the_spots_light_and_no_halo_is_left(sigma):
    ground = noise((128, 160)) + np.arange(160) / 4
    result = detect(as_bytes(spots_on(ground, [(80, 60, 80)], sigma)))
    [found] = result.detections
    assert found.flux == pytest.approx(light(80, sigma), rel=0.1)
    assert found.flux == pytest.approx(result.target.sum(), rel=1e-4)
    spot = spots_on(np.zeros(ground.shape), [(80, 60, 80)], sigma)
    assert abs((result.background - ground)[(spot > 2) & (spot < 20)].mean()) < 2


@pytest.mark.parametrize(
    ("gain", "changes"),
    [
        (4, {}),
        (-1, {"input.polarity": "dark"}),
        (-1, {"input.polarity": "both"}),
        (1, {"input.roi": "25,25,150,110"}),
    ],
)
def test_the_flux_is_in_the_inputs_units_wherever_the_target_is(gain, changes):
    fluxes = sorted(
        (one.x, one.flux) for one in detect(gain * FRAME.astype(float) + 500, settings=changes).detections
    )
    assert [flux for _, flux in fluxes] == pytest.approx(
        [gain * light(height, 2) for *_, height in SPOTS], rel=0.1
    )


def test_neighbours_share_no_light():
    result = detect(as_bytes(spots_on(noise((96, 96)), [(44, 48, 80), (52, 48, 80)], sigma=1.5)))
    assert [one.flux for one in result.detections] == pytest.approx([light(80, 1.5)] * 2, rel=0.15)
    assert sum(one.flux for one in result.detections) == pytest.approx(result.target.sum(), rel=1e-4)


def test_a_target_that_is_too_small_leaves_nothing_in_the_map():
    assert not detect(FRAME, settings={"targets.min_area": 500}).target.any()


def test_a_sharp_bodys_support_takes_in_no_scenery():
    distance = np.hypot(*(np.indices((160, 160)) - 80))
    grey = np.float32(noise(distance.shape) + 80 * (distance <= 18))
    maps = split.split_around(grey, [Blob(*np.nonzero(distance <= 18), 1.0)], [1], load_settings())
    assert distance[maps.prior].max() < 26
    assert maps.target.sum() == pytest.approx(80 * (distance <= 18).sum(), rel=0.07)


@pytest.mark.parametrize("preset", ["default", "paper", "classic", "stills-2"])
def test_known_targets_are_split_alike_under_any_preset(preset):
    spots = [(40, 40, 80), (110, 80, -50), (1, 126, 60)]
    alone = [spots_on(np.zeros((128, 160)), [spot], 2) for spot in spots]
    blobs = [Blob(*np.nonzero(abs(one) > 0.35 * abs(one).max()), 1.0) for one in alone]
    maps = split.split_around(np.float32(cloudy() + sum(alone)), blobs, [1, -1, 1], load_settings(preset))
    assert maps.converged
    assert [flux_of(blob, maps.target) for blob in maps.blobs] == pytest.approx(
        [one.sum() for one in alone], rel=0.15
    )


def test_the_other_detectors_split_with_the_defaults_settings():
    settings = load_settings()
    assert (settings.guide, settings.patch, settings.solver) == (split.GUIDE, split.PATCH, split.SOLVER)


def test_each_window_stops_as_it_would_alone():
    data = np.random.default_rng(0).normal(size=(2, 900)).astype(np.float32) * np.float32([[0.001], [1]])
    prior, settings = np.full_like(data, 0.01), replace(split.SOLVER, tolerance=1e-4)
    together = solve(data, prior, [3, 15, 45], settings, separately=True)
    alone = [solve(data[[i]], prior[[i]], [3, 15, 45], settings) for i in range(2)]
    assert len(alone[0].history) != len(alone[1].history)
    for target, one in zip(together.target, alone, strict=True):
        np.testing.assert_allclose(target, one.target[0], atol=1e-3 * np.abs(one.target).max())


def test_the_flux_of_a_target_in_an_enlarged_picture_is_all_its_light():
    small = as_bytes(spots_on(noise((70, 70)), [(35, 35, 14)]))
    result = detect(cv2.resize(small, None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC))
    [found] = result.detections
    assert found.flux == pytest.approx(result.target.sum(), rel=0.05)
    assert found.flux > 1.2 * result.target[result.mask].sum()
