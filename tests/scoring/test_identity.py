"""IDF1, ids for each object and the error of line counts."""

import json

import motmetrics
import numpy as np
import pytest
from running import save
from scenes import as_bytes, noise, spots_on

from dwmgipt_cli.scoring.identity import Identified, identities
from dwmgipt_cli.scoring.labels import Labels


def frame(objects, tracks):
    """From the places of the objects and of the tracks, by their ids."""
    centres, places = (np.reshape(list(each.values()), (-1, 2)) for each in (objects, tracks))
    return Identified(Labels(centres, np.full(centres.shape, 10.0)), list(objects), places, list(tracks))


def test_a_wing_is_a_second_id_and_a_second_count_and_a_lamp_is_a_false_track():
    found = identities(
        frame({"bat": (5 * n, 20)}, {1: (5 * n, 20), 2: (5 * n, 24), 3: (50, 90)}) for n in range(20)
    )
    assert (found.true_tracks, found.false_tracks) == (2, 1)
    assert found.figures() == {"idf1": 0.5, "ids_per_object": 2, "count_error": 1}


def test_a_track_that_breaks_at_a_line_is_not_counted_there():
    found = identities(frame({"bat": (5 * n, 20)}, {n < 10: (5 * n, 20)}) for n in range(20))
    assert (found.crossings, found.miscounted) == (3, 1)


def test_idf1_is_that_of_motmetrics():
    rng, accumulator, frames = np.random.default_rng(0), motmetrics.MOTAccumulator(auto_id=True), []
    for _ in range(40):
        objects = {n: (8.0 * n, 0.0) for n in range(4) if rng.random() < 0.8}
        tracks = {n: (rng.normal(6 * n, 4), 0.0) for n in range(6) if rng.random() < 0.7}
        frames.append(one := frame(objects, tracks))
        gaps = np.abs(one.labels.centres[:, :1] - one.places[:, 0])
        accumulator.update(one.objects, one.tracks, np.where(gaps <= 5, gaps, np.nan))
    expected = motmetrics.metrics.create().compute(accumulator, metrics=["idf1"])["idf1"].item()
    assert identities(frames).figures()["idf1"] == pytest.approx(expected)


def test_evaluate_gives_them_if_the_labels_have_ids(dwmgipt, tmp_path):
    for n in range(8):
        save(tmp_path / f"in/{n}.png", as_bytes(spots_on(noise((48, 64), seed=n), [(10 + 5 * n, 20, 60)])))
    dwmgipt("detect", tmp_path / "in", "-o", tmp_path / "out", "--moving", "--save", "none", "-j", 1)

    def figures(name, text):
        (tmp_path / name).write_text(text)
        found = json.loads(dwmgipt("evaluate", tmp_path / "out", "--truth", tmp_path / name, "--json").stdout)
        return [found[key] for key in ("idf1", "ids_per_object", "count_error")]

    rows = "".join(f"{n},{10 + 5 * n},20,a\n" for n in range(8))
    assert figures("ids.csv", "frame,x,y,id\n" + rows) == [1, 1, 0]
    assert figures("none.csv", "frame,x,y,note\n" + rows) == [None] * 3
    assert figures("gt.txt", "".join(f"{n + 1},{n // 6},{9 + 5 * n},19,5,5,1\n" for n in range(8)))[0] == 0.75
