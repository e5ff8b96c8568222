"""JPEG: a picture, the thermal counts that cameras store beside it, or a run of pictures (MJPEG)."""

import contextlib
import functools
import io
import itertools
import struct
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np
from PIL import ExifTags, JpegImagePlugin

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.faults import is_damage
from dwmgipt_cli.readers.dates import exif_time, is_placeholder
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import exif_orientation, picture_of, with_warning
from dwmgipt_cli.readers.protocol import Format, Frames, NoFrames, Reader, check_size, starts_with
from dwmgipt_cli.readers.series import bytes_at, in_turn, lost, lost_in, places_of, size_of
from dwmgipt_cli.readers.stills.segments import APP1, APP2, START, Header, read_header
from dwmgipt_cli.readers.thermal import dji, flir, handheld

_MAKERS = (flir.thermal_data, handheld.infiray_data, dji.thermal_data)
_END = b"\xff\xd9"
_FOR_THE_PICTURE = "--set input.radiometric=false reads the display picture"


def _display_picture(file: IO[bytes], header: Header, end: int, settings: InputSettings) -> Picture:
    data = bytes_at(file, header.start, end - header.start)
    if header.is_jpeg_ls or header.bits > 8:
        if data.rfind(_END, header.scan - header.start) < 0:
            raise ValueError("it has no end mark")
        decode = imagecodecs.jpegls_decode if header.is_jpeg_ls else imagecodecs.jpeg8_decode
        return picture_of(decode(data), settings, _orientation(file, header))
    # imageio gives the same values in nearly twice the time, and has a pixel limit of its own.
    # Pillow warns of damaged metadata, which does not touch the pixels.
    with warnings.catch_warnings(action="ignore"), JpegImagePlugin.JpegImageFile(io.BytesIO(data)) as image:
        check_size(image.height, image.width, settings.max_pixels)
        samples = np.asarray(image if image.mode in ("L", "RGB") else image.convert("RGB"))
        return picture_of(samples, settings, image.getexif().get(ExifTags.Base.Orientation))


def _orientation(file: IO[bytes], header: Header) -> object:
    return exif_orientation(b"".join(header.contents(file, APP1, b"Exif\0\0")[:1]))


def _picture(file: IO[bytes], header: Header, end: int, settings: InputSettings) -> Picture:
    check_size(header.rows, header.columns, settings.max_pixels)
    warning = ""
    # HIKMICRO's counts come after the picture, where a run of pictures has its next one.
    makers = (*_MAKERS, handheld.hikmicro_data) if end == size_of(file) else _MAKERS
    for thermal_data in makers if settings.radiometric else ():
        try:
            if thermal := thermal_data(file, header, settings.max_pixels):
                return thermal.picture(settings, _orientation(file, header))
        except NoFrames as reason:
            warning = f"the display picture was read, as {reason}."
        except FrameError:
            raise
        except Exception as error:
            if not is_damage(error):
                raise
            raise FrameError(
                f"the thermal data is truncated or damaged ({error}). Copy it again; {_FOR_THE_PICTURE}."
            ) from None
    picture = _display_picture(file, header, end, settings)
    return with_warning(picture, warning)


def _headers(file: IO[bytes], first: Header) -> Iterator[Header]:
    """Coded pixels never hold a start mark; damage and other data do, by chance, with no header behind it."""
    header: Header | None = first
    while header:
        yield header
        starts, header = places_of(START, file, header.scan), None
        for start in starts:
            try:
                header = read_header(file, start)
                break
            except ValueError:
                continue


def _has_previews(index: bytes) -> bool:
    """Whether a Multi-Picture index (CIPA DC-007) lists a large thumbnail among the file's images."""
    order = "<" if index.startswith(b"II") else ">"
    entry = index.find(struct.pack(f"{order}HH", 0xB002, 7))
    if entry < 0 or len(index) < entry + 12:
        return False
    length, start = struct.unpack_from(f"{order}II", index, entry + 4)
    places = range(start, min(start + length, len(index) - 3), 16)
    return any(struct.unpack_from(f"{order}I", index, place)[0] >> 16 & 0xFF == 1 for place in places)


def _is_one_image(file: IO[bytes], headers: list[Header]) -> bool:
    """Whether what follows the first of up to three images is only a preview of it."""
    first, *others = headers
    indexes = first.contents(file, APP2, b"MPF\0") if others else []
    # A handheld camera's visible-light photograph may follow, and be the larger.
    if not others or any(map(_has_previews, indexes)) or handheld.hikmicro_counts(file, first):
        return True
    is_smaller = others[0].rows * others[0].columns < first.rows * first.columns
    return is_smaller and (len(others) == 1 or bool(indexes))


def _readers(file: IO[bytes], settings: InputSettings) -> Iterator[Reader]:
    size = size_of(file)
    headers = _headers(file, read_header(file, 0))
    opening = list(itertools.islice(headers, 3))
    if _is_one_image(file, opening):
        yield functools.partial(_picture, file, opening[0], size, settings)
        if len(opening) == 1 and next(places_of(_END + START, file, opening[0].scan), None) is not None:
            yield lost("it ends within this frame's header")
        return
    for header, following in itertools.pairwise(itertools.chain(opening, headers, [None])):
        assert header is not None
        limit = following.start if following else size
        end = min(next(places_of(_END, file, header.scan), limit) + len(_END), limit)
        yield functools.partial(_picture, file, header, end, settings)
        gap = list(lost_in(limit - end, end - header.start))
        if not gap and next(places_of(START[:2], file, end), limit) < limit:
            gap = [lost("this frame's header is incomplete")]
        yield from gap


def _frames(path: Path, settings: InputSettings) -> Frames:
    with path.open("rb") as file:
        yield from in_turn(_readers(file, settings))


def _recorded_at(path: Path, settings: InputSettings) -> datetime | None:
    """FLIR's own stamp has the zone and the milliseconds, which its EXIF often lacks."""
    is_infiray = False
    with path.open("rb") as file, contextlib.suppress(ValueError):
        header = read_header(file, 0)
        if (time := flir.time_in_jpeg(file, header)) and not is_placeholder(time):
            return time
        is_infiray = handheld.infiray_index(file, header) is not None
    return exif_time(path, settings, is_unedited=is_infiray)


JPEG = Format(
    "jpeg", starts_with(START), _frames, (".jpg", ".jpeg", ".jpe", ".jfif"), recorded_at=_recorded_at
)
