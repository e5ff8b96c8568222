import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from labelled import make_dataset
from running import moving_spot, save, save_video, table
from scenes import as_bytes, noise

from dwmgipt_cli.commands import main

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


# tests/experiments/test_manual.py runs these pages' commands, and test_cluster.py the last one's.
RUN_ELSEWHERE = (
    "docs/paper.md",
    "docs/baselines.md",
    "docs/experiments.md",
    "docs/results/paper.md",
    "docs/cluster.md",
)
COMMAND = re.compile(r"^(?:    |\*/10.*?|(ffmpeg .*\| ))?dwmgipt ([a-z]+\b[^#\n]*)", re.MULTILINE)


def commands_in(page):
    """Each command's arguments, and whether a video is piped into it."""
    found = COMMAND.findall((ROOT / page).read_text("utf-8"))
    return [(shlex.split(text.replace("/data/", "data/")), bool(pipe)) for pipe, text in found]


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run a page's commands in a folder with the samples, and small stand-ins for the reader's own files."""
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    for folder in ("frames", "empty", "calm_nights"):
        save(Path(folder, "0.png"), as_bytes(noise((64, 64))))
    save(Path("roof.png"), np.eye(64, dtype=np.uint8) * 255)
    Path("data/roost").mkdir(parents=True)
    save_video(Path("night.mp4"), moving_spot(8), "libx264")
    save_video(Path("data/roost/20260611_213000.mp4"), moving_spot(8, (96, 56)), "libx264")

    def run(page):
        outputs = []
        for arguments, is_piped in commands_in(page):
            if (
                arguments[0] in ("tune", "compare")
                and arguments[1] != "--empty"
                and not Path(arguments[1]).exists()
            ):
                make_dataset(Path(arguments[1]), 6)
            piped = save_video(Path("feed.nut"), moving_spot(8), "libx264").read_bytes() if is_piped else None
            result = CliRunner().invoke(
                main, [*arguments, *SHORTER.get(arguments[0], ())], piped, catch_exceptions=False
            )
            assert result.exit_code == 0, (arguments, result.output)
            outputs.append(result.output)
        return outputs

    return run


SHORTER = {
    "detect": ("--jobs", "1"),
    "simulate": ("--size", "64", "--frames", "2"),
    "tune": ("--no-augment", "--folds", "2", "--jobs", "1", "--overwrite"),
    "compare": ("--jobs", "1", "--methods", "default,tophat", "--plots", "none"),
}
WITH_COMMANDS = {name for page in PAGES if commands_in(name := page.relative_to(ROOT).as_posix())}


@pytest.mark.parametrize(
    "page",
    sorted(
        WITH_COMMANDS - {*RUN_ELSEWHERE, "README.md", "docs/tutorial.md", "docs/night.md", "docs/watch.md"}
    ),
)
def test_a_page_s_commands_run(follow, page):
    assert follow(page)


def test_the_tutorial_finds_what_it_says(follow):
    single, moving, _, scores = follow("docs/tutorial.md")
    assert int(re.search(r"(\d+) detections", single)[1]) < 55
    assert "1 track" in moving and "60 of 60 targets hit, 0 false" in scores


def test_the_readme_and_the_night_s_page_give_the_counts_that_they_show(follow):
    """Both pages open with one command, so the second finds its frames done."""
    assert commands_in("README.md")[0] == commands_in("docs/night.md")[0]
    follow("README.md")
    shown = re.findall(r"^    (line,.*|1,.*)$", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    # The hours are those of the files' names, in whichever zone the machine is.
    written = Path("out/roost/counts.csv").read_text("utf-8")
    assert re.sub(r"[-+]\d\d:\d\d,", "+00:00,", written).splitlines() == shown

    counted, _, again, from_cron = follow("docs/night.md")
    assert "6 tracks" in counted and "600 done before" in again and from_cron == ""
    counts = table(Path("out/roost/counts.csv"))
    assert [sum(int(row[way]) for row in counts) for way in ("forward", "backward")] == [1, 5]


def test_the_watch_gives_its_alert(follow):
    alerts, live = follow("docs/watch.md")
    assert alerts.count('"event":"appear"') == 1 and live.count('"detections"') == 8
