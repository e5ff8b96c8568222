"""Boxes and points, in the files and layouts that people have."""

import json

import numpy as np
import pytest
from labelled import save
from running import QUICK, save_video, spot, table

from dwmgipt_cli.scoring.dataset import list_pairs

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
        box = f"<xmin>{x - 1}</xmin><ymin>{y - 1}</ymin><xmax>{x + 3}</xmax><ymax>{y + 3}</ymax>"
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


def as_anti_uav(root):
    rects = [[x - 2, y - 2, 5, 5] for x, y in CENTRES]
    write(root / "IR_label.json", json.dumps({"exist": [1] * 4, "gt_rect": rects}))
    return root / "IR_label.json"


def as_pairs(root):
    write(root / "data6.txt", "".join(f"{x} {y}\n" for x, y in CENTRES))
    return root / "data6.txt"


def as_box_list(root):
    lines = (
        f"/my sets/images/{n}.png {x - 2},{y - 2},{x + 2},{y + 2},0\n" for n, (x, y) in enumerate(CENTRES)
    )
    write(root / "val.txt", "".join(lines))
    return root / "val.txt"


def as_cvat_mot(root):
    write(root / "gt/labels.txt", "drone\nbird")
    write(
        root / "gt/gt.txt",
        "".join(f"{n + 1},1,{x - 2},{y - 2},5,5,1,1,1.0\n" for n, (x, y) in enumerate(CENTRES)),
    )
    return root / "gt/gt.txt"


def as_lines(root):
    write(root / "groundtruth_rect.txt", "".join(f"{x - 2}\t{y - 2}\t5\t5\n" for x, y in CENTRES))
    return root / "groundtruth_rect.txt"


def cvat_box(x, y, more=""):
    return f'<box xtl="{x - 2}" ytl="{y - 2}" xbr="{x + 3}" ybr="{y + 3}" {more}/>'


def as_cvat(root):
    images = (f'<image name="{n}.png">{cvat_box(*at)}</image>' for n, at in enumerate(CENTRES))
    write(root / "annotations.xml", f"<annotations>{''.join(images)}</annotations>")
    return root / "annotations.xml"


def as_cvat_track(root):
    keys = (cvat_box(*CENTRES[n], f'frame="{n}" outside="0"') for n in (0, 2, 3))
    write(root / "annotations.xml", f"<annotations><track>{''.join(keys)}</track></annotations>")
    return root / "annotations.xml"


BY_NUMBER = [as_mot, as_points, as_anti_uav, as_lines, as_pairs, as_cvat_track]
EVERY_FORMAT = [as_yolo, as_voc, as_coco, as_cvat, as_box_list, as_cvat_mot, *BY_NUMBER]


def centres_in(dataset):
    """By frame name, the x and y of its targets."""
    return {pair.name: pair.labels((40, 56)).centres.round(2).tolist() for pair in list_pairs(dataset)}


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
        quick = ("--methods", "tophat", "--plots", "none", "--json", "-j", 1)
        result = dwmgipt("compare", dataset, "-o", tmp_path / "cmp", *quick, *options)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)["rows"][0]

    return run


@pytest.mark.parametrize("label", EVERY_FORMAT)
def test_each_format_scores_stills_and_gives_no_iou(label, stills, scores, compared):
    for figures in (scores(stills / "images", label(stills)), compared(stills)):
        assert (figures["pd"], figures["f1"], figures["false_per_frame"]) == (0.75, 0.75, 0.25)
        assert figures.get("iou") is None


@pytest.mark.parametrize("label", BY_NUMBER)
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
        (as_lines, "groundtruth_rect.txt", "28,10,5,5\n\n32,10,5,5\n", "line 3 follows a line with no box"),
        (as_lines, "groundtruth_rect.txt", "#N/A,10,5,5\n" + "32,10,5,5\n" * 3, "line 1"),
        (as_anti_uav, "IR_label.json", '{"exist": [1], "gt_rect": []}', "one entry for each frame"),
        pytest.param(as_anti_uav, "IR_label.json", "[" * 10**6, "nested too deeply", id="deep"),
        (as_cvat, "annotations.xml", '<annotations><image name="0"><box/></image></annotations>', "xtl"),
        (as_box_list, "val.txt", "0.png 28,10,32,14,0\n1.png 28,10\n", "line 2"),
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


