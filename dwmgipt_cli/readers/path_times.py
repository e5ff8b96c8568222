"""Read a date and a time of day from a file's path, wherever a recorder has put their parts."""

import contextlib
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import NamedTuple

from dwmgipt_cli.readers.formats import VIDEO_SUFFIXES

# The year comes first, since 06-11 means June in one country and November in the next.
_DATE = r"(?<!\d)(?P<year>(?:19[89]|20\d)\d)[-_./ Y]?(?P<month>\d\d)[-_./ M]?(?P<day>\d\d)"
_DATE_AND_TIME = re.compile(
    _DATE + r"(?:[-_./ T]{0,3}| at )(?P<hour>\d\d|(?<= )\d)[-_.:/ h]?(?P<minute>\d\d)"
    r"(?:[-_.: m]?(?P<second>\d\d)(?P<fraction>[.,]\d{1,6}|\d{3})?)?(?!\d)s?"
    r"(?:[\s_-]?(?P<half>[AP]M)(?![a-z\d]))?"
    r"(?P<offset>Z(?![a-z])|[_ ]?(?:UTC|GMT)(?:[+-]\d\d?(?::?\d\d)?(?!\d))?|\+\d\d:?\d\d|-\d\d:\d\d"
    r"|-(?:0\d|1[0-2])[03]0(?!\d))?",
    re.IGNORECASE,
)
_DATE_IN_FOLDERS = re.compile(_DATE + r"(?:D?[-_ T]?(?P<hour>\d\d)H?)?(?!\d)", re.IGNORECASE)
_TIME = re.compile(r"(?<!\d)(\d\d)[-_.:h](\d\d)[-_.:m](\d\d)(?!\d)", re.IGNORECASE)
_PACKED_TIME = re.compile(r"(?<!\d)(\d\d)(\d\d)(\d\d)(?!\d)")
_MINUTE_AND_SECOND = re.compile(r"(\d\d)m(\d\d)s|(?<!\d)(\d\d)[-_.:](\d\d)(?!\d)", re.IGNORECASE)
_UNIX_TIME = re.compile(r"(?<![\d.])(1[3-9]\d{8})(?:\.(\d{1,9})|(\d{3}))?(?!\d)")
# No recorder spreads a time over more of a path's parts than this.
_DEPTH = 7


class PathTime(NamedTuple):
    """`time` is naive unless the path gives a zone, and is good to `resolution` seconds.

    It `is_doubtful` if its digits could as well be a file's number.
    """

    time: datetime
    resolution: float = 1.0
    is_doubtful: bool = False


def time_in_path(path: Path, pattern: str = "") -> PathTime | None:
    """By the `strftime` codes of `pattern` if the path fits them, and otherwise by the general rule."""
    if pattern and (stated := by_pattern(path, pattern)):
        return stated
    return _in_one_piece(path) or _in_folders_and_name(path) or _unix_time(path)


def _zone(text: str) -> tzinfo | None:
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", text):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    return UTC if text else None


def _spelled(match: re.Match[str]) -> datetime:
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    offset = match["offset"] or ""
    # Outside the ISO form, -0400 is as likely to be a file's number.
    zone = None if re.fullmatch(r"-\d{4}", offset) and "T" not in match[0] else _zone(offset)
    fraction = float(f"0.{(match['fraction'] or '').lstrip('.,')}")
    return datetime(year, month, day, hour, minute, second, tzinfo=zone) + timedelta(seconds=fraction)


def _in_one_piece(path: Path) -> PathTime | None:
    """A date that the time follows at once. It ends in the name, and may begin in the folders."""
    is_video = path.suffix.lower() in VIDEO_SUFFIXES
    # A name with a date of its own takes none from its folder, or its date would be read as a time.
    for depth in range(1, 2 if _has_date(path.name) else _DEPTH):
        text = "/".join(path.parts[-depth:])
        for match in _DATE_AND_TIME.finditer(text):
            # A folder's date and a still's number would pass for a time, so a still needs separators.
            is_separated = match.end() - match.start("hour") > 6
            is_whole = depth == 1 or (match["second"] and (is_separated or is_video))
            if is_whole and match.end() > len(text) - len(path.name):
                with contextlib.suppress(ValueError):
                    time = _spelled(match)
                    if match["second"]:
                        return PathTime(time)
                    if match.start("minute") > match.end("hour") or "T" in match[0]:
                        return PathTime(time, 60)
                    if (is_video or time.hour) and not _is_numbered(path, match, time):
                        return PathTime(time, 60, is_doubtful=True)
    return None


