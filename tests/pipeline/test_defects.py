import numpy as np
import pytest
from running import QUICK, positions, save
from scenes import as_bytes, assert_found, cloudy, noise, places, spots_on

from dwmgipt_cli import detect
from dwmgipt_cli.pipeline.defects import DefectSettings, mend
from dwmgipt_cli.readers.formats import DEFAULTS
from dwmgipt_cli.readers.frames import read_first
from dwmgipt_cli.readers.images import read_image

pytestmark = pytest.mark.filterwarnings("ignore:stuck pixels")

TOP = 2**14 - 1
TARGET = [(90, 30, 70)]
SCENE = spots_on(cloudy((96, 128)), TARGET)
COUNTS = np.rint(7000 + 4 * SCENE).astype(np.uint16)
ROWS, COLUMNS = np.indices(SCENE.shape)
SCATTERED = tuple(np.random.default_rng(1).integers(0, SCENE.shape, (20, 2)).T)
WORDS = np.random.default_rng(2).integers(0, 2**16, (2, 128))


def drawn(where, values, frame=COUNTS):
    frame = frame.copy()
    frame[where] = values
    return frame


def sun(radius, glare, frame=COUNTS, top=TOP):
    beyond = np.maximum(np.hypot(ROWS - 66, COLUMNS - 30) - radius, 0)
    return np.minimum(frame + top * np.exp(-((beyond / glare) ** 2) / 2), top).astype(frame.dtype)


DEFECTIVE = {
    "dead pixels": drawn(SCATTERED, 0),
    "hot pixels": drawn(SCATTERED, TOP),
    "pixels of many values": drawn(SCATTERED, 11000 + 200 * np.arange(20)),
    "dead column": drawn(np.s_[:, 50], 0),
    "dead column through the target": drawn(np.s_[:, 91], 0),
    "hot rows": drawn(np.s_[70:72], TOP),
    "half a column": drawn(np.s_[:50, 20], TOP),
    "offset column": drawn(np.s_[:, 50], COUNTS[:, 50] + 500),
    "telemetry below": np.vstack([COUNTS, WORDS]).astype(np.uint16),
    "telemetry above": drawn(np.s_[:2], WORDS),
    "a few words": drawn(np.s_[0, :12], WORDS[0, :12]),
    "padding": np.pad(COUNTS, ((0, 40), (0, 150))),
    "sun": sun(20, 0.1),
    "sun with glare": sun(18, 4),
}


@pytest.mark.parametrize("name", DEFECTIVE)
def test_a_defect_hides_nothing_and_adds_nothing(name):
    with pytest.warns(UserWarning, match="defects.repair=false"):
        assert_found(detect(DEFECTIVE[name]), TARGET)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [("classic", {}), ("paper", {}), ("default", {"method": "tophat"}), ("default", {"method": "pstnn"})],
)
def test_every_kind_of_detector_is_protected(preset, settings):
    frame = np.pad(drawn(np.s_[:, 70], 0, drawn(SCATTERED, 0, sun(20, 0.1))), ((0, 9), (0, 9)))
    assert_found(detect(frame, preset, settings=settings), TARGET)


@pytest.mark.parametrize("name", DEFECTIVE)
def test_gain_offset_and_sign_do_not_change_what_is_a_defect(name):
    frame = DEFECTIVE[name]
    counts, celsius = (mend(one, None, DefectSettings()).scene != one for one in (frame, 90 - frame / 128))
    assert counts.any() and np.mean(counts != celsius) < 0.002


@pytest.mark.parametrize("frame", [COUNTS, as_bytes(SCENE), SCENE / 255, noise((96, 128), 7000, 30)])
def test_a_clean_frame_is_not_touched(frame):
    mended = mend(frame, None, DefectSettings())
    assert mended.scene is frame and not mended.warning and mended.cores is None


