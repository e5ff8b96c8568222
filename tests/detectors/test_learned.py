"""The default detector: what its network lets it see, and that each of its parts is in use."""

import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from scenes import as_bytes, assert_found, cloudy, noise, places, spots_on
from scipy import ndimage

from dwmgipt_cli import detect, networks
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.priors.learned import network
from dwmgipt_cli.priors.learned.proposals import propose

SAMPLES = Path(__file__).parents[2] / "sample_data/images"


@pytest.mark.parametrize("count", [10, 30, 100, 200])
def test_a_flock_on_a_quiet_sky(count):
    random = np.random.default_rng(count)
    cells = random.permutation(np.mgrid[12:250:16, 12:310:16].reshape(2, -1).T)[:count]
    spots = [(x, y, random.uniform(30, 90)) for y, x in cells + random.uniform(-3, 3, (count, 2))]
    found = np.array(places(detect(as_bytes(spots_on(noise((256, 320)), spots)))))
    near = np.hypot(*(found[:, None] - np.array(spots)[:, :2]).T) < 1.5
    assert near.any(axis=1).mean() >= 0.95
    assert near.sum(axis=1).max() == 1 and near.any(axis=0).all()


@pytest.mark.parametrize("shape", ["disc", "square", "soft"])
@pytest.mark.parametrize("size", [1, 2, 5, 12, 25, 40])
def test_a_lone_target_of_any_size_is_found_once(size, shape):
    y, x = np.indices((180, 220)) - np.array([90, 120])[:, None, None] + (size % 2 == 0) / 2
    reach = (np.maximum(abs(x), abs(y)) if shape == "square" else np.hypot(x, y)) / (size / 2)
    relief = np.exp(-1.1 * reach**2) if shape == "soft" else reach <= 1
    result = detect(as_bytes(noise(x.shape) + 80 * relief))
    assert_found(result, [(120, 90, 80)], within=2)
    assert 0.5 <= result.mask.sum() / (relief > 0.35).sum() <= 2 + 2 * (size < 3)


@pytest.mark.parametrize("x", [0, 2, 159])
def test_a_clear_target_at_the_edge(x):
    assert_found(detect(as_bytes(spots_on(noise((128, 160)), [(x, 60, 90)]))), [(x, 60, 90)], within=1.5)


@pytest.mark.parametrize("name", ["stills-1", "stills-2", "stills-3"])
def test_tiles_leave_no_seam(name, monkeypatch):
    grey = spots_on(cloudy((301, 421)), [(160, 160, 60), (144, 90, 40)]).astype(np.float32)
    whole = network.odds_of(grey, name, -3)
    monkeypatch.setattr(network, "LARGEST_TILE", 160)
    tiled = network.odds_of(grey, name, -3)
    np.testing.assert_allclose(tiled.presence, whole.presence, atol=0.02)
    np.testing.assert_allclose(tiled.outline, whole.outline, atol=0.02)


