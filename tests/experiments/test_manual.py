"""Every command in the pages on the paper, the baselines and the experiments runs, on tiny frames."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from labelled import make_dataset

ROOT = Path(__file__).resolve().parents[2]
QUICK = ("--plots", "none", "--sample", 1)


@pytest.mark.parametrize("page", ["paper", "baselines", "experiments", "results/paper"])
def test_the_commands_run(page, dwmgipt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("data", "sirst", *(f"aircraft/{one}" for one in ("hills", "fields", "town", "close"))):
        make_dataset(Path(name), 1)
    for maps in ("my_maps", "my_noisy_maps"):
        shutil.copytree("data/images", maps)
    Path("held-out.txt").write_text("town\nclose\n")
    commands = re.findall(
        r"^(?:dwmgipt|python) .+", (ROOT / f"docs/{page}.md").read_text("utf-8"), re.MULTILINE
    )
    assert commands
    for program, first, *rest in map(shlex.split, commands):
        if program == "python":
            subprocess.run([sys.executable, ROOT / first, *rest, "--quick"], check=True)
        else:
            # The page on experiments runs --paper with all its methods, and once is enough.
            rest += ["--methods", "paper,tophat"] * ("--paper" in rest and page != "experiments")
            result = dwmgipt(first, *rest, "-j1", *QUICK * (first in ("compare", "sweep")))
            assert result.exit_code == 0, result.output
