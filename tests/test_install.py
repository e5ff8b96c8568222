"""The program as users get it: installed somewhere else, from a wheel or a git URL."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from running import positions, save, spot

from dwmgipt_cli import __version__

ROOT = Path(__file__).resolve().parents[1]
# With the build backend at hand, pip needs no network.
OFFLINE = ("--no-build-isolation", "--no-index") if importlib.util.find_spec("hatchling") else ()


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pip(action, *arguments):
    quiet = ("--quiet", "--disable-pip-version-check", "--no-cache-dir")
    output_of(sys.executable, "-m", "pip", action, "--no-deps", *quiet, *OFFLINE, *arguments)


def copy_of_tree(folder):
    for name in ("dwmgipt_cli", "configs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(tree):
    pip("wheel", "--wheel-dir", tree / "dist", tree)
    return next((tree / "dist").glob("*.whl"))


def git_url(tree):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for command in (("init",), ("add", "."), ("commit", "-m", "Copy the tree")):
        output_of("git", "-C", tree, *author, *command)
    return f"git+{tree.as_uri()}"


def installed(source, site):
    """Install a copy of the tree, delete the copy, and return the package's files with their content."""
    tree = copy_of_tree(site.with_name("tree"))
    pip("install", "--no-compile", "--target", site, source(tree))
    shutil.rmtree(tree)
    files = (path for path in (site / "dwmgipt_cli").rglob("*") if path.is_file())
    return {path.relative_to(site): path.read_bytes() for path in files}


def test_an_installed_copy_finds_its_presets_and_templates(tmp_path):
    site = tmp_path / "site"
    files = installed(wheel, site)

    def run(*command):
        return output_of(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})

    where = "from dwmgipt_cli.pipeline.presets import PRESET_FOLDER; print(PRESET_FOLDER)"
    assert Path(run(sys.executable, "-c", where).strip()).is_relative_to(site)
    program = site / "bin" / "dwmgipt"
    assert __version__ in run(program, "--version")
    listed = {line.split()[0] for line in run(program, "presets").splitlines() if line[0] != " "}
    assert listed == {path.stem for path in (ROOT / "configs").glob("*.yaml")}
    run(program, "detect", save(tmp_path / "a.png", spot(x=20)), "-o", "out", "--jobs", "1")
    assert positions(tmp_path / "out") == {"a": 20}
    run(program, "report", "out")
    (page,) = (tmp_path / "out").glob("*.html")
    assert "<style>" in page.read_text(encoding="utf-8")

    assert installed(git_url, tmp_path / "other") == files
    assert (tmp_path / "other/bin/dwmgipt").read_bytes() == program.read_bytes()


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_does_not_wait_for_numpy(option):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dwmgipt_cli", option], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "click" in imported
    assert "numpy" not in imported
