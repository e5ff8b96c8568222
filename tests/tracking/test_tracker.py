"""The tracker on made-up candidates, so that no test here depends on a detector."""

import pickle
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.tracking import Candidate, Observation, Tracker
from dwmgipt_cli.tracking.kalman import TURNING, Kalman
from dwmgipt_cli.tracking.settings import LinkSettings, TrackSettings, longest_gap

SHAPE = (256, 320)
STRONG, WEAK = 0.97, 0.2


def at(place, confidence=STRONG, area=9, peak=50.0, **features):
    place = complex(place)
    found = Detection(place.real, place.imag, area, 0, 0, 0, 0, peak, 5.0, confidence)
    return Candidate(found, np.zeros(area, np.uint32), **features)


def seen(candidates, shift=0j, **fields):
    return replace(Observation.of(SHAPE, candidates, shift), **fields)


def follow(frames, times=None, **settings):
    """The tracked frames and the tracker. A frame is an observation, a list of candidates, or None."""
    tracker, tracked = Tracker(TrackSettings(enabled=True, **settings), 0.5), []
    for n, frame in enumerate(frames):
        tracked += tracker.update(seen(frame) if isinstance(frame, list) else frame, times and times[n])
    tracked += tracker.close()
    assert len(tracked) == len(frames)
    return tracked, tracker


def tracks(frames, times=None, **settings):
    """Each track's place in each of its frames, in the order of the ids."""
    found = defaultdict(dict)
    for n, frame in enumerate(follow(frames, times, **settings)[0]):
        for candidate in frame.candidates:
            found[candidate.detection.track][n] = complex(candidate.detection.x, candidate.detection.y)
    assert sorted(found) == list(range(1, len(found) + 1))
    return [found[track] for track in sorted(found)]


def spans(frames, times=None, **settings):
    return [(min(track), max(track)) for track in tracks(frames, times, **settings)]


def last_speeds(frames, times=None, **settings):
    speeds = {
        track: speed
        for frame in follow(frames, times, **settings)[0]
        for track, speed in frame.speeds.items()
    }
    return list(speeds.values())


def jitter(seed, deviation=0.2):
    rng = np.random.default_rng(seed)
    return lambda: complex(*rng.normal(0, deviation, 2))


def flight(speed, count=40, start=10 + 20j):
    return [[at(start + speed * n)] for n in range(count)]


@pytest.mark.parametrize(("speed", "count"), [(0, 40), (0.3, 40), (2, 40), (25, 12), (64, 5)])
def test_a_target_is_one_track_from_its_first_frame(speed, count):
    noise = jitter(0)
    frames = [[at(10 + 20j + speed * n + noise())] for n in range(count)]
    assert [list(track) for track in tracks(frames)] == [list(range(count))]
    assert last_speeds(frames) == [pytest.approx(speed, abs=0.1)]


@pytest.mark.parametrize("moving_only", [False, True])
def test_a_clear_mover_comes_out_within_ten_frames_beside_a_lamp(moving_only):
    tracker = Tracker(TrackSettings(enabled=True, moving_only=moving_only), 0.5)
    frames = [[at(200 + 200j), *[at(2 * n + 20j)] * (n >= 20)] for n in range(30)]
    out = [frame for candidates in frames for frame in tracker.update(seen(candidates), None)]
    assert any(one.detection.x == 40 for one in out[20].candidates)


def test_frames_come_out_at_once_while_nothing_is_in_doubt():
    tracker = Tracker(TrackSettings(), 0.5)
    counts = [len(tracker.update(seen(frame), None)) for frame in [[], [], *flight(3, 10)]]
    assert counts[:2] == [1, 1] and counts[-5:] == [1] * 5


@pytest.mark.parametrize(("gap", "expected"), [(15, [(0, 39)]), (16, [(0, 14), (31, 39)])])
def test_a_track_survives_a_few_missed_frames(gap, expected):
    assert spans([[] if 15 <= n < 15 + gap else frame for n, frame in enumerate(flight(2))]) == expected


def test_a_track_is_ended_once_and_after_its_last_detection():
    tracked, _ = follow(flight(2, 10) + [[]] * 30 + flight(2, 10))
    ends = {track: n for n, frame in enumerate(tracked) for track in frame.ended}
    assert sum(len(frame.ended) for frame in tracked) == len(ends) >= 1
    assert 9 <= ends[1] <= 10 + longest_gap(TrackSettings())


