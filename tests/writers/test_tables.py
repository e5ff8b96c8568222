"""Names stay text in a spreadsheet, however it splits a line, and come back exactly."""

import csv
import io
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dwmgipt_cli.writers.tables import encode_rows, read_table, write_table

COLUMNS = ("frame", "x", "error")
NAMES = st.lists(st.text("a;\t\r\n,'\" =+-@", max_size=7), min_size=1, max_size=3)


def rows_of(names):
    return [(name, -1.5, name) for name in names]


@settings(max_examples=200)
@given(NAMES)
@example(["a;=1+1;", "a\t@b", 'a;"=1', "a\n=1", "a; -1"])
def test_no_way_of_splitting_gives_a_formula(names):
    text = encode_rows(rows_of(names)).decode()
    cells = re.split("[;\t\r\n]", text)
    for delimiter in ",;\t":
        cells += [
            cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row
        ]
    assert {cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))} == {"-1.5"}


@settings(max_examples=200)
@given(NAMES)
@example(["a;=1+1;", "a;'=1", "'a;''\t=1,"])
def test_names_are_read_back_exactly(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_table(path, COLUMNS, rows_of(names))
    assert path.read_bytes() == encode_rows([COLUMNS, *rows_of(names)])
    assert list(read_table(path)) == [{"frame": name, "x": "-1.5", "error": name} for name in names]


@pytest.mark.parametrize(
    ("written", "name"),
    [("a;=1+1;", "a;=1+1;"), ("a;'=1", "a;'=1"), ('"a,b;\'=1"', "a,b;'=1"), ("'=a;'-1", "=a;'-1")],
)
def test_a_table_of_version_0_1_keeps_its_apostrophes(tmp_path, written, name):
    (tmp_path / "old.csv").write_bytes(f"frame,x,error\n{written},2,{written}\n".encode())
    assert list(read_table(tmp_path / "old.csv")) == [{"frame": name, "x": "2", "error": name}]


def test_ordinary_rows_are_plain():
    assert encode_rows([("night/1; b", -2, None, True), ("é,", 0.5, "", False)]) == (
        'night/1; b,-2,,true\n"é,",0.5,,false\n'.encode()
    )
