"""CPTV: the lossless thermal video of the Cacophony Project's wildlife cameras."""

import contextlib
import functools
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.extras import require
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader

# In frames a second. Version 1 of the format has no times, and its cameras all ran at this rate.
LEPTON_RATE = 9


def _recording(file: InputFile) -> Any:
    return require("cptv", "video", "reading CPTV").CPTVReader(file.handle)


def _picture(counts: Array, time: float | None, settings: InputSettings) -> Picture:
    return replace(picture_of(counts, settings), time=time)


def _readers(file: InputFile) -> Iterator[Reader]:
    recording, start = _recording(file), None
    file.check_size(recording.y_resolution, recording.x_resolution)
    # The background is the camera's estimate of the empty scene, and no moment of the recording.
    for index, frame in enumerate(frame for frame in recording if not frame.background_frame):
        start = frame.time_on if start is None else start
        time = index / LEPTON_RATE if start is None else (frame.time_on - start).total_seconds()
        yield functools.partial(_picture, frame.pix.astype(np.uint16), time, file.settings)
    recording.s.read(1)  # the library ends quietly where the file is cut between frames, and gzip does not


def _can_read(file: InputFile) -> bool:
    with contextlib.suppress(zlib.error):
        if file.head.startswith(b"\x1f\x8b"):
            return zlib.decompressobj(31).decompress(file.head, 4) == b"CPTV"
    return False


CPTV = Format(_can_read, _readers, (".cptv",), is_video=True, recorded_at=lambda f: _recording(f).timestamp)