@pytest.mark.parametrize("label", EVERY_FORMAT)
def test_each_format_gives_the_exact_centres(label, stills):
    label(stills)
    assert list(centres_in(stills).values()) == [[list(centre)] for centre in CENTRES]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("groundtruth.txt", "28,10,5,5\nNaN,NaN,NaN,NaN\n0,0,0,0\n"),
        ("groundtruth.txt", "28,10,33,10,33,15,28,15\nnan,nan,nan,nan\n0,0,0,0\n"),
        ("points.txt", "x y\n30,0 12,0\nNaN NaN\n0 0\n"),
        ("infrared.json", '{"exist": [1, 0, 0, 1], "gt_rect": [[28, 10, 5, 5], [], [1, 1, 5, 5], []]}'),
        (
            "annotations.xml",
            "<annotations><meta><job><start_frame>0</start_frame><stop_frame>2</stop_frame></job></meta>"
            '<track><points frame="0" points="30.5,12.5"/><points frame="1" outside="1" points="1,1"/>'
            "</track></annotations>",
        ),
    ],
)
def test_a_target_may_be_absent_and_a_frame_without_a_label_is_left_out(name, text, stills):
    write(stills / name, text)
    assert centres_in(stills) == {"0": [[30, 12]], "1": [], "2": []}


def test_each_sequence_has_its_own_boxes_and_hidden_frames(tmp_path):
    for name, left in (("a", 8), ("b", 18)):
        for n in range(6):
            save(tmp_path / f"{name}/img/{n + 1}.png", FRAMES[0])
        write(tmp_path / name / "groundtruth.txt", f"{left},10,5,5\n" * 6)
        write(tmp_path / name / "out_of_view.txt", "0,1,0,0,0,0")
    found = centres_in(tmp_path)
    assert (len(found), found["a/img/1"], found["b/img/1"], found["b/img/2"]) == (
        12,
        [[10, 12]],
        [[20, 12]],
        [],
    )


@pytest.mark.parametrize(
    "shape",
    [
        '<polygon points="28,10;33,10;31,15"/>',
        '<ellipse cx="30.5" cy="12.5" rx="3" ry="2" rotation="30"/><tag label="night"/>',
        '<mask rle="0, 25" left="28" top="10" width="5" height="5"/>',
        '<skeleton><points points="28,10"/><points points="33,15"/><points outside="1"/></skeleton>',
    ],
)
def test_the_other_shapes_of_cvat(shape, stills):
    write(stills / "annotations.xml", f'<annotations><image name="0.png">{shape}</image></annotations>')
    assert centres_in(stills) == {"0": [[30, 12]]}


@pytest.mark.parametrize(
    "line",
    [
        "0.5 0.25 0.1 0.1 0.5 0.25",
        "0.5 0.25 0.1 0.1 0.48 0.22 0.52 0.28",
        "0.5 0.25 0.1 0.1 0.5 0.25 2",
        "0.5 0.25 0.1 0.1 0.5 0.25 1 0 0 0",
        "0.5 0.25 0.1 0.1 0.5 0.25 0.93 0.87",
        "0.45 0.2 0.55 0.2 0.5 0.3",
        "0.45 0.2 0.55 0.2 0.55 0.3 0.45 0.3 0.9",
        "0.95 0.05 0.05 0.05 0.05 0.45",
    ],
)
def test_a_pose_is_told_from_a_polygon(line, stills):
    write(stills / "labels/0.txt", f"0 {line}\n")
    assert centres_in(stills)["0"] == [[27.5, 9.5]]


def test_a_dataset_may_say_that_it_holds_poses(stills):
    write(stills / "labels/0.txt", "0 0.5 0.25 0.1 0.1 0.9 0.9\n")
    write(stills / "data.yaml", "kpt_shape: [1, 2]\n")
    assert centres_in(stills)["0"] == [[27.5, 9.5]]


def voc_object(x, y, difficult):
    box = f"<xmin>{x}</xmin><ymin>{y}</ymin><xmax>{x + 2}</xmax><ymax>{y + 2}</ymax>"
    return f"<object><difficult>{difficult}</difficult><bndbox>{box}</bndbox></object>"


