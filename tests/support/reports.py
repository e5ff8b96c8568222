"""Runs to report on, and ways to read a page without a browser."""

import base64
import io
import itertools
import json
import re
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
from PIL import Image
from running import QUICK, moving_spot, save_folder, save_video, table

from dwmgipt_cli.writers.tables import write_table

TRACK_COLUMNS = (
    "track,sequence,first_frame,last_frame,start_time,end_time,length,detections,"
    "x_first,y_first,x_last,y_last,speed,confidence"
)


def detect(dwmgipt, source, out, *options, status=0):
    result = dwmgipt("detect", source, "-o", out, *QUICK, *options)
    assert result.exit_code == status, result.output
    return out


def report(dwmgipt, out, *options):
    result = dwmgipt("report", out, *options)
    assert result.exit_code == 0, result.output
    return out / "report.html"


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page.read_text(encoding="utf-8"))[1])


def notes_of(page):
    return " ".join(
        re.findall(r'^ *<p class="note">(.*)</p>', page.read_text(encoding="utf-8"), re.MULTILINE)
    )


def pixels(url):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))))


def add_tracks(out, track_of):
    """Give a run the tables that --track leaves. `track_of` takes a row of detections.csv."""
    rows = [row | {"track": track_of(row)} for row in table(out / "detections.csv")]
    write_table(out / "detections.csv", list(rows[0]), (row.values() for row in rows))
    tracks = []
    for track, own in itertools.groupby(sorted(rows, key=lambda row: row["track"]), lambda row: row["track"]):
        names = [row["frame"] for row in own]
        tracks.append(
            (track, ".", names[0], names[-1], 0, 1.5, len(names), len(names), 0, 0, 0, 0, 1.25, 0.9)
        )
    write_table(out / "tracks.csv", TRACK_COLUMNS.split(","), tracks)


DUSK = datetime.fromisoformat("2026-06-14T22:30:00+01:00")


def hour_of(time):
    return time.replace(minute=0, second=0, microsecond=0).isoformat()


def night(dwmgipt, folder, minutes):
    """A long run with the tables of an earlier release, and a track at each of these minutes after dusk.

    Each track has a file of 40 frames, and crosses the line between its frames 20 and 30. Every third goes
    backward. One clip holds the first three files without the gaps between them.
    """
    out = detect(dwmgipt, save_folder(folder / "in", 1), folder / "night #1", "--track", "--save", "none")
    summary = json.loads((out / "run.json").read_text())
    summary["counts"]["frames"], summary["lines"] = 10**6, [[320, 512, 320, 0]]
    (out / "run.json").write_text(json.dumps(summary))
    tracks, crossings, found = [], [], []
    for id, minute in enumerate(minutes, 1):
        time, frames = DUSK + timedelta(minutes=minute), [f"roost, {id}/{n:06}" for n in (20, 30)]
        ends = (40, 10 * id % 500, 600, 250) if id % 3 else (600, 250, 40, -1.5)
        clocks = time.isoformat(), (time + timedelta(seconds=1)).isoformat()
        tracks.append((id, "roost", *frames, 0, 1, 11, 2, *ends, 22.4, 0.9, *clocks, 90 if id % 3 else 281))
        crossings.append((id, 1, hour_of(time), clocks[1], "forward" if id % 3 else "backward"))
        found += [(frames[n], *ends[2 * n : 2 * n + 2], id, clocks[n]) for n in (0, 1)]
    write_table(out / "tracks.csv", f"{TRACK_COLUMNS},start_clock,end_clock,heading".split(","), tracks)
    write_table(out / "crossings.csv", ["track", "line", "hour", "clock", "direction"], crossings)
    write_table(out / "detections.csv", ["frame", "x", "y", "track", "clock"], found)
    names = [f"roost, {id}/{n:06}" for id in range(1, 5) for n in range(40)]
    write_table(out / "frames.csv", ["frame", "status"], ((name, "ok") for name in names))
    tally = Counter((hour, way) for _, _, hour, _, way in crossings)
    hours = dict.fromkeys(hour_of(DUSK + timedelta(minutes=n)) for n in range(int(max(minutes)) + 1))
    counts = [(1, hour, tally[hour, "forward"], tally[hour, "backward"]) for hour in hours]
    write_table(out / "counts.csv", ["line", "hour", "forward", "backward"], counts)
    (out / "events").mkdir(exist_ok=True)
    save_video(out / "events/a b#.mp4", moving_spot(30) * 4, "libx264", "yuv420p", "gray", {"crf": "20"})
    clip = ("events/a b#.mp4", names[0], names[119])
    write_table(out / "events.csv", ["clip", "first_frame", "last_frame"], [clip])
    return out


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).press("Enter")
    return download.value.path()


def column(page, section, title):
    titles = page.locator(f"{section} th").all_text_contents()
    return page.locator(f"{section} td:nth-child({titles.index(title) + 1})").all_text_contents()


def control(page, section, name):
    return page.locator(section).get_by_role("button", name=re.compile(rf"^{re.escape(name)}\W*$"))


OVERLAPS = """() => {
  const parts = "h1, h2, p, dt, dd, nav a, .bar > *, .scroll, #scene, video, aside";
  const shown = [...document.querySelectorAll(parts)]
    .filter((one) => one.checkVisibility() && !one.closest("aside *"));
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  return shown.flatMap((a, i) => shown.slice(0, i)
    .filter((b) => !b.contains(a) && meet(a.getBoundingClientRect(), b.getBoundingClientRect()))
    .map((b) => [a.outerHTML.slice(0, 60), b.outerHTML.slice(0, 60)]));
}"""


def assert_fits_a_narrow_window(page):
    """Wide tables must scroll by themselves, and not the page. It is tried at the top, and further down."""
    page.set_viewport_size({"width": 320, "height": 600})
    for place in ("#summary", ".table >> nth=-2"):
        page.locator(place).scroll_into_view_if_needed()
        assert page.evaluate("document.documentElement.scrollWidth") <= 320
        assert page.evaluate(OVERLAPS) == []
