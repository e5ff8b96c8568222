"""A frame's observation, whatever the chunk that it is in and whatever its pixels are like."""

import pickle
import sys

import numpy as np
import pytest
from scenes import as_bytes, noise, spots_on

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.frame import tracked_result
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.pipeline.temporal import observe, overlap
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.simulation.recipe import Recipe
from dwmgipt_cli.simulation.render import simulate

EVERY = range(sys.maxsize)


def flight(count=6, shape=(64, 96)):
    return [as_bytes(spots_on(noise(shape, seed=n), [(20 + 4 * n, 15, 60)])) for n in range(count)]


def confident(frames, ignore=None, preset="default", **overrides):
    """Each frame's confident candidates."""
    settings = load_settings(
        preset, overrides={key.replace("__", "."): value for key, value in overrides.items()}
    )
    pictures = [frame if isinstance(frame, Picture) else Picture(frame) for frame in frames]
    return [
        [one for one in seen.candidates if one.detection.confidence > 0.7 and not one.dropped_by]
        for seen in observe(pictures, 0, EVERY, settings, ignore)
    ]


def columns(candidates):
    return [[round(one.detection.x) for one in frame] for frame in candidates]


FLIGHT = [[20 + 4 * n] for n in range(6)]


@pytest.mark.parametrize("length", [5, 17])
def test_observations_do_not_depend_on_the_cuts(length):
    recipe = Recipe(22, (128, 112), targets=2, pan=(1.3, 0.4), shake=1)
    pictures = [Picture(shot.image) for seed in (0, 1) for shot in simulate(recipe, "buildings", seed)]
    pictures[3] = pictures[30] = None
    settings = load_settings()
    before, after = overlap(settings)
    chunks = []
    for first in range(0, len(pictures), length):
        start, stop = max(first - before, 0), max(first + length + after, before + 1)
        chunks += observe(pictures[start:stop], start, range(first, first + length), settings, None)
    whole = list(observe(pictures, 0, EVERY, settings, None))
    assert whole[22].is_cut and whole[3] is None and whole[10].candidates
    assert list(map(pickle.dumps, chunks)) == list(map(pickle.dumps, whole))


@pytest.mark.parametrize(
    "convert",
    [lambda f: f.astype(np.uint16) * 9 + 20_000, lambda f: f * 1e-3 + 1e6, lambda f: f / np.float32(255)],
)
def test_frames_of_any_type_and_range_give_the_same_places(convert):
    assert columns(confident(map(convert, flight()))) == FLIGHT


def test_a_row_of_telemetry_in_deep_frames_hides_nothing():
    frames = [frame.astype(np.uint16) + 20_000 for frame in flight()]
    for n, frame in enumerate(frames):
        frame[-1] = np.random.default_rng(n).integers(0, 65_536, 96)
    assert columns(confident(frames)) == FLIGHT


@pytest.mark.parametrize("preset", ["classic", "paper"])
def test_another_detector_adds_to_the_search_without_doubling_it(preset):
    near = [
        [x for x in frame if abs(x - true) < 4]
        for frame, [true] in zip(columns(confident(flight(), preset=preset)), FLIGHT, strict=True)
    ]
    assert near == FLIGHT


def test_the_region_the_mask_and_the_area_limits_hold():
    right = np.zeros((64, 96), bool)
    right[:, 30:] = True
    expected = FLIGHT[:2] + [[]] * 3
    for found in (confident(flight(), right), confident(flight(), input__roi="0,0,29,63")):
        assert columns(found[:2] + found[3:]) == expected
    assert not any(confident(flight(), targets__max_area=2))


def test_a_temperature_comes_from_the_hottest_pixel():
    frames = flight()
    found = confident([Picture(frame, celsius=np.sqrt) for frame in frames])
    assert [one.detection.temperature for [one] in found] == pytest.approx(
        [float(f.max()) ** 0.5 for f in frames]
    )


@pytest.mark.parametrize("shape", [(1, 1), (2, 300), (24, 33_000), (33, 33)])
def test_frames_of_any_shape_are_searched(shape):
    assert not any(confident([as_bytes(noise(shape, seed=n)) for n in range(3)]))
    assert not any(confident([np.zeros(shape, np.float32)] * 2))


def test_a_frame_that_cannot_be_searched_is_an_error_of_its_own():
    pictures = [Picture(frame) for frame in flight()]
    pictures[2] = Picture(np.full((64, 96), np.nan))
    seen = list(observe(pictures, 0, EVERY, load_settings(), None))
    assert [isinstance(one, FrameError) for one in seen] == [n == 2 for n in range(6)]


@pytest.mark.parametrize(("sigma", "height"), [(1.2, 60), (1.2, -40), (8, 60)])
def test_the_maps_split_a_frame_into_its_target_and_its_background(sigma, height):
    skies = [noise((120, 160), 100, seed=n) + np.arange(160) / 8 for n in range(5)]
    frames = [as_bytes(spots_on(sky, [(40 + 20 * n, 60, height)], sigma)) for n, sky in enumerate(skies)]
    candidates = confident(frames, input__polarity="both")[2][:1]
    result = tracked_result(Picture(frames[2]), candidates, load_settings(), None, with_maps=True)
    assert result.target[60, 80] == pytest.approx(height, rel=0.2) and not result.target[:, :40].any()
    assert np.allclose(result.target + result.background, frames[2], atol=1e-3)
    assert result.mask.sum() == candidates[0].detection.area


def test_a_setting_of_the_maps_changes_the_maps_and_not_the_candidates():
    usual, changed = (
        confident(flight(), track__moving_only=True, **overrides)
        for overrides in ({}, {"solver__max_iterations": 1})
    )
    assert pickle.dumps(changed) == pickle.dumps(usual)
    first, second = (
        tracked_result(
            Picture(flight()[2]), usual[2], load_settings(overrides=overrides), None, with_maps=True
        )
        for overrides in ({}, {"solver.max_iterations": 1})
    )
    assert first.iterations > second.iterations == 1
