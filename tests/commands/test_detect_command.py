"""What `detect` takes and what it leaves."""

import json
import os
import re
import shutil

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from running import (
    QUICK,
    counts,
    launch,
    load,
    moving_spot,
    positions,
    results,
    save,
    save_folder,
    spot,
    statuses,
    table,
)

from dwmgipt_cli import Detection, detect
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.writers.overlay import AMBER, draw_overlay
from dwmgipt_cli.writers.tables import read_table, write_table

ALL = "target,background,mask,overlay,prior,raw"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("dtype", "gain", "suffix"), [("u1", 1, "png"), ("u2", 50, "png"), ("i2", 9, "tif"), ("f4", 0.01, "tif")]
)
def test_outputs_are_those_of_the_python_interface_in_the_inputs_type(
    dtype, gain, suffix, dwmgipt, tmp_path, out
):
    frame = spot(shape=(70, 90)).astype(dtype) * gain
    (tmp_path / "in/a").mkdir(parents=True)
    tifffile.imwrite(tmp_path / "in/a/b.tif", frame)
    result = dwmgipt("detect", "in", "-o", out, "--recursive", "--save", ALL)
    assert (result.exit_code, result.stderr, result.stdout.count("\n")) == (0, "", 1)
    expected = detect(frame)
    with np.load(out / "raw/a/b.npz") as raw:
        assert sorted(raw) == ["background", "score", "target"]
        for name in raw:
            np.testing.assert_array_equal(raw[name], getattr(expected, name), strict=True)
    for kind, values in (("target", expected.target.clip(0)), ("background", expected.background)):
        image = (tifffile.imread if suffix == "tif" else load)(out / kind / f"a/b.{suffix}")
        assert image.dtype == frame.dtype
        assert np.abs(image - values).max() <= (0 if dtype == "f4" else 0.5)
    np.testing.assert_array_equal(load(out / "mask/a/b.png"), np.uint8(255) * expected.mask, strict=True)
    assert load(out / "overlay/a/b.png").shape == (70, 90, 3)
    assert load(out / "prior/a/b.png").max() == 255
    (row,) = table(out / "detections.csv")
    assert ",".join(row) == "frame,x,y,area,x_min,y_min,x_max,y_max,peak,scr,confidence,contrast,flux"
    assert row.pop("frame") == "a/b"
    assert {k: float(v) for k, v in row.items()} == pytest.approx(
        {k: getattr(expected.detections[0], k) for k in row}, abs=1e-3, rel=1e-5
    )
    assert (
        ",".join(table(out / "frames.csv")[0]) == "frame,status,detections,iterations,converged,seconds,error"
    )
    summary = json.loads((out / "run.json").read_text())
    assert (summary["format"], summary["inputs"], summary["counts"]["detections"]) == (1, ["in"], 1)


def test_default_outputs_and_none(dwmgipt, tmp_path):
    save(tmp_path / "a.png", spot())
    for name, extra, folders in (
        ("x", (), {"target", "background", "mask"}),
        ("y", ("--save", "none"), set()),
    ):
        assert dwmgipt("detect", "a.png", "-o", name, "--quiet", *extra, *QUICK).output == ""
        assert {path.name for path in (tmp_path / name).iterdir() if path.is_dir()} == folders
        assert positions(tmp_path / name) == {"a": 20}


def test_a_dark_target_is_saved_as_its_magnitude(dwmgipt, tmp_path, out):
    save(tmp_path / "a.png", 255 - spot())
    dwmgipt("detect", "a.png", "-o", out, "--set", "input.polarity=dark", *QUICK)
    assert load(out / "target/a.png")[12, 20] > 50
    assert float(table(out / "detections.csv")[0]["peak"]) < -50


def test_pixels_that_are_not_finite_are_never_targets(dwmgipt, tmp_path, out):
    frame = spot(shape=(70, 90)).astype(np.float32)
    frame[40, 40], frame[50, 60], frame[60:64, 5:9] = np.inf, -np.inf, np.nan
    np.save("a.npy", frame)
    assert dwmgipt("detect", "a.npy", "-o", out, "--save", ALL).stderr == ""
    assert [round(float(row["x"])) for row in table(out / "detections.csv")] == [20]
    assert np.isfinite(tifffile.imread(out / "background/a.tif")).all()


