import struct
from datetime import datetime

import av
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from thermal_files import counts, cptv, fff, flir_segments, jpeg_with, picture_file, saved, ser

from dwmgipt_cli.readers.frames import read_first, recorded_at
from dwmgipt_cli.readers.input_settings import InputSettings

CLIP = counts(2)
GREY = np.zeros((16, 16), np.uint8)


def video(muxer, **tags):
    def write(buffer):
        with av.open(
            buffer, "w", muxer, options={"movflags": "use_metadata_tags"} if muxer == "mov" else {}
        ) as file:
            file.metadata.update(tags)
            stream = file.add_stream("mpeg4", 25, width=16, height=16)
            file.mux(stream.encode(av.VideoFrame.from_ndarray(GREY, format="gray")) + stream.encode())

    return saved(write)


def photo(kind, whole, fraction="", zone=""):
    exif = Image.Exif()
    exif[0x0132] = "2030:01:01 00:00:00"
    exif[0x8769] = {0x9003: whole, 0x9291: fraction, 0x9011: zone}
    return picture_file(GREY, kind, exif=exif.tobytes())


def fits_file(**cards):
    return saved(
        fits.PrimaryHDU(GREY, fits.Header({key.replace("_", "-"): cards[key] for key in cards})).writeto
    )


def flir_in_zone(minutes_behind):
    record = bytearray(fff(CLIP[0], milliseconds=250))
    struct.pack_into("<h", record, 160 + 0x38C, minutes_behind)
    return bytes(record)


CASES = {
    "mp4": (lambda: video("mp4", creation_time="2026-06-14T21:30:00Z"), "2026-06-14T21:30:00+00:00"),
    "mkv": (lambda: video("matroska", creation_time="2026-06-14T21:30:00Z"), "2026-06-14T21:30:00+00:00"),
    "apple": (
        lambda: video("mov", **{"com.apple.quicktime.creationdate": "2026-06-14T21:30:00+0100"}),
        "2026-06-14T21:30:00+01:00",
    ),
    "avi": (lambda: video("avi", date="2026-06-14 21:30:00"), "2026-06-14T21:30:00"),
    "a day alone": (lambda: video("avi", date="2026-06-14"), None),
    "1904": (lambda: video("mp4"), None),
    "1970": (lambda: video("mp4", creation_time="1970-01-01T00:03:00Z"), None),
    "jpeg": (lambda: photo("jpeg", "2026:06:14 21:30:00"), "2026-06-14T21:30:00"),
    "png": (lambda: photo("png", "2026:06:14 21:30:00", "25", "-05:00"), "2026-06-14T21:30:00.250000-05:00"),
    "blank exif": (lambda: photo("jpeg", "0000:00:00 00:00:00"), None),
    "tiff": (lambda: saved(tifffile.imwrite, GREY, datetime="2026:06:14 21:30:00"), "2026-06-14T21:30:00"),
    "seq": (lambda: flir_in_zone(-60) * 2, "2023-11-14T23:13:20.250000+01:00"),
    "flir jpeg": (lambda: jpeg_with(flir_segments(flir_in_zone(300))), "2023-11-14T17:13:20.250000-05:00"),
    "ser": (lambda: ser(CLIP, utc=datetime(2026, 6, 14, 21, 30)), "2026-06-14T21:30:00+00:00"),
    "ser without": (lambda: ser(CLIP), None),
    "cptv": (lambda: cptv(CLIP), "2023-11-14T22:13:20+00:00"),
    "fits": (lambda: fits_file(DATE_OBS="2026-06-14T21:30:00.5"), "2026-06-14T21:30:00.500000+00:00"),
    "old fits": (lambda: fits_file(DATE_OBS="2026-06-14", TIME_OBS="21:30:00"), "2026-06-14T21:30:00+00:00"),
    "npy": (lambda: saved(np.save, GREY), None),
    "damaged": (lambda: video("mp4")[:40], None),
    "empty": (bytes, None),
}


@pytest.mark.parametrize("case", CASES)
def test_a_file_tells_when_it_was_recorded(case, written):
    make, expected = CASES[case]
    time = recorded_at(written(make()), InputSettings())
    assert (time and time.isoformat()) == expected


def test_a_tag_that_is_not_utf8_costs_neither_the_frames_nor_the_clock(tmp_path):
    path = tmp_path / "a.mkv"
    with av.open(str(path), "w") as container:
        container.metadata.update(title="cafe camera", creation_time="2026-06-11T21:30:00Z")
        stream = container.add_stream("ffv1", rate=25)
        container.mux(stream.encode(av.VideoFrame.from_ndarray(np.zeros((48, 64), np.uint8), format="gray")))
        container.mux(stream.encode())
    path.write_bytes(path.read_bytes().replace(b"cafe", "café".encode("latin-1")))
    assert read_first(path, InputSettings()).pixels.ndim == 2
    assert recorded_at(path, InputSettings()).isoformat() == "2026-06-11T21:30:00+00:00"
