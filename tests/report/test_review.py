"""The morning's review, in headless Chromium, on the tables that a night leaves."""

import shutil

import pytest
from playwright.sync_api import expect
from reports import (
    assert_fits_a_narrow_window,
    column,
    control,
    data_of,
    detect,
    downloaded,
    night,
    notes_of,
    report,
)
from running import moving_spot, save_video, table

from dwmgipt_cli.report import run
from dwmgipt_cli.writers.tables import write_table


@pytest.fixture
def out(dwmgipt, tmp_path):
    return night(dwmgipt, tmp_path, [0, 5, 40, 41, 155])


def activity(page):
    return page.locator("#hours button > :first-child").all_text_contents()


def test_activity_counts_and_tracks_across_midnight(out, visit):
    page = visit(out)
    assert activity(page) == ["2", "2", "0", "1"]
    assert page.text_content("#totals dd") == "4 forward, 1 backward"
    assert column(page, "#tracks", "Clock")[-2:] == ["2026-06-14 23:11:00", "2026-06-15 01:05:00"]
    third = [column(page, "#tracks", title)[2] for title in ("Place", "Heading", "Crossed", "First frame")]
    assert third == ["600, 250", "281° left", "line 1 backward", "roost, 3/000020"]
    page.locator("#hours button").nth(1).press("Enter")
    assert column(page, "#tracks", "Track") == ["3", "4"]
    page.click("#all-hours")
    assert len(column(page, "#tracks", "Track")) == 5


def test_marks_correct_the_tables_and_survive_a_reload_and_a_new_report(out, visit):
    page, lines = visit(out), (out / "tracks.csv").read_text().splitlines(keepends=True)
    for name in ("tracks.csv", "counts.csv"):
        assert downloaded(page, name).read_bytes() == (out / name).read_bytes()
    for track in (1, 2, 3, 2):
        page.get_by_label(f"Track {track} is false").press("Space")
    expect(page.get_by_label("Track 2 is false")).to_be_focused()
    assert column(page, "#counts", "Forward") == ["1", "1", "0", "1"]
    page.reload()
    for shown in (page, visit(out, alone=False)):
        assert activity(shown) == ["1", "1", "0", "1"]
        assert shown.text_content("#marked") == "3 tracks kept, 2 marked as false"
        assert downloaded(shown, "tracks.csv").read_text() == "".join(lines[n] for n in (0, 2, 4, 5))
        counts = table(downloaded(shown, "counts.csv"))
        assert [row["forward"] + row["backward"] for row in counts] == ["10", "10", "00", "10"]


def test_saved_marks_follow_a_copied_folder_and_are_subtracted_once(out, visit, tmp_path):
    page, copy = visit(out), shutil.copytree(out, tmp_path / "copy")
    page.get_by_label("Track 1 is false").check()
    marks = downloaded(page, "Save marks")
    shutil.copy(downloaded(page, "counts.csv"), out / "counts.csv")
    assert visit(out).text_content("#totals dd") == "3 forward, 1 backward"

    page = visit(copy)
    assert page.text_content("#totals dd") == "4 forward, 1 backward"
    page.set_input_files("#marks-file", out / "run.json")
    expect(page.locator("#loaded")).to_contain_text("not a file of marks")
    page.set_input_files("#marks-file", marks)
    expect(page.locator("#totals dd")).to_have_text("3 forward, 1 backward")

    shutil.copy(marks, out / "marks.json")
    expect(visit(out.rename(tmp_path / "moved")).get_by_label("Track 1 is false")).to_be_checked()


def test_a_track_plays_from_its_own_frames_despite_gaps_and_is_reviewed_by_keys(out, visit):
    page = visit(out, alone=False)
    clip, toggle = page.locator("#clip"), page.locator("#player .toggle")
    page.get_by_label("Play track 2").press("Enter")
    expect(toggle).to_contain_text("Play")
    # It is in the clip's frames 60 to 70, at 25 a second, and the player starts 15 frames early.
    assert clip.evaluate("v => [v.played.start(0), v.currentTime]") == pytest.approx([1.82, 2.82], abs=0.03)
    assert page.text_content("#progress") == "2 of 3"
    page.select_option("#player .speed", "0.125")
    for target in ("#clip", "#replay"):
        page.click(target)
        expect(clip).to_have_js_property("paused", False)
        page.keyboard.press("Space")
        expect(clip).to_have_js_property("paused", True)
    page.click("#clip")
    page.keyboard.press("ArrowRight")
    page.reload()
    assert page.text_content("#progress") == "3 of 3"

    page.locator("footer").scroll_into_view_if_needed()
    page.keyboard.press("f")
    expect(page.get_by_label("Track 3 is false")).not_to_be_checked()
    assert_fits_a_narrow_window(page)
    clip.scroll_into_view_if_needed()
    for key in ("f", "Escape"):
        page.keyboard.press(key)
    assert not page.is_visible("#player")
    expect(page.get_by_label("Play track 3")).to_be_focused()
    expect(page.get_by_label("Track 3 is false")).to_be_checked()


