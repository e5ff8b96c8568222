"""Presets, users' YAML files and --set, through the commands."""

import codecs

import pytest
import yaml
from running import save, spot

from dwmgipt_cli import detect, schema
from dwmgipt_cli.pipeline.presets import load_settings, preset_names
from dwmgipt_cli.pipeline.settings import Settings

MINE = "# Caméra nord\nmin_confidence: 0.25\nsolver:\n  tolerance: 1e-3  # ζ\ninput:\n  polarity: both\n"
CHANGES = {"min_confidence": 0.25, "solver.tolerance": 0.001, "input.polarity": "both"}


@pytest.fixture
def run(dwmgipt, tmp_path):
    """Detect in one frame, with `config` as the content of mine.yaml."""

    def run(*options, config=None):
        if config is not None:
            (tmp_path / "mine.yaml").write_bytes(config if isinstance(config, bytes) else config.encode())
            options = ("--config", tmp_path / "mine.yaml", *options)
        return dwmgipt("detect", save(tmp_path / "a.png", spot()), "-o", tmp_path / "out", "-j", 1, *options)

    return run


@pytest.fixture
def used(run, tmp_path):
    """The settings that a run says it used."""

    def used(*options, config=None):
        done = run(*options, config=config)
        assert done.exit_code == 0, done.stderr
        return load_settings(config=tmp_path / "out" / "config.yaml")

    return used


@pytest.fixture
def refusal(run, tmp_path):
    def refusal(*options, config=None):
        done = run(*options, config=config)
        assert (done.exit_code, done.stdout) == (2, "")
        assert not (tmp_path / "out").exists()
        return done.stderr

    return refusal


@pytest.mark.parametrize(
    "config",
    [
        MINE.encode(),
        MINE.encode("utf-8-sig"),
        MINE.encode("utf-16"),
        MINE.encode("utf-16-le"),
        MINE.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + MINE.encode("utf-16-be"),
        MINE.encode("utf-32"),
        MINE.replace("\n", "\r\n").encode(),
        MINE.replace("\n", "\r").encode(),
        MINE.replace("\n", " \t\n").encode(),
        MINE.replace(" ", "\xa0").encode(),
        MINE.replace(": ", ":\t").replace("\n", "\n\t\n\t# note\n").encode(),
        MINE.replace("\n", "\r\n").encode("utf-16"),
        f"---\n{MINE}patch:\n  # size: 9\n...".encode(),
        b"min_confidence: '.25'\nsolver.tolerance: 1E-3\ninput: {polarity: Both}",
    ],
    ids=range(15),
)
def test_a_file_names_only_what_it_changes_however_it_is_saved(used, config):
    assert used(config=config) == schema.changed(load_settings(), CHANGES)


@pytest.mark.parametrize("config", [b"", b"\n", b"# nothing yet\n", b"---\n", codecs.BOM_UTF8])
def test_an_empty_file_changes_nothing(used, config):
    assert used(config=config) == load_settings()


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("solver:\n  max_iteration: 3", ["'solver.max_iteration'", "Did you mean 'solver.max_iterations'"]),
        ("solvr:\n  max_iterations: 3", ["'solvr'", "Did you mean 'solver'"]),
        ("polarity: dark", ["Did you mean 'input.polarity'"]),
        ("patch:\n  size: big", ["'patch.size'", "'big'", "a whole number ≥ 2"]),
        ("patch:\n  size: 7.5", ["'patch.size'", "a whole number"]),
        ("patch:\n  size: true", ["'patch.size'", "a whole number"]),
        ("patch:\n  size: 1:30", ["'patch.size'", "'1:30'"]),
        ("patch:\n  size:", ["'patch.size' is empty"]),
        ("patch: 50", ["'patch' is a section", "'patch.size'"]),
        ("min_confidence: 40", ["'min_confidence'", "≥ 0 and ≤ 1"]),
        ("min_confidence: 0,4", ["'0,4'", "a number"]),
        ("min_confidence: .nan", ["'min_confidence'"]),
        ("min_confidence: [0.4]", ["'min_confidence'"]),
        ("min_confidence: {}", ["'min_confidence'"]),
        ("threshold.deviations: 1e300", ["'threshold.deviations'", "too large"]),
        ("steering:\n  window: 4", ["an odd whole number"]),
        ("input:\n  polarity: hot", ["one of auto, bright, dark, both"]),
        ("solver:\n  reweighting: 1", ["true or false"]),
        ("salience:\n  scales: []", ["'salience.scales'", "a list"]),
        ("tiles: {size: 128, overlap: 100}", ["'tiles.overlap'", "half"]),
        ("patch:\n  size: 9\npatch:\n  step: 5", ["line 3", "'patch' is given twice"]),
        ("patch:\n  size: 9\npatch.size: 8", ["'patch.size' is given twice"]),
        ("patch:\n\tsize: 9", ["line 2", "spaces"]),
        ("patch: &own\n  size: *own", ["line 2", "nested"]),
        ("min_confidence=0.3", ["key: value"]),
        ("- patch", ["key: value"]),
        ("patch:\n  size: 9 # côté".encode("cp1252"), ["line 2", "UTF-8"]),
    ],
)
def test_a_wrong_file_is_refused_before_any_work(refusal, config, words):
    message = refusal(config=config)
    assert [word for word in ("mine.yaml", *words) if word not in message] == [], message


