"""BMP: one image, or several files joined into one."""

import functools
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from PIL import BmpImagePlugin

from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, starts_with

_SIGNATURE = rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0"


def _picture(file: InputFile, start: int, end: int) -> Picture:
    data = file.exactly(start, end - start)
    # imageio gives the same values in twice the time.
    with warnings.catch_warnings(action="ignore"), BmpImagePlugin.BmpImageFile(io.BytesIO(data)) as image:
        file.check_size(image.height, image.width)
        tile: Any = image.tile[0]
        # OpenCV is quicker still on plain 24-bit files, but prints its errors, so it gets whole ones only.
        is_plain = tile.args[0] == "BGR" and len(data) >= tile.offset + tile.args[1] * image.height
        if is_plain and (bgr := cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)) is not None:
            return picture_of(cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB), file.settings)
        is_kept = image.mode in ("1", "L", "RGB", "RGBA")
        return picture_of(np.asarray(image if is_kept else image.convert("RGB")), file.settings)


def _readers(file: InputFile) -> Iterator[Reader]:
    start, size = 0, file.size
    while start < size:
        # Writers get this length wrong, so it counts only if another image starts there.
        end = start + int.from_bytes(file.exactly(start + 2, 4), "little")
        if end == start or not re.match(_SIGNATURE, file.at(end, 18), re.DOTALL):
            end = size
        yield functools.partial(_picture, file, start, end)
        start = end


BMP = Format(starts_with(_SIGNATURE), _readers, (".bmp",))
