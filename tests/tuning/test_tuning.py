"""`tune` and `ablate`, and the fitting behind them."""

import shutil
from dataclasses import dataclass, replace

import numpy as np
import pytest
from labelled import save
from scenes import as_bytes, noise, spots_on
from scipy import ndimage, special

from dwmgipt_cli import schema
from dwmgipt_cli.commands.fitting import choose_folds
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.tuning.examples import Example
from dwmgipt_cli.tuning.fitting import PARTS, Fitter, Goal, counts_of
from dwmgipt_cli.tuning.regression import refit
from dwmgipt_cli.tuning.reliability import reliability
from dwmgipt_cli.tuning.verdict import best_cut

SHAPE = (64, 80)
QUICK = ("--no-augment", "--folds", 2)
TOPHAT = ("--set", "method=tophat")
TIMID = ("--set", "confidence.bias=-40", "--set", "outline.level=1.2")


def example(scene, seed=0):
    """Two targets, one of them dim, on a ground that depends on `scene` alone."""
    generator = np.random.default_rng([scene, seed])
    ground = 90 + 250 * ndimage.gaussian_filter(noise(SHAPE, 0, 1, scene), 6)
    spots = [(*generator.integers(10, 30, 2), 90), (*generator.integers(42, 55, 2), 35)]
    truth = spots_on(np.zeros(SHAPE), [(x, y, 1) for x, y, _ in spots]) > 0.3
    return Example("own", as_bytes(spots_on(ground + generator.normal(0, 2, SHAPE), spots)), truth)


def write_dataset(folder, count):
    for number in range(count):
        save(folder / "images" / f"{number}.png", example(number).frame)
        save(folder / "masks" / f"{number}.png", example(number).truth)
    return folder


def rows_of(done):
    """The first table, by its first two cells."""
    assert done.exit_code == 0, done.stderr
    lines = done.stdout.split("\n\n")[0].splitlines()
    titles, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {tuple(row[:2]): dict(zip(titles[2:], row[2:], strict=True)) for row in rows}


def on_new_frames(config):
    settings = load_settings(config=config)
    return sum((counts_of(example(scene), settings) for scene in range(100, 110)), Counts())


@pytest.fixture
def dataset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_dataset(tmp_path / "own", 10)


@pytest.fixture
def tune(dwmgipt, dataset):
    return lambda *options: dwmgipt("tune", dataset, "-o", "fitted.yaml", *QUICK, *options)


def test_a_bad_start_is_improved_on_frames_that_the_fit_never_saw(tune, tmp_path):
    done = tune(*TIMID, "--stiffness", 0.1, "--plot", "reliability.png")
    before, after = (rows_of(done)["own", when] for when in ("before", "after"))
    assert (after["Frames"], after["Targets"]) == ("10", "20")
    assert float(before["IoU %"]) < 20
    assert float(after["IoU %"]) > 60
    assert "too few labelled targets" in done.stderr
    assert "no better" not in done.stderr
    assert on_new_frames(tmp_path / "fitted.yaml").iou > 0.6
    assert (tmp_path / "reliability.png").read_bytes().startswith(b"\x89PNG")


def test_the_defaults_outline_and_confidence_are_refitted(tune, tmp_path):
    timid = ("learned.confidence.bias=-25", "learned.outline.bias=-5", "learned.confidence.rivals=0")
    done = tune(*(part for change in timid for part in ("--set", change)), "--stiffness", 0.02)
    before, after = (float(rows_of(done)["own", when]["IoU %"]) for when in ("before", "after"))
    assert before < 20 and after > 70
    fitted = load_settings(config=tmp_path / "fitted.yaml")
    assert (fitted.prior, fitted.learned.confidence.rivals) == ("learned", 0)
    assert on_new_frames(tmp_path / "fitted.yaml").iou > 0.7
    assert "--fit spots has no effect" in tune("--fit", "spots,threshold", "--overwrite").stderr


def test_only_the_parts_asked_for_are_fitted_and_the_start_is_kept(tune, tmp_path):
    done = tune("--fit", "outline", "--set", "outline.level=1.2", "--set", "patch.step=11", "-q")
    assert (done.exit_code, done.stdout) == (0, "")
    fitted, usual = (
        schema.flatten(load_settings(config=tmp_path / "fitted.yaml")),
        schema.flatten(load_settings("classic")),
    )
    assert {key for key in fitted if fitted[key] != usual[key] and not key.startswith("outline.")} == {
        "patch.step"
    }
    assert fitted["outline.level"] < 1.2


def test_a_baseline_has_its_threshold_fitted(tune, tmp_path):
    rows = rows_of(tune(*TOPHAT, "--set", "baselines.tophat.deviations=60"))
    assert float(rows["own", "before"]["Pd %"]) == 0
    assert float(rows["own", "after"]["Pd %"]) >= 50
    assert load_settings(config=tmp_path / "fitted.yaml").method == "tophat"
    assert on_new_frames(tmp_path / "fitted.yaml").pd >= 0.5


