"""What a sequence shows that no single frame does."""

import functools
import json
import warnings

import av
import cv2
import numpy as np
import pytest
from running import QUICK, load, save, table
from scenes import as_bytes, noise, spots_on

from dwmgipt_cli import detect, detect_sequence
from dwmgipt_cli.simulation.recipe import Recipe
from dwmgipt_cli.simulation.render import simulate

SIZE, FRAMES = (128, 112), 40
MOVING = {"track.moving_only": True}
CAMERAS = {
    "still": {},
    "pan": {"pan": (1.2, 0.4), "shake": 1},
    "roll": {"roll": 0.4},
    "zoom": {"zoom": 0.5},
    "bad sensor": {"pan": (1, 0), "pattern": 3, "stuck_pixels": 8},
}


def ground(seed=0, shape=(200, 260)):
    """Rocky ground, with many points that outshine a target."""
    random = np.random.default_rng(seed)
    coarse, fine = (cv2.GaussianBlur(random.normal(size=shape), (0, 0), sigma) for sigma in (6, 1.2))
    rocks = [(*random.uniform(0, shape[::-1]), random.uniform(20, 70)) for _ in range(120)]
    return as_bytes(spots_on(100 + 350 * coarse + 35 * fine, rocks, sigma=0.9))


@functools.cache
def filmed(camera):
    return [shot.image for shot in simulate(Recipe(FRAMES, SIZE, targets=0, **CAMERAS[camera]), ground(), 0)]


def with_point(frames, path, height=35, sigma=0.8):
    return [as_bytes(spots_on(frame, [(*at, height)], sigma)) for frame, at in zip(frames, path, strict=True)]


def straight(count=FRAMES, speed=2):
    return [(20 + speed * n, 80 - 0.4 * speed * n) for n in range(count)]


def on_and_off(results, path):
    """The share of frames with a detection on the path, the ids of those, and the count of all others."""
    near = [
        [found.track for found in result.detections if np.hypot(found.x - x, found.y - y) < 3]
        for result, (x, y) in zip(results, path, strict=True)
    ]
    others = sum(len(result.detections) for result in results) - sum(map(len, near))
    return np.mean([bool(ids) for ids in near]), {one for ids in near for one in ids}, others


@pytest.mark.parametrize("camera", CAMERAS)
def test_a_point_among_brighter_rocks_is_the_one_thing_that_moves(camera):
    frames = with_point(filmed(camera), straight())
    assert on_and_off([detect(frame) for frame in frames[::4]], straight()[::4])[0] < 0.5
    share, ids, others = on_and_off(list(detect_sequence(frames, settings=MOVING)), straight())
    assert share >= 0.9 and len(ids) == 1 and others <= 2


@pytest.mark.parametrize("camera", ["pan", "bad sensor"])
def test_nothing_moves_in_an_empty_scene(camera):
    assert not any(result.detections for result in detect_sequence(filmed(camera), settings=MOVING))


def test_the_maps_hold_the_moving_point(dwmgipt, tmp_path):
    plain = filmed("pan")[:16]
    for n, frame in enumerate(with_point(plain, [(20 + 3 * n, 60) for n in range(16)])):
        save(tmp_path / f"in/{n}.png", frame)
    assert dwmgipt("detect", tmp_path / "in", "-o", tmp_path / "out", "--moving", "-j", 1).exit_code == 0
    target, background, mask = (
        load(tmp_path / f"out/{kind}/8.png") for kind in ("target", "background", "mask")
    )
    assert mask[60, 44] and mask.astype(bool).sum() < 15
    assert target[60, 44] == pytest.approx(35, abs=12)
    assert int(background[60, 44]) == pytest.approx(int(plain[8][60, 44]), abs=12)


def test_a_dark_point_is_found_with_its_polarity():
    frames = [255 - frame for frame in with_point(filmed("pan"), straight())]
    results = list(detect_sequence(frames, settings=MOVING | {"input.polarity": "dark"}))
    assert on_and_off(results, straight())[0] >= 0.9
    assert all(found.peak < 0 for result in results for found in result.detections)


