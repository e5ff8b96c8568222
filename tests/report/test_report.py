"""What `report` puts in a page, and what it refuses. test_report_browser.py uses the page."""

import contextlib
import json
import re
import shutil
import sys

import numpy as np
import pytest
import tifffile
from reports import add_tracks, data_of, detect, notes_of, pixels, report
from running import load, moving_spot, save, save_folder, save_video, spot

from dwmgipt_cli.record.results import Record
from dwmgipt_cli.report.pictures import CROP_BYTES, crop
from dwmgipt_cli.report.ranking import ranked
from dwmgipt_cli.report.run import Found, Frame
from dwmgipt_cli.runs import run as batch_run
from dwmgipt_cli.stopping import Stopped
from dwmgipt_cli.writers.tables import read_table, write_table


@pytest.fixture
def out(dwmgipt, tmp_path):
    return detect(dwmgipt, save_folder(tmp_path / "in", 4), tmp_path / "out")


def brightest(url):
    image = pixels(url)
    return tuple(np.unravel_index(image.argmax(), image.shape))


def test_a_small_run_is_shown_whole_and_without_loss(dwmgipt, out):
    result = dwmgipt("report", out)
    assert (result.exit_code, result.stdout, result.stderr) == (0, f"{out / 'report.html'}\n", "")
    data = data_of(out / "report.html")
    assert [frame[:2] for frame in data["frames"]] == [[1, "0"], [2, "1"], [3, "2"], [4, "3"]]
    images = data["pictures"]["3"]["images"]
    assert np.array_equal(pixels(images["frame"]), moving_spot(4)[2])
    for kind in ("background", "mask"):
        assert np.array_equal(pixels(images[kind]), load(out / kind / "2.png"))
    target = load(out / "target/2.png")
    assert np.array_equal(pixels(images["target"]), np.rint(target / target.max() * 255))
    assert [brightest(url) for url in data["crops"]["3"]] == [(12, 12)]


def test_the_page_is_repeatable_and_leaves_the_run_resumable(dwmgipt, out, tmp_path):
    first = report(dwmgipt, out).read_bytes()
    assert dwmgipt("report", out, "-q", "-o", tmp_path / "new/a.html").output == ""
    assert (tmp_path / "new/a.html").read_bytes() == first
    detect(dwmgipt, tmp_path / "in", out)
    assert json.loads((out / "run.json").read_text())["counts"]["skipped"] == 4


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.astype(np.uint16) * 3 + 7000,
        lambda frame: frame.astype(np.int16) - 900,
        lambda frame: np.where(np.indices(frame.shape)[1] == 50, np.nan, frame * 1e-4).astype(np.float32),
    ],
)
def test_deep_frames_are_stretched_on_one_scale_with_their_background(dwmgipt, tmp_path, convert):
    tifffile.imwrite(tmp_path / "a.tif", convert(spot()))
    out = detect(dwmgipt, tmp_path / "a.tif", tmp_path / "out")
    data = data_of(report(dwmgipt, out))
    images = {kind: pixels(url) for kind, url in data["pictures"]["1"]["images"].items()}
    assert images["frame"][12, 20] == images["target"][12, 20] == images["mask"][12, 20] == 255
    assert images["frame"][25:].std() > 10
    assert abs(images["frame"][25:, :45].mean() - images["background"][25:, :45].mean()) < 40
    assert brightest(data["crops"]["1"][0]) == (12, 12)


@pytest.mark.parametrize(
    ("place", "values"),
    [
        (np.s_[3::9, 25::9], 0),
        (np.s_[-1], np.linspace(0, 65535, 56)),
        (np.s_[:, 30:], 0),
        (np.s_[30:, 40:], 65535),
    ],
    ids=["dead pixels", "telemetry", "padding", "sun"],
)
def test_defects_do_not_flatten_a_deep_frame(dwmgipt, tmp_path, place, values):
    frame = (spot() + 29000.0 + 5 * np.indices((40, 56))[0]).astype(np.uint16)
    out = detect(dwmgipt, save(tmp_path / "a.png", frame), tmp_path / "out")
    (found,) = (Found(*cells) for cells in data_of(report(dwmgipt, out))["frames"][0][-1])
    frame[place] = values
    assert pixels(crop(frame, found))[12, 12] - pixels(crop(frame, found))[12, 3] > 120
    out = detect(dwmgipt, save(tmp_path / "b.png", frame), tmp_path / "spoilt")
    shown = pixels(data_of(report(dwmgipt, out))["pictures"]["1"]["images"]["frame"])
    assert shown[0, :10].max() < 20 and shown[38, :10].min() > 220


