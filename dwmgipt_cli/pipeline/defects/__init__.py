"""Repair a sensor's defects before a frame is searched.

Detectors scale a frame by its range and compare each spot with the others, so a few extreme pixels can hide
every target. Pixels that do not show the scene are filled in from around them. An extreme spot that may be a
target is filled in too, but its position is returned, so that it can be put back after the search.
"""

from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.defects.checks import checked
from dwmgipt_cli.pipeline.defects.filling import filled_smoothly, with_spots_restored
from dwmgipt_cli.pipeline.defects.lines import bad_lines, nearest_good, within_padding
from dwmgipt_cli.pipeline.defects.outliers import Marks, find_outliers
from dwmgipt_cli.pipeline.defects.scale import Region, Scale, scale_of
from dwmgipt_cli.pipeline.defects.specks import stuck_at_extremes
from dwmgipt_cli.schema import setting

# In a smaller frame, too few pixels show the scene for a defect to be told from it.
LEAST_SIDE = 24
REPAIRED = (
    "stuck pixels, bad lines, telemetry, padding or glare were filled in from around them. "
    "--set defects.repair=false leaves them."
)


@dataclass(frozen=True)
class DefectSettings:
    repair: bool = setting(
        "Fill stuck pixels, bad lines, telemetry, padding and glare.", default=True, before=False
    )
    enlargement: float = setting(
        "By how much the picture was enlarged before it was saved; 0 to tell that from each frame.",
        default=0.0,
        before=1.0,
        low=0,
        high=16,
    )


@dataclass(frozen=True)
class Mended:
    """`frame` has the input's shape and type, and no defect. `scene` is the same without its hot spots.

    `missing` is True where there is no data. `inner` is the part within any padding or telemetry. `cores` is
    1 on the core of a hot spot and -1 on that of a cold one.
    """

    frame: Array
    scene: Array
    missing: Array | None
    inner: Region
    cores: Array | None = None
    warning: str = ""

    def cores_for(self, polarity: str) -> Array | None:
        """A mask of the cores of this polarity, if there are any."""
        if self.cores is None:
            return None
        mask = {"bright": np.greater, "dark": np.less, "both": np.not_equal}[polarity](self.cores, 0)
        return mask if mask.any() else None


def usable(frame: Array, ignore: Array | None, settings: DefectSettings) -> tuple[Array, Array | None]:
    """The (rows, columns) frame as a detector gets it, and where it shows no scene, if anywhere."""
    mended = mend(frame, ignore, settings)
    return mended.scene, mended.missing


def mend(frame: Array, ignore: Array | None, settings: DefectSettings) -> Mended:
    """Check a (rows, columns) frame of any unit, and fill in the pixels that would hide targets."""
    frame, missing = checked(frame, ignore)
    untouched = Mended(frame, frame, missing, (slice(0, frame.shape[0]), slice(0, frame.shape[1])))
    if not settings.repair or min(frame.shape) < LEAST_SIDE or (scale := scale_of(frame)) is None:
        return untouched

    inner = within_padding(frame, scale)
    if min(frame[inner].shape) < LEAST_SIDE:
        return untouched
    marks = _marks(frame[inner], scale)
    if marks is None and frame[inner].shape == frame.shape:
        return untouched
    return _mended(frame, missing, inner, marks or Marks.none(frame[inner].shape)) or untouched


def _marks(frame: Array, scale: Scale) -> Marks | None:
    rows, columns = bad_lines(frame, scale), bad_lines(frame.T, scale)
    if is_lined := bool(rows.any() or columns.any()):
        # A rough repair, so that the lines do not mislead the next steps.
        frame = frame.take(nearest_good(rows), 0).take(nearest_good(columns), 1)
    stuck = stuck_at_extremes(frame, scale)
    marks = find_outliers(frame, stuck, scale)
    if is_lined or stuck.size:
        marks = marks or Marks.none(frame.shape)
        marks.thin[rows] = marks.thin[:, columns] = marks.thin.flat[stuck] = True
    return marks


def _mended(frame: Array, missing: Array | None, region: Region, marks: Marks) -> Mended | None:
    """`marks` are those of the frame's `region`. None if they leave nothing of it."""
    defective = marks.thin | marks.blank
    hidden = defective | marks.aside
    if hidden.all():
        return None
    rows, columns = (np.flatnonzero(~defective.all(axis=axis)).tolist() for axis in (1, 0))
    kept = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    top, left = (part.start for part in region)
    inner = np.s_[top + rows[0] : top + rows[-1] + 1, left + columns[0] : left + columns[-1] + 1]
    margins = [(part.start, side - part.stop) for part, side in zip(inner, frame.shape, strict=True)]

    whole = scene = np.pad(filled_smoothly(frame[inner], hidden[kept]), margins, mode="edge")
    cores = None
    if marks.cores.any():
        whole, cores = scene.copy(), np.zeros(frame.shape, np.int8)
        cores[region] = marks.cores
        whole[inner] = with_spots_restored(scene[inner], frame[inner], marks.aside[kept], defective[kept])
    # A thin defect is not missing, or it would cut a target that it crosses in two.
    absent = np.pad(marks.blank[kept], margins, constant_values=True)
    if missing is not None:
        absent |= missing
    warning = REPAIRED if defective.any() or defective.shape != frame.shape else ""
    return Mended(whole, scene, absent if absent.any() else None, inner, cores, warning)
