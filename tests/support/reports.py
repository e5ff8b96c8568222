"""Runs to report on, and ways to read a page without a browser."""

import base64
import io
import json
import re

import numpy as np
from PIL import Image
from running import QUICK, table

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
    for track in sorted({row["track"] for row in rows}):
        names = [row["frame"] for row in rows if row["track"] == track]
        tracks.append(
            (track, ".", names[0], names[-1], 0, 1.5, len(names), len(names), 0, 0, 0, 0, 1.25, 0.9)
        )
    write_table(out / "tracks.csv", TRACK_COLUMNS.split(","), tracks)
