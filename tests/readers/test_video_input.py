import struct
import sys

import av
import cv2
import numpy as np
import pytest
from running import (
    QUICK,
    counts,
    load,
    moving_spot,
    positions,
    results,
    save,
    save_video,
    spot,
    statuses,
    table,
)

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.report.layers import read_sources

FRAMES = np.stack(moving_spot(12))
DEEP = FRAMES.astype(np.uint16) * 61 + 7


def pictures(path):
    return [read() for _, read in frames_of(path, InputSettings(max_pixels=10**6))]


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "frames", "given", "error"),
    [
        ("a.mkv", "ffv1", "gray", FRAMES, None, 0),
        ("a.mkv", "ffv1", "gray16le", DEEP, None, 0),
        ("a.avi", "ffv1", "gray16le", DEEP, None, 0),
        ("a.mkv", "ffv1", "gray12le", DEEP >> 2, None, 0),
        ("a.mov", "png", "gray16be", DEEP, "gray16le", 0),
        ("a.mov", "png", "rgb48be", DEEP, "gray16le", 8),
        ("a.avi", "rawvideo", "bgr24", FRAMES, "gray", 0),
        ("a.avi", "rawvideo", "gray", FRAMES, None, 0),
        ("a.avi", "rawvideo", "yuyv422", FRAMES, "rgb24", 1),
        ("a.mp4", "libx264", "yuv420p", FRAMES, "rgb24", 1),
        ("a.avi", "mjpeg", "yuvj420p", FRAMES, "rgb24", 60),
    ],
)
def test_video_gives_back_its_frames(name, codec, pixels, frames, given, error, tmp_path):
    shown = np.stack([frames] * 3, -1) if given == "rgb24" else frames
    read = pictures(save_video(tmp_path / name, shown, codec, pixels, given))
    got = np.stack([picture.pixels for picture in read])
    assert (got.dtype, got.shape) == (frames.dtype, frames.shape)
    assert np.abs(got.astype(int) - frames).max() <= error
    assert abs(got.mean() - frames.mean()) <= min(error, 2)
    assert [picture.time for picture in read] == pytest.approx(np.arange(12) / 25)
    assert not any(picture.warning for picture in read)


def test_false_colour_video_is_warned_of_once(dwmgipt, tmp_path):
    colours = [cv2.applyColorMap(frame, cv2.COLORMAP_SPRING) for frame in moving_spot(52)]
    clip = save_video(tmp_path / "a.mp4", colours, "libx264", "yuv420p", "bgr24")
    result = dwmgipt("detect", clip, "-o", tmp_path / "out", *QUICK)
    assert (result.exit_code, result.stderr.count("false-colour")) == (0, 1)


@pytest.mark.parametrize(
    ("cells", "shown"),
    [
        ((0, 1, -1, 0), np.rot90(FRAMES[0], -1)),
        ((0, -1, 1, 0), np.rot90(FRAMES[0])),
        ((-1, 0, 0, -1), FRAMES[0, ::-1, ::-1]),
        ((-1, 0, 0, 1), FRAMES[0, :, ::-1]),
        ((1, 0, 0, -1), FRAMES[0, ::-1]),
        ((0, 1, 1, 0), FRAMES[0].T),
        ((0, -1, -1, 0), FRAMES[0, ::-1, ::-1].T),
    ],
)
def test_the_display_matrix_turns_and_mirrors(cells, shown, tmp_path):
    clip = save_video(tmp_path / "a.mov", FRAMES, "png")
    data, one = clip.read_bytes(), 1 << 16
    identity = struct.pack(">9i", one, 0, 0, 0, one, 0, 0, 0, 1 << 30)
    at = data.index(identity, data.index(b"tkhd"))
    a, b, c, d = (cell * one for cell in cells)
    clip.write_bytes(data[:at] + struct.pack(">9i", a, b, 0, c, d, 0, 0, 0, 1 << 30) + data[at + 36 :])
    np.testing.assert_array_equal(pictures(clip)[0].pixels, shown)


