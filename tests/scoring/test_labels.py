"""Boxes and points, in the files and layouts that people have."""

import json

import numpy as np
import pytest
from labelled import save
from running import QUICK, save_video, spot

# Each frame's target is at (30 + 4n, 12) of 56 × 40. The label of the last is elsewhere.
CENTRES = [(30, 12), (34, 12), (38, 12), (42, 30)]
FRAMES = [spot(30 + 4 * n, 12, seed=n) for n in range(4)]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def as_yolo(root):
    for n, (x, y) in enumerate(CENTRES):
        write(root / f"labels/{n}.txt", f"0 {(x + 0.5) / 56} {(y + 0.5) / 40} {5 / 56} {5 / 40}\n")
    return root / "labels"


def as_voc(root):
    for n, (x, y) in enumerate(CENTRES):
        box = f"<xmin>{x - 2}</xmin><ymin>{y - 2}</ymin><xmax>{x + 2}</xmax><ymax>{y + 2}</ymax>"
        write(
            root / f"Annotations/{n}.xml", f"<annotation><object><bndbox>{box}</bndbox></object></annotation>"
        )
    return root / "Annotations"


def as_coco(root):
    images = [{"id": 7 + n, "file_name": f"{n}.png", "width": 56, "height": 40} for n in range(4)]
    boxes = [{"image_id": 7 + n, "bbox": [x - 2, y - 2, 5, 5]} for n, (x, y) in enumerate(CENTRES)]
    write(root / "annotations/all.json", json.dumps({"images": images, "annotations": boxes}))
    return root / "annotations/all.json"


def as_mot(root):
    lines = (f"{n + 1},1,{x - 1},{y - 1},5,5,1,1,1\n" for n, (x, y) in enumerate(CENTRES))
    write(root / "gt/gt.txt", "".join(lines))
    return root / "gt/gt.txt"


def as_points(root):
    rows = "".join(f"{n},{x},{y},,,1\n" for n, (x, y) in enumerate(CENTRES))
    write(root / "labels.csv", f"frame,x,y,width,height,id\n{rows}")
    return root / "labels.csv"


@pytest.fixture
def stills(tmp_path):
    for n, frame in enumerate(FRAMES):
        save(tmp_path / f"set/images/{n}.png", frame)
    return tmp_path / "set"


@pytest.fixture
def scores(dwmgipt, tmp_path):
    def run(source, truth, *options):
        dwmgipt("detect", source, "-o", tmp_path / "out", "--overwrite", *QUICK, *options)
        return json.loads(dwmgipt("evaluate", tmp_path / "out", "--truth", truth, "--json", "-j", 1).stdout)

    return run


@pytest.fixture
def compared(dwmgipt, tmp_path):
    def run(dataset, *options):
        quick = ("--methods", "tophat", "--examples", 0, "--json", "-j", 1)
        result = dwmgipt("compare", dataset, "-o", tmp_path / "cmp", *quick, *options)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)["rows"][0]

    return run


@pytest.mark.parametrize("label", [as_yolo, as_voc, as_coco, as_mot, as_points])
def test_each_format_scores_stills_and_gives_no_iou(label, stills, scores, compared):
    for figures in (scores(stills / "images", label(stills)), compared(stills)):
        assert (figures["pd"], figures["f1"], figures["false_per_frame"]) == (0.75, 0.75, 0.25)
        assert figures.get("iou") is None


@pytest.mark.parametrize("label", [as_mot, as_points])
def test_numbered_labels_score_a_video(label, tmp_path, scores, compared):
    truth = label(tmp_path / "set")
    clip = save_video(tmp_path / "set/a.mkv", FRAMES)
    assert scores(clip, truth)["recall"] == compared(tmp_path / "set")["pd"] == 0.75
    assert scores(clip, truth, "--frames", "0:3")["recall"] == 1


@pytest.mark.parametrize(
    ("row", "recall"),
    [("33.8,15.8,,", 1), ("34.3,12,,", 0), ("30,16.3,2,2", 0), ("39,12,20,2", 1), ("30,21,20,2", 0)],
)
def test_a_hit_is_within_half_a_side_and_four_pixels_at_least(row, recall, tmp_path, scores):
    save(tmp_path / "in/0.png", FRAMES[0])
    write(tmp_path / "labels.csv", f"frame,x,y,width,height\n0,{row}\n")
    assert scores(tmp_path / "in", tmp_path / "labels.csv")["recall"] == recall


def test_a_label_takes_one_hit(tmp_path, scores):
    save(tmp_path / "in/0.png", np.maximum(spot(20, 12, (80, 90)), spot(30, 12, (80, 90))))
    write(tmp_path / "labels.csv", "frame,x,y,width,height\n0,25,12,20,20\n")
    figures = scores(tmp_path / "in", tmp_path / "labels.csv")
    assert (figures["recall"], figures["precision"]) == (1, 0.5)


@pytest.mark.parametrize("kind", ["coco", "yolo"])
def test_our_exports_read_back_as_labels(kind, dwmgipt, stills, tmp_path, scores):
    dwmgipt("detect", stills / "images", "-o", tmp_path / "first", "--save", kind, *QUICK)
    [truth] = (tmp_path / "first").glob(f"{kind}*")
    assert scores(stills / "images", truth)["f1"] == 1


def test_a_split_of_bare_names(stills, compared):
    as_yolo(stills)
    write(stills / "img_idx/test.txt", "1\r\n3\r\n")
    assert [compared(stills, "--split", name)["pd"] for name in (stills / "img_idx/test.txt", "test")] == [
        0.5
    ] * 2


@pytest.mark.parametrize(
    ("label", "name", "text", "words"),
    [
        (as_yolo, "labels/1.txt", "0 34 12 5 5\n", "line 1 seems to be in pixels"),
        (as_voc, "Annotations/1.xml", "<annotation><object>", "not well-formed"),
        (as_points, "labels.csv", "frame,x,y\n0,30,12\n1,abc,12\n", "line 3"),
        (as_mot, "gt/gt.txt", "1,1,29,11,5,5\n2,1,33\n", "line 2 has 3 values"),
    ],
)
def test_a_faulty_label_is_named(label, name, text, words, dwmgipt, stills, tmp_path):
    label(stills)
    write(stills / name, text)
    result = dwmgipt("compare", stills, "-o", tmp_path / "cmp")
    assert result.exit_code == 2 and name in result.stderr and words in result.stderr
    assert "--no-targets" not in result.stderr


@pytest.mark.parametrize("layout", ["irstd1k", "voc", "yolo", "coco", "basic"])
def test_the_public_layouts(layout, shared, compared):
    figures = compared(shared(f"cases/layouts/{layout}"))
    assert (figures["targets"], figures["pd"]) == (4, 1)
