"""The registry of formats. A file is known by its name when a folder is listed, by its content when read."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.readers.arrays import fits, hdf5, matlab, netcdf, npy, raw
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.protocol import HEAD_BYTES, Format, InputFile, NoFrames, decoding
from dwmgipt_cli.readers.stills import bmp, jpeg, others, png, pnm, tiff
from dwmgipt_cli.readers.thermal import cptv, flir, grids, ser
from dwmgipt_cli.readers.video.files import OTHER_VIDEO, VIDEO

# The first that can read a file gets it.
FORMATS = (
    raw.WHOLE_RAW,
    png.PNG,
    jpeg.JPEG,
    bmp.BMP,
    pnm.PNM,
    tiff.TIFF,
    others.COMMON,
    npy.NPY,
    npy.NPZ,
    hdf5.HDF5,
    netcdf.CLASSIC_NETCDF,
    matlab.MATLAB,
    fits.FITS,
    flir.FLIR,
    ser.SER,
    cptv.CPTV,
    grids.GRID,
    VIDEO,
    others.BY_IMAGEIO,
    others.BY_PILLOW,
    raw.RAW,
    OTHER_VIDEO,
)
IMAGE_SUFFIXES = frozenset(suffix for kind in FORMATS if not kind.is_video for suffix in kind.suffixes)
VIDEO_SUFFIXES = frozenset(suffix for kind in FORMATS if kind.is_video for suffix in kind.suffixes)
DEFAULTS = InputSettings()
# Downloads and copies in progress, and editors' backups: they hold images, but are not inputs.
_TEMPORARY_ENDINGS = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".bak", "~")


@contextlib.contextmanager
def opened(path: Path, settings: InputSettings) -> Iterator[tuple[Format, InputFile]]:
    """The format that a file's content shows, whatever its suffix, and the open file."""
    with contextlib.ExitStack() as resources:
        handle = resources.enter_context(path.open("rb"))
        file = InputFile(path, handle, handle.read(HEAD_BYTES), settings, resources)
        handle.seek(0)
        yield _format_of(file), file


def format_for(path: Path, settings: InputSettings = DEFAULTS) -> Format:
    with opened(path, settings) as (kind, _):
        return kind


def _format_of(file: InputFile) -> Format:
    if not file.head:
        raise NoFrames("the file is empty. Copy it again.")
    if kind := next((kind for kind in FORMATS if kind.can_read(file)), None):
        return kind
    if file.suffix in raw.SUFFIXES:
        raise NoFrames(f"the file is in no known format. If it is frames with no header, add {raw.HOW}.")
    raise NoFrames(
        "the file is of an unknown kind, not an image, array or video in a known format. "
        "Convert it to PNG, TIFF, NPY or MP4."
    )


def checked_format(path: Path, settings: InputSettings) -> Format | None:
    """The file's format; NoFrames, with the reason, if it is no input. Reading reports any other fault."""
    kind = None
    try:
        with decoding(), opened(path, settings) as (kind, file):
            if kind.may_hold_other_data:
                next(kind.frames(file))
    except NoFrames:
        raise
    except (FrameError, UsageError):
        pass
    return kind


def is_litter(path: Path) -> bool:
    """Whether a file is hidden, temporary or the system's own, and so is skipped without a warning."""
    name = path.name.lower()
    return name.startswith(".") or name.endswith(_TEMPORARY_ENDINGS) or name in ("thumbs.db", "desktop.ini")


def is_input_file(path: Path, settings: InputSettings = DEFAULTS, *, video: bool = True) -> bool:
    """Whether a file met in a folder is meant as an input. Without `video`, it must be an image."""
    if is_litter(path):
        return False
    suffix = path.suffix.lower()
    if suffix in IMAGE_SUFFIXES or suffix in VIDEO_SUFFIXES:
        return (video or suffix in IMAGE_SUFFIXES) and not path.is_dir()
    with contextlib.suppress(OSError, NoFrames):
        if path.is_file() and os.access(path, os.R_OK):
            kind = checked_format(path, settings)
            return video or not (kind and kind.is_video)
    return False