@pytest.mark.parametrize(
    ("made", "codec", "name"),
    [
        ("ts", "libx264", "a.ts"),
        ("ts", "libx264", "a.mpg"),
        ("m2ts", "libx264", "a.mts"),
        ("h264", "libx264", "a.h264"),
        ("hevc", "libx265", "a.265"),
        ("flv", "libx264", "a.flv"),
        ("nut", "ffv1", "recording"),
    ],
)
def test_whatever_ffmpeg_opens_is_found_in_a_folder(made, codec, name, dwmgipt, tmp_path):
    tuning = {"x265-params": "log-level=none:lossless=1"} if codec == "libx265" else None
    clip = save_video(tmp_path / f"made.{made}", FRAMES, codec, "yuv420p", "gray", tuning)
    clip.rename(tmp_path / name)
    assert dwmgipt("detect", tmp_path, "-o", tmp_path / "out", *QUICK).exit_code == 0
    assert list(positions(tmp_path / "out").values()) == list(range(10, 22))


def test_a_playlist_is_no_video(dwmgipt, tmp_path):
    save_video(tmp_path / "a.mkv", FRAMES)
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile a.mkv\n")
    result = dwmgipt("detect", tmp_path / "list.mp4", "-o", tmp_path / "out", *QUICK)
    assert result.exit_code == 1 and "unknown kind" in result.stderr


@pytest.mark.parametrize("offset", [0, 233])
def test_untagged_levels_beyond_black_and_white_are_kept(offset, tmp_path):
    frames = FRAMES // 10 + offset
    read = pictures(save_video(tmp_path / "a.mp4", [*frames, FRAMES[0]], "libx264"))
    np.testing.assert_array_equal([picture.pixels for picture in read], [*frames, FRAMES[0]])


def test_a_small_hot_area_beyond_white_is_kept(tmp_path):
    frame = np.full((64, 80), 100, np.uint8)
    frame[10:26, 10:26], frame[17, 17] = 238, 250
    np.testing.assert_array_equal(
        pictures(save_video(tmp_path / "a.mp4", [frame], "libx264"))[0].pixels, frame
    )


def test_a_second_stream_is_named_and_can_be_chosen(dwmgipt, tmp_path):
    clips = [np.zeros((12, 20, 24), np.uint8), FRAMES]
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        streams = [
            container.add_stream("ffv1", 25, width=one.shape[2], height=one.shape[1], pix_fmt="gray")
            for one in clips
        ]
        for stream, frames in zip(streams, clips, strict=True):
            for frame in [*(av.VideoFrame.from_ndarray(one, format="gray") for one in frames), None]:
                container.mux(stream.encode(frame))

    def run(*options):
        return dwmgipt("detect", tmp_path / "a.mkv", "-o", tmp_path / "out", "--overwrite", *QUICK, *options)

    assert "input.stream=N picks one of 0 (24 x 20), 1 (56 x 40)" in run().stderr
    assert "stream" not in run("--set", "input.stream=1").stderr
    assert list(positions(tmp_path / "out").values()) == list(range(10, 22))
    assert "streams are 0 (24 x 20), 1 (56 x 40)" in run("--set", "input.stream=2").stderr


@pytest.mark.parametrize("place", [0.4, 0.9])
@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [("a.avi", "mjpeg", "yuvj420p"), ("a.mkv", "libx264", "yuv420p"), ("a.ts", "libx264", "yuv420p")],
)
def test_frames_lost_in_a_hole_are_reported_and_the_rest_keep_their_numbers(
    name, codec, pixels, place, dwmgipt, tmp_path
):
    tuning = {"crf": "5", "g": "6"} if codec == "libx264" else {"qmax": "2"}
    frames = [spot(10 + n, 12, (40, 72), n) for n in range(48)]
    clip = save_video(tmp_path / name, frames, codec, pixels, "gray", tuning, cluster_time_limit="200")
    data = bytearray(clip.read_bytes())
    start = int(place * len(data)) - 1024
    data[start : start + 2048] = bytes(2048)
    clip.write_bytes(data)
    assert dwmgipt("detect", clip, "-o", tmp_path / "out", *QUICK).exit_code == 1
    assert list(statuses(tmp_path / "out")) == [f"a/{n:06d}" for n in range(48)]
    found = positions(tmp_path / "out")
    assert 30 <= len(found) < 48
    assert place > 0.5 or [found[f"a/{n:06d}"] for n in range(36, 48)] == list(range(46, 58))


