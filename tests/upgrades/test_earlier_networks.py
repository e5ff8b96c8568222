"""Settings that were stored while stills-1 or stills-2 was the default repeat their single-frame results.

The expected values are those of commits 99109e8 and dc39ede on the same frames.
"""

from pathlib import Path

import cv2
import numpy as np
import pytest
from scenes import as_bytes, cloudy, spots_on

from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import choose, load_settings

STORED = Path(__file__).parent / "released_2/plain/config.yaml"
SECOND = Path(__file__).with_name("second_network.yaml")
SCENE = spots_on(cloudy((101, 131)), [(90, 30, 14), (30, 70, 60)])
FRAMES = {
    "plain": as_bytes(SCENE),
    "enlarged": cv2.resize(as_bytes(SCENE), None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC),
    "hot": np.minimum(spots_on(4 * SCENE, [(60, 50, 40000)]), 16383).astype(np.uint16),
}
# The x, area, peak and confidence of each detection.
EXPECTED = {
    "plain": [(30.005, 9, 56.7898, 0.9965), (90.0514, 9, 16.2346, 0.9227)],
    "enlarged": [],
    "hot": [(60.0, 21, 16171.0, 1.0), (30.0042, 9, 227.7202, 0.9987), (90.052, 9, 66.6168, 0.997)],
}
EXPECTED_OF_THE_SECOND = {
    "plain": [(29.9991, 9, 56.8276, 0.9961), (90.0346, 9, 15.9662, 0.9427)],
    "enlarged": [(271.0131, 81, 15.1461, 0.8913), (91.1127, 91, 55.1097, 0.881)],
    "hot": [(60.0, 21, 16171.0, 1.0), (29.9984, 9, 227.8154, 0.9974), (90.0357, 9, 65.2491, 0.9638)],
}


def found(frame, settings):
    return [(one.x, one.area, one.peak, one.confidence) for one in detect_frame(frame, settings).detections]


@pytest.mark.parametrize("name", FRAMES)
def test_a_stored_configuration_a_tuned_file_and_the_preset(name, tmp_path):
    tuned = tmp_path / "tuned.yaml"
    tuned.write_text("# Fitted by `dwmgipt tune`\nprior: learned\nlearned:\n  confidence:\n    bias: -1.22\n")
    for settings in (load_settings(config=STORED), load_settings(config=tuned), load_settings("stills-1")):
        np.testing.assert_allclose(found(FRAMES[name], settings), EXPECTED[name], rtol=2e-3)


@pytest.mark.parametrize("name", FRAMES)
def test_the_same_for_the_second_network(name, tmp_path):
    tuned = tmp_path / "tuned.yaml"
    tuned.write_text(
        "# Fitted by `dwmgipt tune`\nprior: learned\nlearned: {network: stills-2, solver_cues: false}\n"
    )
    for settings in (load_settings(config=SECOND), load_settings(config=tuned), load_settings("stills-2")):
        np.testing.assert_allclose(found(FRAMES[name], settings), EXPECTED_OF_THE_SECOND[name], rtol=2e-3)


def test_a_key_that_is_set_beside_an_older_file_gets_its_notice():
    assert choose(config=SECOND).idle_warnings() == []
    [notice] = choose(config=SECOND, overrides={"threshold.deviations": 3}).idle_warnings()
    assert "'threshold.deviations' has no effect" in notice
