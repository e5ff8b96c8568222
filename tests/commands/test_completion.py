"""What the shell is offered, asked for as Bash asks."""

import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner

from dwmgipt_cli import schema
from dwmgipt_cli.commands import COMMANDS, main
from dwmgipt_cli.pipeline.presets import parse_assignment, preset_names
from dwmgipt_cli.pipeline.settings import Settings


def request(line):
    place = len(shlex.split(line)) + line.endswith(" ")
    return {"_DWMGIPT_COMPLETE": "bash_complete", "COMP_WORDS": f"dwmgipt {line}", "COMP_CWORD": str(place)}


def offered(line):
    result = CliRunner().invoke(main, [], prog_name="dwmgipt", env=request(line), catch_exceptions=False)
    return [answer.removeprefix("plain,") for answer in result.stdout.split()]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("de", ["detect"]),
        ("--ver", ["--version"]),
        ("presets sk", ["sky"]),
        ("detect --preset sk", ["sky"]),
        ("detect --method to", ["tophat"]),
        ("compare --methods ipi,sk", ["ipi,sky"]),
        ("compare --methods ./mi", ["file,./mi"]),
        ("detect --save mask,ov", ["mask,overlay"]),
        ("detect --save mask,mas", []),
        ("detect --save no", ["none"]),
        ("detect --set input.polarity=d", ["input.polarity=dark"]),
        ("detect --set targets.min_a", ["targets.min_area=", "targets.min_area=1"]),
        ("sweep --vary input.polarity=dark,br", ["input.polarity=dark,bright"]),
        ("detect --set nothing=", []),
        ("detect fra", ["file,fra"]),
        ("detect --ignore-mask m", ["file,m"]),
    ],
)
def test_offers(line, words):
    assert offered(line) == words


@pytest.mark.parametrize("command", ["detect", "sweep", "tune", "ablate"])
def test_each_command_with_settings_offers_every_preset_and_key(command):
    assert offered(f"{command} --preset ") == preset_names()
    assert offered(f"{command} --set ") == [f"{name}=" for name in schema.keys_of(Settings)]


@pytest.mark.parametrize("name", ["method", "track.enabled", "salience.scales", "min_confidence"])
def test_the_values_offered_are_accepted(name):
    assignments = [word for word in offered(f"detect --set {name}") if not word.endswith("=")]
    assert assignments
    for assignment in assignments:
        assert list(schema.check(Settings, dict([parse_assignment(assignment)]), "test")) == [name]


def test_the_commands_are_offered_without_numpy(monkeypatch):
    for variable, value in (request("") | {"COMP_CWORD": "1"}).items():
        monkeypatch.setenv(variable, value)
    command = [sys.executable, "-X", "importtime", "-m", "dwmgipt_cli"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.split() == [f"plain,{name}" for name in COMMANDS]
    assert "numpy" not in done.stderr
