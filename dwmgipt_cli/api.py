"""The Python interface."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.pipeline.result import Result

__all__ = ["Detection", "Result", "detect"]


def detect(
    array: ArrayLike,
    preset: str = "default",
    *,
    settings: Mapping[str, object] | None = None,
    ignore: ArrayLike | None = None,
) -> Result:
    """Split one frame into background and targets, and list the targets.

    Parameters
    ----------
    array
        A grey frame, rows by columns, of any real type. NaN, infinite and masked pixels are ignored.
    preset
        One of the names that ``dwmgipt presets`` lists.
    settings
        Changes to the preset, by dotted key: ``{"input.polarity": "dark"}``.
    ignore
        True at the pixels to leave out, in the frame's shape.

    Raises
    ------
    ValueError
        If the array is not a frame, or the preset or a setting is wrong.
    """
    chosen = load_settings(preset, overrides=settings)
    return detect_frame(
        np.asanyarray(array), chosen, ignore=None if ignore is None else np.asarray(ignore, bool)
    )