CROWD = [{"image_id": 1, "bbox": [18, 10, 5, 5]}, {"image_id": 1, "bbox": [50, 30, 30, 30], "iscrowd": 1}]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.json", json.dumps({"images": [{"id": 1, "file_name": "0.png"}], "annotations": CROWD})),
        (
            "0.xml",
            f"<annotation>{voc_object(20, 12, 0)}{voc_object(60, 50, 1)}{voc_object(9, 70, 1)}</annotation>",
        ),
        ("gt.txt", "1,1,19,11,5,5,1\n1,2,59,49,5,5,0\n"),
    ],
    ids=["crowd", "difficult", "flagged"],
)
def test_ignored_objects_count_neither_way(name, text, tmp_path, scores):
    save(
        tmp_path / "in/0.png",
        np.maximum(spot(20, 12, (80, 90)) * 0.9, spot(60, 50, (80, 90))).astype(np.uint8),
    )
    write(tmp_path / name, text)
    figures = scores(tmp_path / "in", tmp_path / name, "--save", "raw")
    assert len((tmp_path / "out/detections.csv").read_text().splitlines()) == 3
    assert [figures[key] for key in ("targets", "recall", "precision", "auc")] == [1, 1, 1, 1]


def numbered(folder, names):
    """Frames with these names. A frame's target is at x = 10 + the number in its name."""
    for name in names:
        save(folder / f"{name}.png", spot(10 + int(name.removeprefix("img_")), 12))
    return folder


def table_of(rows):
    return "labels.csv", "frame,x,y\n" + "".join(f"{frame},{10 + number},12\n" for frame, number in rows)


SPARSE = ["0001", "0013", "0025"]
ONE_TO_FOUR = ["0001", "0002", "0003", "0004"]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (ONE_TO_FOUR, table_of((name, int(name)) for name in ONE_TO_FOUR)),
        (ONE_TO_FOUR, table_of((n, n) for n in range(1, 5))),
        (ONE_TO_FOUR, table_of((n, n + 1) for n in range(4))),
        (ONE_TO_FOUR, table_of((n, n + 1) for n in range(30))),
        (SPARSE, table_of((name, int(name)) for name in SPARSE)),
        (SPARSE, table_of((n, n) for n in range(1, 31))),
        ([f"img_{name}" for name in SPARSE], table_of((int(name), int(name)) for name in SPARSE)),
        (SPARSE, ("gt.txt", "".join(f"{n},1,{9 + n},11,5,5\n" for n in (1, 13, 25)))),
        (["0", "12", "24"], ("gt.txt", "".join(f"{n + 1},1,{9 + n},11,5,5\n" for n in (0, 12, 24)))),
        (SPARSE, ("points.txt", "".join(f"{10 + n} 12\n" for n in range(1, 31)))),
        (SPARSE, ("points.txt", "11 12\n23 12\n35 12\n")),
        (SPARSE, ("a.json", json.dumps({"gt_rect": [[8 + n, 10, 5, 5] for n in range(1, 31)]}))),
        (
            SPARSE,
            (
                "a.xml",
                "<annotations><track>"
                + "".join(cvat_box(10 + n, 12, f'frame="{n}"') for n in (1, 25))
                + "</track></annotations>",
            ),
        ),
    ],
)
def test_frame_numbers_are_names_or_positions_as_they_fit(names, labels, tmp_path):
    write(numbered(tmp_path, names) / labels[0], labels[1])
    assert centres_in(tmp_path) == {name: [[10 + int(name.removeprefix("img_")), 12]] for name in names}


def test_evaluate_pairs_a_part_of_a_sequence_as_it_does_the_whole(tmp_path, scores):
    frames = numbered(tmp_path / "in", ["10", "20", "30", "40"])
    write(tmp_path / "labels.csv", table_of((n, n) for n in (10, 20, 30, 40))[1])
    figures = scores(frames, tmp_path / "labels.csv", "--frames", "1:3")
    assert (figures["hits"], figures["targets"], figures["failures"]) == (2, 2, [])


def test_where_both_readings_fit_the_one_taken_is_told_and_can_be_changed(dwmgipt, tmp_path, out):
    frames = numbered(tmp_path / "set", ONE_TO_FOUR)
    write(frames / "labels.csv", table_of([(2, 2)])[1])

    def labelled(*options):
        result = dwmgipt(
            "compare", frames, "-o", out, "--methods", "tophat", "--plots", "none", "-j1", *options
        )
        return [row["frame"] for row in table(out / "scores.csv") if row["targets"] == "1"], result.stderr

    frame, told = labelled()
    assert frame == ["0002"] and "paired by name" in told and "--pair-by position" in told
    assert "no target, as the labels do not mention them: 3 frames (0001, 0003, 0004)" in told
    frame, told = labelled("--pair-by", "position")
    assert frame == ["0003"] and "paired by" not in told