@pytest.mark.parametrize("sigma", [0.01, 0.4, 0.7, 1.5])
@pytest.mark.parametrize("height", [1000, 8000])
def test_a_bright_point_is_a_target_and_hides_no_dim_one(sigma, height):
    points = [(30, 60, height), (60, 80, height)]
    result = detect(np.rint(spots_on(COUNTS, points, sigma)).astype(np.uint16))
    assert_found(result, TARGET + points)
    assert not result.warning


def test_a_swarm_of_blurred_points_is_no_crowd_of_hot_pixels():
    points = [(12 + 20 * column, 55 + 25 * row, 3000) for column in range(6) for row in range(2)]
    assert_found(detect(np.rint(spots_on(COUNTS, points, 0.6)).astype(np.uint16)), TARGET + points)


def test_a_saturated_engine_is_reported_beside_the_dim_target():
    assert_found(detect(sun(2, 1.5)), [*TARGET, (30, 66, TOP)])


@pytest.mark.parametrize("preset", ["default", "classic", "paper"])
def test_a_saturated_core_is_reported_however_wide_its_glare(preset):
    result = detect(sun(7, 5), preset)
    assert_found(result, [*TARGET, (30, 66, TOP)])
    assert result.mask[60:73, 30].all() and result.target[66, 30] > 5000


def test_a_core_that_saturates_not_far_above_the_scene_is_sure_too():
    frame = np.minimum(np.rint(spots_on(COUNTS, [(30, 66, 2500)], 1.5)), 8600).astype(np.uint16)
    result = detect(frame, settings={"min_confidence": 1})
    assert_found(result, [(30, 66, 0)])
    assert mend(frame, None, DefectSettings()).scene[66, 30] < 7600


def test_a_field_of_town_lights_is_scene_and_not_so_many_sure_targets():
    lights = [
        (8 + 10 * column, 55 + 10 * row, 5000 + 90 * column) for column in range(12) for row in range(4)
    ]
    frame = np.rint(spots_on(COUNTS, lights, 0.8)).astype(np.uint16)
    assert mend(frame, None, DefectSettings()).scene is frame
    few = np.rint(spots_on(COUNTS, lights[::5], 0.8)).astype(np.uint16)
    assert mend(few, None, DefectSettings()).scene.max() < 9000


def test_a_cold_spot_is_reported_only_if_dark_targets_are_wanted():
    frame = drawn(np.s_[60, 30], 0)
    assert_found(detect(frame), TARGET)
    assert (30, 60) in places(detect(frame, settings={"input.polarity": "dark"}))


def test_a_target_in_a_clipped_sky_is_not_taken_for_padding():
    frame = np.where(ROWS < 60, 0, COUNTS)
    frame = np.rint(spots_on(frame, [(90, 30, 3000)])).astype(np.uint16)
    assert (90, 30) in [(round(x), round(y)) for x, y in places(detect(frame))]


def test_the_command_says_so_and_the_repair_can_be_turned_off(dwmgipt, tmp_path):
    path = save(tmp_path / "a.png", DEFECTIVE["hot pixels"])
    on = dwmgipt("detect", path, "-o", tmp_path / "on", *QUICK)
    off = dwmgipt("detect", path, "-o", tmp_path / "off", "--set", "defects.repair=false", *QUICK)
    assert positions(tmp_path / "on") == {"a": 90} != positions(tmp_path / "off")
    assert "stuck pixels" in on.stderr and "stuck pixels" not in off.stderr


def test_real_raw_frames_are_not_touched(shared):
    frames = [read_first(path, DEFAULTS).pixels for path in shared("data/raw16").glob("*.tif*")]
    assert frames and all(mend(frame, None, DefectSettings()).scene is frame for frame in frames)


def test_a_dead_row_in_a_real_frame_changes_no_detection(shared):
    control, damaged = (
        places(detect(read_image(shared(f"cases/outliers/m3t_{name}.tif")), preset="sensitive"))
        for name in ("control", "zero_row")
    )
    assert len(control) >= 2
    np.testing.assert_allclose(damaged, control, atol=0.5)
