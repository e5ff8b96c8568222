"""The tracker on made-up candidates, so that no test here depends on a detector."""

import io
import itertools
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dwmgipt_cli.simulation.recipe import Recipe
from dwmgipt_cli.simulation.render import simulate
from dwmgipt_cli.tracking.camera import Camera, thumbnail
from dwmgipt_cli.tracking.chain import Candidate
from dwmgipt_cli.tracking.linking import cheapest_pairs
from dwmgipt_cli.tracking.mot import MotWriter
from dwmgipt_cli.tracking.motion import Motion
from dwmgipt_cli.tracking.settings import TrackSettings
from dwmgipt_cli.tracking.tracker import Sighting, Tracker, follow

SETTINGS = TrackSettings()
SHAPE = (128, 160)
STRONG, WEAK = 0.9, 0.15


def film(scene="cloud", seed=0, **options):
    """Frames, and the camera's position in each, from the first."""
    shots = list(simulate(Recipe(size=SHAPE[::-1], **{"targets": 0} | options), scene, seed))
    return [shot.image for shot in shots], [complex(*(shot.camera - shots[0].camera)) for shot in shots]


def at(place, confidence=STRONG, area=9):
    return Candidate(complex(place), area, confidence)


def track(candidates, frames=None):
    """The tracks, and for each frame the track of each kept candidate, by the candidate's index."""
    sightings = [Sighting(SHAPE, found) for found in candidates]
    if frames is not None:
        pairs = zip(sightings, frames, strict=True)
        sightings = [replace(seen, thumbnail=thumbnail(frame, SETTINGS.camera)) for seen, frame in pairs]
    return follow(sightings, SETTINGS, 0.5)


def spans(tracks):
    return [(found.first.frame, found.last.frame) for found in tracks]


def jitter(seed, deviation=0.2):
    rng = np.random.default_rng(seed)
    return lambda: complex(*rng.normal(0, deviation, 2))


@pytest.mark.parametrize("speed", [0, 0.3, 2, 15])
def test_a_target_is_one_track_from_its_first_frame(speed):
    noise = jitter(0)
    (found,), members = track([[at(10 + 20j + speed * n + noise())] for n in range(40)])
    assert members == [{0: 0}] * 40
    assert (found.detections, found.confidence) == (40, pytest.approx(STRONG))
    assert found.speed == pytest.approx(speed, abs=0.05)


@pytest.mark.parametrize(("gap", "expected"), [(15, [(0, 39)]), (16, [(0, 14), (31, 39)])])
def test_a_track_survives_a_few_missed_frames(gap, expected):
    assert spans(track([[] if 15 <= n < 15 + gap else [at(2 * n)] for n in range(40)])[0]) == expected


def test_a_frame_that_could_not_be_read_still_takes_its_time():
    sightings = [None if n in (10, 11) else Sighting(SHAPE, [at(12 * n)]) for n in range(20)]
    (found,), _ = follow(sightings, SETTINGS, 0.5)
    assert (found.detections, found.speed) == (18, pytest.approx(12))


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_crossing_targets_keep_their_ids_although_their_blobs_merge(count, seed):
    noise, candidates = jitter(seed), []
    for n in range(50):
        places = [80 + 64j + 1.5 * (n - 25) * np.exp(1j * (seed + np.pi * k / count)) for k in range(count)]
        merged = abs(places[0] - places[1]) < 5
        candidates.append([at(place + noise()) for place in ([np.mean(places)] if merged else places)])
    tracks, members = track(candidates)
    assert spans(tracks) == [(0, 49)] * count
    assert members[0] == members[-1]


def test_a_target_that_turns_back_at_once_keeps_its_id():
    assert spans(track([[at(4 * abs(n - 20))] for n in range(40)])[0]) == [(0, 39)]


