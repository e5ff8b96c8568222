"""CSV files of temperatures, as camera software and spreadsheets write them."""

import numpy as np
import pytest
from thermal_files import assert_frames, counts, outcomes

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.formats import is_input_file

CLIP = (counts(3).astype(int) - 17900) / 100
FRAME = CLIP[0]


def text(frame=FRAME, delimiter=",", point=".", cell="{}", start="", end="\n"):
    rows = (delimiter.join(cell.format(f"{value:.2f}".replace(".", point)) for value in row) for row in frame)
    return "".join(start.format(n) + row + end for n, row in enumerate(rows, 1))


NUMBERS = ",".join(map(str, range(1, 33))) + "\n"
LINES = text().splitlines(keepends=True)
WRITTEN = {
    "plain": text(),
    "semicolons and decimal commas": text(FRAME, ";", ",", end=";\r\n"),
    "tabs": text(FRAME, "\t", ","),
    "spaces": text(FRAME, "  ", start=" "),
    "spaces and decimal commas": text(FRAME, " ", ","),
    "comma and space": text(FRAME, ", "),
    "quoted decimal commas": text(FRAME, ",", ",", '"{}"'),
    "full-width digits": text().replace("1", "１").replace(".", "．"),
    "units": text(FRAME, ";", ",", "{} °C"),
    "title and footer": "File:;a b.jpg\nEmissivity;0,95\n32;24\n\n" + text(FRAME, ";", ",") + "\nMax;10,0\n",
    "title padded by a spreadsheet": ("Emissivity,0.95" + "," * 30 + "\n") * 150 + "," * 31 + "\n" + text(),
    "numbered rows and columns": "," + NUMBERS + text(start="{},"),
    "numbered columns with no corner": NUMBERS + text(start="{},"),
    "named by number": ",".join(f"X{n}" for n in range(33)) + "\n" + text(start="Y{},"),
    "FLIR Tools": "File:,a.jpg\n\nFrame 1" + text(start=","),
    "doubled line ends": text(end="\r\r\n"),
    "a stray blank line": "".join([*LINES[:17], "\n", *LINES[17:]]),
}


@pytest.mark.parametrize("case", WRITTEN)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_grid_is_a_frame_however_it_is_written(case, encoding, written):
    encoding = "utf-8" if (case, encoding) == ("full-width digits", "cp1252") else encoding
    assert_frames(outcomes(written(WRITTEN[case].encode(encoding), "a.csv")), [FRAME])


@pytest.mark.parametrize(("above", "start"), [("\n", ""), ("Time = 0:01\n", ""), ("Frame 7", ",")])
def test_blocks_are_frames_and_a_short_one_is_reported(above, start, written):
    data = "".join(above + text(frame, start=start) for frame in [*CLIP, FRAME[:5]])
    assert_frames(outcomes(written(data.encode(), "a.csv")), [*CLIP, None])


def test_a_margin_of_nan_keeps_its_place(written):
    framed = np.pad(FRAME, 3, constant_values=np.nan)
    assert_frames(outcomes(written(text(framed).encode(), "a.csv")), [framed])


@pytest.mark.parametrize("space", [" ", "\xa0", "\u202f"])
def test_thousands_may_be_parted_by_a_space(space, written):
    data = "".join(";".join(f"{value:,}" for value in row) + "\n" for row in counts()[0])
    assert_frames(outcomes(written(data.replace(",", space).encode(), "a.csv")), counts().astype(float))


def test_empty_cells_are_missing(written):
    holed = FRAME.copy()
    holed[3, 5] = holed[4, 0] = holed[5, :20] = np.nan
    for spelling in ("nan", "", "#N/A"):
        assert_frames(outcomes(written(text(holed).replace("nan", spelling).encode(), "a.csv")), [holed])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (text()[:-40], "line 24 has"),
        (text()[:-150], "line 24 has"),
        ("".join([*LINES[:20], LINES[20].replace(",", ",oops", 1), *LINES[21:]]), "line 21 holds 'oops"),
        ("".join([*LINES[:20], "oops" + LINES[20], *LINES[21:]]), "line 21 holds 'oops"),
        ("".join(";".join(f"{v:,}" for v in row) + "\n" for row in counts()[0] - 17500), "thousands"),
    ],
    ids=range(5),
)
def test_a_bad_line_is_named(data, cause, written):
    (error,) = outcomes(written(data.encode(), "a.csv"))
    assert cause in str(error)


@pytest.mark.parametrize(
    ("title", "degrees"), [("", None), ("Unit: °C\n", 50), ("Fahrenheit\n", 10), ("T [K]\n", -223.15)]
)
def test_a_title_that_names_the_unit_gives_temperatures(title, degrees, written):
    celsius = outcomes(written((title + text()).encode(), "a.csv"))[0].celsius
    assert (celsius and celsius(50)) == pytest.approx(degrees)


@pytest.mark.parametrize(
    "data",
    [
        "frame,x,y\n" + "1,20,30\n" * 50,
        "1,1,20,30,4,4,0.9,-1,-1,-1\n" * 50,
        ",".join(f"{letter}_mean" for letter in "abcdefghijklmnopqrstuvwxyzABCDEF") + "\n" + text(),
        "".join(",".join(["0.5"] * (17 + n)) + "\n" for n in range(30)),
        text(FRAME, ",", ","),
    ],
    ids=["labels", "tracks", "named columns", "polygons", "commas for both"],
)
def test_other_tables_are_not_inputs(data, written):
    path = written(data.encode(), "a.csv")
    assert not is_input_file(path)
    with pytest.raises(FrameError, match=r"not a frame|semicolons"):
        outcomes(path)