def facts_of(page):
    return dict(
        re.findall(r"^ *<dt>(.*?)</dt><dd>(.*?)</dd>", page.read_text(encoding="utf-8"), re.MULTILINE)
    )


@pytest.mark.parametrize("recorded", [True, False])
def test_the_page_names_the_preset_and_what_was_changed(dwmgipt, tmp_path, recorded):
    source, out = save(tmp_path / "a.png", spot()), tmp_path / "out"
    assert (
        dwmgipt("detect", source, "-o", out, "--preset", "stills-1", "--min-confidence", 0.123).exit_code == 0
    )
    if not recorded:
        (out / "record.sqlite").unlink()
        summary = json.loads((out / "run.json").read_text())
        (out / "run.json").write_text(json.dumps({k: v for k, v in summary.items() if k != "preset"}))
    page = report(dwmgipt, out)
    assert facts_of(page).items() >= {"Preset": "stills-1", "Changed": "min_confidence=0.123"}.items()
    assert re.findall("<mark>(.*?)</mark>", page.read_text(encoding="utf-8")) == ["0.123"]


def test_frames_of_a_video_are_the_right_ones_even_with_nothing_saved(dwmgipt, tmp_path):
    frames = moving_spot(6)
    out = detect(dwmgipt, save_video(tmp_path / "clip.mkv", frames), tmp_path / "out", "--save", "none")
    data = data_of(report(dwmgipt, out))
    assert data["frames"][4][1] == "clip/000004"
    assert list(data["pictures"]["5"]["images"]) == ["frame"]
    assert np.array_equal(pixels(data["pictures"]["5"]["images"]["frame"]), frames[4])


def test_raw_maps_stand_in_for_images(dwmgipt, tmp_path):
    out = detect(dwmgipt, save(tmp_path / "a.png", spot()), tmp_path / "out", "--save", "raw")
    images = data_of(report(dwmgipt, out))["pictures"]["1"]["images"]
    assert set(images) == {"frame", "background", "target"}
    assert brightest(images["target"]) == (12, 20)


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_an_input_that_has_gone_is_rebuilt_and_marked(dwmgipt, tmp_path, polarity):
    frame = spot() if polarity == "bright" else 255 - spot()
    source = save(tmp_path / "a.png", frame)
    out = detect(dwmgipt, source, tmp_path / "out", "--set", f"input.polarity={polarity}")
    source.unlink()
    page = report(dwmgipt, out)
    picture = data_of(page)["pictures"]["1"]
    assert np.abs(pixels(picture["images"]["frame"]) - frame.astype(int)).max() <= 1
    assert picture["captions"]["frame"].startswith("Rebuilt")
    assert f"{source}: the file has changed or gone" in notes_of(page)


def test_an_input_that_has_changed_is_not_shown(dwmgipt, tmp_path):
    source = save(tmp_path / "a.png", spot())
    out = detect(dwmgipt, source, tmp_path / "out", "--save", "none")
    save(source, spot(shape=(50, 50)))
    data = data_of(report(dwmgipt, out))
    assert (data["pictures"]["1"]["images"], data["crops"]) == ({}, {})
    assert len(data["frames"][0][-1]) == 1


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("record.sqlite", None, "missing or damaged"),
        ("record.sqlite", b"x" * 5000, "missing or damaged"),
        ("config.yaml", None, "The settings are not shown"),
    ],
    ids=["no record", "bad record", "no settings"],
)
def test_the_tables_are_enough(dwmgipt, out, name, content, note):
    (out / name).write_bytes(content) if content else (out / name).unlink()
    page = report(dwmgipt, out)
    assert note in notes_of(page)
    assert len(data_of(page)["crops"]) == 4


def test_a_spoilt_map_costs_only_its_layer(dwmgipt, out):
    (out / "mask/0.png").write_bytes(b"\x89PNG")
    save(out / "target/0.png", spot(shape=(9, 9)))
    picture = data_of(report(dwmgipt, out))["pictures"]["1"]
    assert set(picture["images"]) == {"frame", "background"}
    assert "0.png" in picture["captions"]["mask"]
    assert "not the size of its frame" in picture["captions"]["target"]


