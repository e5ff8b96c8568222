"""`detect --track`, on plain bright spots."""

import shutil
import sys

import av
import cv2
import numpy as np
import pytest
import tifffile
from running import (
    QUICK,
    counts,
    launch,
    load,
    moving_spot,
    results,
    save,
    save_folder,
    save_video,
    spot,
    table,
)

from dwmgipt_cli.detectors.baselines import BASELINES

# Dies after writing its first mask, before the record can say so.
DIES_WHILE_TRACKING = """
import os, dwmgipt_cli.writers.images as images
write = images.write_if_changed
def dying(*arguments):
    write(*arguments)
    os._exit(9)
images.write_if_changed = dying
"""


@pytest.fixture
def frames(tmp_path):
    """Twelve frames of a moving spot, with a speck in the sixth."""
    folder = save_folder(tmp_path / "night", 12)
    save(folder / "5.png", np.maximum(spot(15, seed=5), spot(45, 30)))
    return folder


@pytest.fixture
def track(dwmgipt, out):
    return lambda *arguments, to=out: dwmgipt("detect", *QUICK, "--track", "-o", to, *arguments)


def spans(out):
    return [(row["sequence"], row["first_frame"], row["last_frame"]) for row in table(out / "tracks.csv")]


def decoded(path):
    with av.open(str(path)) as container:
        rate = container.streams.video[0].average_rate
        return rate, [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]


def assert_masks_agree(out):
    found = table(out / "detections.csv")
    for frame in table(out / "frames.csv"):
        rows = [row for row in found if row["frame"] == frame["frame"]]
        mask = load(out / f"mask/{frame['frame']}.png")
        assert len(rows) == int(frame["detections"]) == cv2.connectedComponents(mask)[0] - 1
        assert sum(int(row["area"]) for row in rows) == np.count_nonzero(mask)
        assert all(mask[round(float(row["y"])), round(float(row["x"]))] for row in rows)


def test_every_output_tells_of_the_same_track(track, frames, out):
    result = track(frames, "--save", "mask,overlay")
    assert result.exit_code == 0 and "12 detections, 1 track," in result.stdout
    found, (row,) = table(out / "detections.csv"), table(out / "tracks.csv")
    assert list(found[0])[10:12] == ["confidence", "track"]
    assert [(d["frame"], d["track"]) for d in found] == [(str(n), "1") for n in range(12)]
    assert list(row.values())[:8] == ["1", "night", "0", "11", "", "", "12", "12"]
    measures = [float(cell) for cell in list(row.values())[8:14]]
    assert measures == pytest.approx([10, 12, 21, 12, 1, 1], abs=0.1)
    assert (row["start_clock"], row["end_clock"], round(float(row["heading"]))) == ("", "", 90)
    assert counts(out)["tracks"] == 1
    assert_masks_agree(out)
    expected = [[n + 1, 1, 6 + n, 8, 11, 11, 1, -1, -1, -1] for n in range(12)]
    assert np.loadtxt(out / "mot/night.txt", delimiter=",") == pytest.approx(np.array(expected), abs=0.1)
    assert np.ptp(load(out / "overlay/5.png")[21:27, 38:42], axis=2).max() == 0


def test_without_track_nothing_of_it_shows(dwmgipt, frames, out):
    dwmgipt("detect", frames, *QUICK, "-o", out)
    found = table(out / "detections.csv")
    assert len(found) == 13 and "track" not in found[0] and "tracks" not in counts(out)
    assert not (out / "tracks.csv").exists() and not (out / "mot").exists()


@pytest.mark.parametrize(
    "method",
    [("--preset", "paper", "--method", "dwmgipt"), *(("--method", m) for m in ("dwmgipt", *BASELINES))],
)
def test_every_method_can_be_tracked(dwmgipt, track, tmp_path, out, method):
    dwmgipt("simulate", "-o", tmp_path, "--scene", "sea", "--size", 128, "--frames", 4, "--scr", 7)
    assert track(tmp_path / "images", *method).exit_code == 0
    true = [float(table(tmp_path / "truth.csv")[0][axis]) for axis in "xy"]
    whole = [row for row in table(out / "tracks.csv") if row["detections"] == "4"]
    assert pytest.approx(true, abs=2) in [[float(row["x_first"]), float(row["y_first"])] for row in whole]


