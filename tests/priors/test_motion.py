"""What a sequence shows that no single frame does."""

import functools
import warnings
from dataclasses import astuple

import av
import cv2
import numpy as np
import pytest
from footage import near_bats
from running import QUICK, load, save, table
from scenes import as_bytes, cloudy, noise, spots_on

from dwmgipt_cli import detect_sequence
from dwmgipt_cli.detectors.measure import measure
from dwmgipt_cli.detectors.moving import detections_of, groups_of, outlines_of
from dwmgipt_cli.detectors.protocol import Blob
from dwmgipt_cli.priors.motion.neighbours import Reference, View, view_of
from dwmgipt_cli.priors.motion.search import peaks_of, stack_of
from dwmgipt_cli.priors.motion.verifier import SPOT
from dwmgipt_cli.simulation.animals import Flyer, add_light, roost
from dwmgipt_cli.simulation.recipe import Recipe
from dwmgipt_cli.simulation.render import simulate

SIZE, FRAMES = (128, 112), 30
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
    assert int(target[60, 44]) == pytest.approx(35, abs=12)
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


def test_a_faint_point_that_hovers_over_a_bright_skyline_is_among_the_best_peaks_unlike_a_stuck_pixel():
    rows, columns = np.indices((240, 320))
    land = rows > 130 + 4 * np.sin(columns / 5) + 3 * np.sin(columns / 17)
    scene = spots_on(np.where(land, 60.0 + ground(shape=land.shape), 20), [(150.3, 116.2, 16)], 0.7)
    scene[114, 60] = 45
    now, *before = (View(np.float32(scene + noise(land.shape, 0, 0.5, seed=n)), 1.0) for n in range(4))
    peaks = peaks_of(stack_of(now, [Reference(view, np.eye(3), 3) for view in before]), (1, 0.7))
    places = peaks[["column", "row"]][:10].tolist()
    assert (150, 116) in places and (60, 114) not in places


def test_a_dark_mover_is_found_by_default_but_not_a_dark_spot_at_rest():
    sky = [spots_on(noise((64, 96), 120, seed=n), [(70, 50, -50)]) for n in range(14)]
    frames = with_point(sky, path := [(10 + 3 * n, 15 + n) for n in range(14)], -50, 1.2)
    assert on_and_off(list(detect_sequence(frames, track=True)), path) == (1, {1}, 0)
    with pytest.warns(UserWarning, match="input.polarity=both"):
        bright = list(detect_sequence(frames, moving=True, settings={"input.polarity": "bright"}))
    assert not any(result.detections for result in bright)


def test_a_track_keeps_its_id_when_the_camera_turns_black_hot():
    frames = with_point(filmed("pan")[:24], straight(24), 50, 1.2)
    switched = [255 - frame if n >= 12 else frame for n, frame in enumerate(frames)]
    assert on_and_off(list(detect_sequence(switched, moving=True)), straight(24)) == (1, {1}, 0)


def test_a_bat_s_wings_get_no_tracks():
    results = detect_sequence([frame for frame, _ in near_bats(0, 40)], moving=True)
    assert len({found.track for result in results for found in result.detections}) == 3


def test_a_mark_that_hops_between_the_hottest_pixels_is_no_mover():
    rng, frames = np.random.default_rng(0), [as_bytes(noise((64, 96), seed=n)) for n in range(30)]
    for frame in frames:
        place = rng.choice([(20, 15), (70, 10), (45, 50)]) + rng.integers(-5, 6, 2)
        cv2.drawMarker(frame, place.tolist(), 255, cv2.MARKER_CROSS, 7)
    with warnings.catch_warnings(action="ignore"):
        assert not any(result.detections for result in detect_sequence(frames, moving=True))


@pytest.mark.parametrize(
    ("name", "flag", "frames", "ends"),
    [
        ("lepton/counts.npz", "track", 14, [43, 5, 38, 11]),
        ("marker/crosses.mp4", "moving", 40, [0, 40, 156, 40]),
        ("movers/switch.mp4", "moving", 40, [20, 40, 137, 79]),
    ],
)
def test_the_mover_cases_are_one_track(name, flag, frames, ends, shared):
    found = [
        one for each in detect_sequence(shared(f"cases/{name}"), **{flag: True}) for one in each.detections
    ]
    assert [one.track for one in found] == [1] * frames
    assert [found[0].x, found[0].y, found[-1].x, found[-1].y] == pytest.approx(ends, abs=1.5)