def test_a_name_cannot_lead_out_of_the_folder(dwmgipt, out):
    for name in ("frames.csv", "detections.csv"):
        (out / name).write_text((out / name).read_text().replace("\n0,", "\n../../in/0,"))
    assert data_of(report(dwmgipt, out))["pictures"]["1"]["images"] == {}


@pytest.mark.parametrize("has_old_tables", [False, True])
def test_an_interrupted_run_shows_what_is_done(dwmgipt, tmp_path, monkeypatch, has_old_tables):
    def stop(*_):
        raise Stopped("stopped.")

    if has_old_tables:
        detect(dwmgipt, save_folder(tmp_path / "in", 1), tmp_path / "out")
    monkeypatch.setattr(batch_run, "write_summary", stop)
    out = detect(dwmgipt, save_folder(tmp_path / "in", 3), tmp_path / "out", status=1)
    (out / "frames.csv").unlink()
    page = report(dwmgipt, out)
    assert "interrupted" in notes_of(page)
    assert [round(frame[-1][0][0]) for frame in data_of(page)["frames"]] == [10, 11, 12]
    assert len(data_of(page)["pictures"]) == 3


def test_a_run_under_way_is_left_alone(dwmgipt, out):
    with contextlib.closing(Record(out / "record.sqlite", write=True)):
        result = dwmgipt("report", out)
    assert result.exit_code == 2
    assert "has this record open" in result.stderr


def test_a_large_frame_is_reduced_and_keeps_its_smallest_target(dwmgipt, tmp_path):
    frame = np.full((60, 3000), 40, np.uint8)
    frame[30, 2001] = 200
    out = detect(dwmgipt, save(tmp_path / "a.png", frame), tmp_path / "out")
    picture = data_of(report(dwmgipt, out))["pictures"]["1"]
    assert (picture["width"], picture["height"]) == (3000, 60)
    assert "Reduced to 1/3" in picture["captions"]["frame"]
    for kind in ("mask", "target"):
        assert np.argwhere(pixels(picture["images"][kind]) == 255).tolist() == [[10, 667]]


def test_the_page_keeps_to_its_size_when_later_frames_are_larger(dwmgipt, tmp_path):
    for n in range(60):
        save(tmp_path / f"in/{n}.png", spot(shape=(40, 56) if n < 3 else (200, 300), seed=n))
    out = detect(dwmgipt, tmp_path / "in", tmp_path / "out")
    page = report(dwmgipt, out, "--max-size", 1)
    shown = data_of(page)["pictures"]
    assert 0.8e6 < page.stat().st_size <= 1e6
    assert f"pictures of {len(shown)} of 60 frames" in notes_of(page)
    absent = next(number for number in range(1, 61) if str(number) not in shown)
    assert list(data_of(report(dwmgipt, out, "--frames", absent - 1))["pictures"]) == [str(absent)]


def test_crops_take_the_room_that_pictures_leave(dwmgipt, out):
    rows = list(read_table(out / "detections.csv"))
    write_table(out / "detections.csv", list(rows[0]), (row.values() for row in rows for _ in range(130)))
    page = report(dwmgipt, out, "--max-size", 1)
    assert sum(map(len, data_of(page)["crops"].values())) == 520 > 0.25e6 / CROP_BYTES
    assert notes_of(page) == ""


def test_rows_and_tracks_keep_to_the_size_too(dwmgipt, out):
    for name in ("frames.csv", "detections.csv"):
        row = next(read_table(out / name))
        write_table(out / name, list(row), ((row | {"frame": f"<{n}>"}).values() for n in range(6000)))
    add_tracks(out, lambda row: min(int(row["frame"][1:-1]) + 1, 5000))
    page = report(dwmgipt, out, "--max-size", 1)
    data = data_of(page)
    assert page.stat().st_size <= 1e6
    assert f"rows of {len(data['frames']):,} of 6,000 frames" in notes_of(page)
    assert f"longest {len(data['review']['tracks']):,} of 5,000 tracks" in notes_of(page)
    assert data["review"]["tracks"][-1][0] == 5000


def test_ranking_finds_the_rare_frames_and_spreads_the_rest():
    frames = [Frame(n, str(n), "bad" * (n == 777), 1, True, 0.1, []) for n in range(1000)]
    for n in range(100):
        frames[n].found.append(Found(1, 1, 1, 1, 1, 1, 1, 9, 9, 0.99 if n == 42 else 0.9, 1))
    frames[555].found.append(Found(1, 1, 1, 1, 1, 1, 1, 9, 9, 0.1, 2))
    order = [frame.number for frame in ranked(frames, [1, 2])]
    assert sorted(order) == list(range(1000))
    assert order[0] == 42
    assert {555, 777} < set(order[:6])
    assert np.diff([*sorted(order[:60]), 1000]).max() < 70