@pytest.mark.parametrize(
    ("assignment", "value"),
    [
        ("solver.tolerance=1e-3", 0.001),
        ("patch.size=010", 10),
        ("patch.size = 12.0", 12),
        ("solver.reweighting=off", False),
        ("input.polarity=DARK", "dark"),
        ("salience.scales=1,2.5", (1, 2.5)),
        ("salience.scales=[1, 2.5]", (1, 2.5)),
        ("salience.scales=2", (2,)),
    ],
)
def test_set_changes_one_key(used, assignment, value):
    expected = schema.flatten(load_settings("classic")) | {assignment.partition("=")[0].strip(): value}
    assert schema.flatten(used("--preset", "classic", "--set", assignment)) == expected


def test_a_file_changes_the_preset_that_it_is_given_with(used):
    assert used("--preset", "strict", config="input.polarity: dark") == load_settings(
        "strict", overrides={"input.polarity": "dark"}
    )


def test_set_wins_over_the_file_and_the_last_set_wins(used):
    settings = used("--set", "min_confidence=0.7", "--set", "min_confidence=0.8", config=MINE)
    assert (settings.min_confidence, settings.input.polarity) == (0.8, "both")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "patch.size"], "KEY=VALUE"),
        (["--set", "=3"], "KEY=VALUE"),
        (["--set", "patch.sise=3"], "Did you mean 'patch.size'"),
        (["--set", "patch.size=-3"], "≥ 2"),
        (["--set", "patch.size=[3"], "--set patch.size"),
        (["--preset", "papr"], "Did you mean 'paper'"),
        (["--config", "absent.yaml"], "absent.yaml: cannot be read"),
        (["--config", "."], "cannot be read"),
    ],
)
def test_wrong_options_are_refused_before_any_work(refusal, options, words):
    assert words in refusal(*options)


def test_wrong_settings_in_python_are_value_errors():
    with pytest.raises(ValueError, match=r"Did you mean 'input\.polarity'"):
        detect(spot(), settings={"polarity": "dark"})
    with pytest.raises(ValueError, match="no preset 'best'"):
        detect(spot(), "best")


def test_presets_lists_each_with_the_default_first(dwmgipt):
    lines = dwmgipt("presets").stdout.splitlines()
    names = [line.split()[0] for line in lines if not line.startswith(" ")]
    assert names == preset_names()
    assert names[0] == "default" and "paper" in names
    assert dwmgipt("presets", "best").exit_code == 2


@pytest.mark.parametrize("name", preset_names())
def test_a_printed_preset_is_whole_and_is_read_back(dwmgipt, used, name):
    text = dwmgipt("presets", name).stdout
    assert list(schema.check(Settings, yaml.safe_load(text), name)) == list(schema.keys_of(Settings))
    assert used(config=text) == load_settings(name)