def test_weak_candidates_are_a_track_only_if_they_line_up_and_move():
    noise, rng = jitter(1), np.random.default_rng(1)
    candidates = [
        [
            at(10 + 1.5 * n + 30j + noise(), WEAK),
            at(100 + 100j + noise(), WEAK),
            at(50 + 4 * (n // 10 % 2) + 80j + noise(), WEAK),
            at(complex(*rng.uniform(0, 500, 2)), WEAK),
        ]
        for n in range(60)
    ]
    assert track(candidates)[1] == [{0: 0}] * 60


@pytest.mark.parametrize(("speed", "faded"), [(1.5, 0.05), (0, 0.3)])
def test_weak_candidates_extend_a_track(speed, faded):
    assert track([[at(speed * n, STRONG if n < 10 else faded)] for n in range(60)])[1] == [{0: 0}] * 60


def test_a_track_does_not_live_on_in_a_spot_of_the_scene():
    candidates = [[at(n, STRONG)] if n < 20 else [at(20, 0.05)] for n in range(100)]
    ((first, last),) = spans(track(candidates)[0])
    assert first == 0 and 19 <= last <= 25


def test_specks_are_dropped_however_bright():
    assert track([[at(40 * (n // 2), 1.0)] for n in range(30)])[0] == []


def test_a_storm_of_specks_rarely_lines_up_and_hides_no_target():
    rng = np.random.default_rng(0)
    specks = rng.uniform(0, 160, (100, 2)) + 1j * rng.uniform(0, 128, (100, 2))
    _, members = track([[at(n + 60j), *map(at, places)] for n, places in enumerate(specks)])
    assert len({kept[0] for kept in members[2:]}) == 1
    assert sum(len(kept.keys() - {0}) for kept in members) < specks.size / 5


@pytest.mark.parametrize("fill", [True, False])
def test_mot_text_fills_gaps_in_the_scene_and_keeps_large_boxes(fill):
    file = io.BytesIO()
    mot = MotWriter(file, replace(SETTINGS, mot_fill=fill), itertools.count())
    for x, camera in ((20, 0), (None, 5), (None, 0), (26, 0), (None, 0)):
        target = x and SimpleNamespace(x=x, y=30, x_min=x - 1, x_max=x + 1, y_min=20, y_max=39)
        mot.add(complex(camera), {7: (target, 0.5)} if target else {})
    mot.flush()
    lines = [(1, 16, 0.5), (2, 13, 0), (3, 20, 0), (4, 22, 0.5)]
    expected = [f"{n},7,{left}.00,21.00,11,20,{c:.4f},-1,-1,-1" for n, left, c in lines if c or fill]
    assert file.getvalue().decode().splitlines() == expected


@pytest.mark.parametrize("camera", [{"pan": (1.5, 0.3)}, {"shake": 3}, {"pan": (0.2, 0)}])
def test_a_moving_camera_keeps_targets_and_drops_stuck_pixels_and_scenery(camera):
    (frames, moved), noise = film(frames=40, **camera), jitter(2)
    candidates = [
        [
            at(90 + 30j - shift + noise(), area=2),
            at(70 + 1j * (50 + 1.5 * n) - shift + noise(), WEAK),
            at(20 + 20j, 0.99, area=1),
            at(130 + 100j - shift + noise(), WEAK),
        ]
        for n, shift in enumerate(moved)
    ]
    (hovering, flying), members = track(candidates, frames)
    assert members == [{0: 0, 1: 1}] * 40
    assert (hovering.speed, flying.speed) == pytest.approx((0, 1.5), abs=0.1)


def test_a_target_that_the_camera_follows_is_not_stuck():
    frames, _ = film(frames=60, pan=(2, 0))
    drifting, large = [[at(80 + 60j + 0.03 * n, area=3)] for n in range(60)], [[at(80 + 60j, area=12)]] * 60
    assert spans(track(drifting, frames)[0]) == spans(track(large, frames)[0]) == [(0, 59)]


def test_shake_over_a_blank_sky_does_not_break_a_track():
    frames, moved = film(np.full(SHAPE, 80, np.uint8), frames=60, shake=2.5)
    assert spans(track([[at(20 + n + 50j - shift)] for n, shift in enumerate(moved)], frames)[0]) == [(0, 59)]


@pytest.mark.parametrize("scenes", [("cloud", "cloud"), ("sea", "buildings"), ("blank", "mountain")])
def test_a_cut_ends_tracks(scenes):
    before, after = (np.full(SHAPE, 80, np.uint8) if scene == "blank" else scene for scene in scenes)
    frames = film(before, 1, frames=10)[0] + film(after, 2, frames=10)[0]
    assert spans(track([[at(n)] for n in range(20)], frames)[0]) == [(0, 9), (10, 19)]


def test_a_change_of_size_ends_tracks_but_one_of_gain_does_not():
    sightings = [Sighting((128, 160 + n // 10), [at(n)]) for n in range(20)]
    assert spans(follow(sightings, SETTINGS, 0.5)[0]) == [(0, 9), (10, 19)]
    frames = [frame * (1.0 + 9 * (n > 9)) + 50 * n for n, frame in enumerate(film(frames=20)[0])]
    assert spans(track([[at(n)] for n in range(20)], frames)[0]) == [(0, 19)]


@pytest.mark.parametrize("scene", ["cloud", "buildings", "sea"])
@pytest.mark.parametrize(
    "convert", [np.uint8, lambda f: f.astype(np.uint16) + 3000, lambda f: f * 1e-3 + 1e6]
)
def test_the_camera_is_followed_to_within_a_pixel(scene, convert):
    (frames, moved), camera = (
        film(scene, frames=30, pan=(1.3, -0.4), shake=2, targets=1),
        Camera(SETTINGS.camera),
    )
    for frame, shift in zip(frames, moved, strict=True):
        assert not camera.advance(thumbnail(convert(frame), SETTINGS.camera))
        assert abs(camera.position - shift) < 1


def test_a_lone_target_is_not_taken_for_the_scene():
    frames, _ = film(np.full(SHAPE, 80, np.uint8), frames=30, targets=1, scr=40)
    camera = Camera(SETTINGS.camera)
    assert not any(camera.advance(thumbnail(frame, SETTINGS.camera)) for frame in frames)
    assert camera.position == 0


@pytest.mark.parametrize("hide", ["nan", "mask"])
def test_ignored_pixels_do_not_hold_the_camera_still(hide):
    (frames, moved), camera = film(frames=15, pan=(2, 0)), Camera(SETTINGS.camera)
    banner = np.zeros(SHAPE, bool)
    banner[:70] = True
    text = np.kron(np.random.default_rng(0).integers(0, 2, (32, 40)), np.full((4, 4), 255.0))
    for frame in frames:
        covered = np.where(banner, np.nan if hide == "nan" else text, frame)
        camera.advance(thumbnail(covered, SETTINGS.camera, banner if hide == "mask" else None))
    assert abs(camera.position - moved[-1]) < 1.5


@pytest.mark.parametrize("shape", [(1, 1), (3, 900), (16, 16), (40, 40)])
def test_tiny_and_constant_frames_are_still(shape):
    camera = Camera(SETTINGS.camera)
    assert not any(camera.advance(thumbnail(np.full(shape, n, np.int32), SETTINGS.camera)) for n in range(3))
    assert camera.position == 0


@given(arrays(float, st.tuples(st.integers(1, 4), st.integers(1, 4)), elements=st.integers(-5, 0)))
def test_the_assignment_is_the_cheapest_of_all(costs):
    square = np.zeros((4, 4))
    square[: costs.shape[0], : costs.shape[1]] = costs
    pairs = cheapest_pairs(costs)
    assert len({row for row, _ in pairs}) == len({column for _, column in pairs}) == len(pairs)
    best = min(square[range(4), order].sum() for order in itertools.permutations(range(4)))
    assert sum(costs[pair] for pair in pairs) == best


def test_the_filter_matches_its_matrix_form():
    motion, state, covariance = Motion(1 + 2j, 0.3, 9), np.array([1 + 2j, 0]), np.diag([0.3, 9])
    step, push, noise = np.array([[1, 1], [0, 1]]), np.array([0.5, 1]), jitter(0, 1)
    for n in range(20):
        measured = 2j * n + noise()
        motion.predict(0.04)
        motion.update(measured, 0.3)
        state, covariance = step @ state, step @ covariance @ step.T + 0.04 * np.outer(push, push)
        gain = covariance[:, 0] / (covariance[0, 0] + 0.3)
        state, covariance = state + gain * (measured - state[0]), covariance - np.outer(gain, covariance[0])
        assert [motion.position, motion.velocity] == pytest.approx(state)


def test_memory_does_not_grow_with_length():
    tracker, rng = Tracker(SETTINGS, 0.5), np.random.default_rng(0)

    def held_after(frames):
        for _ in range(frames):
            speck = at(complex(*rng.uniform(0, 500, 2)), WEAK)
            tracker.step(Sighting(SHAPE, [at(-50), at(-90, WEAK), speck]))
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = held_after(500), held_after(2000)
    finally:
        tracemalloc.stop()
    assert late - early < 20_000


def test_a_brief_hover_is_not_withdrawn_by_specks_that_come_after_it():
    hover = [[Candidate(50 + 50j, 9, STRONG, alone=STRONG, novelty=-6.0)]] * 5
    speck = [Candidate(54 + 50j, 9, 0.03, alone=0.001, novelty=-3.5)]
    assert spans(track([*hover, *[[]] * 8, speck, [], [], speck])[0]) == [(0, 4)]
