"""Frames with no header, whose size and type the user gives, or the file's name does."""

import functools
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.input_settings import InputSettings, RawLayout, parse_raw
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of, with_warning
from dwmgipt_cli.readers.protocol import EMPTY_PIPE, Format, InputFile, Reader, by_index, check_size, lost

SUFFIXES = (".raw", ".bin", ".dat", ".img", ".y8", ".y16", ".gray", ".grey")
HOW = "--set input.raw=WIDTHxHEIGHT,TYPE, such as input.raw=640x512,uint16"
_SIZE_IN_NAME = re.compile(r"(?<!\d)([1-9]\d{1,4})x([1-9]\d{1,4})(?!\d)")
_TYPES_IN_NAMES = {
    **dict.fromkeys(("y8", "gray8", "mono8", "uint8"), "uint8"),
    **dict.fromkeys(("y16", "gray16", "gray16le", "mono16", "uint16"), "uint16"),
    **{"gray16be": "uint16be", "int16": "int16", "float32": "float32"},
}


def _described_by_name(file: InputFile) -> str:
    """The value of input.raw that a name such as y16_160x120.raw spells out, if the file's length agrees."""
    name = file.path.name.lower()
    sizes = _SIZE_IN_NAME.findall(name)
    types = {_TYPES_IN_NAMES[word] for word in re.split(r"[\W_]", name) if word in _TYPES_IN_NAMES}
    if len(sizes) != 1 or len(types) != 1:
        return ""
    text = f"{'x'.join(sizes[0])},{types.pop()}"
    return text if _fits(file, text) else ""


def _frame_bytes(layout: RawLayout) -> int:
    return layout.rows * layout.columns * np.dtype(layout.dtype).itemsize


def _fits(file: InputFile, described: str) -> bool:
    layout = parse_raw(described)
    length = file.size - layout.header
    return length > 0 and length % _frame_bytes(layout) == 0


def _picture(data: bytes, layout: RawLayout, settings: InputSettings) -> Picture:
    return picture_of(np.frombuffer(data, layout.dtype).reshape(layout.rows, layout.columns), settings)


def _incomplete(length: int, source: str, described: str) -> FrameError:
    return FrameError(
        f"only {length} of this frame's {_frame_bytes(parse_raw(described))} bytes are there. "
        f"The {source} is truncated, or input.raw={described} is wrong."
    )


def _next_bytes(pipe: IO[bytes], length: int) -> bytes:
    """Fewer only at the end. An unbuffered pipe gives what it has, however much is asked for."""
    pieces = []
    while length and (piece := pipe.read(length)):
        pieces.append(piece)
        length -= len(piece)
    return b"".join(pieces)


def pipe_readers(pipe: IO[bytes], settings: InputSettings) -> Iterator[Reader]:
    layout = parse_raw(settings.raw)
    check_size(layout.rows, layout.columns, settings.max_pixels)
    for start in range(0, layout.header, 1 << 20):
        if not _next_bytes(pipe, min(layout.header - start, 1 << 20)):
            break
    frame_bytes = _frame_bytes(layout)
    if not (data := _next_bytes(pipe, frame_bytes)):
        raise FrameError(EMPTY_PIPE)
    while len(data) == frame_bytes:
        yield functools.partial(_picture, data, layout, settings)
        data = _next_bytes(pipe, frame_bytes)
    if data:
        yield lost(_incomplete(len(data), "stream", settings.raw))


def _readers(file: InputFile) -> Iterator[Reader]:
    settings = file.settings
    described = settings.raw or _described_by_name(file)
    warning = "" if settings.raw else f"read as its name says; --set input.raw={described} confirms that."
    layout = parse_raw(described)
    file.check_size(layout.rows, layout.columns)
    frame_bytes = _frame_bytes(layout)
    whole, left_over = divmod(max(file.size - layout.header, 0), frame_bytes)

    def read(index: int) -> Picture:
        if index == whole:
            raise _incomplete(left_over, "file", described)
        data = file.exactly(layout.header + index * frame_bytes, frame_bytes)
        return with_warning(_picture(data, layout, settings), warning)

    return by_index(max(whole + bool(left_over), 1), read)


def _is_whole(file: InputFile) -> bool:
    described = file.suffix in SUFFIXES and (file.settings.raw or _described_by_name(file))
    return bool(described and _fits(file, described))


def _may_be_raw(file: InputFile) -> bool:
    return bool(file.settings.raw) and (file.suffix in SUFFIXES or _fits(file, file.settings.raw))


# Raw pixels can match any signature by chance, so a file that is clearly raw is recognised first.
WHOLE_RAW = Format(_is_whole, _readers)
RAW = Format(_may_be_raw, _readers)
