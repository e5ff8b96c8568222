"""The marks that are burnt into videos."""

from types import SimpleNamespace

import numpy as np

from dwmgipt_cli.tracking.settings import VideoSettings
from dwmgipt_cli.writers.painter import Painter


def test_no_mark_covers_an_animal_in_a_flock():
    places = np.random.default_rng(0).integers(100, 200, (40, 2))
    painter, pixels = Painter((480, 480), VideoSettings()), np.full((480, 480), 60, np.uint8)
    for step in range(10):
        flock = [
            SimpleNamespace(track=100 + n, x=x, y=y, x_min=x - 1, y_min=y - 1, x_max=x + 1, y_max=y + 1)
            for n, (x, y) in enumerate((places + 3 * step).tolist())
        ]
        painter.remember(frame := SimpleNamespace(detections=flock, camera=0j))
    picture = painter.draw(frame, pixels, "")
    assert all((picture[one.y - 4 : one.y + 5, one.x - 4 : one.x + 5] == 60).all() for one in flock)
    assert all((picture[one.y - 9 : one.y + 10, one.x - 9 : one.x + 10] != 60).any() for one in flock[:5])
