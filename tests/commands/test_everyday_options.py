"""Choosing part of the input, exports for other tools, and what the summary says."""

import json

import av
import numpy as np
import pytest
from pycocotools.coco import COCO
from running import QUICK, load, moving_spot, positions, save, save_folder, save_video, spot, table
from scenes import as_bytes, noise, spots_on


@pytest.fixture
def run(dwmgipt, out):
    return lambda *arguments: dwmgipt("detect", "-o", out, "--jobs", 1, *arguments)


@pytest.fixture
def two(tmp_path):
    """A small target at (30, 25) and a large one at (120, 90)."""
    frame = spots_on(spots_on(noise((128, 160)), [(30, 25, 90)], 1), [(120, 90, 90)], 3)
    return save(tmp_path / "in/two.png", as_bytes(frame))


def places(out):
    return sorted((round(float(row["x"])), round(float(row["y"]))) for row in table(out / "detections.csv"))


@pytest.mark.parametrize("method", ["dwmgipt", "tophat"])
@pytest.mark.parametrize(("roi", "expected"), [("20,15,60,50", [(30, 25)]), ("40,0,999,70", [])])
def test_a_region_keeps_the_whole_frames_coordinates(run, two, out, method, roi, expected):
    assert run(two, "--roi", roi, "--method", method).exit_code == 0
    assert places(out) == expected
    mask = load(out / "mask/two.png")
    assert mask.shape == (128, 160) and mask[25, 30] == 255 * len(expected)


@pytest.mark.parametrize(("limit", "kept"), [("min_area=25", (120, 90)), ("max_area=25", (30, 25))])
def test_targets_outside_the_areas_go(run, two, out, limit, kept):
    assert run(two, "--set", f"targets.{limit}").exit_code == 0
    assert places(out) == [kept]
    assert np.count_nonzero(load(out / "mask/two.png")) == int(table(out / "detections.csv")[0]["area"])


@pytest.mark.parametrize(
    "option", ["--roi=1,2,3", "--roi=9,9,1,1", "--frames=5:2", "--frames=::0", "--frames=7:"]
)
def test_a_wrong_choice_names_its_option(run, two, option):
    result = run(two, option)
    assert result.exit_code == 2 and option.partition("=")[0] in result.stderr


def test_chosen_frames_keep_their_numbers(run, tmp_path, out):
    folder = save_folder(tmp_path / "night", 12)
    save_video(folder / "clip.mkv", moving_spot(12))
    assert run(folder, "--frames", "2:11:2", "--track", *QUICK).exit_code == 0
    chosen = range(2, 11, 2)
    assert positions(out) == {name: 10 + n for n in chosen for name in (str(n), f"clip/{n:06d}")}
    assert np.loadtxt(out / "mot/clip.txt", delimiter=",")[:, 0].tolist() == [n + 1 for n in chosen]
    assert [round(float(row["speed"])) for row in table(out / "tracks.csv")] == [1, 1]


def test_coco_and_yolo_hold_the_tables_boxes(run, two, out):
    save(two.with_name("blank.jpg"), np.zeros((30, 50), np.uint8))
    run(two.parent)
    assert run(two.parent, "--save", "coco,yolo").exit_code == 0
    edges = ("x_min", "y_min", "x_max", "y_max")
    boxes = np.array([[int(row[edge]) for edge in edges] for row in table(out / "detections.csv")])
    corners, sizes = boxes[:, :2], boxes[:, 2:] + 1 - boxes[:, :2]
    coco = COCO(str(out / "coco.json"))
    images = {image["file_name"]: image for image in coco.imgs.values()}
    assert (images["blank.jpg"]["width"], images["blank.jpg"]["height"]) == (50, 30)
    found = coco.loadAnns(coco.getAnnIds(imgIds=images["two.png"]["id"]))
    assert len(found) == 2 and [each["bbox"] for each in found] == np.hstack([corners, sizes]).tolist()
    yolo = np.loadtxt(out / "yolo/two.txt") * [1, 160, 128, 160, 128]
    assert yolo == pytest.approx(np.hstack([[[0], [0]], corners + sizes / 2, sizes]), abs=0.01)
    assert (out / "yolo/blank.txt").read_text() == ""


def test_a_video_is_annotated_without_tracking_which_the_summary_offers(run, tmp_path, out):
    result = run(save_video(tmp_path / "clip.mkv", moving_spot(5)), "--save", "annotated", *QUICK)
    assert result.exit_code == 0 and "--track" in result.stdout
    with av.open(str(out / "annotated/clip.mp4")) as video:
        colour = [np.ptp(frame.to_ndarray(format="rgb24"), axis=2).max() for frame in video.decode(video=0)]
    assert len(colour) == 5 and min(colour) > 100


def test_files_that_were_passed_over_are_counted_by_suffix(run, two, out):
    for name in ("a.xyz", "b.xyz", "c.is2"):
        two.with_name(name).write_bytes(b"\x01\x02" * 50)
    assert "3 files" in (summary := run(two.parent).stdout) and "2 .xyz, 1 .is2" in summary
    assert json.loads((out / "run.json").read_text())["passed_over"] == {".is2": 1, ".xyz": 2}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (("--method", "tophat", "--min-confidence", 0.9), "--min-confidence"),
        (("--preset", "paper", "--min-confidence", 0.9), "--min-confidence"),
        (("--set", "track.min_hits=9"), "track.min_hits"),
    ],
)
def test_an_option_with_no_effect_says_so(run, tmp_path, options, named):
    result = run(save(tmp_path / "a.png", spot()), *options)
    assert result.exit_code == 0 and named in result.stderr and "no effect" in result.stderr


def test_method_paper_is_the_preset_and_a_config_changes_a_preset(run, tmp_path, out):
    frame, mine = save(tmp_path / "a.png", spot()), tmp_path / "mine.yaml"
    mine.write_text("input:\n  polarity: both\n")
    assert run(frame, "--method", "paper", "--config", mine).exit_code == 0
    assert json.loads((out / "run.json").read_text())["preset"] == "paper"
    assert run(frame, "--preset", "paper", "--set", "input.polarity=both").exit_code == 0
    assert run(frame, "--preset", "paper").exit_code == 2


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ((), 1),
        (("--preset", "sea"), 1),
        (("--preset", "classic"), 0),
        (("--set", "prior=salience"), 0),
    ],
)
def test_a_key_that_selects_the_classic_detector_says_so(dwmgipt, tmp_path, out, options, count):
    source = save(tmp_path / "a.png", spot())
    said = dwmgipt("detect", source, "-o", out, "-j1", "--set", "salience.threshold=2", *options).stderr
    assert (
        said.count("only the classic detector reads 'salience.threshold'") == len(said.splitlines()) == count
    )
    assert "prior: salience" in (out / "config.yaml").read_text("utf-8")