def test_each_folder_stack_and_video_is_its_own_sequence(track, frames, tmp_path, out):
    # Their names fall between those of the folder's own frames.
    save_video(frames / "3b.mkv", moving_spot(6))
    tifffile.imwrite(frames / "7b.tif", np.array(moving_spot(5)))
    save_folder(frames / "night", 4)
    for n in range(12, 16):
        save(tmp_path / f"other/{n}.png", spot(10 + n))
    assert track(frames, tmp_path / "other", "-r").exit_code == 0
    assert spans(out) == [
        ("night", "0", "11"),
        ("other", "12", "15"),
        ("3b", "3b/000000", "3b/000005"),
        ("7b", "7b/000000", "7b/000004"),
        ("night~2", "night/0", "night/3"),
    ]
    rows = table(out / "tracks.csv")
    assert [row["track"] for row in rows] == list("12345")
    assert [(row["start_time"], row["end_time"]) for row in rows[2:4]] == [("0.0", "0.2"), ("", "")]
    assert (out / "mot/7b.txt").read_text().startswith("1,4,")


def test_a_broken_frame_is_missed_and_a_new_size_ends_the_track(track, frames, out):
    (frames / "3.png").write_text("broken")
    for n in range(12, 17):
        save(frames / f"{n}.png", spot(10 + n, shape=(61, 45)))
    assert track(frames, "--save", "annotated").exit_code == 1
    assert spans(out) == [("night", "0", "11"), ("night", "12", "16")]
    assert len(decoded(out / "annotated/night.mp4")[1]) == 17


def test_a_run_of_only_broken_or_blank_frames_has_no_track(track, tmp_path, out):
    save(tmp_path / "in/blank/0.png", np.zeros((9, 9), np.uint8))
    (tmp_path / "in/a.mp4").write_text("broken")
    assert track(tmp_path / "in", "-r", "--save", "annotated").exit_code == 1
    assert spans(out) == []
    assert [path.name for path in (out / "mot").iterdir()] == ["blank.txt"]


def test_the_video_shows_a_box_and_a_trail_at_the_source_rate(track, tmp_path, out):
    track(
        save_video(tmp_path / "clip.mkv", moving_spot(30)),
        "--save",
        "annotated",
        "--set",
        "track.video.rate=5",
    )
    rate, pictures = decoded(out / "annotated/clip.mp4")
    assert (rate, len(pictures), pictures[0].shape) == (25, 30, (360, 504, 3))
    first, last = (np.ptp(picture, axis=2) > 40 for picture in (pictures[0], pictures[-1]))
    assert first[:, 55:135].any() and not first[:, 150:].any()
    assert last[108:118, 100:300].any(axis=0).all()


@pytest.mark.parametrize("batches", [[range(2), range(2, 7), range(7, 12)], [range(0, 12, 5), range(12)]])
def test_frames_that_arrive_between_runs_give_the_same_tracks(track, frames, tmp_path, out, batches):
    options = ("--save", "mask,overlay,annotated")
    track(frames, *options, "--jobs", 2, to=tmp_path / "whole")
    arriving = tmp_path / "arriving/night"
    arriving.mkdir(parents=True)
    for batch in batches:
        for n in batch:
            shutil.copy2(frames / f"{n}.png", arriving)
        assert track(arriving, *options).exit_code == 0
        assert_masks_agree(out)
    assert results(out) == results(tmp_path / "whole")


def test_a_run_with_nothing_new_rewrites_no_picture(track, frames, out):
    track(frames, "--save", "mask,annotated")
    pictures = [*out.glob("mask/*"), out / "annotated/night.mp4"]
    before = [path.stat().st_ino for path in pictures]
    track(frames, "--save", "mask,annotated")
    assert [path.stat().st_ino for path in pictures] == before


def test_frames_that_were_cleared_away_still_count(track, frames, out):
    track(frames)
    for path in frames.iterdir():
        path.unlink()
    save(frames / "12.png", spot(22))
    (out / "mask/5.png").unlink()
    result = track(frames, "--save", "annotated")
    assert result.exit_code == 0 and "cannot be drawn" in result.stderr
    assert spans(out) == [("night", "0", "12")]


def test_a_kill_while_masks_are_written_leaves_none_wrong(track, frames, tmp_path, out):
    later = [frames / f"{n}.png" for n in range(2, 12)]
    track(frames, to=tmp_path / "whole")
    for path in later:
        path.rename(tmp_path / path.name)
    # Two frames are no track, so the mask that the run leaves is empty.
    run = launch(
        "detect", frames, *QUICK, "--track", "--save", "mask", "-o", out, prelude=DIES_WHILE_TRACKING
    )
    run.communicate(timeout=120)
    assert run.returncode == 9 and not load(out / "mask/0.png").any()
    for path in later:
        (tmp_path / path.name).rename(path)
    assert track(frames).exit_code == 0
    assert results(out) == results(tmp_path / "whole")


