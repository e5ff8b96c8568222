"""The dates that files keep in their metadata."""

import re
import warnings
from datetime import UTC, datetime

from PIL import ExifTags, Image

from dwmgipt_cli.readers.protocol import InputFile

UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DATE_AND_TIME = re.compile(r"(\d{4})[-:/](\d\d)[-:/](\d\d)[T ](\d\d:\d\d.*)")


def is_placeholder(time: datetime) -> bool:
    """A clock that was never set counts from its format's zero, which is in 1970, 1904 or earlier."""
    return time.year <= 1970


def time_in(text: str) -> datetime | None:
    """A date with a time of day, as ISO 8601 or EXIF spells it."""
    if not (match := _DATE_AND_TIME.fullmatch(text.strip(" \0\r\n"))):
        return None
    try:
        time = datetime.fromisoformat("{}-{}-{}T{}".format(*match.groups()))
    except ValueError:
        return None
    return None if is_placeholder(time) else time


def exif_time(file: InputFile, *, is_unedited: bool = False) -> datetime | None:
    """EXIF's DateTime is that of the last edit. It counts only if there was none, or in a TIFF."""
    tag = ExifTags.Base
    with warnings.catch_warnings(action="ignore"), Image.open(file.path) as image:
        # Pillow's own method for PNG would decode the pixels, in case the tags came after them.
        exif = Image.Image.getexif(image)
        tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
    for keys in (
        (tag.DateTimeOriginal, tag.SubsecTimeOriginal, tag.OffsetTimeOriginal),
        (tag.DateTimeDigitized, tag.SubsecTimeDigitized, tag.OffsetTimeDigitized),
        *[(tag.DateTime, tag.SubsecTime, tag.OffsetTime)] * (is_unedited or image.format == "TIFF"),
    ):
        whole, fraction, zone = (str(tags.get(key, "")).strip(" \0") for key in keys)
        if time := time_in(f"{whole}.{fraction or 0}{zone}") or time_in(whole):
            return time
    return None
