"""A bounded delay against waiting for every track to end."""

import numpy as np
from running import spot

from dwmgipt_cli import detect_sequence


def test_clear_tracks_are_the_same_however_long_the_wait():
    def frame_at(number):
        second = spot(50 - (number - 10) * 0.7, 30, seed=number) if 10 <= number < 60 else 0
        return np.maximum(spot(8 + number / 2, seed=number), second)

    def tracks(settings):
        frames = map(frame_at, range(80))
        results = detect_sequence(frames, track=True, settings={"method": "tophat"} | settings)
        return [sorted((found.track, round(found.y)) for found in result.detections) for result in results]

    expected = [[(1, 12)] + [(2, 30)] * (10 <= number < 60) for number in range(80)]
    assert tracks({"track.delay": 0}) == tracks({"track.delay": 30}) == tracks({}) == expected