def test_max_fa_trades_targets_for_false_alarms(tune, dataset):
    for number in range(10):  # Unlabelled clutter, between the two targets in brightness.
        save(dataset / "images" / f"{number}.png", as_bytes(spots_on(example(number).frame, [(68, 12, 50)])))
    strict, loose = (rows_of(tune(*TOPHAT, "--overwrite", "--max-fa", fa))["own", "after"] for fa in (0, 1e5))
    assert float(strict["Pd %"]) < float(loose["Pd %"])
    assert float(strict["Fa ×10⁻⁶"]) < 50 < float(loose["Fa ×10⁻⁶"])


def test_frames_with_no_target_are_scored_apart(tune, tmp_path):
    for number in range(4):
        save(tmp_path / "calm" / "images" / f"{number}.png", as_bytes(noise(SHAPE, seed=number)))
    rows = rows_of(tune("--empty", "calm", "--weights", "1,2", "-j", 1, *TOPHAT))
    assert [rows["calm", "after"][title] for title in ("Frames", "Targets")] == ["4", "0"]
    assert "9 in 10" in (tmp_path / "fitted.yaml").read_text() and (tmp_path / "fitted-limits.png").exists()


def test_a_second_fit_of_the_same_kind_is_no_better_and_says_so(tune):
    assert tune(*TOPHAT).exit_code == 0
    assert "no better" in tune("--config", "fitted.yaml", "--overwrite").stderr


def test_no_time_means_fewer_frames_and_one_fold(dwmgipt, dataset):
    done = dwmgipt("tune", write_dataset(dataset, 14), "-o", "fitted.yaml", *QUICK, "--budget", 1e-6)
    assert "using 10 of 14 frames" in done.stderr
    assert rows_of(done)["own", "after"]["Frames"] == "5"


def test_enough_targets_bring_no_warning(dwmgipt, dataset):
    done = dwmgipt("tune", write_dataset(dataset, 50), "-o", "fitted.yaml", *QUICK, *TOPHAT)
    assert rows_of(done)["own", "after"]["Targets"] == "100"
    assert "too few" not in done.stderr


@pytest.fixture
def few_made_up(monkeypatch):
    for name, count in (("PLAIN_FRAMES", 16), ("SKY_FRAMES", 3), ("SWARM_FRAMES", 1)):
        monkeypatch.setattr(f"dwmgipt_cli.tuning.augment.{name}", count)


def test_augmented_fitting_keeps_noise_free_of_targets(dwmgipt, tmp_path, few_made_up):
    options = ("-o", tmp_path / "fitted.yaml", "--folds", 2, "--fit", "confidence", "--stiffness", 0.05)
    # From a start that finds nothing, or the fit would be no better and the default would be kept.
    timid = ("--set", "learned.confidence.bias=-40")
    assert dwmgipt("tune", write_dataset(tmp_path / "own", 4), *options, *timid).exit_code == 0
    fitted = load_settings(config=tmp_path / "fitted.yaml")
    blanks = [
        Example("", as_bytes(noise((128, 128), 90, 5, n)), np.zeros((128, 128), bool)) for n in range(10)
    ]
    assert sum(counts_of(blank, fitted).false_objects for blank in blanks) == 0
    assert on_new_frames(tmp_path / "fitted.yaml").pd >= 0.9


def test_an_existing_file_is_kept(tune, tmp_path):
    (tmp_path / "fitted.yaml").write_text("mine")
    done = tune()
    assert done.exit_code == 2 and "--overwrite" in done.stderr
    assert (tmp_path / "fitted.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fit", "everything"], "choose among"),
        (["--fit", "outline", *TOPHAT], "only threshold"),
        (["--weights", "1,2"], "--weights"),
        (["--weights", "nan"], "--weights"),
        (["--plot", "plot.txt"], ".png"),
        (["--max-fa", "-1"], "--max-fa"),
        (["--budget", "nan"], "--budget"),
        (["--empty", "own"], "--empty"),
        (["absent"], "no such folder"),
        (["-o", "own/images/0.png/fitted.yaml", *TOPHAT], "cannot be written"),
    ],
)
def test_wrong_options_are_refused(tune, tmp_path, options, words):
    done = tune(*options)
    assert done.exit_code == 2 and words in done.stderr, done.stderr
    assert not (tmp_path / "fitted.yaml").exists()


@pytest.mark.parametrize("command", [("tune", "-o", "fitted.yaml"), ("ablate",)])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda own: shutil.rmtree(own / "masks"), "--empty"),
        (lambda own: (own / "masks/3.png").unlink(), "3.png"),
        (lambda own: (own / "images/3.png").write_bytes(b"broken"), "3.png"),
        (lambda own: save(own / "masks/3.png", np.zeros((9, 9), bool)), "same size"),
        (lambda own: [save(own / f"masks/{n}.png", np.zeros(SHAPE, bool)) for n in range(9)], "Label more"),
    ],
)
def test_a_faulty_dataset_is_refused(dwmgipt, dataset, command, spoil, words):
    spoil(dataset)
    done = dwmgipt(*command, dataset, *QUICK)
    assert done.exit_code == 2 and words in done.stderr, done.stderr


