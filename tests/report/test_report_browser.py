"""Use the report's page in headless Chromium."""

import re
import shlex

import av
import numpy as np
import pytest
from playwright.sync_api import expect
from reports import add_tracks, assert_fits_a_narrow_window, column, control, data_of, detect, pixels
from running import load, moving_spot, save, save_folder, save_video, spot, table

from dwmgipt_cli.writers.painter import COLOURS
from dwmgipt_cli.writers.tables import write_table


def figures(page):
    return dict(
        zip(*(page.locator(f".figures {tag}").all_text_contents() for tag in ("dt", "dd")), strict=True)
    )


def frame_after(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return page.text_content("#frame-name")


def shown(page):
    return pixels(page.get_attribute("#scene image", "href"))


def middle_of_view(page):
    left, top, width, height = map(float, page.get_attribute("#scene", "viewBox").split())
    return left + width / 2, top + height / 2


def test_the_viewer_from_the_keyboard(dwmgipt, visit, tmp_path):
    save_folder(tmp_path / "in", 5)
    save(tmp_path / "in/1.png", np.full((40, 56), 40, np.uint8))
    (tmp_path / "in/2.png").write_bytes(b"not an image")
    out = detect(dwmgipt, tmp_path / "in", tmp_path / "out", status=1)
    page = visit(out)
    assert figures(page).items() >= {"Frames": "5", "Detections": "3", "Failed": "1"}.items()
    assert page.locator("#settings mark").all_text_contents() == ["tophat"]
    assert column(page, "#frames", "Status")[0].startswith(f"failed: {tmp_path / 'in/2.png'}: ")
    assert column(page, "#failures", "File") == [str(tmp_path / "in/2.png")]

    assert frame_after(page, "ArrowLeft") == "0"
    assert frame_after(page, "ArrowRight", "ArrowRight") == "2"
    assert page.inner_text("#absent").startswith("This frame failed: ")
    assert not page.is_visible("#scene image")
    assert frame_after(page, "Shift+ArrowLeft") == "0"
    assert frame_after(page, "Shift+ArrowRight") == "3"
    assert np.array_equal(shown(page), moving_spot(5)[3])
    for key, kind in ("2", "background"), ("4", "mask"):
        page.keyboard.press(key)
        assert np.array_equal(shown(page), load(out / kind / "3.png"))
        assert page.get_attribute(f"[data-layer={kind}]", "aria-pressed") == "true"
    page.keyboard.press("3")
    assert page.text_content("#caption").startswith("White is this frame's peak")
    page.keyboard.press("b")
    assert page.locator("#scene .box").count() == 0
    page.keyboard.press("p")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")
    assert frame_after(page) == "4"


def test_the_box_on_the_screen_is_around_the_target(dwmgipt, visit, tmp_path):
    page = visit(detect(dwmgipt, save(tmp_path / "a.png", spot(41, 9)), tmp_path / "out"))
    page.keyboard.press("4")
    for _ in ("whole", "zoomed"):
        page.locator("#stage").screenshot(path=tmp_path / "stage.png")
        rows, columns = np.nonzero((load(tmp_path / "stage.png")[10:-10, 10:-10, :3] == 255).all(axis=2))
        stage, box = (page.locator(selector).bounding_box() for selector in ("#stage", "#scene .box"))
        assert box["x"] + box["width"] / 2 - stage["x"] == pytest.approx(columns.mean() + 10, abs=2)
        assert box["y"] + box["height"] / 2 - stage["y"] == pytest.approx(rows.mean() + 10, abs=2)
        page.keyboard.press("z")


def test_the_table_sorts_filters_and_opens_the_viewer_from_the_keyboard(dwmgipt, visit, tmp_path):
    page = visit(detect(dwmgipt, save_folder(tmp_path / "in", 20), tmp_path / "out"))
    control(page, "#detections", "Frame").press("Enter")
    assert column(page, "#detections", "Frame") == [str(n) for n in range(15)]
    control(page, "#detections", "x").press("Enter")
    assert column(page, "#detections", "x")[:2] == ["29.0", "28.0"]
    assert page.text_content("#detections th[aria-sort=descending]") == "x"
    control(page, "#detections", "Next").press("Enter")
    assert column(page, "#detections", "Frame") == ["4", "3", "2", "1", "0"]
    assert (
        page.locator("#detections img.crop").evaluate_all("all => all.map(i => i.naturalWidth)") == [24] * 5
    )

    page.locator("#detections input").press_sequentially("3")
    assert column(page, "#detections", "Frame") == ["13", "3"]
    assert page.get_attribute("[data-layer=frame]", "aria-pressed") == "true"
    control(page, "#detections", "Confidence").focus()
    assert frame_after(page, "Tab", "Enter") == "13"
    expect(page.locator("#stage")).to_be_in_viewport()
    assert frame_after(page, "Escape", "Tab", "Enter") == "3"


def test_names_stay_text(dwmgipt, visit, tmp_path):
    names = [
        "<img src=x onerror=console.log(1)>",
        "<!--<script>",
        "a<",  # the folder of the next, so that a name holds a closing tag
        "a</script><b>bold",
        "{{ 7 * 7 }} &amp; $x^$",
        "=1+1",
        "007",
        'it\'s "[a]"  `b`',
        "夜空 ✈",
    ]
    for name in names:
        save(tmp_path / "<i>in" / f"{name}.png", spot())
    out = detect(dwmgipt, tmp_path / "<i>in", tmp_path / "<b>out", "--recursive")
    (tmp_path / "<i>in" / f"{names[0]}.png").unlink()
    page = visit(out)
    for section in ("#detections", "#frames"):
        assert sorted(column(page, section, "Frame")) == sorted(names)
    assert {frame_after(page), *(frame_after(page, "ArrowRight") for _ in names)} == set(names)
    assert page.text_content("h1") == "<b>out"
    assert names[0] in page.text_content("#summary > .note")
    assert page.locator("b, i, img[src=x]").count() == 0
    assert column(visit(out, "--frames", names[-2]), "#frames", "Frame") == [names[-2]]


def test_runs_with_little_to_show(dwmgipt, visit, tmp_path):
    source = save(tmp_path / "in/flat.png", np.zeros((40, 56), np.uint8))
    page = visit(detect(dwmgipt, source, tmp_path / "flat", "--save", "none"))
    assert page.text_content("#detections .empty") == "No detections."
    page.keyboard.press("4")
    assert "--save mask" in page.inner_text("#absent")

    source.write_bytes(b"")
    page = visit(detect(dwmgipt, source, tmp_path / "failed", status=1))
    assert frame_after(page, "z", "ArrowRight") == "flat"
    assert "failed" in page.inner_text("#absent")

    source.unlink()
    page = visit(detect(dwmgipt, source.parent, tmp_path / "none", "--allow-empty"))
    assert page.text_content(".empty") == "The run has no frames."


def test_tracks_have_a_table_and_trails_and_the_zoom_follows_one(dwmgipt, visit, tmp_path):
    for n in range(8):
        second = spot(60, 70 - n, (200, 200)) if n >= 3 else 0
        save(tmp_path / f"in/{n}.png", np.maximum(spot(80 + 3 * n, 120, (200, 200)), second))
    out = detect(dwmgipt, tmp_path / "in", tmp_path / "out")
    add_tracks(out, lambda row: 1 if float(row["y"]) > 100 else 2)
    page = visit(out)
    assert figures(page)["Tracks"] == "2"
    assert column(page, "#tracks", "First frame") == ["0", "3"]
    assert column(page, "#tracks", "Seen") == ["8", "5"]
    assert sorted(column(page, "#detections", "Track")) == ["1"] * 8 + ["2"] * 5
    assert page.locator("#scene text").all_text_contents() == ["1"]

    control(page, "#tracks", "2").press("Enter")
    assert frame_after(page, "z", *["ArrowRight"] * 8, "ArrowLeft") == "6"
    assert middle_of_view(page) == pytest.approx((60, 64), abs=1)
    assert sorted(page.locator("#scene text").all_text_contents()) == ["1", "2"]
    assert page.locator("#scene polyline").evaluate_all("all => all.map(line => line.points.length)") == [
        7,
        4,
    ]


def test_a_tracked_run_keeps_each_trail_to_its_own_sequence(dwmgipt, visit, tmp_path):
    save_folder(tmp_path / "in", 12)
    # In order of name, this frame lies amid the other sequence.
    save(tmp_path / "in/5x/a.png", np.zeros((40, 56), np.uint8))
    out = detect(dwmgipt, tmp_path / "in", tmp_path / "out", "--recursive", "--track")
    (track,) = table(out / "tracks.csv")
    page = visit(out)
    assert column(page, "#tracks", "Last frame") == [track["last_frame"]]
    assert column(page, "#tracks", "Speed, px/frame") == [f"{float(track['speed']):.2f}"]
    assert frame_after(page, "ArrowLeft", *["ArrowRight"] * 6) == "5x/a"
    assert page.locator("#scene polyline").count() == 0
    assert frame_after(page, "ArrowRight") == "6"
    assert page.locator("#scene polyline").count() == 1


def test_a_track_has_the_colour_that_the_video_gives_it(dwmgipt, visit, tmp_path):
    for n in range(12):
        spots = [spot(20 + 2 * n, y, (120, 120), n) for y in (30, 90)]
        save(tmp_path / f"in/{n}.png", np.maximum(*spots))
    out = detect(dwmgipt, tmp_path / "in", tmp_path / "out", "--track", "--save", "annotated")
    with av.open(str(next((out / "annotated").glob("*.mp4")))) as video:
        first = next(video.decode(video=0)).to_ndarray(format="rgb24").astype(int)
    boxes = visit(out).locator("#scene .box").all()
    assert len(boxes) == 2
    for box in boxes:
        half = np.split(first, 2)[float(box.get_attribute("y")) > 60]
        drawn = np.median(half[np.ptp(half, axis=2) > 150], axis=0)
        nearest = min(COLOURS, key=lambda colour: np.linalg.norm(drawn - colour))
        assert box.get_attribute("stroke") == f"#{bytes(nearest).hex()}"


def with_columns(out, change):
    rows = [change(row) for row in table(out / "detections.csv")]
    write_table(out / "detections.csv", list(rows[0]), (row.values() for row in rows))


def test_the_confidence_filter_hides_boxes_rows_and_tracks_and_says_so(dwmgipt, visit, tmp_path):
    for n in range(4):
        save(tmp_path / f"in/{n}.png", np.maximum(spot(10 + n, 8), spot(40, 30 - n)))
    out = detect(dwmgipt, tmp_path / "in", tmp_path / "out")
    sure = {"0": 0.9, "3": 0.95}
    with_columns(
        out, lambda row: row | {"confidence": sure.get(row["frame"], 0.6) if float(row["y"]) < 20 else 0.3}
    )
    add_tracks(out, lambda row: 1 if float(row["y"]) < 20 else 2)
    (out / "tracks.csv").write_text((out / "tracks.csv").read_text().replace(",0.9\n", ",0.3\n", 1))
    page = visit(out)
    assert page.locator("#scene .box").count() == 2

    page.locator("#least").fill("")
    page.locator("#least").press_sequentially("0.9")
    assert page.text_content("#filter output") == "8 detections, 6 hidden"
    assert column(page, "#detections", "Confidence") == ["0.950", "0.900"]
    assert page.locator("#scene text").all_text_contents() == ["1"]
    assert column(page, "#tracks", "Confidence") == ["0.900"]
    assert page.locator("#found li").count() == page.locator("#scene polyline").count() == 1
    assert "1 hidden" in page.text_content("#frame-facts")
    page.locator("#viewer").focus()
    assert frame_after(page, "Shift+ArrowRight") == "3"
    control(page, "#tracks", "2").click()
    assert "confidence 0.30" in page.text_content("#found [aria-current=true]")

    page.locator("#filter [type=range]").focus()
    assert frame_after(page) == frame_after(page, "ArrowLeft", "Home")
    assert page.input_value("#least") == "0"
    assert len(column(page, "#detections", "Confidence")) == 8


def test_contrast_and_temperature_show_where_the_table_has_them(dwmgipt, visit, tmp_path):
    out = detect(dwmgipt, save(tmp_path / "a.png", spot()), tmp_path / "out")
    with_columns(out, lambda row: row | {"contrast": 12.34, "temperature": -7.06})
    page = visit(out)
    assert column(page, "#detections", "Local contrast") == ["12.3"]
    assert column(page, "#detections", "Temperature, °C") == ["-7.1"]
    assert re.search("-7.1 °C.*contrast 12.3", page.text_content("#found"), re.DOTALL)
    assert page.locator("#measures strong").all_text_contents() == ["SCR", "Local contrast", "Temperature"]

    with_columns(out, lambda row: {key: row[key] for key in row if key not in ("contrast", "temperature")})
    page = visit(out)
    assert page.locator("#detections th").all_text_contents()[-2:] == ["SCR", "Confidence"]
    assert page.locator("#measures strong").all_text_contents() == ["SCR"]


def test_a_run_with_too_many_frames_to_picture(dwmgipt, visit, tmp_path):
    frames = [spot(8 + n, 16, (32, 32), n) for n in range(16)] * 125
    out = detect(dwmgipt, save_video(tmp_path / "night.mkv", frames), tmp_path / "out", "--save", "none")
    page = visit(out, "--max-size", 1)
    assert (out / "report.html").stat().st_size <= 1e6
    assert figures(page)["Frames"] == figures(page)["Detections"] == "2,000"
    assert re.search(r"pictures of [\d,]+ of 2,000 frames", page.text_content("#summary > .note"))
    assert page.locator("*").count() < 2000
    assert page.locator("#detections img.crop").count() == 15

    page.click("#plot")
    assert int(frame_after(page)[-6:]) == pytest.approx(970, abs=15)
    assert page.is_visible("#scene image")
    control(page, "#frames", "Last").click()
    assert column(page, "#frames", "Frame")[-1] == "night/001999"

    page.uncheck("#only-pictured")
    while page.is_visible("#scene image"):
        page.keyboard.press("ArrowRight")
    name, advice = frame_after(page), shlex.split(page.text_content("#absent code"))
    assert advice[:3] + advice[-2:] == ["dwmgipt", "report", str(out), "-o", "part.html"]
    assert np.array_equal(shown(visit(out, *advice[3:-2])), frames[int(name[-6:])])


def test_an_experiment(dwmgipt, visit, tmp_path):
    for name in ("<b>a", "b"):
        save(tmp_path / f"set/images/{name}.png", spot())
        save(tmp_path / f"set/masks/{name}.png", spot() > 120)
    (tmp_path / "set/images/b.png").write_bytes(b"")
    key, out = "baselines.tophat.radius", tmp_path / "out"
    options = ("--set", "method=tophat", "--vary", f"{key}=3,10,2", "-j", 1, "--plots", "png")
    assert dwmgipt("sweep", tmp_path / "set", "-o", out, *options).exit_code == 1
    page = visit(out)
    assert page.text_content(".group h2") == key
    assert column(page, ".results", "Pd %") == ["100.0"] * 3
    control(page, ".results", "Value").press("Enter")
    assert column(page, ".results", "Value") == ["2", "3", "10"]
    assert page.locator(".differing td").all_text_contents() == [key, "3", "10", "2"]
    widths = page.locator("img.figure").evaluate_all("all => all.map(i => i.naturalWidth)")
    assert len(widths) == len(list((out / "plots").glob("*.png")))
    assert min(widths) > 100
    assert "3 of the results failed" in page.text_content("#summary > .note")
    assert column(page, "#scores", "Frame") == ["b"] * 3 + ["<b>a"] * 3
    assert column(page, "#scores", "Missed") == ["–"] * 3 + ["0"] * 3
    assert_fits_a_narrow_window(page)


def focused(page):
    return page.evaluate(
        "[document.activeElement.closest('section')?.id, document.activeElement.textContent]"
    )


def test_tab_leaves_the_viewer_and_escape_closes_it_also_after_a_sort(dwmgipt, visit, tmp_path):
    page = visit(detect(dwmgipt, save_folder(tmp_path / "in", 20), tmp_path / "out"))
    assert re.search("Tab leaves.*Esc closes", page.text_content("#viewer-keys"))
    control(page, "#detections", "Frame").press("Enter")
    control(page, "#detections", "2").press("Enter")
    assert frame_after(page, "End", "ArrowLeft") == "18"
    assert frame_after(page, "Tab", "ArrowRight", "Tab", "ArrowRight") == "18"
    assert focused(page)[0] == "detections"

    control(page, "#detections", "x").press("Enter")
    page.locator("#viewer").focus()
    page.keyboard.press("Escape")
    assert not page.is_visible("#viewer")
    assert focused(page) == ["detections", "2"]

    page.keyboard.press("Enter")
    control(page, "#detections", "Frame").press("Enter")
    page.keyboard.press("Escape")
    assert not page.is_visible("#viewer")
    page.locator("#open-viewer").press("Enter")
    assert page.is_visible("#scene image") and focused(page)[0] == "viewer"


def test_the_zoom_follows_a_detection_or_shows_the_whole_frame(dwmgipt, visit, tmp_path):
    for n, frame in enumerate(
        [spot(50, 60, (200, 200)), np.zeros((200, 200), np.uint8), spot(140, 130, (200, 200))]
    ):
        save(tmp_path / f"in/{n}.png", frame)
    page = visit(detect(dwmgipt, tmp_path / "in", tmp_path / "out"))
    frame_after(page, "z", "ArrowRight")
    assert page.get_attribute("#scene", "viewBox") == "-0.5 -0.5 200 200"
    frame_after(page, "ArrowRight")
    assert middle_of_view(page) == pytest.approx((140, 130), abs=1)


def test_crops_and_bars_open_the_viewer(dwmgipt, visit, tmp_path):
    for n in range(4):
        save(tmp_path / f"in/{n}.png", np.maximum(spot(10 + n, 8), spot(40, 30 - n)))
    out = detect(dwmgipt, tmp_path / "in", tmp_path / "out")
    add_tracks(out, lambda row: 1 if float(row["y"]) < 20 else 2)
    page = visit(out)
    page.keyboard.press("Escape")
    page.locator("#detections img.crop").last.click()
    assert frame_after(page) == column(page, "#detections", "Frame")[-1]
    expect(page.locator("#stage")).to_be_in_viewport()

    box = page.locator("#plot").bounding_box()
    for track, top, bottom in data_of(out / "report.html")["plotRows"]:
        page.keyboard.press("Escape")
        page.click("#plot", position={"x": 0.4 * box["width"], "y": (top + bottom) / 2 * box["height"]})
        assert frame_after(page) == "1"
        assert page.text_content("#found [aria-current=true]").startswith(f"track {track}")


def test_a_baseline_lists_only_the_settings_that_it_read(dwmgipt, visit, tmp_path):
    page = visit(detect(dwmgipt, save(tmp_path / "a.png", spot()), tmp_path / "out"))
    sections = set(page.locator("#settings h3").all_text_contents())
    assert {"baselines.tophat", "input"} < sections
    assert not {"solver", "learned", "patch", "baselines.ipi", "track"} & sections


def test_nothing_overlaps_in_a_narrow_window(dwmgipt, visit, tmp_path):
    save_folder(tmp_path / ("long_name_" * 12), 20)
    (tmp_path / ("long_name_" * 12) / "0.png").write_bytes(b"")
    page = visit(detect(dwmgipt, tmp_path / ("long_name_" * 12), tmp_path / "out", "--track", status=1))
    assert_fits_a_narrow_window(page)
    frame_after(page, "ArrowLeft")
    assert_fits_a_narrow_window(page)