def test_a_frame_that_could_not_be_read_still_takes_its_time():
    frames = [None if n in (10, 11) else frame for n, frame in enumerate(flight(12, 20))]
    assert last_speeds(frames) == [pytest.approx(12)]


@pytest.mark.parametrize(("count", "speed"), [(2, 1.5), (3, 1.5), (2, 0.3)])
@pytest.mark.parametrize("seed", range(3))
def test_crossing_targets_keep_their_ids_although_their_blobs_merge(count, speed, seed):
    noise, frames = jitter(seed, 0.1), []
    courses = speed * np.exp(1j * (seed + np.pi * np.arange(count) / count))
    for n in range(80):
        places = 160 + 128j + (n - 40) * courses
        merged = abs(places[0] - places[1]) < 4
        frames.append([at(place + noise()) for place in ([places.mean()] if merged else places)])
    found = tracks(frames)
    assert len(found) == count
    assert all(abs(track[0] + track[79] - 2 * (160 + 128j)) < 3 for track in found)


@pytest.mark.parametrize("speed", [2, 30])
def test_animals_that_follow_each_other_are_two_tracks(speed):
    gap = 12 if speed == 2 else 75
    places = [[x + 50j + 0.1j * x for x in (speed * n, speed * n - gap) if 0 <= x < 320] for n in range(60)]
    found = tracks([[at(place) for place in frame] for frame in places], moving_only=True)
    assert len(found) == 2
    assert all(np.allclose(np.diff([*track.values()]).real, speed) for track in found)


def test_a_flock_that_flies_further_than_its_spacing_is_followed():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, 40) + 1j * rng.uniform(60, 200, 40)
    courses = 18 + rng.normal(0, 1, 40) + 1j * rng.normal(0, 1, 40)
    frames = [[at(place) for place in places + n * courses] for n in range(12)]
    assert sum(map(len, tracks(frames))) >= 0.75 * 480
    assert np.median(last_speeds(frames)) == pytest.approx(18, abs=0.5)


def test_a_flock_that_comes_all_at_once_is_no_clutter():
    rng = np.random.default_rng(3)
    places = [complex(20 + 30 * column, 20 + 35 * row) for row in range(6) for column in range(8)]
    flock = [
        (place + complex(*rng.uniform(-8, 8, 2)), 1.5 + complex(*rng.normal(0, 0.3, 2))) for place in places
    ]
    frames = [[at(place + n * velocity, moving=3.0) for place, velocity in flock] for n in range(20)]
    assert spans(frames, moving_only=True) == [(0, 19)] * len(flock)


def test_a_near_target_keeps_its_id_through_a_jolt_that_leaves_an_afterimage():
    frames = [[at(200 + 100j + 2 * n - 50 * (n >= 20), area=400, peak=150.0)] for n in range(30)]
    for n in range(20, 24):
        frames[n].append(at(200 + 100j + 2 * n, 0.7, area=300, peak=5.0))
    first = tracks(frames)[0]
    assert [first.get(n) for n in range(30)] == [200 + 100j + 2 * n - 50 * (n >= 20) for n in range(30)]


@pytest.mark.parametrize("others", [0, 3])
def test_sudden_pans_over_blank_sky_break_no_track(others):
    pans = np.cumsum([{15: -35, 16: -45, 17: -40, 30: 40j, 31: 30j}.get(n, 0) for n in range(45)])
    starts = [200 + 60j, 260 + 90j, 170 + 130j, 230 + 150j][: 1 + others]
    frames = [[at(start + 0.5 * n + pan, area=36) for start in starts] for n, pan in enumerate(pans)]
    assert [len(track) for track in tracks(frames)] == [45] * len(starts)


def test_an_animal_that_comes_in_as_another_leaves_is_no_pan():
    frames = [[at(5 * (19 - n) + 2 + 50j)] if n < 20 else [at(5 * (n - 20) + 2 + 90j)] for n in range(40)]
    assert spans(frames) == [(0, 19), (20, 39)]