def _has_date(name: str) -> bool:
    for match in re.finditer(_DATE, name):
        with contextlib.suppress(ValueError):
            return bool(datetime(*map(int, match.groups())))  # type: ignore[arg-type]
    return False


def _is_numbered(path: Path, match: re.Match[str], time: datetime) -> bool:
    """Whether four digits after a date count the day's files: one is 0001, and none ends the day before."""
    name, (start, stop) = path.name, (match.start("hour"), match.end("minute"))
    if not path.with_name(f"{name[:start]}0001{name[stop:]}").exists():
        return False
    eve = (time - timedelta(days=1)).strftime("%Y*%m*%d?23??")
    return not any(path.parent.glob(f"*{eve}*"))


def _in_folders_and_name(path: Path) -> PathTime | None:
    """The last date in the folders, perhaps an hour in a later folder, and the rest in the name.

    Other words may stand between them, such as a camera's name or number.
    """
    folders, name = "/".join(path.parts[-_DEPTH:-1]), path.stem
    if not (dates := list(_DATE_IN_FOLDERS.finditer(folders))) or _has_date(name):
        return None
    date = dates[-1]
    hours = [date["hour"], *re.findall(r"(?<=/)(\d\d)h?(?=/|$)", folders[date.end() :], re.IGNORECASE)]
    hour = next(filter(None, reversed(hours)), None)
    is_video = path.suffix.lower() in VIDEO_SUFFIXES
    if whole := _TIME.search(name) or (is_video and _PACKED_TIME.search(name)):
        fields = whole.groups()
    elif hour and (rest := _MINUTE_AND_SECOND.search(name)):
        fields = (hour, *filter(None, rest.groups()))
    else:
        return None
    with contextlib.suppress(ValueError):
        return PathTime(datetime(*map(int, (*date.groups()[:3], *fields))))  # type: ignore[arg-type]
    return None


def _unix_time(path: Path) -> PathTime | None:
    if unix := _UNIX_TIME.search(path.name):
        return PathTime(datetime.fromtimestamp(float(f"{unix[1]}.{unix[2] or unix[3] or 0}"), UTC))
    return None


_CODES = {
    **dict.fromkeys("ymdHIMS", r"\d\d?"),
    **{"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "z": r"Z|[+-]\d\d:?\d\d", "p": "[AP]M"},
    **dict.fromkeys("bB", r"[^\W\d_]+"),
}


def pattern_codes(pattern: str) -> list[str]:
    """Raises ValueError, with the reason, unless the pattern's codes give a date and an hour."""
    codes = re.findall("%(.?)", pattern)
    if unknown := set(codes) - set(_CODES):
        raise ValueError(f"%{unknown.pop()} is not one of {' '.join(f'%{code}' for code in _CODES)}")
    if not all(set(codes) & set(needed) for needed in ("Yy", "mbBj", "dj", "HI")):
        raise ValueError("it must give the year, the day and the hour")
    return codes


def by_pattern(path: Path, pattern: str) -> PathTime | None:
    """The pattern matches any part of the path that ends in the name. `*` stands for any other text."""
    pieces = re.split(r"(%.|\*)", pattern.replace("\\", "/"))
    wild = {"*": "[^/]*?", **{f"%{code}": f"({digits})" for code, digits in _CODES.items()}}
    expression = r"(?<!\d)" * pattern.startswith("%") + "".join(wild.get(p) or re.escape(p) for p in pieces)
    if match := re.search(expression + "[^/]*$", path.as_posix(), re.IGNORECASE):
        fields = dict(zip(pattern_codes(pattern), match.groups(), strict=True))
        with contextlib.suppress(ValueError):
            time = datetime.strptime(" ".join(fields.values()), " ".join(f"%{code}" for code in fields))
            return PathTime(time, 1 if "S" in fields else 60)
    return None
