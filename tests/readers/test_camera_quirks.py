"""What real cameras and recorders write, beyond what their formats' descriptions say."""

import gzip
import io
import struct

import av
import numpy as np
import pytest
from PIL import Image
from thermal_files import counts, cptv, picture_file, ser

from dwmgipt_cli import detect_sequence
from dwmgipt_cli.readers.frames import frames_of, frames_of_pipe, read_first, recorded_at
from dwmgipt_cli.readers.input_settings import InputSettings

SETTINGS = InputSettings()
JPEGS = [picture_file(np.full((32, 48), 20 * n, np.uint8), "jpeg") for n in range(8)]


@pytest.mark.parametrize("ending", [b"", b"--cut\r\n", b"--cut--\r\n"])
def test_a_multipart_stream_may_close_with_its_boundary(ending, written):
    head = b"--cut\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
    data = b"".join(head % len(jpeg) + jpeg + b"\r\n" for jpeg in JPEGS) + ending
    for frames in (frames_of(written(data, "a.mjpg"), SETTINGS), frames_of_pipe(io.BytesIO(data), SETTINGS)):
        assert len([read() for _, read in frames]) == len(JPEGS)


def test_a_piped_run_of_jpegs_has_no_times_of_its_own():
    assert {read().time for _, read in frames_of_pipe(io.BytesIO(b"".join(JPEGS)), SETTINGS)} == {None}


def test_a_label_in_the_corner_of_a_grid_s_heading(written):
    grid = np.random.default_rng(0).normal(20, 1, (20, 17)).round(1)
    lines = [["Y\\X", *range(17)], *([number, *row] for number, row in enumerate(grid))]
    path = written("\n".join(",".join(map(str, line)) for line in lines).encode(), "a.csv")
    assert np.array_equal(read_first(path, SETTINGS).pixels, grid)


def test_a_ser_file_by_indi_has_its_time_stamps(written):
    data = (
        b"INDI-RECORDER\0" + ser(counts(3))[14:] + struct.pack("<3Q", *(10**17 + n * 10**6 for n in range(3)))
    )
    assert [read().time for _, read in frames_of(written(data, "a.ser"), SETTINGS)] == [0, 0.1, 0.2]


def test_an_upright_infiray_jpeg_is_turned_as_its_picture_is_and_has_a_clock(written):
    frame = counts(1, (24, 32))[0]
    index = b"\0\0\0\0IJPEG\0".ljust(0x20, b"\0") + struct.pack("<Q2xHHB", frame.nbytes, 32, 24, 16).ljust(
        32, b"\0"
    )
    segments = (
        b"\xff%c%s%s" % (mark, (len(body) + 2).to_bytes(2), body)
        for mark, body in ((0xE2, index), (0xE3, frame.tobytes()))
    )
    exif = Image.Exif()
    exif[0x0132] = "2026:06:14 21:30:00"
    picture = picture_file(np.zeros((64, 48), np.uint8), "jpeg", exif=exif.tobytes())
    path = written(picture[:2] + b"".join(segments) + picture[2:], "a.jpg")
    assert np.array_equal(read_first(path, SETTINGS).pixels, frame.T[:, ::-1])
    assert recorded_at(path, SETTINGS).isoformat() == "2026-06-14T21:30:00"


@pytest.mark.parametrize(
    ("codec", "pixels"), [("libx264", "yuv422p"), ("libx264", "yuv420p"), ("mjpeg", "yuvj422p")]
)
def test_a_split_frame_that_was_compressed_gives_its_picture(codec, pixels, tmp_path):
    words = np.vstack([np.full((48, 64), 0x8000 + 90), 19_000 + counts(1, (48, 64))[0] % 50]).astype("<u2")
    with av.open(str(tmp_path / "a.avi"), "w") as container:
        stream = container.add_stream(codec, 25, width=64, height=96, pix_fmt=pixels)
        frame = av.VideoFrame.from_ndarray(words.view(np.uint8).reshape(96, 64, 2), format="yuyv422")
        container.mux(stream.encode(frame) + stream.encode())
    picture = read_first(tmp_path / "a.avi", SETTINGS)
    assert picture.pixels.shape == (48, 64) and "lossy" in picture.warning
    assert np.median(picture.pixels) == pytest.approx(90, abs=5)


def test_an_old_cptv_file_runs_at_nine_frames_a_second_from_its_header_s_time(written):
    data = gzip.decompress(cptv(counts(3))).replace(b"CPTV\2", b"CPTV\1", 1)
    path, settings = written(gzip.compress(data), "20180814-153527.cptv"), {"method": "tophat"}
    with pytest.warns(UserWarning, match="The header was used"):
        results = list(detect_sequence(path, settings=settings))
    assert [result.clock.timestamp() - 1_700_000_000 for result in results] == pytest.approx(
        [0, 1 / 9, 2 / 9], abs=1e-3
    )
