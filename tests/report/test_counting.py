"""Drawing a line or a zone in the page, and checking a count with a sample."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect
from reports import column, downloaded, night
from running import table

from dwmgipt_cli.pipeline.recording_settings import Zone
from dwmgipt_cli.report.page import ASSETS
from dwmgipt_cli.report.sample import draw
from dwmgipt_cli.writers.borders import LineBorder, Sighting, ZoneBorder

ON_SCREEN = """(svg, [x, y]) => {
  const point = new DOMPoint(x, y).matrixTransform(svg.getScreenCTM());
  return [point.x, point.y];
}"""


def test_a_drawn_line_or_zone_gives_its_count_and_its_flag(dwmgipt, visit, tmp_path):
    page = visit(night(dwmgipt, tmp_path, [0, 5, 40, 41, 155]))

    def click(*points):
        for point in points:
            page.mouse.click(*page.locator("#board").evaluate(ON_SCREEN, point))
        return page.text_content("#drawn-count"), page.input_value("#flag")

    page.click("nav [href='#drawing']")
    assert click((100, 400), (100, 0)) == ("4 forward, 1 backward", "--line 100,400,100,0")
    page.click("#swap")
    assert click() == ("1 forward, 4 backward", "--line 100,0,100,400")
    page.click("#draw-zone")
    assert click((0, 0), (80, 0), (80, 35), (0, 35)) == ("0 in, 2 out", "--zone 0,0,80,0,80,35,0,35")


def test_the_page_counts_any_path_as_the_run_does(browser):
    page, rng = browser.new_page(), np.random.default_rng(0)
    page.add_script_tag(content="const data = {};" + (ASSETS / "counters.js").read_text())
    # Whole pixels put many points on a border, and at exactly a margin from it.
    walks = rng.integers(0, 40, (400, 1, 2)) + rng.integers(-6, 7, (400, 30, 2)).cumsum(axis=1)
    for points in ([(5, 20), (35, 20)], [(30, 2), (4, 31)], [(0, 0), (40, 0), (40, 40), (20, 15), (0, 40)]):
        corners, expected = tuple(complex(*point) for point in points), []
        for walk in walks.tolist():
            border = ZoneBorder(Zone("a", corners)) if corners[2:] else LineBorder(1, corners)
            for x, y in walk:
                border.add(Sighting(None, 0, complex(x, y)))
                border.confirm()
            ways = [passage.is_forward for passage in border.counted()]
            expected.append([ways.count(True), ways.count(False)])
        script = """text => {
          const [points, ...paths] = JSON.parse(text).map((all) => all.map(([x, y]) => ({ x, y })));
          return paths.map((path) => countsOf(counterOf("", points), path));
        }"""
        assert page.evaluate(script, json.dumps([points, *walks.tolist()])) == expected
        assert np.sum(expected, axis=0).min() > 20
    page.close()


def test_counting_every_stretch_gives_an_exact_total_that_survives_a_reload(dwmgipt, visit, tmp_path):
    page = visit(night(dwmgipt, tmp_path, [0, 5, 40, 41, 155]), alone=False)
    assert "40 of the 160 frames" in page.text_content("#left-out")
    page.click("#start-sample")
    expect(page.locator("#stretch-clip")).to_have_js_property("playbackRate", 0.25)
    # The run has two forward and one backward in the clip's one stretch, and two forward outside it.
    page.keyboard.type("5\n")
    page.reload()
    assert column(page, "#sample", "95% interval") == ["7 to 7", "0 to 0"]
    forward, _ = table(downloaded(page, "estimate.csv"))
    assert ",".join(forward.values()) == "1,forward,4,7,7,7,1,1,40,160"


def simulated(rng, peak, missed, false, missed_in_crowds=0, blind=0):
    """The true count, the run's, and 30 counted stretches, for an emergence of 600 stretches."""
    rate = 0.2 + peak * np.exp(-(((np.arange(600) - 200) / 50) ** 2))
    true = rng.poisson(rate * rng.gamma(2, 0.5, 600))
    chance = np.where(rng.random(600) < blind, 1, np.minimum(missed + missed_in_crowds * true, 0.8))
    found = rng.binomial(true, 1 - chance) + rng.poisson(false, 600)
    stretches = [
        {"count": int(found[n]), "seen": int(true[n]), "size": size, "nextKey": key}
        for n, size, key in draw(found, rng.random(600))[:30]
    ]
    return int(true.sum()), int(found.sum()), stretches


# Each kind of night, with the least and the most of its intervals that may hold the true count.
NIGHTS = {
    "dense": ((30, 0.1, 0.05), 0.93, 0.99),
    "poorly seen": ((5, 0.4, 0.3), 0.93, 0.99),
    "sparse": ((1, 0.1, 0.05), 0.95, 1),
    "missed in crowds": ((30, 0.05, 0.05, 0.01), 0.85, 0.99),
    "blind spells": ((5, 0.05, 0.02, 0, 0.1), 0.85, 0.99),
}


def test_the_interval_covers_the_true_count_about_95_times_in_100(browser):
    """With `pytest -s`, this prints the figures in docs/report.md."""
    page, rng = browser.new_page(), np.random.default_rng(0)
    page.add_script_tag(path=ASSETS / "estimate.js")
    script = """text => JSON.stringify(JSON.parse(text).map(([, total, stretches]) =>
      Object.values(estimate(total, stretches))))"""
    for name, (kind, least, most) in NIGHTS.items():
        nights = [simulated(rng, *kind) for _ in range(1000)]
        true = np.array([each[0] for each in nights])
        total, low, high = np.transpose(json.loads(page.evaluate(script, json.dumps(nights))))
        covered = np.mean((low <= true) & (true <= high))
        print(f"{name}: {true.mean():.0f} animals, {covered:.1%}, ±{np.mean((high - low) / true) / 2:.0%}")
        assert least <= covered <= most
        assert total.mean() == pytest.approx(true.mean(), rel=0.025)
    page.close()
