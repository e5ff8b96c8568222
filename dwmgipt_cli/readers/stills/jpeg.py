"""JPEG: a picture, the thermal counts that cameras store beside it, or a run of pictures (MJPEG)."""

import contextlib
import functools
import io
import itertools
import struct
import warnings
from collections.abc import Iterator
from datetime import datetime

import imagecodecs
import numpy as np
from PIL import ExifTags, JpegImagePlugin

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.faults import is_damage
from dwmgipt_cli.readers.dates import exif_time, is_placeholder
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of, with_warning
from dwmgipt_cli.readers.protocol import Format, InputFile, NoFrames, Reader, lost, lost_in, starts_with
from dwmgipt_cli.readers.stills.segments import APP2, START, Header, read_header
from dwmgipt_cli.readers.thermal import embedded, flir

_MAKERS = (flir.thermal_data, embedded.infiray_data, embedded.dji_data)
_END = b"\xff\xd9"
_FOR_THE_PICTURE = "--set input.radiometric=false reads the display picture"


def _display_picture(header: Header, end: int) -> Picture:
    file = header.file
    data = file.exactly(header.start, end - header.start)
    if header.is_jpeg_ls or header.bits > 8:
        if data.rfind(_END, header.scan - header.start) < 0:
            raise ValueError("it has no end mark")
        decode = imagecodecs.jpegls_decode if header.is_jpeg_ls else imagecodecs.jpeg8_decode
        return header.picture(decode(data))
    # imageio gives the same values in nearly twice the time, and has a pixel limit of its own.
    # Pillow warns of damaged metadata, which does not touch the pixels.
    with warnings.catch_warnings(action="ignore"), JpegImagePlugin.JpegImageFile(io.BytesIO(data)) as image:
        file.check_size(image.height, image.width)
        samples = np.asarray(image if image.mode in ("L", "RGB") else image.convert("RGB"))
        return picture_of(samples, file.settings, image.getexif().get(ExifTags.Base.Orientation))


def _picture(header: Header, end: int) -> Picture:
    file, warning = header.file, ""
    file.check_size(header.rows, header.columns)
    # HIKMICRO's counts come after the picture, where a run of pictures has its next one.
    makers = (*_MAKERS, embedded.hikmicro_data) if end == file.size else _MAKERS
    for thermal_data in makers if file.settings.radiometric else ():
        try:
            if thermal := thermal_data(header):
                return thermal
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
    return with_warning(_display_picture(header, end), warning)


def _headers(file: InputFile) -> Iterator[Header]:
    """Each image's header. Damage or metadata may hold a start mark by chance, but no header follows it."""
    yield (header := read_header(file, 0))
    for start in file.places_of(START, header.scan):
        if start >= header.scan:
            with contextlib.suppress(ValueError):
                yield (header := read_header(file, start))


def _has_previews(index: bytes) -> bool:
    """Whether a Multi-Picture index (CIPA DC-007) lists a large thumbnail among the file's images."""
    order = "<" if index.startswith(b"II") else ">"
    entry = index.find(struct.pack(f"{order}HH", 0xB002, 7))
    if entry < 0 or len(index) < entry + 12:
        return False
    length, start = struct.unpack_from(f"{order}II", index, entry + 4)
    places = range(start, min(start + length, len(index) - 3), 16)
    return any(struct.unpack_from(f"{order}I", index, place)[0] >> 16 & 0xFF == 1 for place in places)


def _is_one_image(headers: list[Header]) -> bool:
    """Whether what follows the first of up to three images is only a preview of it."""
    first, *others = headers
    indexes = first.contents(APP2, b"MPF\0") if others else []
    # A handheld camera's visible-light photograph may follow, and be the larger.
    if not others or any(map(_has_previews, indexes)) or embedded.hikmicro_counts(first):
        return True
    is_smaller = others[0].rows * others[0].columns < first.rows * first.columns
    return is_smaller and (len(others) == 1 or bool(indexes))


def _readers(file: InputFile) -> Iterator[Reader]:
    size, headers = file.size, _headers(file)
    opening = list(itertools.islice(headers, 3))
    if _is_one_image(opening):
        yield functools.partial(_picture, opening[0], size)
        if len(opening) == 1 and next(file.places_of(_END + START, opening[0].scan), None) is not None:
            yield lost("it ends within this frame's header")
        return
    for header, following in itertools.pairwise(itertools.chain(opening, headers, [None])):
        assert header is not None
        limit = following.start if following else size
        end = min(next(file.places_of(_END, header.scan), limit) + len(_END), limit)
        yield functools.partial(_picture, header, end)
        gap = list(lost_in(limit - end, end - header.start))
        if not gap and next(file.places_of(START[:2], end), limit) < limit:
            gap = [lost("this frame's header is incomplete")]
        yield from gap


def _recorded_at(file: InputFile) -> datetime | None:
    """FLIR's own stamp has the zone and the milliseconds, which its EXIF often lacks."""
    is_infiray = False
    with contextlib.suppress(ValueError):
        header = read_header(file, 0)
        if (time := flir.time_in_jpeg(header)) and not is_placeholder(time):
            return time
        is_infiray = embedded.infiray_index(header) is not None
    return exif_time(file, is_unedited=is_infiray)


JPEG = Format(starts_with(START), _readers, (".jpg", ".jpeg", ".jpe", ".jfif"), recorded_at=_recorded_at)