def test_moving_drops_a_lamp_that_tracking_keeps():
    sky = [spots_on(noise(SIZE[::-1], seed=n), [(100, 20, 90)]) for n in range(24)]
    frames, lamp = with_point(sky, straight(24), 60, 1.2), [(100, 20)] * 24
    tracked, moving = (list(detect_sequence(frames, track=True, settings=own)) for own in ({}, MOVING))
    assert [on_and_off(tracked, path)[0] for path in (lamp, straight(24))] == [1, 1]
    assert [on_and_off(moving, path)[0] for path in (lamp, straight(24))] == [0, 1]


def test_a_flock_on_a_blank_sky_is_not_taken_for_the_scene():
    places = np.random.default_rng(0).uniform(-4, 4, (12, 2)) + np.mgrid[15:95:22, 20:95:32].reshape(2, -1).T
    frames = [
        as_bytes(spots_on(noise(SIZE[::-1], seed=n), [(x + 2 * n, y, 70) for x, y in places]))
        for n in range(14)
    ]
    assert [len(result.detections) for result in detect_sequence(frames, settings=MOVING)] == [12] * 14


def test_a_target_that_stops_and_goes_on_is_one_moving_track():
    path = straight(15) + straight(15)[-1:] * 30 + straight(30)[15:]
    frames = with_point([noise(SIZE[::-1], seed=n) for n in range(60)], path, 60, 1.2)
    assert on_and_off(list(detect_sequence(frames, settings=MOVING)), path) == (1, {1}, 0)


@pytest.mark.parametrize("fault", ["freeze", "dropped"])
def test_one_track_through_a_frozen_shutter_or_dropped_frames(fault, dwmgipt, tmp_path):
    frames = with_point([noise((96, 192), seed=n) for n in range(40)], straight(40, 4), 70, 1.2)
    with av.open(str(tmp_path / "a.mp4"), "w") as container:
        stream = container.add_stream("libx264", 25, width=192, height=96, options={"crf": "20"})
        for n in range(40):
            if fault == "freeze" or not 15 < n < 27:
                frame = av.VideoFrame.from_ndarray(frames[15 if 15 < n < 27 else n], format="gray")
                frame.pts = n
                container.mux(stream.encode(frame))
        container.mux(stream.encode())
    assert dwmgipt("detect", tmp_path / "a.mp4", "-o", tmp_path / "out", "--track", "-j", 1).exit_code == 0
    [track] = table(tmp_path / "out/tracks.csv")
    assert float(track["speed"]) == pytest.approx(np.hypot(4, 1.6), abs=0.4)


@pytest.mark.parametrize("grain", [0, 12])
def test_tracking_unrelated_stills_says_so(grain, dwmgipt, tmp_path):
    stills = [as_bytes(noise((100, 130), 0, grain, seed) + ground(seed, (100, 130))) for seed in range(8)]
    for n, still in enumerate(stills):
        save(tmp_path / f"in/{n}.png", still)
    assert (
        "unrelated stills"
        in dwmgipt("detect", tmp_path / "in", "-o", tmp_path / "out", "--track", *QUICK).stderr
    )
    with pytest.warns(UserWarning, match="unrelated stills"):
        list(detect_sequence(stills, track=True))
    with warnings.catch_warnings(action="error"):
        list(detect_sequence([as_bytes(noise((100, 130), 90, grain, n)) for n in range(8)], track=True))


@pytest.mark.parametrize("name", ["freeze.mp4", "vfr_gap.mp4", "interlaced.mpg"])
def test_the_timing_cases_are_one_track(name, dwmgipt, shared, tmp_path):
    dwmgipt(
        "detect", shared(f"cases/timing/{name}"), "-o", tmp_path / "out", "--track", "--save", "none", "-j", 1
    )
    [track] = table(tmp_path / "out/tracks.csv")
    assert name == "interlaced.mpg" or float(track["speed"]) == pytest.approx(4.1, abs=0.1)


def test_a_real_point_over_a_town(dwmgipt, shared, tmp_path):
    town = shared("data/aircraft/town")
    dwmgipt("detect", town, "-o", tmp_path, "--moving", "--frames", "0:100", "--save", "none", "-j", 1)
    scores = json.loads(dwmgipt("evaluate", tmp_path, "--truth", town / "labels.csv", "--json").stdout)
    assert scores["f1"] >= 0.97
