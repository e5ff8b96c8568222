"""What the detector finds, through the Python interface."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scenes import as_bytes, assert_found, cloudy, noise, places, spots_on
from scipy import ndimage
from scipy.special import logit

from dwmgipt_cli import detect
from dwmgipt_cli.pipeline.presets import load_settings, preset_description, preset_names
from dwmgipt_cli.scoring.dataset import list_pairs
from dwmgipt_cli.scoring.matching import Counts, count_frame

SPOTS = [(30, 40, 120), (110, 25, 70), (80, 100, 45)]
SCENE = as_bytes(spots_on(cloudy(), SPOTS))
TOPHAT = {"method": "tophat"}


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_flat_frame_has_no_target(preset, level):
    assert detect(np.full((64, 80), level, np.uint8), preset).detections == []


@pytest.mark.parametrize("shape", [(32, 32), (64, 64), (128, 160), (256, 256), (512, 640)])
@pytest.mark.parametrize("sigma", [1, 2, 5, 10, 25])
def test_pure_noise_has_no_target(shape, sigma):
    frames = [noise(shape, 120, sigma, seed) for seed in range(5)]
    assert [places(detect(as_bytes(frame))) for frame in frames] == [[]] * 5
    assert places(detect(frames[0])) == []


@pytest.mark.parametrize("height", [20, 255])
@pytest.mark.parametrize("sigma", [0.3, 1, 2, 3.5])
def test_one_spot_on_black(height, sigma):
    spots = [(70, 41, height)]
    assert_found(detect(as_bytes(spots_on(np.zeros((100, 128)), spots, sigma))), spots, within=0.5)


@pytest.mark.parametrize(
    "ground", [np.zeros((128, 160)), noise((128, 160)), cloudy()], ids=["black", "noise", "cloud"]
)
def test_spots_of_unequal_brightness_are_each_found_once(ground):
    spots = [(30, 40, 170), (110, 25, 90), (80, 100, 60), (140, 90, 40), (25, 105, 30)]
    assert_found(detect(as_bytes(spots_on(ground, spots))), spots)


@pytest.mark.parametrize("preset", [name for name in preset_names() if not name.startswith("paper")])
def test_every_tuned_preset_passes_the_first_try(preset):
    blanks = [noise((128, 160), 120, sigma, seed) for sigma in (0, 0.5, 2, 8, 25) for seed in range(3)]
    assert [places(detect(as_bytes(blank), preset)) for blank in blanks] == [[]] * len(blanks)
    assert_found(detect(SCENE, preset), SPOTS)


def test_sensitive_finds_a_swarm_of_dim_targets():
    spots = [(x, y, 20) for x in range(30, 240, 49) for y in range(30, 240, 49)]
    assert_found(detect(as_bytes(spots_on(noise((256, 256)), spots)), "sensitive"), spots)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("place", [39.5, 40, 49.5, 50, 63.5, 80])
def test_a_spot_on_a_patch_seam_is_found_once(preset, place):
    spots = [(place, place, 100)]
    assert_found(detect(as_bytes(spots_on(cloudy(), spots)), preset), spots)


@pytest.mark.parametrize("shape", [(24, 30), (16, 300), (300, 16)])
def test_a_spot_in_a_small_frame_or_a_strip(shape):
    spots = [(shape[1] // 2, shape[0] // 2, 120)]
    assert_found(detect(as_bytes(spots_on(noise(shape), spots))), spots)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 90), (90, 1), (3, 200), (7, 5)])
def test_the_smallest_frames_run(preset, shape):
    result = detect(as_bytes(spots_on(noise(shape), [(shape[1] // 2, shape[0] // 2, 120)])), preset)
    assert result.mask.shape == result.target.shape == shape
    assert np.isfinite([result.target, result.background, result.score]).all()


@pytest.mark.parametrize(
    ("kind", "gain", "offset"),
    [
        ("uint16", 257, 0),
        ("uint16", 3, 20000),
        (">u2", 16, 100),
        ("int8", 1, -128),
        ("int16", 250, -32000),
        ("int64", 2**40, -(2**50)),
        ("uint32", 1, 4e9),
        ("float16", 1 / 256, 0),
        ("float16", 256, -32768),
        (">f4", 0.04, 273.15),
        ("float32", 1e35, 0),
        ("float32", 1e-30, 0),
        ("float64", 1e-3, 1e6),
        ("float64", 1e-200, 0),
        ("longdouble", 1, 0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_type_gain_and_offset_change_no_detection(kind, gain, offset):
    frame = (SCENE.astype(float) * gain + offset).astype(kind)
    result, usual = detect(frame), detect(SCENE)
    assert_found(result, SPOTS)
    np.testing.assert_array_equal(result.mask, usual.mask)
    assert [one.confidence for one in result.detections] == pytest.approx(
        [one.confidence for one in usual.detections], abs=0.01
    )
    assert result.target.dtype == result.background.dtype == np.float32
    assert result.target.max() == pytest.approx(float(usual.target.max()) * gain, rel=0.01)
    for other in (detect(frame, "paper"), detect(frame, settings=TOPHAT)):
        assert places(other)[0] == pytest.approx(SPOTS[0][:2], abs=1)


@pytest.mark.parametrize("frame", [SCENE * 1e300, (SCENE / 128 - 1).astype(np.float32) * 3e38])
@pytest.mark.filterwarnings("error")
def test_values_that_the_maps_cannot_hold_are_refused(frame):
    with pytest.raises(ValueError, match=r"float32.*Scale"):
        detect(frame)


@pytest.mark.parametrize("kind", [np.uint8, np.uint16, np.float32])
def test_memory_layout_changes_nothing_and_the_input_is_left_alone(kind):
    frame = SCENE.astype(kind)
    frozen = frame.copy()
    frozen.flags.writeable = False
    views = [frame, frozen, np.asfortranarray(frame), frame.repeat(2, 1)[:, ::2], frame[::-1].copy()[::-1]]
    for view in [*views, frame.tolist()]:
        assert detect(view).detections == detect(SCENE).detections
        np.testing.assert_array_equal(view, SCENE)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (np.zeros((9, 9, 5)), "shape"),
        (np.zeros(9), "shape"),
        (np.zeros((0, 9)), "no pixels"),
        ("frame.png", "frame.png: the file cannot be read"),
        (np.zeros((9, 9), complex), "real numbers"),
        (np.full((9, 9), np.nan), "every pixel"),
    ],
)
def test_what_is_not_a_frame_is_refused(frame, cause):
    with pytest.raises(ValueError, match=cause):
        detect(frame)


@pytest.mark.parametrize(("preset", "changes"), [("default", {}), ("paper", {}), ("default", TOPHAT)])
def test_dark_targets_are_the_mirror_of_bright_ones(preset, changes):
    bright = detect(SCENE, preset, settings=changes)
    dark = detect(255 - SCENE, preset, settings=changes | {"input.polarity": "dark"})
    np.testing.assert_allclose(places(dark), places(bright), atol=0.2)
    assert dark.detections[0].peak == pytest.approx(-bright.detections[0].peak, rel=0.05)
    assert np.abs(255 - dark.background - bright.background).mean() < 1


def test_polarity_chooses_the_targets():
    hot, cold = [(40, 40, 80)], [(120, 90, -80)]
    frame = as_bytes(spots_on(cloudy() + 60, hot + cold))
    for polarity, spots in (("bright", hot), ("dark", cold), ("both", hot + cold)):
        result = detect(frame, settings={"input.polarity": polarity})
        assert_found(result, spots)
        assert all(result.target[y, x] * height > 0 for x, y, height in spots)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.filterwarnings("error")
def test_missing_pixels_are_not_targets_and_hide_none(bad):
    frame = SCENE.astype(np.float32)
    frame[60:80, 100:140] = frame[:, 5] = frame[10, 70] = frame[41, 31] = bad
    result = detect(frame)
    assert_found(result, SPOTS)
    assert np.isfinite([result.target, result.background, result.score]).all()
    assert not result.mask[~np.isfinite(frame)].any()


def test_ignored_pixels_have_no_effect():
    ignore = np.zeros(SCENE.shape, bool)
    ignore[28:52, 15:60] = True
    result = detect(SCENE, ignore=ignore)
    assert_found(result, SPOTS[1:])
    assert not result.target[ignore].any()
    text = np.where(ignore, as_bytes(noise(SCENE.shape, 128, 200)), SCENE)
    assert detect(text, ignore=ignore * 255).detections == result.detections
    assert detect(np.ma.masked_array(text, ignore)).detections == result.detections
    with pytest.raises(ValueError, match="ignore mask has shape"):
        detect(SCENE, ignore=ignore.T)


@pytest.mark.parametrize("strength", [2, 6])
def test_column_stripes_raise_no_alarm(strength):
    frame = spots_on(cloudy(), SPOTS[:2]) + noise(160, 0, strength, seed=5)
    assert_found(detect(as_bytes(frame)), SPOTS[:2])


@pytest.mark.parametrize(("quality", "preset"), [(20, "sensitive"), (50, "default"), (80, "default")])
def test_jpeg_blocks_raise_no_flood(quality, preset):
    Image.fromarray(SCENE).save(file := io.BytesIO(), "JPEG", quality=quality)
    result = detect(np.asarray(Image.open(file)), preset)
    assert all(result.mask[y, x] for x, y, _ in SPOTS)
    assert len(result.detections) <= len(SPOTS) + 1


@pytest.mark.parametrize("polarity", ["bright", "dark", "both"])
def test_background_and_target_add_up_to_the_frame(polarity):
    frame = spots_on(cloudy(), [*SPOTS, (130, 80, -50)]) * 20 + 9000
    result = detect(frame, settings={"input.polarity": polarity})
    assert result.detections
    np.testing.assert_allclose(result.background + result.target, frame, atol=0.01)


def test_the_background_under_a_target_is_the_true_one():
    result = detect(SCENE)
    under = spots_on(np.zeros(SCENE.shape), SPOTS) > 10
    assert np.abs(result.background - cloudy())[under].mean() < 5
    for x, y, height in SPOTS:
        assert result.target[y, x] == pytest.approx(height, rel=0.2)


@pytest.mark.parametrize("preset", preset_names())
def test_each_preset_finds_a_plain_target_and_its_mask_is_its_detections(preset):
    assert preset_description(preset)
    says_so = preset == "default" or "equals the default" in preset_description(preset)
    assert (load_settings(preset) == load_settings()) == says_so
    result = detect(SCENE, preset)
    assert result.mask[40, 30]
    labels, count = ndimage.label(result.mask, np.ones((3, 3)))
    assert count == len(result.detections)
    for found in result.detections:
        rows, columns = np.nonzero(labels == labels[round(found.y), round(found.x)])
        assert (found.x_min, found.x_max) == (columns.min(), columns.max())
        assert (found.y_min, found.y_max) == (rows.min(), rows.max())
        assert (found.area, found.peak) == (len(rows), result.target[rows, columns].max())
    confidences = [found.confidence for found in result.detections]
    assert confidences == sorted(confidences, reverse=True)


def test_a_lower_min_confidence_only_adds_detections():
    spots = [(15 + 24 * (n % 10), 20 + 45 * (n // 10), 4 + 0.8 * n) for n in range(40)]
    frame = as_bytes(spots_on(cloudy((180, 250)), spots))
    cuts = (0.99, 0.9, 0.6, 0.3, 0.1, 0.01, 0)
    results = [detect(frame, settings={"min_confidence": least}) for least in cuts]
    for least, fewer, more in zip(cuts, results, results[1:], strict=False):
        assert not (fewer.mask & ~more.mask).any()
        assert all(found.confidence >= least for found in fewer.detections)
    assert len(results[0].detections) < len(results[-1].detections)


@pytest.mark.parametrize(("preset", "changes"), [("paper", {}), ("default", TOPHAT)])
@pytest.mark.parametrize("place", [90, 100, 109.5])
def test_a_spot_on_a_tile_seam_is_found_once(preset, changes, place):
    spots = [(place, place, 100)]
    frame = as_bytes(spots_on(cloudy((200, 200)), spots))
    tiled = detect(frame, preset, settings=changes | {"tiles.size": 128, "tiles.overlap": 20})
    assert_found(tiled, spots)
    assert np.abs(tiled.background + tiled.target - frame).mean() < 3
    if changes:
        np.testing.assert_allclose(tiled.target, detect(frame, settings=changes).target, atol=1e-3)


def test_detect_touches_no_file(tmp_path):
    program = """