def test_the_parts_of_one_object_are_one_track_whichever_is_seen():
    def parts(n):
        body, head = at(3 * n + 50j, area=200, group=0), at(3 * n + 20 + 50j, peak=90.0, group=0)
        return [head] * (n < 25) + [body] * (n >= 8) + [at(3 * n + 70j, peak=9.0, group=0)] * (n % 9 > 2)

    tracked, _ = follow([parts(n) for n in range(40)])
    assert [[one.detection.track for one in frame.candidates] for frame in tracked] == [[1]] * 40


def test_a_target_that_passes_another_is_no_part_of_it():
    frames = [
        [at(10 + 3 * n + 50j, group=0), at(130 - 3 * n + 62j, group=int(abs(n - 20) > 3))] for n in range(40)
    ]
    assert [len(track) for track in tracks(frames)] == [40, 40]


def test_a_flock_whose_birds_hide_one_another_gets_a_warning():
    def flock(gap):
        pairs = [(10 + 2 * n + 25j * row, 0.5j * max(20 - n, gap)) for n in range(30) for row in range(1, 9)]
        spots = [[at(one)] + [at(one + way)] * (abs(way) > 3) for one, way in pairs]
        return follow([[spot for pair in spots[8 * n : 8 * n + 8] for spot in pair] for n in range(30)])[1]

    assert ["too low" in warning for warning in flock(0).warnings()] == [True]
    assert not flock(12).warnings()


def test_a_slow_target_waits_for_its_first_frames_unless_another_has_news():
    slow = [[at(50 + 0.12 * n + 50j, moving=3)] for n in range(40)]
    assert spans(slow, moving_only=True) == [(0, 39)]
    tracker = Tracker(TrackSettings(enabled=True, moving_only=True), 0.5)
    out = [tracker.update(seen([*frame, at(4 * n + 90j)]), None) for n, frame in enumerate(slow[:10])]
    assert any(out)


def leaping(reach, **features):
    places = (320 + 256j + reach * np.exp(2.2j * n) for n in range(30))
    return [seen([at(place, area=900, **features)], shape=(512, 640)) for place in places]


def test_a_near_target_that_leaps_about_in_a_time_lapse_is_a_track_from_its_first_frame():
    assert spans(leaping(20, moving=4.0)) == [(0, 29)]


def test_a_clear_mover_that_cannot_be_linked_is_told_of_with_a_remedy_that_works():
    frames = leaping(200, moving=4.0)
    assert not tracks(frames)
    (warning,) = follow(frames)[1].warnings()
    assert "track.min_hits=1" in warning
    kept, tracker = follow(frames, min_hits=1)
    assert all(frame.candidates for frame in kept)
    assert not tracker.warnings()
    assert not follow(leaping(20, moving=4.0))[1].warnings()
    assert not follow(leaping(200, moving=-4.0))[1].warnings()
    # It flaps where it sits.
    assert not follow(leaping(0, moving=4.0), moving_only=True)[1].warnings()


def test_a_target_that_turns_back_at_once_keeps_its_id():
    assert spans([[at(50 + 50j + 4 * abs(n - 20))] for n in range(40)]) == [(0, 39)]


def test_shake_that_the_camera_estimate_misses_does_not_break_a_track():
    shake = jitter(0, 2.5)
    assert spans([[at(20 + n + 50j + shake())] for n in range(60)]) == [(0, 59)]


