"""A bug of ours is reported as one, and the next run does the file as if it had never failed."""

import av
import pytest
from nights import PLAIN, passing, record, tracks
from running import QUICK, save, spot, statuses

from dwmgipt_cli.readers.stills import png
from dwmgipt_cli.readers.video import files

NAMES = ("20260611_213000.mkv", "20260611_213001.mkv", "20260611_213002.mkv")


def broken(error):
    def call(*arguments, **keywords):
        raise error

    return call


def cut_into_files(folder, names=NAMES):
    frames = passing(75, (15, 20, 4))
    for number, name in enumerate(names):
        record(folder / name, frames[25 * number : 25 * number + 25])


@pytest.mark.parametrize(
    "error",
    [
        TypeError("open() got an unexpected keyword argument 'metadata_errors'"),
        AttributeError("'VideoStream' object has no attribute 'width'"),
        KeyError("width"),
        DeprecationWarning("width is deprecated"),
    ],
    ids=lambda error: type(error).__name__,
)
def test_a_night_that_met_a_bug_is_counted_once_it_is_mended(dwmgipt, cam, out, monkeypatch, error):
    cut_into_files(cam)
    command = ("detect", cam, "-o", out, *PLAIN, "--join", "--save", "none")
    with monkeypatch.context() as patch:
        patch.setattr(av, "open", broken(error))
        result = dwmgipt(*command)
    assert result.exit_code == 1 and "damaged" not in result.output
    assert "a fault in dwmgipt" in result.output and f"av {av.__version__}" in result.output
    assert dwmgipt(*command).exit_code == 0
    assert tracks(out, "first_frame", "last_frame") == [("20260611_213000/000015", "20260611_213001/000011")]


def test_a_bug_in_reading_the_clock_does_not_count_the_file_without_one(dwmgipt, cam, out, monkeypatch):
    record(cam / "a.mkv", passing(25, (0, 20, 4)))
    with monkeypatch.context() as patch:
        patch.setattr(files, "time_in", broken(TypeError("no str")))
        result = dwmgipt("detect", cam, "-o", out, *PLAIN)
    assert result.exit_code == 1 and "a.mkv: this is a fault in dwmgipt" in result.output
    assert tracks(out, "track") == []
    assert dwmgipt("detect", cam, "-o", out, *PLAIN).exit_code == 0 and len(tracks(out, "track")) == 1


def test_a_bug_does_not_make_a_touched_file_pass_for_another(dwmgipt, cam, out, monkeypatch):
    path = record(cam / NAMES[0], passing(25, (0, 20, 4)))
    command = ("detect", cam, "-o", out, *PLAIN, "--wait", 0)
    dwmgipt(*command)
    path.touch()
    with monkeypatch.context() as patch:
        patch.setattr(av, "open", broken(TypeError("no")))
        assert dwmgipt(*command).exit_code == 1
    assert dwmgipt(*command).exit_code == 0 and len(tracks(out, "track")) == 1


def test_a_file_of_no_known_suffix_is_not_passed_over_for_a_bug(dwmgipt, cam, out, monkeypatch):
    save(cam / "a.png", spot())
    record(cam / "b.nut", passing(3))
    monkeypatch.setattr(av, "open", broken(TypeError("no")))
    result = dwmgipt("detect", cam, "-o", out, *QUICK)
    assert result.exit_code == 1 and "b.nut: this is a fault in dwmgipt" in result.output


def test_a_still_is_told_from_a_damaged_one(dwmgipt, cam, out, monkeypatch):
    whole = save(cam / "whole.png", spot())
    (cam / "cut.png").write_bytes(whole.read_bytes()[:200])
    with monkeypatch.context() as patch:
        patch.setattr(png, "picture_of", broken(IndexError("too many indices")))
        output = dwmgipt("detect", cam, "-o", out, *QUICK).output
    assert "whole.png: this is a fault in dwmgipt" in output and "cut.png: the file is truncated" in output
    dwmgipt("detect", cam, "-o", out, *QUICK)
    assert statuses(out) == {"cut": "failed", "whole": "ok"}