import os, sys, numpy
from dwmgipt_cli import detect
def report(event, arguments):
    if event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        print(event, arguments)
sys.addaudithook(report)
frame = numpy.zeros((60, 60))
frame[29:32, 29:32] = 200
print([len(detect(frame, preset).detections) for preset in ("default", "paper")])
"""
    done = subprocess.run([sys.executable, "-B", "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[1, 1]\n", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("preset", "name", "iou", "pd", "fa"),
    [
        ("default", "sirst", 0.81, 0.965, 25),
        ("default", "irstd", 0.71, 0.94, 25),
        ("default", "nudt", 0.79, 0.95, 8),
        ("classic", "sirst", 0.685, 0.91, 10),
    ],
)
def test_accuracy_on_real_frames(preset, name, iou, pd, fa, shared):
    frames = (pair.read() for pair in list_pairs(shared(f"data/{name}"))[::3])
    total = sum((count_frame(detect(frame, preset).mask, truth) for frame, truth in frames), Counts())
    assert (total.iou >= iou, total.pd >= pd, 1e6 * total.fa <= fa) == (True,) * 3, (
        total.iou,
        total.pd,
        total.fa,
    )


def test_the_default_path_loads_none_of_scipys_slow_parts():
    program = (
        "import sys, numpy, dwmgipt_cli, dwmgipt_cli.commands.detect;"
        "frame = numpy.zeros((64, 64)); frame[30:33, 30:33] = 99;"
        "print(len(dwmgipt_cli.detect(frame).detections), *sys.modules)"
    )
    found, *modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert found == "1"
    assert not {"scipy.linalg", "scipy.fft", "scipy.ndimage", "scipy.optimize"} & set(modules)


@pytest.mark.parametrize("sigma", [15, 25])
def test_an_outline_does_not_wander_off_through_the_noise(sigma):
    spots = [(60, 50, 3.5 * sigma)]
    for seed in range(10):
        result = detect(as_bytes(spots_on(noise((100, 128), 90, sigma, seed), spots, sigma=2)))
        assert_found(result, spots, within=1.5)
        assert np.hypot(*(np.argwhere(result.mask) - (50, 60)).T).max() < 7


def test_confidence_falls_smoothly_as_a_spot_sinks_into_the_noise():
    ground = noise((100, 128), 90, 10)
    frames = (spots_on(ground, [(60, 50, height)]) for height in np.arange(14, 40, 0.25))
    scores = [detect(frame, "sensitive").score[48:53, 58:63].max() for frame in frames]
    assert scores[0] < 0.1 < 0.8 < scores[-1]
    assert np.diff(scores).max() < 0.2


def test_no_spot_that_reaches_the_threshold_is_screened_out():
    for height in np.arange(5, 11, 0.2):
        frame = as_bytes(spots_on(cloudy(), [(40, 24, height)], 2.5))
        every = detect(frame, settings={"min_confidence": 0.001}).detections
        assert len(detect(frame).detections) == sum(one.confidence >= 0.4 for one in every)


def test_contrast_is_local_where_scr_takes_in_the_horizon():
    sky = spots_on(noise((128, 160)), [(80, 50, 60)])
    [alone], [bird] = (
        detect(as_bytes(sky + ground * (np.arange(128) > 75)[:, None])).detections for ground in (0, 150)
    )
    assert bird.scr < 1 < 10 < alone.scr
    assert bird.contrast == pytest.approx(alone.contrast, rel=0.2) and bird.contrast > 10


# x, y, area and the confidence's log-odds. Those of `classic` are the first release's, and never change.
PINNED = {
    ("default", "cloud"): [(194.21, 50.52, 14, 8.07), (88.17, 133.39, 12, 2.55)],
    ("stills-2", "cloud"): [(194.17, 50.6, 12, 5.35), (88.21, 133.22, 11, 4.49)],
    ("stills-1", "cloud"): [(194.17, 50.6, 12, 2.99), (88.19, 133.23, 11, 0.1), (194.11, 95.44, 24, -6.15)],
    ("default", "sea"): [(45.27, 102.24, 10, 6.31), (190.17, 208.75, 74, -3.97)],
    ("stills-2", "sea"): [(45.22, 102.1, 10, 4.49), (267.72, 235.17, 20, -4.55)],
    ("stills-1", "sea"): [(45.22, 102.09, 10, 2.66), (155.72, 150.6, 7, -5.11)],
    ("default", "buildings"): [(194.25, 50.58, 13, 6.56)],
    ("stills-2", "buildings"): [(194.17, 50.59, 12, 4.53), (158.01, 215.87, 63, -4.63)],
    ("stills-1", "buildings"): [(194.17, 50.6, 12, 6.01), (311.73, 101.31, 3, -1.63)],
    ("classic", "cloud"): [(194.21, 50.52, 14, 4.34), (88.39, 133.28, 14, 3.69), (153.46, 15.27, 73, -3.79)],
    ("classic", "sea"): [(45.27, 102.25, 10, 2.9), (267.67, 235.13, 24, -2.51), (194.83, 235.95, 16, -3.29)],
    ("classic", "buildings"): [(194.17, 50.55, 12, 5.47)],
}


@pytest.mark.parametrize(("preset", "name"), PINNED)
def test_the_samples_give_what_they_gave(preset, name):
    path, pinned = Path(__file__).parents[2] / f"sample_data/images/{name}.png", PINNED[preset, name]
    found = detect(path, preset, settings={"min_confidence": 0.001}).detections[: len(pinned)]
    np.testing.assert_allclose(
        [(one.x, one.y, one.area, logit(one.confidence)) for one in found], pinned, atol=0.03
    )