def test_the_stored_config_repeats_the_run(dwmgipt, track, frames, tmp_path, out):
    track(frames, "--set", "track.mot_box=5", "--set", "track.camera.enabled=false")
    assert (out / "mot/night.txt").read_text().count(",5,5,") == 12
    dwmgipt("detect", frames, "--config", out / "config.yaml", "-j", 1, "-o", tmp_path / "again")
    assert results(out) == results(tmp_path / "again")


def test_tracked_and_plain_results_do_not_mix(dwmgipt, track, frames, out):
    track(frames, "--save", "annotated")
    plain = ("detect", frames, *QUICK, "-o", out)
    assert "track.enabled" in dwmgipt(*plain).stderr
    assert dwmgipt(*plain, "--overwrite").exit_code == 0
    assert not [*out.rglob("tracks.csv"), *out.rglob("*.txt"), *out.rglob("*.mp4")]


def test_an_input_is_not_replaced_by_its_annotated_copy(track, out):
    (out / "annotated").mkdir(parents=True)
    clip = save_video(out / "annotated/clip.mp4", moving_spot(4), "libx264")
    before = clip.read_bytes()
    assert track(clip, "--save", "annotated", "--overwrite").exit_code == 2
    assert clip.read_bytes() == before


def test_the_video_needs_its_extra(track, frames, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    result = track(frames, "--save", "annotated")
    assert result.exit_code == 2 and "[video]" in result.stderr and not out.exists()
    assert track(frames).exit_code == 0


def test_a_panning_camera_keeps_crossing_targets_and_drops_stuck_pixels(dwmgipt, tmp_path, out):
    scene = ("--scene", "cloud", "--size", 160, "--frames", 30, "--pan", "1,0", "--shake", 1, "--speed", 3)
    targets = ("--targets", 3, "--motion", "crossing", "--scr", 5, "--stuck-pixels", 3, "--specks", 0.3)
    dwmgipt("simulate", "-o", tmp_path, *scene, *targets)
    dwmgipt("detect", tmp_path / "images", "--track", "-j", 1, "-o", out)
    true, found = (np.loadtxt(path, delimiter=",") for path in (tmp_path / "gt.txt", out / "mot/images.txt"))
    errors = np.linalg.norm(
        true[:, 2:4].reshape(30, 3, 2)[found[:, 0].astype(int) - 1] - found[:, None, 2:4], axis=2
    )
    for target in range(3):
        assert np.bincount(found[errors[:, target] < 3, 1].astype(int)).max() >= 25
    stuck = np.min([load(path) for path in (tmp_path / "images").iterdir()], axis=0) > 200
    assert stuck.sum() == 3
    assert not any(load(path)[stuck].any() for path in (out / "mask").iterdir())


def test_the_real_aircraft_is_one_track(dwmgipt, shared, out):
    dwmgipt("detect", shared("data/sequence"), "--track", "--save", "none", "-j", 1, "-o", out)
    found = table(out / "detections.csv")
    near = [row for row in found if abs(float(row["x"]) - 106) < 9 and abs(float(row["y"]) - 134) < 4]
    assert [row["frame"] for row in near] == [str(n) for n in range(1, 61)]
    assert len({row["track"] for row in near}) == 1


def test_a_tracked_frame_has_a_flux_once_its_maps_are_saved(dwmgipt, tmp_path, out):
    night = save_folder(tmp_path / "night", 12)
    dwmgipt("detect", night, "-o", out, "--track", "--save", "mask")
    unsolved = table(out / "detections.csv")
    assert len(unsolved) == 12 and {row["flux"] for row in unsolved} == {""}
    dwmgipt("detect", night, "-o", out, "--track", "--save", "target")
    solved = table(out / "detections.csv")
    assert [row | {"flux": ""} for row in solved] == unsolved
    for row in solved:
        light = load(out / "target" / f"{row['frame']}.png").sum()
        assert light > 100 and float(row["flux"]) == pytest.approx(light, rel=0.03)
    assert {row["converged"].lower() for row in table(out / "frames.csv")} == {"true"}
    shutil.rmtree(out / "mask")
    dwmgipt("detect", night, "-o", out, "--track", "--save", "mask")
    assert table(out / "detections.csv") == solved


def test_the_solver_s_settings_change_no_tracked_detection(dwmgipt, tmp_path):
    night = tmp_path / "night"
    for number in range(12):
        save(night / f"{number}.png", spot(seed=number))
    found = []
    for most in (200, 0):
        options = ("--track", "--save", "target", "--set", f"solver.max_iterations={most}")
        dwmgipt("detect", night, "-o", tmp_path / str(most), *options)
        found.append(table(tmp_path / str(most) / "detections.csv"))
    usual, unsolved = found
    assert usual and all(float(row["flux"]) > 100 for row in usual)
    assert [row | {"flux": "0.0"} for row in usual] == unsolved
