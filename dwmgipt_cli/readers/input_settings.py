"""The settings that say how files are read, and which part of them."""

import re
from dataclasses import dataclass
from typing import Literal

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.schema import setting

MAX_PIXELS = 100_000_000
_RAW = re.compile(
    r"([1-9]\d{0,8})[x×]([1-9]\d{0,8})[,:](u?int(?:8|16|32)|float(?:16|32|64))([lb]e)?(?:[,:](\d{1,12}))?"
)


@dataclass(frozen=True)
class RawLayout:
    """`dtype` is NumPy's name for the type, and `header` the number of bytes before the first frame."""

    rows: int
    columns: int
    dtype: str
    header: int


def parse_raw(text: str) -> RawLayout:
    match = _RAW.fullmatch(text.lower().replace(" ", ""))
    if not match:
        raise UsageError(
            f"input.raw is '{text}'; write WIDTHxHEIGHT,TYPE, such as 640x512,uint16. The types are uint8 to "
            "uint32, int8 to int32 and float16 to float64, with be after them if big-endian: uint16be. "
            "A third part is the number of bytes to skip at the file's start."
        )
    columns, rows, name, order, header = match.groups()
    size = int(name.lstrip("uintfloa")) // 8
    return RawLayout(
        int(rows), int(columns), f"{'>' if order == 'be' else '<'}{name[0]}{size}", int(header or 0)
    )


@dataclass(frozen=True)
class InputSettings:
    polarity: Literal["auto", "bright", "dark", "both"] = setting(
        "Whether targets are bright, dark (black-hot) or either; auto is bright, and dark too if they move.",
        default="auto",
        before="bright",
    )
    ignore_mask: str = setting("An image that is white on the pixels to ignore; empty for none.", default="")
    roi: str = setting("Search only the box X_MIN,Y_MIN,X_MAX,Y_MAX, inclusive.", default="", unit="px")
    frames: str = setting("Do only the frames START:STOP:STEP of each sequence.", default="")
    radiometric: bool = setting(
        "Read the counts in a camera's JPEG or AVI, not its picture.", default=True, before=False
    )
    variable: str = setting(
        "Which array of a MAT, NPZ, HDF5, netCDF or FITS file, or OME series, to read.", default=""
    )
    time_axis: Literal["auto", "usual", "first", "last"] = setting(
        "Which axis of an array is time; usual is the format's habit.", default="auto", before="usual"
    )
    channel: int = setting("Which channel or band to read, from 0; -1 chooses.", default=-1, low=-1)
    raw: str = setting("The WIDTHxHEIGHT,TYPE of headerless frames, such as 640x512,uint16.", default="")
    no_data: bool = setting(
        "Leave out pixels that are transparent or hold the no-data value.", default=True, before=False
    )
    stream: int = setting("Which video stream to read, from 0; -1 chooses.", default=-1, low=-1)
    palettes: bool = setting(
        "Turn a known false-colour palette back into levels.", default=True, before=False
    )
    deinterlace: bool = setting("Show a moving target once in interlaced video.", default=True, before=False)
    max_pixels: int = setting(
        "A file whose frames have more pixels is refused unread.", default=MAX_PIXELS, low=1, unit="px"
    )

    def __post_init__(self) -> None:
        if self.raw:
            parse_raw(self.raw)

    @property
    def still_polarity(self) -> str:
        """The polarity of what a single frame is searched for."""
        return "bright" if self.polarity == "auto" else self.polarity
