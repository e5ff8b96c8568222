import re
import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("sample_data/*.md"), *ROOT.glob("docs/**/*.md")])


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_the_settings_reference_is_current():
    table = runpy.run_path(str(ROOT / "docs" / "make_settings.py"))["table"]()
    page = (ROOT / "docs" / "settings.md").read_text("utf-8")
    assert page.endswith(table), "run python docs/make_settings.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_tutorial_runs_and_finds_what_it_says(dwmgipt, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^dwmgipt (.+)$", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.MULTILINE)
    single, moving, report, scores = (dwmgipt(*command.split()) for command in commands)
    assert [one.exit_code for one in (single, moving, report, scores)] == [0] * 4
    assert int(re.search(r"(\d+) detections", single.output)[1]) < 55
    assert "1 track" in moving.output and "60 of 60 targets hit, 0 false" in scores.output