@pytest.mark.parametrize(
    ("name", "codec", "holed"), [("a.mkv", "ffv1", 6), ("a.mkv", "ffv1", 21), ("a.avi", "mjpeg", 6)]
)
def test_a_hole_that_no_decoder_notices(name, codec, holed, dwmgipt, tmp_path):
    """A Matroska block's header, which costs the rest of its cluster; or the last half of a JPEG."""
    pixels, tuning = ("gray", {"g": "1"}) if codec == "ffv1" else ("yuvj420p", {"qmax": "1", "qmin": "1"})
    clip = save_video(
        tmp_path / name, moving_spot(24), codec, pixels, "gray", tuning, cluster_time_limit="220"
    )
    with av.open(str(clip)) as container:
        packet = list(container.demux())[holed]
    start, stop = (-3, 40) if codec == "ffv1" else (packet.size - 300, packet.size)
    data = bytearray(clip.read_bytes())
    data[packet.pos + start : packet.pos + stop] = bytes(stop - start)
    clip.write_bytes(data)
    assert dwmgipt("detect", clip, "-o", tmp_path / "out", *QUICK).exit_code == 1
    found = positions(tmp_path / "out")
    assert len(statuses(tmp_path / "out")) == 24 and len(found) >= 18 and f"a/{holed:06d}" not in found
    assert all(x == 10 + int(frame[2:]) for frame, x in found.items())


def test_an_interlaced_target_is_found_once_and_one_on_a_single_row_stays(tmp_path):
    frame = spot(20, 12, (48, 128))
    frame[1::2] = spot(28, 12, (48, 128))[1::2]
    frame[35, 100] = 200
    tuning = {"crf": "1", "flags": "+ildct+ilme"}
    clip = save_video(tmp_path / "a.mp4", [frame], "libx264", tuning=tuning)
    [picture] = pictures(clip)
    assert "interlaced" in picture.warning
    assert picture.pixels[12, 20] > 180 and picture.pixels[13, 20] > 100 and picture.pixels[35, 100] > 180
    assert picture.pixels[:, 26:32].max() < 40


@pytest.mark.parametrize("claimed", [0, 5, 500])
def test_the_frame_count_of_the_container_is_not_trusted(claimed, tmp_path):
    clip = save_video(tmp_path / "a.avi", FRAMES)
    data = bytearray(clip.read_bytes())
    struct.pack_into("<I", data, data.index(b"avih") + 24, claimed)
    struct.pack_into("<I", data, data.index(b"strh") + 40, claimed)
    clip.write_bytes(data)
    with av.open(str(clip)) as container:
        assert container.streams.video[0].frames == claimed
    assert len(pictures(clip)) == 12


