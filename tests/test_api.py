"""`detect` and `detect_sequence`."""

import doctest
import itertools
import warnings

import numpy as np
import pytest
from running import load, moving_spot, save, save_folder, save_video, spot, table

from dwmgipt_cli import api, detect, detect_sequence


def rows(results):
    return [
        (result.frame, round(found.x, 3), round(found.y, 3), found.area, found.track)
        for result in results
        for found in result.detections
    ]


def rows_in(out):
    return [
        (row["frame"], float(row["x"]), float(row["y"]), int(row["area"]), int(row.get("track", 0)) or None)
        for row in table(out / "detections.csv")
    ]


def test_the_docstrings_example_runs():
    assert doctest.testmod(api) == (0, 4)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_colour_array_and_its_file_are_the_grey_frame(tmp_path, channels):
    grey = spot()
    layers = [grey] * (3 if channels > 2 else 1) + [np.full_like(grey, 255)] * (channels % 2 == 0)
    array = np.dstack(layers)
    path = save(tmp_path / "frame.png", array.squeeze())
    assert len(detect(grey).detections) == 1
    assert detect(array).detections == detect(path).detections == detect(str(path)).detections
    assert detect(array).detections == detect(grey).detections


def test_a_config_and_its_ignore_mask_count(tmp_path):
    frame = np.maximum(spot(12), spot(44, 28))
    left = np.indices(frame.shape)[1] < 28
    save(tmp_path / "left.png", left.astype(np.uint8) * 255)
    (tmp_path / "mine.yaml").write_text("input:\n  ignore_mask: left.png\n")
    assert len(detect(frame).detections) == 2
    for options in (
        {"config": tmp_path / "mine.yaml"},
        {"settings": {"input.ignore_mask": tmp_path / "left.png"}},
    ):
        assert [round(found.x) for found in detect(frame, **options).detections] == [44]
    assert (
        detect(frame, config=tmp_path / "mine.yaml", ignore=np.indices(frame.shape)[0] > 18).detections == []
    )


def test_a_file_that_is_not_one_frame_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"clip.mkv.*detect_sequence"):
        detect(save_video(tmp_path / "clip.mkv", moving_spot(2)))
    with pytest.raises(ValueError, match=r"absent.png"):
        detect(tmp_path / "absent.png")


@pytest.mark.parametrize("track", [False, True])
def test_a_sequence_gives_the_rows_and_masks_of_the_command(dwmgipt, tmp_path, track):
    folder, out = save_folder(tmp_path / "night", 12), tmp_path / "out"
    save(folder / "5.png", np.maximum(spot(15, seed=5), spot(45, 30)))
    save_video(folder / "clip.mkv", moving_spot(9))
    dwmgipt("detect", folder, "-o", out, "--jobs", 1, *["--track"] * track)
    results = list(detect_sequence(folder, track=track))
    assert len(results) == 21 and len(rows(results)) == 22 - track
    assert rows(results) == rows_in(out)
    assert {found.track for result in results for found in result.detections} == ({1, 2} if track else {None})
    assert all(np.array_equal(result.mask, load(out / f"mask/{result.frame}.png") > 0) for result in results)


def test_a_camera_that_reuses_its_buffer_gives_what_its_files_give(tmp_path):
    def camera():
        buffer = np.empty_like(spot())
        for frame in moving_spot(12):
            buffer[:] = frame
            yield buffer

    live, filed = (detect_sequence(source, track=True) for source in (camera(), save_folder(tmp_path, 12)))
    assert [row[1:] for row in rows(live)] == [row[1:] for row in rows(filed)] != []


@pytest.mark.parametrize(("track", "longest"), [(False, 0), (True, 100)])
def test_an_endless_source_is_answered_after_a_bounded_delay(track, longest):
    taken = itertools.count()
    frames = (spot(20 + number % 2, seed=number) for number in taken)
    results = list(itertools.islice(detect_sequence(frames, track=track), 3))
    assert next(taken) - 3 <= longest
    assert [len(result.detections) for result in results] == [1, 1, 1]


def test_a_broken_frame_is_never_passed_in_silence(tmp_path):
    (save_folder(tmp_path, 4) / "1.png").write_text("broken")
    names = []
    with pytest.warns(UserWarning, match="left out"), pytest.raises(ValueError, match="1 of the frames"):
        names.extend(result.frame for result in detect_sequence(tmp_path))
    assert names == ["0", "2", "3"]


def test_wrong_use_is_refused_before_the_first_frame_is_asked_for(tmp_path):
    for source, options, cause in (
        (tmp_path, {}, "no frames found"),
        (spot(), {}, "one frame"),
        ([spot()], {"settings": {"polarity": "dark"}}, "polarity"),
        ([spot()], {"moving": True, "track": False}, "needs tracking"),
    ):
        with pytest.raises(ValueError, match=cause):
            detect_sequence(source, **options)


def test_a_setting_with_no_effect_warns():
    with pytest.warns(UserWarning, match="min_confidence.* no effect"):
        detect(spot(), settings={"method": "tophat", "min_confidence": 0.9})
    with warnings.catch_warnings(action="error"):
        detect(spot(), settings={"min_confidence": 0.9})