def test_windows_find_what_the_u_net_finds_in_the_whole_frame():
    spots = [(30, 40, 50), (52, 45, 40), (200, 150, 60), (298, 3, 70)]
    grey, session = spots_on(cloudy((201, 301)), spots).astype(np.float32), network.load_network("stills-2")
    whole, windowed = network._everywhere(session, grey), network.odds_of(grey, "stills-2", 0)
    assert (windowed.presence > network.NOTHING).mean() < 0.5
    for x, y, _ in spots:
        assert min(whole[0, y // 2, x // 2], windowed.presence[y // 2, x // 2]) > 0
        own = whole[1:, y // 2, x // 2].reshape(2, 2) > 0
        assert (own == (windowed.outline[y // 2 * 2 :, x // 2 * 2 :][:2, :2] > 0)).sum() >= 3


@pytest.mark.parametrize("name", ["stills-2", "stills-3"])
def test_a_likely_window_is_judged_the_same_in_a_mirror(name):
    grey = spots_on(cloudy((64, 64)), [(30.3, 31, 60), (32, 32, 30)]).astype(np.float32)
    session = network.load_network(name)
    context = network._searched(session, grey)[1:]
    plain, mirrored = (
        network._in_windows(session, grey[:, ::step].copy(), context[..., ::step], [(4, 4)])[1]
        for step in (1, -1)
    )
    np.testing.assert_allclose(plain, mirrored[:, ::-1], atol=0.01)


@pytest.mark.parametrize("gap", [5, 6, 7])
def test_the_weaker_of_two_close_targets_is_found_too(gap):
    spots = [(70, 60, 90), (70 + gap, 61, 35)]
    assert_found(detect(as_bytes(spots_on(cloudy(), spots, sigma=0.8))), spots)


@pytest.mark.parametrize("seed", range(4))
def test_warm_speckle_does_not_hide_a_clear_target(seed):
    speckle = np.random.default_rng(seed).lognormal(0, 0.3, (256, 320))
    spots = [(150, 100, 55)]
    assert_found(detect(as_bytes(spots_on(cloudy((256, 320)) + 25 * speckle, spots))), spots, within=1.5)


def test_burnt_in_text_and_a_cross_hair_are_no_targets():
    frame = as_bytes(spots_on(cloudy((200, 260)), [(160, 120, 50)]))
    cv2.putText(frame, "21:26  7.0 C", (10, 24), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 255, 1, cv2.LINE_AA)
    for colour, width in ((0, 4), (255, 1)):
        cv2.drawMarker(frame, (90, 100), colour, cv2.MARKER_CROSS, 13, width)
    assert_found(detect(frame), [(160, 120, 50)])


def test_the_solver_runs_only_for_detections_and_the_maps_change_none():
    frame, settings = as_bytes(spots_on(cloudy(), [(70, 60, 60)])), load_settings()
    whole, lean = (detect_frame(frame, settings, with_maps=wanted) for wanted in (True, False))
    assert whole.converged and whole.detections == lean.detections
    refused = detect(frame, settings={"learned.confidence.bias": -30})
    assert (refused.iterations, refused.converged) == (0, None)


@pytest.mark.parametrize(("search", "far_behind"), [(None, np.inf), (np.zeros((75, 100), np.float32), 4)])
def test_rivals_are_counted_as_a_plain_loop_counts_them(search, far_behind):
    random = np.random.default_rng(0)
    presence = np.full((300, 400), -20, np.float32)
    presence[::12, ::12] = random.uniform(-4.5, 8, (25, 34))
    spots = propose(network.Odds(presence, np.full((600, 800), -9, np.float32), search)).spots
    odds = spots.cues["odds"].astype(float)
    assert len(spots) == 25 * 34
    for own in range(0, len(spots), 37):
        distances = np.hypot(spots.rows - spots.rows[own], spots.columns - spots.columns[own])
        others = odds[(distances > 0) & (distances < 300)]
        say = 1 / (1 + np.exp(odds[own] - others - far_behind))
        doubt = (say / (1 + np.exp(-others - 3)) / (1 + np.exp(others - 2))).sum()
        expected = np.log1p(doubt), np.log1p(min(len(others), 200)), np.clip(others.max() - odds[own], 0, 6)
        expected += (np.log1p(min((1 / (1 + np.exp(4 - 2 * others))).sum(), 200)),)
        cues = [spots.cues[name][own] for name in ("rivals", "crowding", "outshone", "companions")]
        assert cues == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("x", [70, 0])
def test_each_cue_is_what_its_setting_says(x):
    settings, grey = (
        load_settings("stills-1"),
        spots_on(cloudy(), [(x, 60, 40)], sigma=1.6).astype(np.float32),
    )
    batch = detector_for(settings).candidates(grey)[0]
    spot = next(batch.judged(settings.learned))
    mask, target, odds = (
        batch.outlines(settings.learned.outline)[0],
        batch.split.target[0],
        spot.cues["network"],
    )
    peak, away = target[batch.extent[0]].max(), ndimage.distance_transform_edt(~mask)
    expected = {
        "modest_network": min(odds, 5),
        "area": np.log(mask.sum()),
        "smallness": 1 / mask.sum(),
        "cut_off": (x == 0) / (1 + np.exp(odds - 4)),
        "height": np.log(peak),
        "fullness": target[mask].mean() / peak,
        "significance": np.log(target[mask].sum() / mask.sum() ** 0.5) - spot.cues["noise"],
        "halo_residue": np.log((abs(target[(away > 1.5) & (away < 3.2)]).mean() + 0.25) / peak),
        "other_residue": np.log((target[away > 2.5].max() + 0.25) / peak),
    }
    assert {name: spot.cues[name] for name in expected} == pytest.approx(expected, rel=0.03, abs=1e-4)
    assert np.exp(spot.cues["noise"]) == pytest.approx(2 + 0.3, rel=0.2)
    weights = vars(settings.learned.confidence)
    total = sum(value * spot.cues.get(name, name == "bias") for name, value in weights.items())
    assert spot.blob.confidence == pytest.approx(1 / (1 + np.exp(-total)))
    assert spot.cues.keys() == weights.keys() - {"bias"}


@pytest.mark.parametrize("content", [b"", b"not a network", None])
def test_a_network_that_cannot_be_used_is_named(content, dwmgipt, tmp_path):
    if content is not None:
        (tmp_path / "mine.onnx").write_bytes(content)
    own = f"learned.network={tmp_path / 'mine.onnx'}"
    result = dwmgipt("detect", SAMPLES / "cloud.png", "-o", tmp_path / "out", "--set", own)
    assert result.exit_code == 2 and "mine.onnx" in result.stderr and "learned.network" in result.stderr


def test_classic_needs_no_network_and_the_default_no_pytorch():
    program = (
        "import sys, numpy, dwmgipt_cli\n"
        "for preset in ('classic', 'default'):\n"
        "    dwmgipt_cli.detect(numpy.eye(40), preset)\n"
        "    print('onnxruntime' in sys.modules, 'torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False False\nTrue False\n"
    assert all(path.stat().st_size < 2 * 10**6 for path in networks.SHIPPED.iterdir())


def test_a_handhelds_screen_gives_its_warm_spot_and_none_of_its_text(shared):
    found = np.array(places(detect(shared("cases/overlay/unit_street.bmp"))))
    assert np.hypot(*(found - (166, 122)).T).min() < 2
    assert found[:, 1].min() > 50
