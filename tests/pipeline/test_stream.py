"""The one loop gives the same results however its work is cut and shared."""

import os

import numpy as np
import pytest
from nights import passing, record, scene
from running import moving_spot, results, save, save_video

from dwmgipt_cli import detect_sequence
from dwmgipt_cli.pipeline import chunks, stream
from dwmgipt_cli.writers import images

PLAIN = {"method": "tophat", "track.motion.reach": 0}


def found(results):
    return [(result.frame, result.detections, result.mask.sum(), result.target.sum()) for result in results]


@pytest.mark.parametrize("kind", ["video", "stills", "arrays"])
def test_results_depend_neither_on_jobs_nor_on_cuts(tmp_path, monkeypatch, kind):
    source = frames = moving_spot(34)
    if kind == "video":
        source = save_video(tmp_path / "clip.mkv", frames)
    elif kind == "stills":
        source = [save(tmp_path / f"{n}.png", frame) for n, frame in enumerate(frames)]
    alone = found(detect_sequence(source, moving=True))
    assert sum(len(detections) for _, detections, _, _ in alone) > 30
    monkeypatch.setattr(stream, "LONGEST_CHUNK", 10)
    assert found(detect_sequence(source, moving=True, jobs=3)) == alone


@pytest.mark.parametrize("guess", [0, 7, 500])
def test_a_wrong_guess_at_a_video_s_length_loses_no_frame(tmp_path, monkeypatch, guess):
    video = record(tmp_path / "clip.mkv", passing(45, (5, 10, 2)))
    monkeypatch.setattr(stream, "estimated_length", lambda *_: guess)
    one, two = (found(detect_sequence(video, track=True, settings=PLAIN, jobs=jobs)) for jobs in (1, 2))
    assert one == two and len(one) == 45


def test_the_parent_searches_no_frame_and_each_image_is_written_once(dwmgipt, tmp_path, monkeypatch):
    def noting(function, note):
        def noted(*arguments, **options):
            with (tmp_path / "notes").open("a") as file:
                print(os.getpid(), note(*arguments), file=file)
            return function(*arguments, **options)

        return noted

    monkeypatch.setattr(chunks, "observe", noting(chunks.observe, lambda *_: os.urandom(4).hex()))
    monkeypatch.setattr(images, "write_if_changed", noting(images.write_if_changed, lambda path, _: path))
    video = save_video(tmp_path / "clip.mkv", moving_spot(30))
    for jobs in (2, 1):
        assert dwmgipt("detect", video, "--track", "-o", tmp_path / str(jobs), "--jobs", jobs).exit_code == 0
        if jobs == 2:
            workers, notes = zip(*map(str.split, (tmp_path / "notes").read_text().splitlines()), strict=True)
    assert str(os.getpid()) not in workers and len(set(notes)) == len(notes) > 90
    assert results(tmp_path / "1") == results(tmp_path / "2")


def test_the_frames_times_bridge_those_that_were_dropped():
    kept = [*range(12), *range(18, 28)]
    frames, times = [scene((4 + 3 * n, 20)) for n in kept], [n / 50 for n in kept]
    settings = PLAIN | {"track.min_speed": 2.7, "track.link.max_speed": 4, "track.camera.enabled": False}
    timed = list(detect_sequence(frames, track=True, settings=settings, times=times))
    assert [result.time for result in timed] == times
    assert [found.track for result in timed for found in result.detections] == [1] * len(kept)
    untimed = detect_sequence(frames, track=True, settings=settings)
    assert {found.track for result in untimed for found in result.detections} == {1, 2}
    with pytest.raises(ValueError, match="ran out"):
        list(detect_sequence(frames, settings={"method": "tophat"}, times=times[:3]))


def test_a_fault_of_the_detector_costs_one_frame_and_a_camera_s_own_is_raised(monkeypatch):
    def camera():
        yield from passing(20, (0, 10, 2))
        raise ConnectionError("unplugged")

    def failing(pictures, start, *others, observe=chunks.observe):
        for number, seen in enumerate(observe(pictures, start, *others), start):
            yield seen if number != 9 else np.empty(10**15)

    monkeypatch.setattr(chunks, "observe", failing)
    names = []
    with pytest.warns(UserWarning, match="000009.*memory"), pytest.raises(ConnectionError):
        names.extend(result.frame for result in detect_sequence(camera(), track=True, settings=PLAIN))
    assert "000010" in names and "000009" not in names