def test_a_held_out_fold_has_no_say_in_its_own_fit(monkeypatch, few_made_up):
    monkeypatch.setattr("dwmgipt_cli.tuning.augment.PLAIN_FRAMES", 2)
    examples, folds = [example(scene) for scene in range(4)], [0, 0, 1, 1]
    mislabelled = [replace(one, truth=np.roll(one.truth, 9, 1)) for one in examples[:2]] + examples[2:]

    def confidences(examples):
        fitter = Fitter(load_settings(), examples, Goal(PARTS, 0.1, augment=True))
        return [
            [confidence for one in fold for confidence, _ in one.scored.verdicts]
            for fold in fitter.cross_validate(folds)
        ]

    honest, misled = confidences(examples), confidences(mislabelled)
    assert honest[0] and honest[0] == misled[0]
    assert honest[1] != misled[1]


def test_look_alike_frames_share_a_fold():
    folds = np.reshape(
        choose_folds([example(scene, seed) for seed in range(3) for scene in range(6)], 3), (3, 6)
    )
    assert (folds == folds[0]).all()
    assert np.bincount(folds[0]).tolist() == [2, 2, 2]


def test_one_scene_is_split_into_stretches_with_a_warning(capsys):
    assert choose_folds([example(0, seed) for seed in range(6)], 2) == [0, 0, 0, 1, 1, 1]
    assert "one scene" in capsys.readouterr().err


@dataclass(frozen=True)
class Weights:
    bias: float
    first: float
    second: float


def test_the_regression_recovers_known_weights_unless_it_is_held_stiffly():
    generator, start = np.random.default_rng(0), Weights(0, 0, 1)
    cues = {"first": generator.normal(3, 1, 40_000), "second": generator.normal(0, 5, 40_000)}
    real = generator.random(40_000) < special.expit(-4 + 1.5 * cues["first"] - 0.3 * cues["second"])
    say = np.ones(40_000)
    assert vars(refit(start, cues, real, say, 0.01)) == pytest.approx(vars(Weights(-4, 1.5, -0.3)), rel=0.05)
    assert refit(start, cues, real, say, 1e9) == start
    assert refit(start, cues, real, 0 * say, 1) == start


def test_the_best_cut_with_and_without_a_limit():
    def cut(hits, false_pixels, intersection):
        return Counts(1, 1000, 10, hits, 1, false_pixels, intersection, 100)

    cuts = [cut(10, 50, 40), cut(9, 10, 50), cut(7, 5, 60), cut(3, 1, 30)]
    assert [best_cut(cuts, limit) for limit in (None, 1, 0.01, 0.009, 0)] == [1, 0, 1, 2, 3]


@pytest.mark.parametrize("limit", [None, 1])
def test_of_equally_good_cuts_the_middle_one_is_taken(limit):
    perfect, blind = Counts(1, 1000, 10, 10, 0, 0, 90, 100), Counts(1, 1000, 10, 0, 0, 0, 0, 100)
    assert best_cut([perfect] * 5 + [blind] * 2, limit) == 2


def test_reliability_compares_confidence_with_the_share_that_hit():
    low, high = reliability([(0.0, False), (0.05, False), (0.75, True), (0.85, False)])
    assert (low.candidates, low.real, high.real) == (2, 0, 0.5)
    assert high.confidence == pytest.approx(0.8)
    assert reliability([]) == []


def test_ablate_scores_each_variant_alike_on_any_number_of_workers(dwmgipt, dataset):
    one, two = (rows_of(dwmgipt("ablate", dataset, *QUICK, "--sample", 3, "-j", jobs)) for jobs in (1, 2))
    assert one == two
    assert {"whole", "no solver", "no prior", "no cues", "no network"} <= {variant for _, variant in one}
    assert float(one["own", "whole"]["Pd %"]) >= 90
    assert len({row["IoU %"] for row in one.values()}) > 1


def test_the_paper_finds_nothing_without_its_solver(dwmgipt, dataset):
    rows = rows_of(dwmgipt("ablate", dataset, *QUICK, "--preset", "paper", "--sample", 2, "-j", 1))
    assert len(rows) == 6
    assert float(rows["own", "no solver"]["Pd %"]) == 0 < float(rows["own", "whole"]["Pd %"])


def test_a_baseline_has_nothing_to_ablate(dwmgipt, dataset):
    done = dwmgipt("ablate", dataset, *TOPHAT)
    assert done.exit_code == 2 and "tophat" in done.stderr


def test_a_cue_that_is_seldom_seen_keeps_a_modest_weight():
    @dataclass(frozen=True)
    class Rare:
        bias: float = 0.0
        rare: float = 0.0

    rare = np.arange(400) < 3
    fitted = refit(Rare(), {"rare": rare}, rare | (np.arange(400) % 2 == 0), np.ones(400), stiffness=10)
    assert 0 < fitted.rare < 0.3