def test_rows_are_in_natural_order_whatever_the_jobs(dwmgipt, tmp_path):
    save_folder(tmp_path / "in", 12)
    np.save("in/3b.npy", moving_spot(3))
    for jobs in (1, 3):
        dwmgipt("detect", "in", "-o", f"out{jobs}", *QUICK, "--jobs", jobs)
    assert results(tmp_path / "out1") == results(tmp_path / "out3")
    stack = [f"3b/00000{n}" for n in range(3)]
    assert list(statuses(tmp_path / "out3")) == [*"0123", *stack, *"456789", "10", "11"]


@given(st.lists(st.integers(0, 10**30), unique=True))
def test_natural_order_is_the_order_of_numbers(numbers):
    assert sorted(numbers, key=lambda number: natural_key(f"a_{number}.b/c")) == sorted(numbers)


def test_bad_files_are_reported_and_the_rest_done(dwmgipt, tmp_path, out):
    whole = (save_folder(tmp_path / "in", 1) / "0.png").read_bytes()
    for name, data in {"empty.png": b"", "short.png": whole[:300], "text.tif": b"hello"}.items():
        (tmp_path / "in" / name).write_bytes(data)
    (tmp_path / "in/link.png").symlink_to("nowhere")
    result = dwmgipt("detect", "in", "-o", out, "--quiet", *QUICK)
    errors = {row["frame"]: row["error"] for row in table(out / "frames.csv")}
    assert (result.exit_code, result.stdout, errors.pop("0")) == (1, "", "")
    for name, cause in {
        "empty": "empty",
        "short": "truncated",
        "text": "known format",
        "link": "No such",
    }.items():
        assert cause in errors[name]
        assert f"{name}." in result.stderr


def test_odd_names_are_kept_and_litter_is_skipped(dwmgipt, tmp_path):
    names = ["a b", "v1.2.3", "x,y", 'q"uote', "夜 é", "007", "[1]", "line\nbreak", "cr\rhere", "n" * 250]
    for name in names:
        save(tmp_path / f"in/{name}.PNG", spot())
    data = (tmp_path / "in/007.PNG").read_bytes()
    for name in ("._007.PNG", "cam.0001", "cam.0002", os.fsdecode(b"caf\xe9.png"), "copy.png.part"):
        (tmp_path / "in" / name).write_bytes(data)
    for name in ("Thumbs.db", "notes.txt", "README"):
        (tmp_path / "in" / name).write_text("not a frame")
    save(tmp_path / "in/.thumbnails/a.png", spot())
    (tmp_path / "in/loop").symlink_to(".")
    for folder in ("in/other", "in/out", "in/out"):
        assert dwmgipt("detect", "in", "-o", folder, "--recursive", *QUICK).exit_code == 0
    expected = {*names, "cam.0001", "cam.0002", "caf%E9"}
    assert set(statuses(tmp_path / "in/out")) == expected
    assert {path.stem for path in (tmp_path / "in/out/mask").iterdir()} == expected


def test_a_name_that_a_spreadsheet_would_run_stays_text(dwmgipt, tmp_path, out):
    names = ["=1+1", "+a", "-2+3", "@SUM(1)", "'=x"]
    for name in names:
        save(tmp_path / f"in/{name}.png", spot())
    dwmgipt("detect", "in", "-o", out, *QUICK)
    assert set(statuses(out)) == set(positions(out)) == {f"'{name}" for name in names}
    assert {row["frame"] for row in read_table(out / "frames.csv")} == set(names)