def test_still_clutter_and_specks_stay_out_while_a_weak_but_brisk_mover_is_kept():
    noise, rng = jitter(1), np.random.default_rng(1)
    frames = [
        [
            at(10 + 3 * n + 30j + noise(), WEAK, moving=3),
            at(10 + 0.3 * n + 200j + noise(), WEAK, moving=3),
            at(100 + 100j + noise(), 0.55),
            at(50 + 4 * (n // 10 % 2) + 80j + noise(), WEAK),
            at(complex(*rng.uniform(0, 256, 2)), WEAK),
        ]
        for n in range(100)
    ]
    [track] = tracks(frames)
    assert len(track) >= 85 and all(abs(place.imag - 30) < 1 for place in track.values())


def test_a_mover_that_hovers_keeps_its_track_although_it_fades():
    frames = [[at(2 * min(n, 15) + 20j, STRONG if n < 15 else WEAK)] for n in range(100)]
    assert [len(track) for track in tracks(frames, moving_only=True)] == [100]


def test_one_doubtful_frame_does_not_cost_a_target_its_confident_first_ones():
    confidences = [0.9, 0.7, 0.6, 0.08] + [STRONG] * 10
    assert spans([[at(50 + 50j, confidence)] for confidence in confidences]) == [(0, 13)]


def test_a_track_does_not_live_on_in_a_spot_of_the_scene():
    [(first, last)] = spans(
        [[at(n + 20j)] if n < 20 else [at(20 + 20j, 0.02, moving=-4)] for n in range(100)]
    )
    assert first == 0 and 19 <= last <= 25


def test_a_brief_hover_is_not_withdrawn_by_specks_that_come_after_it():
    speck = [at(54 + 50j, 0.03)]
    assert spans([*[[at(50 + 50j)]] * 5, *[[]] * 8, speck, [], [], speck]) == [(0, 4)]


def test_specks_are_dropped_however_bright():
    rng = np.random.default_rng(0)
    specks = rng.uniform(0, 256, (200, 2)) + 1j * rng.uniform(0, 256, (200, 2))
    frames = [[at(n + 60j), *map(at, places)] for n, places in enumerate(specks)]
    lengths = sorted(map(len, tracks(frames)))
    assert lengths[-1] == 200 and sum(lengths[:-1]) < 0.05 * specks.size


@pytest.mark.parametrize("pan", [1.5 + 0.3j, 0.8])
def test_what_is_fixed_to_the_ground_or_to_the_picture_is_no_mover(pan):
    noise = jitter(2, 0.1)
    frames = [
        seen(
            [
                at(150 + 1j * (50 + 1.5 * n) - pan * n + noise()),
                at(200 + 30j - pan * n + noise()),
                at(20 + 20j, area=1),
                at(40 + 200j + noise(), area=30),
            ],
            pan * bool(n),
        )
        for n in range(40)
    ]
    assert last_speeds(frames, moving_only=True) == [pytest.approx(1.5, abs=0.1)]
    assert follow(frames)[0][-1].camera == pytest.approx(39 * pan)
    assert sorted(round(track[0].real) for track in tracks(frames)) == [40, 150, 200]


def test_a_target_that_the_camera_follows_is_a_mover():
    frames = [seen([at(80 + 60j + 2 * np.sin(n / 3), moving=3)], 2 * bool(n)) for n in range(60)]
    assert spans(frames, moving_only=True) == [(0, 59)]


@pytest.mark.parametrize("change", [{"is_cut": True}, {"shape": (256, 321)}])
def test_a_cut_or_a_change_of_size_ends_tracks(change):
    frames = [
        seen(frame, **change if n == 10 or (n > 10 and "shape" in change) else {})
        for n, frame in enumerate(flight(2, 20))
    ]
    assert spans(frames) == [(0, 9), (10, 19)]


@pytest.mark.parametrize(("gap", "expected"), [(5, [(0, 39)]), (6, [(0, 19), (20, 39)])])
def test_a_long_gap_cuts_a_track(gap, expected):
    times = [n + gap * (n >= 20) for n in range(40)]
    assert spans([[at(2 * time + 20j)] for time in times], times, link=LinkSettings(max_gap=5)) == expected


STAMPS = {
    "bursts": [0.2 * (n // 5) + 0.001 * (n % 5) for n in range(50)],
    "long bursts": [0.48 * (n // 12) + 0.001 * (n % 12) for n in range(50)],
    "jitter": np.maximum.accumulate(
        np.arange(50) / 25 + np.random.default_rng(0).exponential(0.06, 50)
    ).tolist(),
    "whole milliseconds": [round(n / 750, 3) for n in range(50)],
    "time-lapse": [300.0 * n for n in range(50)],
}


@pytest.mark.parametrize("name", STAMPS)
def test_stamps_that_come_unevenly_do_not_bend_the_speed(name):
    assert last_speeds(flight(2, 50), STAMPS[name]) == [pytest.approx(2)]


@pytest.mark.parametrize("kept", [[*range(20), *range(31, 50)], [n for n in range(50) if n < 6 or n % 3]])
def test_dropped_frames_take_their_time(kept):
    assert last_speeds([flight(4, 50)[n] for n in kept], [n / 25 for n in kept]) == [pytest.approx(4)]


@pytest.mark.parametrize(
    "shown", [[15 if 15 < n < 27 else n for n in range(40)], [n // 3 * 3 for n in range(2, 62)]]
)
def test_a_frozen_picture_takes_its_time(shown):
    changes = [None] + [(1.0, 50.0) if step else (0.02, 1.0) for step in np.diff(shown)]
    frames = [seen([at(4 * n + 20j)], change=change) for n, change in zip(shown, changes, strict=True)]
    assert last_speeds(frames) == [pytest.approx(4, abs=0.2)]
    assert len(tracks(frames)[0]) >= 0.85 * len(shown)


@pytest.mark.parametrize(
    ("limit", "key"),
    [
        ({"min_speed": 2}, "track.min_speed"),
        ({"min_travel": 60}, "track.min_travel"),
        ({"min_length": 25}, "track.min_length"),
        ({"min_hits": 25}, "track.min_hits"),
    ],
)
def test_a_limit_leaves_out_a_track_says_so_and_keeps_the_other_whole(limit, key):
    frames = [[at(3 * n + 20j), *[at(n + 90j)] * (n < 20)] for n in range(40)]
    assert sorted(spans(frames)) == [(0, 19), (0, 39)]
    assert spans(frames, **limit) == [(0, 39)]
    assert [key in warning for warning in follow(frames, **limit)[1].warnings()] == [True]


def test_a_mover_that_is_too_fast_is_named():
    tracked, tracker = follow(flight(25, 10), link=LinkSettings(max_speed=10))
    assert not any(frame.candidates for frame in tracked)
    assert ["track.link.max_speed" in warning for warning in tracker.warnings()] == [True]
    assert follow(flight(25, 10))[1].warnings() == []


def test_too_short_a_delay_is_refused_and_the_shortest_works():
    with pytest.raises(UsageError, match=r"track\.delay"):
        TrackSettings(enabled=True, delay=3)
    tracker = Tracker(TrackSettings(enabled=True, delay=5, moving_only=True), 0.5)
    out = [tracker.update(seen([*frame, at(99 + 99j)]), None) for frame in flight(2)]
    assert all(sum(map(len, out[: n + 1])) >= n + 1 - 5 for n in range(40))
    assert all(len(frame.candidates) == 1 for frames in out for frame in frames)


def test_ids_go_on_past_frame_1000_in_flat_memory_and_through_a_pickle():
    rng = np.random.default_rng(0)
    frames = [
        [at(5 * (n % 50) + 20j)] * (n % 50 < 25)
        + [at(200 + 200j, WEAK), at(complex(*rng.uniform(60, 256, 2)), 0.05)]
        for n in range(1300)
    ]
    tracker, tracked, sizes = Tracker(TrackSettings(), 0.5, 7), [], []
    for n, frame in enumerate(frames):
        tracked += tracker.update(seen(frame), None)
        if n % 100 == 1:
            sizes.append(len(stored := pickle.dumps(tracker)))
            tracker = pickle.loads(stored)
    ids = [[one.detection.track for one in frame.candidates] for frame in tracked + tracker.close()]
    assert ids == [[7 + n // 50] * (n % 50 < 25) for n in range(1300)]
    assert max(sizes[6:]) < 1.5 * max(sizes[:3])


def test_the_filter_matches_its_matrix_form():
    kalman, state, covariance = Kalman(0j, 1j, 0.3, 9), np.array([0, 1j]), np.diag([0.3, 9])
    noise = jitter(0, 0.2)
    for n in range(2, 40, 2):
        measured, step = 1.5j * n + noise(), np.array([[1, 2], [0, 1]])
        push = (0.2**2 + (TURNING * abs(state[1])) ** 2 + kalman.agility) * np.array([[8 / 3, 2], [2, 2]])
        kalman.predict(2, 0.2)
        kalman.update(measured, 0.3)
        state, covariance = step @ state, step @ covariance @ step.T + push
        gain = covariance[:, 0] / (covariance[0, 0] + 0.3)
        state, covariance = state + gain * (measured - state[0]), covariance - np.outer(gain, covariance[0])
        assert [kalman.position, kalman.velocity] == pytest.approx(state)
