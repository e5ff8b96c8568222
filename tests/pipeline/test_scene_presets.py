"""What each scene's preset does that the default does not."""

import numpy as np
import pytest
from scenes import as_bytes, cloudy, noise, spots_on

from dwmgipt_cli import detect, detect_sequence

SHAPE = (48, 96)


def rows_of_tracks(preset, spots_at, frames):
    film = [as_bytes(spots_on(noise(SHAPE, seed=n), spots_at(n))) for n in range(frames)]
    results = detect_sequence(film, preset, moving=True)
    return sorted(round(track.y_first) for result in results for track in result.ended)


@pytest.mark.filterwarnings("ignore:clear movers were left out")
@pytest.mark.parametrize(
    ("preset", "nuisance"),
    [
        ("sea", lambda n: [(20 + 1.5 * n, 12, 70)] * (8 <= n < 16)),
        ("vegetation", lambda n: [(40 + 5 * np.sin(n / 3), 12, 70)]),
    ],
)
def test_a_glint_or_a_leaf_makes_no_track_beside_a_mover(preset, nuisance):
    found = [
        rows_of_tracks(one, lambda n: [(8 + 2 * n, 36, 60), *nuisance(n)], 20) for one in ("default", preset)
    ]
    assert found == [[12, 36], [36]]


def test_a_mover_keeps_its_track_behind_a_building():
    def spots_at(n):
        return [(8 + 1.5 * n, 24, 70)] * (not 14 <= n < 38)

    assert [rows_of_tracks(preset, spots_at, 48) for preset in ("default", "urban")] == [[24, 24], [24]]


def test_sky_finds_fainter_spots_than_the_default_and_urban_only_clearer_ones():
    frames = [as_bytes(spots_on(cloudy(), [(40, 24, height)], 2.5)) for height in np.arange(5, 11, 0.2)]
    sky, usual, urban = (
        sum(len(detect(f, one).detections) for f in frames) for one in ("sky", "default", "urban")
    )
    assert sky > usual > urban