@given(cells=st.lists(st.text("'=+-@\t\r\n\", aé1"), min_size=1))
def test_tables_read_back_exactly(cells, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    write_table(path, ("name", "value"), ((cell, -1.5) for cell in cells))
    assert list(read_table(path)) == [{"name": cell, "value": "-1.5"} for cell in cells]


@pytest.mark.parametrize(
    ("files", "arguments", "names"),
    [
        (["d/a.png", "d/a.bmp", "d/b.png"], ["d"], ["a.png", "a.bmp", "b"]),
        (["d/1.png", "d/2.png", "e/1.png"], ["d", "e"], ["d/1", "d/2", "e/1"]),
        (["d/1.png", "e/2.png"], ["d", "e"], ["1", "2"]),
        (["d/x/1.png", "e/x/1.png"], ["d/x/1.png", "e/x/1.png"], ["d/x/1", "e/x/1"]),
        (["d/x/1.png", "d/y/1.png"], ["d/**/*.png"], ["x/1", "y/1"]),
        (["d/x/1.png", "d/y/1.png"], ["d/*"], ["x/1", "y/1"]),
        (["d/1.png"], ["d", "d/1.png", "d/../d/*.png"], ["1"]),
        (["d/A.png", "d/a.png"], ["d"], ["A", "a"]),
        (["d/a.png", "d/a/000001.png"], ["d", "-r"], ["a", "a/000001"]),
    ],
)
def test_each_input_keeps_a_name_of_its_own(files, arguments, names, dwmgipt, tmp_path, out):
    for n, file in enumerate(files):
        save(tmp_path / file, spot(10 + 5 * n))
    assert dwmgipt("detect", *arguments, "-o", out, *QUICK).exit_code == 0
    assert positions(out) == {name: 10 + 5 * n for n, name in enumerate(names)}
    assert all(load(out / f"mask/{name}.png")[12, 10 + 5 * n] for n, name in enumerate(names))


@pytest.mark.parametrize("order", [[("stack", "still")], [("stack",), ("still",)], [("still",), ("stack",)]])
def test_a_stack_and_a_folder_of_its_name_both_keep_their_results(order, dwmgipt, tmp_path, out):
    (tmp_path / "in").mkdir()
    for arrivals in order:
        if "stack" in arrivals:
            np.save("in/clip.npy", moving_spot(2))
        if "still" in arrivals:
            save(tmp_path / "in/clip/000001.png", spot(30))
        dwmgipt("detect", "in", "-r", "-o", out, *QUICK)
    assert sorted(positions(out).values()) == [10, 11, 30]
    assert len(list((out / "mask").rglob("*.png"))) == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_as_people_type_it(encoding, dwmgipt, tmp_path, out):
    for name in ("d/é 1", "d/2", "d/3", "d/4", "e/5", "f/6", "d/unlisted"):
        save(tmp_path / f"job [1]/{name}.png", spot())
    lines = [
        "d/é 1.png",
        "# a comment",
        "",
        '  "d/2.png" ',
        r"d\3.png",
        "job [1]/d/4.png",
        "e",
        "f/*.png",
        "7.png",
    ]
    (tmp_path / "job [1]/list.txt").write_bytes("\r\n".join(lines).encode(encoding))
    assert dwmgipt("detect", "@job [1]/list.txt", "-o", out, *QUICK).exit_code == 1
    assert statuses(out) == dict.fromkeys(["é 1", *"23456"], "ok") | {"7": "failed"}


def test_a_locale_without_the_letters_of_a_name(tmp_path, out):
    save(tmp_path / "café.png", spot())
    (tmp_path / "list.txt").write_text("café.png", encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    run = launch("detect", "@list.txt", "-o", out, "--overwrite", *QUICK, env=ascii_only)
    assert run.communicate(timeout=120)[1] == ""
    assert statuses(out) == {"café": "ok"} and (out / "mask/café.png").exists()


@pytest.mark.parametrize("argument", ["in", "in/*.png", "@in/list.txt", "in/list.txt"])
def test_no_frames_is_an_error_unless_allowed(argument, dwmgipt, tmp_path, out):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/list.txt").touch()
    result = dwmgipt("detect", argument, "-o", out)
    assert (result.exit_code, out.exists()) == (2, False)
    assert "--allow-empty" in result.stderr
    result = dwmgipt("detect", argument, "-o", out, "--allow-empty", "--quiet")
    assert (result.exit_code, result.output, counts(out)["frames"]) == (0, "", 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["b.png"], "b.png: there is no such file"),
        ([""], "no such file"),
        (["@none.txt"], "none.txt"),
        (["@a.png"], "a.png"),
        (["--save", "masks"], "Did you mean 'mask'"),
        (["--save", "none,mask"], "none alone"),
        (["--method", "best"], "tophat"),
        (["--min-confidence", "2"], "min_confidence"),
        (["--set", "pach.size=3"], "patch.size"),
        (["--ignore-mask", "none.png"], "none.png"),
        (["--log", "a.png"], "not a log"),
        (["--log", "."], "cannot be written"),
        (["-o", "a.png"], "it is a file"),
    ],
)
def test_wrong_usage_exits_2_and_touches_nothing(arguments, message, dwmgipt, tmp_path, out):
    before = save(tmp_path / "a.png", spot()).read_bytes()
    result = dwmgipt("detect", "a.png", "-o", out, *arguments)
    assert (result.exit_code, out.exists(), (tmp_path / "a.png").read_bytes()) == (2, False, before)
    assert message in result.stderr


