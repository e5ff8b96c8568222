"""The settings that say how files are read, and which part of them."""

from dataclasses import dataclass
from typing import Literal

from dwmgipt_cli.schema import setting

MAX_PIXELS = 100_000_000


@dataclass(frozen=True)
class InputSettings:
    polarity: Literal["bright", "dark", "both"] = setting(
        "Whether targets are bright, dark (black-hot) or either.", default="bright"
    )
    ignore_mask: str = setting("An image that is white on the pixels to ignore; empty for none.", default="")
    roi: str = setting("Search only the box X_MIN,Y_MIN,X_MAX,Y_MAX, inclusive.", default="")
    frames: str = setting("Do only the frames START:STOP:STEP of each sequence.", default="")
    no_data: bool = setting(
        "Leave out pixels that are transparent or hold the no-data value.", default=True, before=False
    )
    stream: int = setting("Which video stream to read, from 0; -1 chooses.", default=-1, low=-1)
    max_pixels: int = setting(
        "A file whose frames have more pixels is refused unread.", default=MAX_PIXELS, low=1
    )
