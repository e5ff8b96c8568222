"""dwmgipt compare and dwmgipt sweep"""

import itertools
import json
import shutil
import sys

import numpy as np
import pytest
from labelled import SHAPE, boxes, make_dataset, save
from PIL import Image

from dwmgipt_cli.detectors.baselines import BASELINES
from dwmgipt_cli.experiments import trials
from dwmgipt_cli.experiments.variants import add_noise, method_variants, swept_variants
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.scoring.columns import Column
from dwmgipt_cli.stopping import Stopped
from dwmgipt_cli.writers.tables import read_table


@pytest.fixture
def data(tmp_path):
    return make_dataset(tmp_path / "data")


@pytest.fixture
def compare(dwmgipt, data, out, monkeypatch):
    """Without matplotlib, since plots take most of the time."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    return lambda *options: dwmgipt("compare", data, "-o", out, "--methods", "tophat", "-j1", *options)


@pytest.fixture
def detections(monkeypatch):
    """The method of each frame that was detected."""
    calls = []
    before_each_detection(monkeypatch, lambda settings: calls.append(settings.method))
    return calls


def before_each_detection(monkeypatch, action):
    searched = trials.searched

    def watched(picture, settings, ignore):
        action(settings)
        return searched(picture, settings, ignore)

    monkeypatch.setattr(trials, "searched", watched)


def summary_in(out):
    return json.loads((out / "experiment.json").read_text(), parse_constant=pytest.fail)


def scores_in(out):
    return [row | {"seconds": ""} for row in read_table(out / "scores.csv")]


def test_the_tables_come_without_matplotlib(compare, out):
    result = compare()
    assert result.exit_code == 0
    assert "pip install '.[report]'" in result.stderr
    assert result.stdout == (out / "table.md").read_text(encoding="utf-8")
    summary = summary_in(out)
    (row,), (line,) = summary["rows"], read_table(out / "table.csv")
    assert (row["variant"], row["frames"], row["pd"], row["auc"], summary["plots"]) == ("tophat", 4, 1, 1, [])
    assert float(line["iou"]) == row["iou"] and row["seconds"] > 0
    assert [cell.strip() for cell in result.stdout.splitlines()[4].split("|")[1:-1]] == row["cells"][:-8]
    assert [frame["frame"] for frame in scores_in(out)] == ["1", "2", "3", "4"]
    assert json.loads(compare("--json").stdout) == summary


def test_methods_presets_and_files_with_a_setting_for_all(tmp_path):
    assert [variant.name for variant in method_variants(None, [])] == ["dwmgipt", "paper", *BASELINES]
    (tmp_path / "mine.yaml").write_text("min_confidence: 0.9")
    variants = method_variants(
        f"dwmgipt, paper,tophat,paper,{tmp_path / 'mine.yaml'}", ["input.polarity=dark"]
    )
    dark = {"input.polarity": "dark"}
    assert [variant.settings for variant in variants] == [
        load_settings(overrides=dark),
        load_settings("paper", overrides=dark),
        load_settings(overrides=dark | {"method": "tophat"}),
        load_settings(overrides=dark | {"min_confidence": 0.9}),
    ]


def test_rows_whose_short_names_would_be_equal_keep_them_as_typed(tmp_path):
    (tmp_path / "paper.yaml").write_text("method: tophat")
    typed = [str(tmp_path / "paper.yaml"), "paper", "dwmgipt", "default"]
    assert [variant.title for variant in method_variants(",".join(typed), [])] == typed


def test_a_sample_is_spread_and_stated(compare, out):
    assert "sample of 2 of its 4 frames" in compare("--sample", 2).stdout
    assert [frame["frame"] for frame in scores_in(out)] == ["2", "4"]


def test_only_new_work_is_done(compare, data, out, detections):
    def work(*options):
        detections.clear()
        assert compare("--examples", 0, *options).exit_code == 0
        return list(detections)

    assert len(work("--sample", 2)) == 2
    assert len(work()) == 2
    first = summary_in(out)
    assert work() == [] and summary_in(out) == first
    assert work("--at-fa", 5, "--seed", 3, "--set", "baselines.ipi.deviations=3") == []
    assert work("--methods", "tophat,dwmgipt") == ["dwmgipt"] * 4
    assert len(work("--set", "baselines.tophat.radius=3")) == 4
    assert len(work("--noise", 5)) == len(work("--noise", 5, "--seed", 1)) == 4
    assert len(work("--examples", 1)) == 1
    assert len(work("--overwrite")) == 4
    save(data / "masks" / "1.png", boxes())
    assert len(work()) == 1 and summary_in(out)["rows"][0]["targets"] == 3
    for path in (out / "work").rglob("*.npz"):
        path.write_bytes(path.read_bytes()[:200])
    assert len(work()) == 4


def test_an_interrupted_run_keeps_its_frames(compare, out, detections, monkeypatch):
    def interrupt_once(_):
        if next(numbers) == 3:
            raise Stopped("stopped by SIGINT.", 130)

    numbers = itertools.count(1)
    before_each_detection(monkeypatch, interrupt_once)
    assert compare().exit_code == 130
    assert compare().exit_code == 0
    assert len(detections) == 4 and summary_in(out)["rows"][0]["frames"] == 4


def test_jobs_and_samples_change_no_score_under_noise(compare, out):
    compare("--noise", 25)
    alone = scores_in(out)
    assert [row["group"] for row in summary_in(out)["rows"]] == ["", "noise 25"]
    assert [row["bsf"] for row in alone[:4]] != [row["bsf"] for row in alone[4:]]
    compare("--noise", 25, "--overwrite", "-j2", "--sample", 2)
    assert scores_in(out) == alone[1::2]


def test_noise_is_in_grey_levels_and_differs_by_frame():
    flat = np.full(SHAPE, 128, np.uint8)
    noisy = add_noise(flat, 15, 0, "a")
    assert noisy.dtype == np.uint8 and noisy.std() == pytest.approx(15, rel=0.03)
    assert (noisy != add_noise(flat, 15, 0, "b")).any() and (noisy != add_noise(flat, 15, 1, "a")).any()
    assert add_noise(flat * 0, 15, 0, "a").max() < 100
    deep = (20000 + 2550 * boxes((5, 5))).astype(np.uint16)
    assert (add_noise(deep, 15, 0, "a") - deep.astype(float)).std() == pytest.approx(150, rel=0.03)


def test_frames_that_fail_are_named_and_the_rest_scored(compare, data, out, monkeypatch):
    def fail_once(_):
        if faults:
            raise faults.pop()

    faults = [np.linalg.LinAlgError("did not converge")]
    before_each_detection(monkeypatch, fail_once)
    save(data / "masks" / "2.png", boxes()[:30])
    result = compare("--quiet", "--json")
    assert result.exit_code == 1
    assert "2.png is 80 x 30" in result.stderr and "did not converge" in result.stderr
    assert [failure["frame"] for failure in summary_in(out)["failures"]] == ["1", "2"]
    assert "Failed" in (out / "table.md").read_text("utf-8") and summary_in(out)["rows"][0]["frames"] == 2


def test_missing_partners_are_named_before_any_work(compare, data, out):
    (data / "masks" / "1.png").rename(data / "masks" / "1_pixels0.png")
    (data / "masks" / "2.png").unlink()
    (data / "images" / "3.png").unlink()
    result = compare()
    assert result.exit_code == 2 and not out.exists()
    assert f"no mask for {data / 'images/2.png'}; and no image for {data / 'masks/3.png'}." in result.stderr


def test_a_dataset_without_masks_needs_the_flag(compare, data, out):
    assert compare("--no-targets").exit_code == 2
    shutil.rmtree(data / "masks")
    assert "--no-targets" in compare().stderr
    assert "Pd" not in compare("--no-targets").stdout
    assert summary_in(out)["rows"][0]["false_per_frame"] == 1


def test_an_ignore_mask_beside_its_file_is_used_and_watched(compare, out, tmp_path):
    (tmp_path / "mine.yaml").write_text("method: tophat\ninput: {ignore_mask: ignore.png}")
    for corner, hits in (((13, 18), 3), ((55, 5), 4)):
        save(tmp_path / "ignore.png", boxes(corner, side=7))
        compare("--methods", tmp_path / "mine.yaml")
        assert summary_in(out)["rows"][0]["hits"] == hits


def test_a_sweep_varies_one_setting_at_a_time():
    base = load_settings("paper")
    variants = swept_variants(base, ["patch.size=20, 30", "solver.sparsity=0.8"])
    changes = [(v.group, v.name, v.settings.patch.size, v.settings.solver.sparsity) for v in variants]
    assert changes == [
        ("patch.size", "20", 20, 2.3),
        ("patch.size", "30", 30, 2.3),
        ("solver.sparsity", "0.8", 50, 0.8),
    ]
    lists = swept_variants(load_settings(overrides={"method": "tllcm"}), ["baselines.tllcm.cells=[3,5],7"])
    assert [variant.settings.baselines.tllcm.cells for variant in lists] == [(3, 5), (7,)]


def test_a_sweep_draws_its_plots_and_removes_those_of_the_last(dwmgipt, data, out):
    pytest.importorskip("matplotlib")
    command = ("sweep", data, "-o", out, "--preset", "paper", "--sample", 1, "-j1")
    assert dwmgipt(*command, "--vary", "solver.max_iterations=2,5", "--plots", "png").exit_code == 0
    assert [frame["iterations"] for frame in scores_in(out)] == ["2", "5"]
    plots = summary_in(out)["plots"]
    assert [plot["kind"] for plot in plots] == [
        "roc",
        "roc3d",
        "trend",
        "maps",
        "surfaces",
        "convergence",
        "alpha",
    ]
    for plot in plots:
        with Image.open(out / plot["file"]) as image:
            assert image.width / image.info["dpi"][0] == pytest.approx(3.4, abs=0.01)
            assert np.asarray(image.convert("L")).std() > 10
    dwmgipt(*command, "--vary", "method=tophat", "--examples", 0, "--plots", "pdf")
    assert {path.name for path in (out / "plots").iterdir()} == {
        f"{kind}-method.pdf" for kind in ("roc", "roc3d", "trend")
    }
    assert (out / "plots/roc-method.pdf").read_bytes().startswith(b"%PDF")


def test_a_sweep_in_which_every_frame_fails(dwmgipt, data, out):
    result = dwmgipt("sweep", data, "-o", out, "--vary", "input.max_pixels=10", "-j1")
    assert result.exit_code == 1 and summary_in(out)["rows"][0]["fa"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare data -o out --methods tophta", "Did you mean 'tophat'?"),
        ("compare data -o out --methods ,", "--methods is empty"),
        ("compare data -o out --methods absent.yaml", "absent.yaml: cannot be read"),
        ("compare data -o out --set method=tophat", "Name it in --methods"),
        ("compare data -o out --set input.ignore_mask=absent.png", "absent.png"),
        ("compare data -o out --maps data", "NAME=FOLDER"),
        ("compare data -o out --maps paper=data/masks", "another row is called paper"),
        ("compare data -o out --maps mine@15=data/masks", "Add --noise 15"),
        ("compare data -o out --methods a=paper,a=ipi", "two rows are called a"),
        ("compare data -o out --show 7", "--show 7"),
        ("compare data -o out --maps mine=absent", "no such folder"),
        ("compare data -o out --plots eps", "png, pdf, svg"),
        ("compare data -o out --noise -1", "--noise"),
        ("compare data/images -o out", "data/masks, name that with --truth"),
        ("compare data -o data/images/out", "part of the dataset"),
        ("compare data -o run", "results of `detect`"),
        ("compare data -o newer", "a newer dwmgipt"),
        ("compare data -o run/run.json/out --methods tophat -j1", "cannot be written"),
        ("sweep data -o out --vary patch.size", "KEY=V1,V2"),
        ("sweep data -o out --vary patch.sise=20", "Did you mean 'patch.size'?"),
        ("sweep data -o out --vary patch.size=20,big", "'big'"),
        ("sweep data -o out --vary baselines.tophat.radius=2,5", "Add --set method=tophat"),
        ("sweep data -o out --vary solver.scale=1,255", "Add --preset paper"),
        ("sweep data -o out --vary track.min_hits=3,5", "single frames"),
        ("sweep data -o out --set method=ipi --vary patch.size=20,30", "under baselines.ipi"),
        ("sweep data -o out --preset paper --vary min_confidence=0.2,0.8", "the default preset"),
    ],
)
def test_wrong_usage(dwmgipt, data, out, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    for name in ("run/run.json", "newer/experiment.json"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text('{"format": 99, "plots": []}')
    result = dwmgipt(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr and not out.exists()


def test_rows_have_short_names_and_the_caption_says_whose_method_each_is(compare, out, tmp_path):
    (tmp_path / "mine.yaml").write_text("method: tophat")
    methods = f"dwmgipt,DWMGIPT=paper,Top-hat = tophat,{tmp_path / 'mine.yaml'}"
    assert "DWMGIPT is the paper's method as printed." in compare("--methods", methods, "--sample", 1).stdout
    assert [row["title"] for row in summary_in(out)["rows"]] == ["default", "DWMGIPT", "Top-hat", "mine"]
    assert tmp_path.name not in (out / "table.tex").read_text() + (out / "sequences.tex").read_text()
    for name in ("table.md", "table.tex", "table.csv", "scores.csv", "roc.csv", "roc3d.csv"):
        assert "our learned network, not the paper's method" in (out / name).read_text("utf-8"), name


def test_the_page_has_one_name_for_a_row(compare, dwmgipt, out, monkeypatch):
    compare("--methods", "dwmgipt", "--sample", 1)
    monkeypatch.undo()
    assert dwmgipt("report", out).exit_code == 0
    page = (out / "report.html").read_text("utf-8").replace(" ", "")
    assert '["","default","3",' in page and '["","dwmgipt",' not in page


def test_new_columns_follow_the_released_ones(compare, out):
    compare()
    header = {
        name: ",".join(next(iter(read_table(out / f"{name}.csv")))) for name in ("table", "scores", "roc")
    }
    assert "scrg,bsf,seconds,failed,auc," in header["table"] and ",f1,title,method," in header["table"]
    assert header["scores"].endswith("iterations,seconds,cg,method,title")
    assert header["roc"].startswith("group,variant,fa,pd,threshold")


def save_maps(folder, data, decoy):
    """Each target at 0.8, and a false spot at `decoy`."""
    for mask in (data / "masks").rglob("*.png"):
        values = 0.8 * (np.asarray(Image.open(mask)) > 0) + decoy * boxes((50, 60))
        save(folder / mask.relative_to(data / "masks").with_suffix(".npy"), values)


def test_saved_maps_stand_beside_the_methods(compare, data, out, tmp_path):
    save_maps(tmp_path / "good", data, 0.3)
    save_maps(tmp_path / "poor", data, 0.9)
    maps = ("--maps", f"a_1={tmp_path / 'good'}", "--maps", f"B&W={tmp_path / 'poor'}")
    assert compare(*maps, "--noise", 5, "--scaling", "none").exit_code == 0
    _, good, poor, noisy = summary_in(out)["rows"]
    assert (good["iou"], good["auc"], good["fa"], good["seconds"]) == (1, 1, 0, None)
    assert (poor["pd"], poor["auc"], poor["false_per_frame"], noisy["variant"]) == (1, 0, 1, "tophat")
    best = [line for line in read_table(out / "roc.csv") if line["variant"] == "a_1"][-1]
    assert (float(best["pd"]), float(best["threshold"])) == (1, 0.8)
    lines = (out / "table.tex").read_text().splitlines()
    first, second = (next(one for one in lines if one.startswith(name)) for name in (r"a\_1", r"B\&W"))
    assert first.split(" & ")[1:4] == [r"\textbf{100.0}", r"\textbf{100.0}", r"\textbf{0.0}"]
    assert second.split(" & ")[1:4] == ["50.0", r"\textbf{100.0}", "1757.8"]

    save_maps(tmp_path / "good", data, 0.9)
    (tmp_path / "poor/2.npy").unlink()
    result = compare(*maps)
    assert result.exit_code == 1 and f"poor has no map of {data / 'images/2.png'}" in result.stderr
    assert [(row["auc"], row["failed"]) for row in summary_in(out)["rows"][1:]] == [(0, 0), (0, 1)]


def test_saved_masks_have_no_curve(compare, data, out):
    for _ in ("scored", "reused"):
        assert compare("--maps", f"truth={data / 'masks'}").exit_code == 0
        assert [summary_in(out)["rows"][1][key] for key in ("iou", "auc", "auc_df")] == [1, None, None]


def test_a_table_for_each_sequence(compare, data, out):
    for folder, (name, sequence) in itertools.product(("images", "masks"), zip("1234", "aaab", strict=True)):
        (data / folder / sequence).mkdir(exist_ok=True)
        (data / folder / f"{name}.png").rename(data / folder / sequence / f"{name}.png")
    save(data / "masks/b/4.png", boxes((50, 5)))
    result = compare("--by-sequence")
    rows = [(row["sequence"], row["frames"], row["pd"]) for row in summary_in(out)["rows"]]
    assert rows == [("", 4, 0.75), ("a", 3, 1), ("b", 1, 0)]
    assert "### sequence b" in result.stdout and len(scores_in(out)) == 4
    assert "data, sequence b: 1 frame, with 1 target." in (out / "table.tex").read_text()
    assert "### sequence" not in compare().stdout
    (line,) = read_table(out / "sequences.csv")
    assert list(line)[2:-1] == [f"{name} {key}" for name in "ab" for key in ("scrg", "bsf", "auc")]
    assert (line["title"], float(line["a auc"]), float(line["b auc"])) == ("tophat", 1, 0)
    latex = (out / "sequences.tex").read_text()
    assert r"\multicolumn{3}{c}{a} & \multicolumn{3}{c}{b}" in latex and "Frames: 3 of a, 1 of b." in latex
    assert f"tophat & {float(line['a scrg']):.2f} & {float(line['a bsf']):.2f} & 1.000 & " in latex


def test_a_method_that_found_nothing_is_not_bold_for_its_clean_background(compare, out, tmp_path):
    for name in "1234":
        save(tmp_path / f"blank/{name}.npy", np.zeros(SHAPE) - 0.01 * (name == "1") * boxes((0, 0)))
    compare("--maps", f"blank={tmp_path / 'blank'}")
    tophat, blank = summary_in(out)["rows"]
    blank_line, tophat_line = (
        next(line for line in (out / "sequences.tex").read_text().splitlines() if line.startswith(name))
        for name in ("blank", "tophat")
    )
    assert blank["bsf"] > tophat["bsf"]
    assert "textbf" not in blank_line and tophat_line.count("textbf") == 3


def test_your_own_maps_of_the_saved_noisy_frames_join_the_noise_table(compare, dwmgipt, out, tmp_path):
    compare("--noise", 25, "--save-noisy")
    theirs = tmp_path / "theirs"
    dwmgipt("detect", out / "noisy/25", "-o", theirs, "--method", "tophat", "--save", "mask,raw", "-j1")
    assert compare("--noise", 25, "--maps", f"mine@25={theirs}").exit_code == 0
    clean, ours, mine = summary_in(out)["rows"]
    assert (mine["group"], mine["title"]) == ("noise 25", "mine")
    for key in ("iou", "auc", "scrg", "bsf"):
        assert mine[key] == pytest.approx(ours[key])
    assert mine["bsf"] != clean["bsf"]


def test_a_named_frame_is_shown_with_its_numbers_and_does_not_join_the_sample(compare, out):
    compare("--methods", "paper", "--set", "solver.max_iterations=3", "--sample", 1, "--show", "1.png")
    assert [frame["frame"] for frame in scores_in(out)] == ["3"]
    steps, weights = (list(read_table(out / f"{name}.csv")) for name in ("convergence", "alpha"))
    assert [(step["frame"], step["iteration"]) for step in steps] == [("1", "1"), ("1", "2"), ("1", "3")]
    assert len(weights) == 3 * 7 and sum(float(one["alpha"]) for one in weights) == pytest.approx(3)


def test_the_inset_enlarges_the_target_away_from_it():
    maps = pytest.importorskip("dwmgipt_cli.experiments.plots.maps")
    truth = boxes((50, 70))
    figure = maps.maps_figure({"a": trials.Showcase(truth * 9, truth * 1.0, truth, [])})
    figure.draw_without_rendering()
    for axes in figure.axes:
        (inset,) = axes.child_axes
        assert (inset.get_xlim(), inset.get_ylim()) == ((63.5, 78.5), (58.5, 43.5))
        assert not inset.bbox.contains(*axes.transData.transform((71, 51)))


def test_a_sweep_s_axis_is_numeric():
    curves = pytest.importorskip("dwmgipt_cli.experiments.plots.curves")
    rows = [{"title": text, "group": "patch.size", "auc": int(text) / 100} for text in ("50", "10", "20")]
    (line,) = curves.trend_figure(rows, [Column("auc", "AUC")]).axes[0].lines
    assert line.get_xydata().tolist() == [[10, 0.1], [20, 0.2], [50, 0.5]]


def test_one_command_makes_the_papers_tables(compare, out):
    assert compare("--paper", "--methods", "paper,tophat", "--sample", 1).exit_code == 0
    rows = summary_in(out)["rows"]
    ablation = "ablation of paper"
    assert [row["group"] for row in rows] == [
        *[""] * 2,
        *["noise 15"] * 2,
        *["noise 25"] * 2,
        *[ablation] * 5,
    ]
    whole, *parts = rows[6:]
    assert whole["bsf"] == rows[0]["bsf"] and all(row["settings"] != whole["settings"] for row in parts)


@pytest.mark.parametrize("command", ["evaluate", "compare", "sweep", "tune", "ablate"])
def test_the_help_shows_no_empty_range(dwmgipt, command):
    assert "None" not in dwmgipt(command, "--help").stdout


def test_twenty_methods_have_twenty_colours():
    curves = pytest.importorskip("dwmgipt_cli.experiments.plots.curves")
    styles = curves.line_styles([{"title": str(n)} for n in range(20)])
    assert len({style["color"] for style in styles.values()}) == 20