def test_the_log_is_timed_and_appended_to(dwmgipt, tmp_path, out):
    save_folder(tmp_path / "in", 2)
    (tmp_path / "in/bad.png").touch()
    for extra in ((), ("--min-confidence", "0.987")):
        dwmgipt("detect", "in", "-o", out, "--quiet", "--log", out / "run.log", *QUICK, *extra)
    text = (out / "run.log").read_text()
    assert all(re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d", line) for line in text.splitlines())
    assert re.search(r"(?s)1: 1 found.*ERROR \S*bad.png.*3 frames.*ERROR.*different settings", text)


def test_an_ignore_mask_counts_by_content_and_travels_with_the_config(dwmgipt, tmp_path, out, monkeypatch):
    save(tmp_path / "in/a.png", np.maximum(spot(10), spot(40)))
    ignore = np.zeros((40, 56), np.uint8)
    ignore[:, :25] = 255
    save(tmp_path / "in/left.png", ignore)
    command = ("detect", tmp_path / "in", *QUICK, "--ignore-mask", "in/left.png", "-o", out)
    assert dwmgipt(*command).exit_code == 0
    assert [row["x_min"] > "30" for row in table(out / "detections.csv")] == [True]
    assert list(statuses(out)) == ["a"]
    save(tmp_path / "in/left.png", ~ignore)
    assert "the ignore mask has changed" in dwmgipt(*command).stderr

    (tmp_path / "in/left.png").unlink()
    moved = shutil.move(out, tmp_path / "moved")
    monkeypatch.chdir(tmp_path / "in")
    assert dwmgipt("detect", ".", "--config", moved / "config.yaml", "-o", moved).exit_code == 0
    assert counts(moved)["processed"] == 0
    dwmgipt("detect", ".", "--config", moved / "config.yaml", "-o", out)
    assert table(out / "detections.csv") == table(moved / "detections.csv")


def test_an_overlay_boxes_the_target_and_magnifies_it_clear_of_it():
    frame = spot(30, 100, (120, 160)).astype(np.uint16) + 9000
    overlay = draw_overlay(frame, [Detection(30, 100, 9, 29, 99, 31, 101, 150, 9, 1)])
    assert tuple(overlay[100, 30]) == (255, 255, 255)
    assert tuple(overlay[100, 24]) == AMBER
    assert (overlay[:60] == 255).all(axis=2).sum() >= 4
    assert np.ptp(draw_overlay(frame, []), axis=2).max() == 0


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (54, 54), (60, 300)])
@pytest.mark.parametrize("extent", [1, 10])
def test_an_overlay_fits_any_frame(shape, extent):
    found = Detection(0, 0, 1, 0, 0, min(extent, shape[1]) - 1, min(extent, shape[0]) - 1, 1, 1, 1)
    assert draw_overlay(np.zeros(shape, np.float32), [found] * 5).shape == (*shape, 3)


def test_real_raw_frames_keep_their_units(dwmgipt, shared, out):
    frame = shared("data/raw16/0000.tiff")
    assert dwmgipt("detect", frame, "-o", out, *QUICK).exit_code == 0
    assert abs(np.median(load(out / "background/0000.png")) / np.median(load(frame)) - 1) < 0.01