def test_the_chart_tells_a_gap_from_a_quiet_interval(dwmgipt, tmp_path, visit):
    out = night(dwmgipt, tmp_path, [0, 5, 40, 41, 215])
    rows = [
        row | {"recorded": n}
        for row, n in zip(table(out / "counts.csv"), (1800, 3600, 0, 0, 360), strict=True)
    ]
    write_table(out / "counts.csv", list(rows[0]), (rows[n].values() for n in (0, 1, 2, 4)))
    page = visit(out)
    assert activity(page) == ["2", "2", "gap", "1"]
    labels = page.locator("#hours > *").evaluate_all("all => all.map(e => e.ariaLabel ?? e.textContent)")
    shares = ["50% recorded", "100% recorded", "0% recorded", "gap", "10% recorded"]
    assert [label.split(", ")[-1] for label in labels] == shares
    assert downloaded(page, "counts.csv").read_bytes() == (out / "counts.csv").read_bytes()


def test_thousands_of_tracks_are_all_on_a_light_page(dwmgipt, visit, tmp_path):
    page = visit(night(dwmgipt, tmp_path, [n / 5 for n in range(3000)]))
    assert sum(int(text) for text in activity(page)) == 3000
    assert page.locator("*").count() < 1500
    control(page, "#tracks", "Last").click()
    assert column(page, "#tracks", "Track")[-1] == "3000"
    for text, found in (("21", ["21"]), ("22:34:13", ["22"]), ("0:00", ["451", "452", "453", "454", "455"])):
        page.fill("#tracks [type=search]", text)
        assert column(page, "#tracks", "Track") == found


def test_clips_are_found_from_a_page_elsewhere_and_a_missing_one_is_named(dwmgipt, out, tmp_path):
    assert dwmgipt("report", out, "-o", tmp_path / "pages/a.html").exit_code == 0
    [(address, *_)] = data_of(tmp_path / "pages/a.html")["review"]["clips"]
    assert address == "../night%20%231/events/a%20b%23.mp4"
    (out / "events/a b#.mp4").unlink()
    assert "events/a b#.mp4" in notes_of(report(dwmgipt, out))


def test_the_hour_that_repeats_at_the_end_of_summer_time_stays_apart(dwmgipt, out):
    clocks = ["00:10:00+01:00", "01:10:00+01:00", "01:05:00+00:00", "01:50:00+01:00", "03:00:00+00:00"]
    rows = [
        row | {"start_clock": f"2026-10-25T{at}"}
        for row, at in zip(table(out / "tracks.csv"), clocks, strict=True)
    ]
    write_table(out / "tracks.csv", list(rows[0]), ((row | {"y_last": 0}).values() for row in rows))
    (out / "counts.csv").unlink()
    hours = [
        (hour[11:13] + hour[19:22], count)
        for hour, count, *_ in data_of(report(dwmgipt, out))["review"]["bars"]
    ]
    assert hours == [("00+01", 1), ("01+01", 2), ("01+00", 1), ("02+00", 0), ("03+00", 1)]


def test_a_real_night_is_reviewed_with_its_clips_and_failures(dwmgipt, visit, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "MOST_FRAMES", 10)
    (tmp_path / "in").mkdir()
    for second, frames in ((0, moving_spot(35)[:25]), (1, moving_spot(35)[25:])):
        save_video(tmp_path / f"in/roost_20260614_21300{second}.mkv", frames)
    (damaged := tmp_path / "in/roost_20260614_213100.mkv").write_bytes(b"\x1a\x45\xdf\xa3 and no more")
    options = ("--track", "--join", "--line", "20,0,20,39", "--save", "events", "--wait", 0)
    options += ("--zone", "a, b=30,0,55,0,55,39,30,39", "--every", "1s")
    page = visit(detect(dwmgipt, tmp_path / "in", tmp_path / "out", *options, status=1), alone=False)
    assert column(page, "#failures", "File") == [str(damaged)]
    assert column(page, "#tracks", "Clock") == ["2026-06-14 21:30:00"]
    assert page.locator("#totals dd").all_text_contents() == ["0 forward, 1 backward", "1 in, 0 out"]
    assert downloaded(page, "counts.csv").read_bytes() == (tmp_path / "out/counts.csv").read_bytes()
    page.get_by_label("Play track 1").click()
    expect(page.locator("#clip")).to_have_js_property("readyState", 4)
    expect(page.locator("#player .toggle")).to_contain_text("Play")
    last = table(tmp_path / "out/detections.csv")[-1]
    expect(page.locator("#player circle.chosen")).to_have_attribute("cx", f"{float(last['x']):g}")
    assert page.locator("#player .counter").count() == 2
    page.keyboard.press("f")
    assert page.text_content("#totals dd") == "0 forward, 0 backward"