def test_a_slow_faint_point_is_tracked_from_its_first_frame():
    path = [(43 - 0.3 * n, 15 + 0.3 * n) for n in range(24)]
    frames = with_point([noise((64, 96), seed=n) for n in range(24)], path, 16, 0.9)
    assert on_and_off(list(detect_sequence(frames, track=True)), path) == (1, {1}, 0)


def test_a_flock_on_a_blank_sky_is_not_taken_for_the_scene():
    rng = np.random.default_rng(0)
    places = rng.uniform(-3, 3, (49, 2)) + np.mgrid[10:120:16, 10:120:16].reshape(2, -1).T
    birds = spots_on(np.zeros((128, 160)), [(x, y, 50) for x, y in places])
    frames = [as_bytes(noise(birds.shape, seed=n) + np.roll(birds, 3 * n, 1)) for n in range(12)]
    results = list(detect_sequence(frames, moving=True))
    assert 0.97 * 12 * 49 <= sum(len(result.detections) for result in results) <= 12 * 49
    assert len({found.track for result in results for found in result.detections}) <= 50


def test_bats_that_leave_a_roost_are_found():
    frames, bats = zip(*roost(14, 320, 10, np.random.default_rng(1)), strict=True)
    hits = found = 0
    for result, boxes in zip(detect_sequence(frames, moving=True), bats, strict=True):
        places = np.reshape([(one.x, one.y) for one in result.detections], (-1, 1, 2))
        hits += (
            (np.abs(places - boxes[:, :2]) <= np.maximum(boxes[:, 2:4] / 2, 4)).all(axis=2).any(axis=0).sum()
        )
        found += len(places)
    assert hits >= 0.88 * 14 * 10 and found <= 1.05 * hits


@pytest.mark.parametrize("shape", ["bat", "craft", "body"])
def test_one_object_is_one_detection_at_its_centre_as_it_comes_near(shape):
    frames, path, spans = [], [(30 + 4 * n, 60 + 2 * n) for n in range(40)], np.geomspace(3, 70, 40)
    for n, (place, span) in enumerate(zip(path, spans, strict=True)):
        light, top, left, _ = Flyer(shape, span, 0.7, 0.3, limbs=0.5, beat=0.9).drawn(complex(*place), n)
        add_light(frame := noise((208, 256), seed=n), 90 * light, top, left)
        frames.append(as_bytes(frame))
    results = list(detect_sequence(frames, moving=True))
    assert [[found.track for found in result.detections] for result in results] == [[1]] * 40
    errors = [
        np.hypot(r.detections[0].x - x, r.detections[0].y - y)
        for r, (x, y) in zip(results, path, strict=True)
    ]
    assert (errors < 1 + 0.15 * spans).all()


def outlined(frame, *boxes):
    spots = np.array([(*box, 5, 5, 0, 0) for box in boxes], SPOT)
    return outlines_of(spots, view_of(frame).image, None), view_of(frame)


def test_a_tail_a_halo_and_a_joined_wing_share_their_body_s_group_but_neighbours_do_not():
    frame = np.full((60, 120), 50, np.uint8)
    cv2.line(frame, (20, 20), (20, 46), 70, 3)
    spots = [
        (20, 20, 250),
        (29, 20, 80),
        (12, 20, 20),
        (20, 46, 110),
        (46, 20, 110),
        (90, 20, 150),
        (94, 20, 140),
    ]
    for x, y, level in spots:
        frame[y - 1 : y + 2, x - 1 : x + 2] = level
    frame[20, 90:94] = 120
    boxes = [(x, y, 3, 3, np.sign(level - 50)) for x, y, level in spots]
    assert groups_of(*outlined(frame, *boxes)) == [0, 0, 0, 0, 4, 5, 6]


