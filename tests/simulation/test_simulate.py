import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.simulation.recipe import MOTIONS, Recipe
from dwmgipt_cli.simulation.render import simulate
from dwmgipt_cli.simulation.scenes import SCENES
from dwmgipt_cli.writers.encode import write_image
from dwmgipt_cli.writers.tables import read_table

SMALL = ("--size", "96x64", "--frames", 4)
FLAT = np.full((96, 128), 80, np.uint8)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def positions(shots):
    return np.array([[(truth.x, truth.y) for truth in shot.truths] for shot in shots])


def test_the_seed_fixes_every_file(dwmgipt, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert dwmgipt("simulate", "-o", tmp_path / name, *SMALL, "--seed", seed).exit_code == 0
    first, same, other = (contents(tmp_path / name) for name in "abc")
    assert first == same
    assert all(first[name] != other[name] for name in first)


def test_masks_table_and_mot_text_agree_with_the_frames(dwmgipt, tmp_path):
    dwmgipt("simulate", "-o", tmp_path, *SMALL, "--scene", "sea", "--scr", 5, "--shake", 2)
    rows, lines = list(read_table(tmp_path / "truth.csv")), np.loadtxt(tmp_path / "gt.txt", delimiter=",")
    assert [row["frame"] for row in rows] == ["000000", "000001", "000002", "000003"]
    for number, (row, line) in enumerate(zip(rows, lines, strict=True), 1):
        image, mask = (read_image(tmp_path / kind / f"{row['frame']}.png") for kind in ("images", "masks"))
        place = [float(row["x"]), float(row["y"])]
        assert image.shape == (64, 96)
        assert set(np.unique(mask)) == {0, 255}
        assert np.argwhere(mask).mean(axis=0)[::-1] == pytest.approx(place, abs=0.4)
        surround = image[mask == 0]
        assert (image[mask > 0].mean() - surround.mean()) / surround.std() == pytest.approx(5, rel=0.15)
        assert list(line[:2]) == [number, 1]
        assert line[2:4] - 1 + (line[4:6] - 1) / 2 == pytest.approx(place, abs=0.01)


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("size", [(32, 32), (32, 200), (200, 33)])
def test_every_scene_fills_any_shape(scene, size):
    shot = next(simulate(Recipe(size=size, noise=0, targets=0), scene, 0))
    assert shot.image.shape == size[::-1]
    assert 0 < shot.image.min() < shot.image.max() - 30 < 225
    assert not shot.mask.any()


@pytest.mark.parametrize("motion", sorted({*MOTIONS} - {"stopping"}))
def test_targets_stay_in_view_at_their_speed(motion):
    path = positions(simulate(Recipe(frames=300, targets=2, motion=motion, speed=2), FLAT, 3))
    assert path.shape == (300, 2, 2)
    steps = np.linalg.norm(np.diff(path, axis=0), axis=2)
    assert steps.max() < 0.2 if motion == "hovering" else steps == pytest.approx(2)


def test_a_stopping_target_keeps_its_place_in_the_scene_for_the_middle_third():
    shots = list(simulate(Recipe(frames=30, motion="stopping", speed=2, pan=(0, 0.5)), FLAT, 3))
    steps = np.linalg.norm(np.diff(positions(shots)[:, 0] + [shot.camera for shot in shots], axis=0), axis=1)
    assert steps[10:20] == pytest.approx(0)
    assert min(*steps[:10], *steps[20:]) >= 1.5


def test_roll_and_zoom_carry_the_scene_and_its_targets_alike():
    lamp = FLAT.copy()
    lamp[46:50, 82:86] = 200
    recipe = Recipe(frames=21, roll=3, zoom=2, noise=0, motion="hovering")
    lamps = [
        np.argwhere(shot.image > 140).mean(axis=0) for shot in simulate(replace(recipe, targets=0), lamp, 0)
    ]
    targets = positions(simulate(recipe, FLAT, 0))[:, 0]
    for path in (np.array(lamps) @ [1j, 1], targets @ [1, 1j]):
        first, last = path[[0, -1]] - (63.5 + 47.5j)
        assert last / first == pytest.approx(1.02**20 * np.exp(1j * np.pi / 3), abs=0.1)


def test_pattern_noise_stays_on_the_sensor():
    first, second = simulate(Recipe(frames=2, targets=0, noise=0, pattern=5, pan=(3, 0)), FLAT, 0)
    assert (first.image == second.image).all()
    assert first.image.std() == pytest.approx(5, rel=0.15)


def test_crossing_targets_meet_halfway():
    path = positions(simulate(Recipe(frames=41, targets=3, motion="crossing"), FLAT, 0))
    spread = np.ptp(path, axis=1).max(axis=1)
    assert spread[20] == 0
    assert min(spread[0], spread[-1]) > 20


def test_the_scene_and_a_hovering_target_move_against_the_pan_but_stuck_pixels_do_not():
    ground = np.random.default_rng(0).integers(50, 90, (96, 128), np.uint8)
    first, second = simulate(Recipe(frames=2, targets=0, pan=(3, -2), noise=0), ground, 0)
    assert np.array_equal(second.image[2:, :-3], first.image[:-2, 3:])
    shots = list(simulate(Recipe(frames=2, motion="hovering", pan=(3, -2)), ground, 0))
    assert np.diff(positions(shots), axis=0).ravel() == pytest.approx([-3, 2], abs=0.1)
    first, second = simulate(Recipe(frames=2, targets=0, pan=(3, -2), stuck_pixels=4), ground, 0)
    assert (first.image > 104).sum() == 4
    assert np.array_equal(first.image > 104, second.image > 104)


def test_noise_size_and_specks_are_as_asked():
    assert next(simulate(Recipe(targets=0, noise=7), FLAT, 0)).image.std() == pytest.approx(7, rel=0.03)
    assert next(simulate(Recipe(target_size=10), FLAT, 0)).mask.sum() == pytest.approx(25 * np.pi, rel=0.1)
    assert next(simulate(Recipe(target_size=1), FLAT, 0)).mask.sum() == 1
    shot = next(simulate(Recipe(targets=0, specks=9, scr=20), FLAT, 0))
    assert shot.image.max() > 120
    assert not shot.mask.any()


@pytest.mark.parametrize(("dtype", "suffix"), [(np.uint16, ".png"), (np.float32, ".tif"), (np.int16, ".tif")])
def test_backgrounds_keep_their_depth_and_each_is_used(dwmgipt, tmp_path, dtype, suffix):
    for level in (1000, 2000):
        write_image(tmp_path / f"own/{level}{suffix}", np.full((40, 50), level, dtype))
    dwmgipt("simulate", "-o", tmp_path, "--backgrounds", tmp_path / "own", "--frames", 1, "--sequences", 2)
    frames = [read_image(tmp_path / f"images/{name}/000000{suffix}") for name in ("000", "001")]
    assert {(frame.dtype, frame.shape) for frame in frames} == {(np.dtype(dtype), (40, 50))}
    assert {round(np.median(frame)) for frame in frames} == {1000, 2000}
    assert (tmp_path / "gt/001.txt").read_text().startswith("1,1,")


def test_an_scr_out_of_reach_is_said(dwmgipt, tmp_path):
    assert "not 100" in dwmgipt("simulate", "-o", tmp_path, *SMALL, "--scr", 100).stderr


def test_only_an_earlier_simulation_is_overwritten(dwmgipt, tmp_path):
    write_image(tmp_path / "mine/images/a.png", FLAT)
    assert dwmgipt("simulate", "-o", tmp_path / "mine", *SMALL, "--overwrite").exit_code == 2
    assert list(contents(tmp_path / "mine")) == [Path("images/a.png")]
    run = ("simulate", "-o", tmp_path / "sim", *SMALL)
    dwmgipt(*run)
    assert "--overwrite" in dwmgipt(*run).stderr
    assert "delete the backgrounds" in dwmgipt(*run, "--overwrite", "--backgrounds", tmp_path / "sim").stderr
    assert dwmgipt(*run, "--frames", 2, "--overwrite").exit_code == 0
    assert len(list((tmp_path / "sim/images").iterdir())) == 2


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--size", "8x8"], "--size"),
        (["--pan", "left"], "--pan"),
        (["--scr", "nan"], "--scr"),
        (["--frames", "0"], "--frames"),
        (["--scene", "moon"], "vegetation"),
        (["--backgrounds", "nowhere"], "nowhere"),
        (["--backgrounds", "."], "no image"),
        (["--backgrounds", "own", "--scene", "sea"], "exclude"),
        (["--backgrounds", "own/small.png", "--size", "200"], "small.png"),
        (["--backgrounds", "own/broken.png"], "broken.png"),
    ],
)
def test_wrong_usage_is_named_and_writes_nothing(dwmgipt, tmp_path, monkeypatch, arguments, named):
    monkeypatch.chdir(tmp_path)
    write_image(Path("own/small.png"), FLAT)
    Path("own/broken.png").write_text("not an image")
    result = dwmgipt("simulate", "-o", "out", *arguments)
    assert result.exit_code == 2
    assert named in result.stderr
    assert not Path("out").exists()


def test_the_sample_data_is_what_its_script_makes(tmp_path):
    samples = Path(__file__).resolve().parents[2] / "sample_data"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", samples / "remake.sh", tmp_path], check=True, env=os.environ | {"PATH": path})
    names = sorted(path.relative_to(samples) for path in samples.rglob("*.png"))
    assert names == sorted(path.relative_to(tmp_path) for path in tmp_path.rglob("*.png"))
    for name in names:
        # Rounding may differ between processors.
        assert np.abs(read_image(samples / name).astype(int) - read_image(tmp_path / name)).max() <= 1
