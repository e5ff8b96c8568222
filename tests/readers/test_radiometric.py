"""FLIR's and DJI's files give their counts, and FLIR's their temperatures."""

import pickle

import numpy as np
import pytest
from PIL import Image
from running import QUICK, table
from thermal_files import (
    CALIBRATION,
    CODINGS,
    assert_frames,
    counts,
    dji_jpeg,
    fff,
    flir_segments,
    jpeg_with,
    outcomes,
    segment,
)

CLIP = counts(5)
FRAME = CLIP[0]
DISPLAY = np.full((48, 64), 77, np.uint8)
# What flirpy 0.6.2's raw2temp gives for CALIBRATION, at 14000, 18000 and 30000 counts.
FLIRPY = [-6.9864, 24.4933, 84.5579]


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("orders", ["<<", "<>", "><", ">>"])
def test_flir_counts_and_temperatures_in_every_coding_and_byte_order(coding, orders, written):
    record = fff(FRAME, coding, *orders)
    for data in (record, jpeg_with(flir_segments(record)), jpeg_with(flir_segments(record, 61)[::-1])):
        (picture,) = outcomes(written(data))
        assert_frames([picture], [FRAME])
        celsius = pickle.loads(pickle.dumps(picture.celsius))
        np.testing.assert_allclose(celsius(np.array([14000, 18000, 30000])), FLIRPY, atol=1e-3)


def test_there_is_no_temperature_without_a_calibration_or_outside_it(written):
    assert outcomes(written(fff(FRAME, calibration={})))[0].celsius is None
    assert np.isnan(outcomes(written(fff(FRAME)))[0].celsius(np.array([0, 7000]))).all()


def test_humidity_may_be_a_percentage(written):
    (picture,) = outcomes(written(fff(FRAME, calibration=CALIBRATION | {0x3C: 50})))
    assert picture.celsius(np.array([18000])) == pytest.approx(FLIRPY[1], abs=1e-3)


def test_counts_are_turned_with_their_picture(written):
    exif = Image.Exif()
    exif[274] = 6
    assert_frames(outcomes(written(jpeg_with(flir_segments(fff(FRAME)), exif=exif))), [np.rot90(FRAME, -1)])


def test_a_lost_segment_is_reported_and_the_picture_can_still_be_had(written):
    segments = flir_segments(fff(FRAME))
    for kept in (segments[1:], segments[:-1], segments[:1] + segments[2:]):
        path = written(jpeg_with(kept))
        assert "input.radiometric=false" in str(outcomes(path)[0])
        assert_frames(outcomes(path, radiometric=False), [DISPLAY])


@pytest.mark.parametrize("coding", ["plain", "jpeg-ls"])
@pytest.mark.parametrize("padding", [0, 3, 128])
def test_a_recording_gives_every_frame_and_its_time(coding, padding, written):
    records = [fff(frame, coding, "<", milliseconds=400 * n) for n, frame in enumerate(CLIP)]
    found = outcomes(written(b"".join(record + bytes(padding) for record in records)))
    assert_frames(found, CLIP)
    assert [picture.time for picture in found] == [0, 0.4, 0.8, 1.2, 1.6]


def test_counts_that_spell_a_records_mark_do_not_split_a_recording(written):
    clip = CLIP.copy()
    clip[:, 3, 4:6] = np.frombuffer(b"FFF\0", "<u2")
    found = outcomes(written(b"\0".join(map(fff, clip))))
    assert_frames(found, clip)
    assert {picture.time for picture in found} == {None}


@pytest.mark.parametrize("damaged", [0, 2, 4])
@pytest.mark.parametrize(("start", "junk"), [(0, bytes(200)), (128, b"\7\7"), (144, b"\0\0\x30\0")])
def test_a_damaged_record_costs_no_other_frame_its_number(damaged, start, junk, written):
    records = [bytearray(fff(frame)) for frame in CLIP]
    records[damaged][start : start + len(junk)] = junk
    found = outcomes(written(b"".join(records), "clip.seq"))
    assert_frames(found, [None if n == damaged else frame for n, frame in enumerate(CLIP)])


@pytest.mark.parametrize("kept", [2, 70, 500, 2000])
def test_a_recording_cut_short_says_so(kept, written):
    data = fff(CLIP[0]) + fff(CLIP[1]) + fff(CLIP[2])[:kept]
    assert_frames(outcomes(written(data)), [*CLIP[:2], None])


@pytest.mark.parametrize(
    ("sensor", "picture"), [((512, 640), (512, 640)), ((512, 640), (720, 1280)), ((24, 32), (48, 64))]
)
def test_dji_counts_have_the_sensors_size(sensor, picture, written):
    frame = counts(1, sensor)[0]
    path = written(dji_jpeg(frame.astype("<u2"), picture))
    assert_frames(outcomes(path), [frame])
    assert outcomes(path, radiometric=False)[0].pixels.shape == picture


def test_the_xt_s_has_signed_counts_in_another_segment(written):
    frame = (counts(1, (512, 640))[0].astype(int) - 18000).astype("<i2")
    others = [segment(0xE2, b"Plug"), segment(0xE3, bytes(32768))]
    assert_frames(outcomes(written(dji_jpeg(frame, (512, 640), 0xE4, others))), [frame])


def test_incomplete_dji_counts_give_the_picture_with_a_warning(written):
    (picture,) = outcomes(written(dji_jpeg(counts(1, (500, 640))[0], (48, 64))))
    assert_frames([picture], [DISPLAY])
    assert "display picture" in picture.warning


def test_a_detection_gets_its_temperature(dwmgipt, written, tmp_path):
    path = written(fff(FRAME), "a.fff")
    assert dwmgipt("detect", path, "-o", tmp_path / "out", *QUICK).exit_code == 0
    (row,) = table(tmp_path / "out/detections.csv")
    assert float(row["temperature"]) == pytest.approx(outcomes(path)[0].celsius(FRAME.max()), abs=0.01)


@pytest.mark.parametrize(
    ("name", "shape", "extremes", "degrees"),
    [
        # The temperatures are those of flyr 5.1.0 for the JPEG, and of flirpy 0.6.2 for the FFF.
        ("flir.jpg", (120, 120), [11350, 12679], [7.214, 23.236]),
        ("flir.fff", (240, 320), [17899, 19192], [22.943, 29.497]),
        ("dji.JPG", (512, 640), [17864, 20184], None),
    ],
)
def test_real_files(name, shape, extremes, degrees, shared):
    (picture,) = outcomes(shared(f"cases/radiometric/{name}"))
    assert (picture.pixels.shape, [picture.pixels.min(), picture.pixels.max()]) == (shape, extremes)
    assert (picture.celsius and picture.celsius(np.array(extremes))) == pytest.approx(degrees, abs=2e-3)