@pytest.mark.parametrize(("x", "y"), [(0, 0), (55, 39), (3, 30), (28, 20)])
def test_a_crop_is_centred_even_at_the_edge_and_has_a_bounded_size(x, y):
    frame = np.random.default_rng(0).uniform(0, 250, (40, 56))
    frame[y, x] = 256
    url = crop(frame, Found(x, y, 1, x, y, x, y, 1, 1, 1))
    slow = np.pad(frame, 12)[y : y + 24, x : x + 24]
    assert np.abs(pixels(url) - slow).max() < 8
    assert len(f'"1000000":["{url}"],') <= CROP_BYTES


def test_a_large_target_fits_its_crop():
    frame = np.zeros((200, 200))
    frame[76:124, 76:124] = 1
    bright = pixels(crop(frame, Found(99.5, 99.5, 48 * 48, 76, 76, 123, 123, 1, 1, 1))) > 127
    assert bright[7:18, 7:18].all()
    assert bright.sum() <= 13 * 13


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.json", "{", "run.json: this is damaged"),
        pytest.param("run.json", "[" * 10**6, "nested too deeply", id="deep"),
        ("run.json", "[1]", "run.json: this is damaged"),
        ("run.json", '{"format": 1}', "run.json: this is damaged, or from another program (it lacks"),
        ("run.json", '{"format": 99}', "a newer dwmgipt"),
        ("frames.csv", "a,b\n1,2\n", "frames.csv: this is damaged"),
        ("detections.csv", "frame,x\n0,left\n", "detections.csv: this is damaged"),
        ("detections.csv", "frame,x\nother,1\n", "has no frame 'other'"),
        ("experiment.json", '{"format": 1, "rows": 3}', "experiment.json: this is damaged"),
    ],
)
def test_a_damaged_file_is_named(dwmgipt, out, name, content, message):
    (out / name).write_text(content)
    result = dwmgipt("report", out)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (out / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["in"], "neither run.json nor experiment.json"),
        (["nowhere"], "no such folder"),
        (["out/frames.csv"], "not a folder"),
        (["out", "-o", "out/frames.csv"], "ends in .html"),
        (["out", "-o", "out/frames.csv/a.html"], "cannot be written"),
        (["out", "--frames", "1", "--frames", "9*"], "'9*' matches no frame"),
        (["out", "--max-size", "0.5"], "1 or more"),
        (["out", "--max-size", "nan"], "1 or more"),
    ],
)
def test_wrong_usage_writes_nothing(dwmgipt, out, monkeypatch, arguments, message):
    monkeypatch.chdir(out.parent)
    before = {path: path.stat().st_mtime_ns for path in out.parent.rglob("*") if path.is_file()}
    result = dwmgipt("report", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert {path: path.stat().st_mtime_ns for path in out.parent.rglob("*") if path.is_file()} == before


def test_a_missing_extra_gets_an_install_hint(dwmgipt, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    result = dwmgipt("report", out)
    assert result.exit_code == 2
    assert "pip install '.[report]'" in result.stderr


def test_an_experiment_says_which_plots_it_lacks(dwmgipt, tmp_path):
    save(tmp_path / "set/images/a.png", spot())
    save(tmp_path / "set/masks/a.png", spot() > 120)
    out = tmp_path / "out"
    options = ("--methods", "tophat", "--plots", "png", "-j", 1)
    assert dwmgipt("compare", tmp_path / "set", "-o", out, *options).exit_code == 0
    assert notes_of(report(dwmgipt, out)) == ""
    save(out / "plots/maps.png", np.random.default_rng(0).integers(0, 256, (1000, 1000), np.uint8))
    page = report(dwmgipt, out, "--max-size", 1)
    assert page.stat().st_size <= 1e6
    assert "has 2 of 4 plots" in notes_of(page)
    shutil.rmtree(out / "plots")
    (out / "scores.csv").unlink()
    notes = notes_of(report(dwmgipt, out))
    assert "plots/roc.png" in notes and "plots/surfaces.png cannot be read" in notes
    assert "scores.csv" in notes
    (out / "experiment.json").unlink()
    assert "run it again to finish" in dwmgipt("report", out).stderr