def test_spots_are_measured_together_as_they_are_one_by_one():
    frame = spots_on(noise((150, 200), 20_000, 5), [(1, 2, 300), (100, 80, -200), (190, 140, 100)], 2)
    outlines, view = outlined(
        frame.astype(np.uint16), (1, 2, 6, 6, 1), (100, 80, 8, 5, -1), (190, 140, 5, 9, 1)
    )
    target = np.zeros(frame.shape)
    target.flat[outlines.pixels] = outlines.heights
    pixels = np.split(outlines.pixels, outlines.starts[1:])
    for found, own, sign in zip(
        detections_of(outlines, view, with_contrast=True), pixels, (1, -1, 1), strict=True
    ):
        blob = Blob(*np.divmod(own, 200), found.confidence)
        slow = measure(blob, view.image / np.float64(view.unit), sign * target, with_contrast=True)
        assert np.allclose(*([*astuple(one)[:10], one.contrast] for one in (found, slow)), rtol=1e-4)


def test_a_mover_in_an_enlarged_picture_is_one_track():
    small = with_point(
        [cloudy((80, 100)) + noise((80, 100), 0, seed=n + 1) for n in range(12)],
        [(20 + 3 * n, 30 + n) for n in range(12)],
        60,
        1.2,
    )
    frames = [cv2.resize(frame, None, fx=5, fy=5, interpolation=cv2.INTER_CUBIC) for frame in small]
    path = [(102 + 15 * n, 152 + 5 * n) for n in range(12)]
    assert on_and_off(list(detect_sequence(frames, moving=True)), path) == (1, {1}, 0)


def test_a_fifth_of_the_width_a_frame_is_linked():
    path = [(10 + 64 * n, 30 + 4 * n) for n in range(5)]
    frames = with_point(
        [noise((96, 320), seed=n) for n in range(16)], [(-99, -99)] * 9 + path + [(-99, -99)] * 2, 70, 1.2
    )
    assert on_and_off(list(detect_sequence(frames, moving=True))[9:14], path) == (1, {1}, 0)


def test_burnt_in_text_and_a_reticle_are_no_targets_under_a_pan():
    recipe = Recipe(FRAMES, (240, 192), targets=0, pan=(1.5, 0), stuck_pixels=5)
    frames = with_point([shot.image for shot in simulate(recipe, "mountain", 1)], straight())
    for n, frame in enumerate(frames):
        cv2.putText(frame, f"21:30:{n // 4:02d}", (4, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255)
        cv2.drawMarker(frame, (120, 120), 255, cv2.MARKER_CROSS, 17)
    share, ids, others = on_and_off(list(detect_sequence(frames, moving=True)), straight())
    assert share >= 0.9 and len(ids) == 1 and others <= 2


def test_a_field_of_town_lights_is_no_flock_before_a_still_camera():
    lights = np.random.default_rng(0).uniform((0, 40, 30), (128, 112, 120), (80, 3))
    town = spots_on(np.zeros(SIZE[::-1]), lights, 0.9)
    path = [(10 + 3 * n, 15) for n in range(24)]
    frames = with_point([town + noise(town.shape, seed=n) for n in range(24)], path, 50, 1.2)
    assert on_and_off(list(detect_sequence(frames, moving=True)), path) == (1, {1}, 0)


def test_a_pan_does_not_make_the_sensor_s_fixed_pattern_new():
    view = View(noise(SIZE[::-1], 0, 10).astype(np.float32), 1)
    references = [Reference(view, np.array([[1, 0, lag], [0, 1, 0], [0, 0, 1.0]]), lag) for lag in (3, 8, 16)]
    assert not stack_of(view, references).residue[0].any()


def test_a_brief_hover_is_a_track():
    path = [(60, 50) if 10 <= n < 16 else (-99, -99) for n in range(30)]
    frames = with_point([noise(SIZE[::-1], seed=n) for n in range(30)], path, 60, 1.2)
    assert on_and_off(list(detect_sequence(frames, track=True)), path) == (6 / 30, {1}, 0)


def test_a_clear_mover_is_confirmed_within_ten_frames():
    frames = iter(with_point([noise(SIZE[::-1], seed=n) for n in range(40)], straight(40), 60, 1.2))
    assert next(detect_sequence(frames, moving=True)).detections
    assert len(list(frames)) >= 30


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


def test_a_real_point_over_a_town(shared):
    town = shared("data/aircraft/town")
    path = [(float(row["x"]), float(row["y"])) for row in table(town / "labels.csv")[:50]]
    frames = [load(one) for one in sorted(town.glob("*.png"))[:50]]
    share, ids, others = on_and_off(list(detect_sequence(frames, moving=True)), path)
    assert share >= 0.96 and len(ids) == 1 and others <= 1
