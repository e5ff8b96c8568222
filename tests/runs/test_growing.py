"""A tracked folder that grows, changes and is cleared between runs."""

import shutil

import av
import numpy as np
import pytest
from running import counts, results, save, save_video, spot, table

from dwmgipt_cli.record import states

COUNT = 150
OPTIONS = ("--method", "tophat", "--track", "--save", "mask,yolo,coco,annotated", "--jobs", 1)
SMALL = ("--set", "track.video.least_side=56")


def frame_at(number):
    """One target swings to and fro and is lost now and then; another visits twice."""
    frame = spot(28 + 15 * np.sin(number / 12), seed=number) if number % 41 > 1 else spot(-99, seed=number)
    return np.maximum(frame, spot(8 + number % 60, 30, seed=number)) if 20 < number % 70 < 45 else frame


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("all") / "night"
    for number in range(COUNT):
        save(folder / f"{number}.png", frame_at(number))
    return folder


@pytest.fixture
def camera(tmp_path):
    (tmp_path / "night").mkdir()
    return tmp_path / "night"


@pytest.fixture
def arrive(dwmgipt, night, camera, out):
    def run(numbers=(), to=out):
        for number in numbers:
            shutil.copy2(night / f"{number}.png", camera)
        result = dwmgipt("detect", camera, "-o", to, *OPTIONS, *SMALL)
        assert result.exit_code == 0, result.output
        return result

    return run


def decoded(path):
    with av.open(str(path)) as container:
        return np.array([frame.to_ndarray(format="gray") for frame in container.decode(video=0)])


def test_any_order_of_arrival_gives_what_one_run_gives(arrive, camera, out, tmp_path):
    for batch in (range(10, 100), range(100, 101), range(103, 135), range(10), (101, 102), range(135, COUNT)):
        arrive(batch)
    save(camera / "120.png", spot(50, 35))
    arrive()
    arrive(to=tmp_path / "whole")
    assert counts(out)["tracks"] >= 2
    (out / "replaced.csv").unlink()
    assert results(out) == results(tmp_path / "whole")


def test_a_new_still_costs_only_itself(arrive, out):
    arrive(range(COUNT - 1))
    arrive()
    assert counts(out)["processed"] == 0
    arrive([COUNT - 1])
    assert counts(out)["processed"] == 1


def test_tracks_go_on_past_a_damaged_checkpoint(arrive, out, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(states, "VERSION", 0)
        arrive(range(75))
    arrive(range(75, 80))
    arrive(to=tmp_path / "whole")
    resumed, whole = (
        [list(row.values())[:8] for row in table(folder / "tracks.csv")]
        for folder in (out, tmp_path / "whole")
    )
    assert resumed == whole != []


def test_clearing_old_stills_costs_no_result(arrive, camera, out):
    arrive(range(60))
    video, before = decoded(out / "annotated/night.mp4"), table(out / "detections.csv")
    for path in camera.iterdir():
        path.unlink()
    arrive(range(60, 70))
    after = decoded(out / "annotated/night.mp4")
    assert len(after) == 70 and np.array_equal(after[:60], video)
    assert table(out / "detections.csv")[: len(before)] == before


def test_a_finished_clip_keeps_its_video_when_others_come_before_it(dwmgipt, camera, out):
    frames = [frame_at(number) for number in range(2, 12)]
    clip = save_video(camera / "b.mkv", frames)
    dwmgipt("detect", camera, "-o", out, *OPTIONS)
    video = (out / "annotated/b.mp4").read_bytes()
    clip.rename(camera / "a.mkv").write_bytes(save_video(out.parent / "other.mkv", frames[:8]).read_bytes())
    assert dwmgipt("detect", camera, "-o", out, *OPTIONS).exit_code == 0
    assert (out / "annotated/b.mp4").read_bytes() == video
    assert [row["sequence"] for row in table(out / "tracks.csv")] == ["a", "b"]