def test_a_live_recording_of_open_length_is_whole(tmp_path):
    assert len(pictures(save_video(tmp_path / "a.mkv", FRAMES, live="1"))) == 12


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [("a.mkv", "ffv1", {}), ("a.avi", "ffv1", {}), ("a.mp4", "libx264", {"movflags": "faststart"})],
)
def test_a_video_still_being_copied_fails_and_is_finished_later(
    name, codec, options, dwmgipt, tmp_path, capfd
):
    clip, out = save_video(tmp_path / name, moving_spot(30), codec, **options), tmp_path / "out"
    whole = clip.read_bytes()
    dwmgipt("detect", clip, "-o", tmp_path / "unbroken", *QUICK)
    clip.write_bytes(whole[: len(whole) * 2 // 3])
    for _ in range(2):
        assert dwmgipt("detect", clip, "-o", out, *QUICK).exit_code == 1
        *good, last = table(out / "frames.csv")
        assert len(good) > 5 and {row["status"] for row in good} == {"ok"}
        assert "truncated" in last["error"]
    assert counts(out)["processed"] == 1
    assert capfd.readouterr().err == ""
    clip.write_bytes(whole)
    assert dwmgipt("detect", clip, "-o", out, *QUICK).exit_code == 0
    assert results(out) == results(tmp_path / "unbroken")


def test_a_damaged_frame_fails_alone(dwmgipt, tmp_path):
    clip = save_video(tmp_path / "a.avi", FRAMES, "png")
    parts = clip.read_bytes().split(b"IHDR")
    clip.write_bytes(b"IHDR".join(parts[:6]) + b"\0\0\0\0" + b"IHDR".join(parts[6:]))
    assert dwmgipt("detect", clip, "-o", tmp_path / "out", *QUICK).exit_code == 1
    assert positions(tmp_path / "out") == {f"a/{n:06d}": 10 + n for n in range(12) if n != 5}


def test_frames_that_the_decoder_drops_after_damage_keep_their_places(dwmgipt, tmp_path):
    clip = save_video(tmp_path / "a.mp4", moving_spot(30), "libx264", tuning={"crf": "5", "g": "10"})
    data = bytearray(clip.read_bytes())
    with av.open(str(clip)) as container:
        second_key = [packet for packet in container.demux() if packet.is_keyframe][1]
        data[second_key.pos : second_key.pos + second_key.size] = bytes(second_key.size)
    clip.write_bytes(data)
    assert dwmgipt("detect", clip, "-o", tmp_path / "out", *QUICK).exit_code == 1
    assert list(statuses(tmp_path / "out")) == [f"a/{n:06d}" for n in range(30)]
    assert [positions(tmp_path / "out")[f"a/{n:06d}"] for n in range(20, 30)] == list(range(30, 40))


def test_a_video_without_its_index_or_past_the_limit_gets_one_row(dwmgipt, tmp_path):
    clip = save_video(tmp_path / "a.mp4", FRAMES, "libx264")
    (tmp_path / "b.mp4").write_bytes(clip.read_bytes()[:2000])
    result = dwmgipt(
        "detect", tmp_path, "-o", tmp_path / "out", "--set", "input.max_pixels=99", "--wait", 0, *QUICK
    )
    assert (result.exit_code, statuses(tmp_path / "out")) == (1, {"a": "failed", "b": "failed"})
    assert "input.max_pixels" in result.stderr and "truncated" in result.stderr


def test_a_video_that_is_replaced_by_a_shorter_one_leaves_nothing_behind(dwmgipt, tmp_path):
    for count in (12, 3):
        clip = save_video(tmp_path / "a.mkv", DEEP[:count], pixels="gray16le")
        dwmgipt("detect", clip, "-o", tmp_path / "out", *QUICK)
    dwmgipt("detect", clip, "-o", tmp_path / "fresh", *QUICK)
    lost = (tmp_path / "out/replaced.csv").rename(tmp_path / "replaced.csv").read_text()
    assert [line[:8] for line in lost.splitlines()[1:]] == [f"a/{n:06d}" for n in range(3, 12)]
    assert results(tmp_path / "out") == results(tmp_path / "fresh")
    assert load(tmp_path / "out/background/a/000002.png").dtype == np.uint16


def test_without_the_extra_there_is_an_install_hint(dwmgipt, tmp_path, monkeypatch):
    clip = save_video(tmp_path / "a.mkv", FRAMES)
    save(tmp_path / "b.png", spot())
    monkeypatch.setitem(sys.modules, "av", None)
    alone, mixed = (dwmgipt("detect", given, "-o", tmp_path / "out", *QUICK) for given in (clip, tmp_path))
    assert (alone.exit_code, mixed.exit_code) == (2, 1)
    assert "pip install '.[video]'" in alone.stderr and "pip install '.[video]'" in mixed.stderr
    assert statuses(tmp_path / "out") == {"a": "failed", "b": "ok"}


def test_a_run_leads_back_to_its_pixels(dwmgipt, tmp_path):
    save_video(tmp_path / "a.mkv", FRAMES)
    np.save(tmp_path / "b.npy", DEEP)
    save(tmp_path / "c.png", spot())
    changed = save(tmp_path / "d.png", spot())
    dwmgipt("detect", tmp_path, "-o", tmp_path / "out", *QUICK)
    save(changed, spot(shape=(50, 50)))
    found = dict(read_sources(tmp_path / "out", ["a/000007", "b/000003", "c", "a/000001", "d", "e"]))
    for name, frame in {
        "a/000007": FRAMES[7],
        "a/000001": FRAMES[1],
        "b/000003": DEEP[3],
        "c": spot(),
    }.items():
        np.testing.assert_array_equal(found[name], frame)
    assert isinstance(found["d"], FrameError) and isinstance(found["e"], FrameError)


@pytest.mark.parametrize("name", ["AIRPLANE", "BIRD", "DRONE"])
def test_real_clips_match_what_ffmpeg_shows(name, shared):
    clip = shared(f"data/video/IR_{name}_001.mp4")
    with av.open(str(clip)) as container:
        for (index, read), frame in zip(
            frames_of(clip, InputSettings(max_pixels=10**6)), container.decode(video=0), strict=True
        ):
            picture = read()
            assert not picture.warning
            if index % 100 == 0:
                shown = frame.to_ndarray(format="rgb24") @ [0.299, 0.587, 0.114]
                assert np.abs(picture.pixels - shown).mean() < 1.5
