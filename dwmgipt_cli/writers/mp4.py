"""Write H.264 in MP4, as browsers play it. A video can be continued without decoding its earlier frames."""

import contextlib
import io
import itertools
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.extras import require
from dwmgipt_cli.writers.atomic import atomic_path

# Each group of this many pictures is encoded afresh, so a video is the same however many runs made it.
GROUP = 25
# Encoding can cost as much as the search for targets. A simpler motion search halves that, for a tenth more
# bytes at the same quality.
_X264 = {"crf": "22", "preset": "veryfast", "x264-params": "mbtree=0:me=dia:subme=1:partitions=none"}


def require_encoder() -> ModuleType:
    return require("av", "video", "--save annotated or events")


def _ignoring_damage() -> contextlib.suppress:
    return contextlib.suppress(require_encoder().FFmpegError, OSError, IndexError)


@contextlib.contextmanager
def _opened(file: BinaryIO) -> Iterator[Any]:
    with file, contextlib.closing(require_encoder().open(file, "r", format="mp4")) as container:
        yield container.streams.video[0]


def length_of(path: Path) -> int:
    """The frames in a video; none if it is missing or damaged."""
    with _ignoring_damage(), _opened(path.open("rb")) as old:
        return old.frames
    return 0


def pictures_in(path: Path) -> Iterator[Array]:
    """The video's frames as RGB, as far as it can be read."""
    with _ignoring_damage(), _opened(path.open("rb")) as old:
        yield from (frame.to_ndarray(format="rgb24") for frame in old.container.decode(old))


def _coding(stream: Any) -> tuple[object, ...]:
    context = stream.codec_context
    return context.name, context.width, context.height, context.extradata


class Mp4:
    """Takes RGB pictures, and on closing replaces the video at `path`, whose first `kept` frames it keeps."""

    def __init__(self, path: Path, size: tuple[int, int], rate: float, kept: int = 0) -> None:
        self._av, self._size = require_encoder(), size
        self._rate = Fraction(min(max(rate, 0.01), 1000)).limit_denominator(1001)
        self._group: list[Array] = []
        self._length = 0
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(stack.enter_context(atomic_path(path)).open("wb"))
            sample = stack.enter_context(self._encoded([np.zeros((*size, 3), np.uint8)]))
            self._container = stack.enter_context(contextlib.closing(self._av.open(file, "w", format="mp4")))
            self._stream = self._container.add_stream_from_template(sample)
            if kept:
                with _opened(path.open("rb")) as old:
                    if _coding(old) == _coding(sample):
                        self._mux(itertools.islice(old.container.demux(old), kept))
                for picture in itertools.islice(pictures_in(path), kept - self._length):
                    self.add(picture)
            self._files = stack.pop_all()

    def add(self, picture: Array) -> None:
        self._group.append(picture)
        if (self._length + len(self._group)) % GROUP == 0:
            self._flush()

    def close(self) -> None:
        with self._files:
            self._flush()

    def _flush(self) -> None:
        if self._group:
            with self._encoded(self._group) as stream:
                self._mux(stream.container.demux(stream))
        self._group = []

    def _mux(self, packets: Iterator[Any]) -> None:
        for packet in (packet for packet in packets if packet.size):
            packet.stream, packet.time_base = self._stream, 1 / self._rate
            packet.pts, packet.dts, packet.duration = self._length, self._length, 1
            self._container.mux_one(packet)
            self._length += 1

    def _encoded(self, pictures: list[Array]) -> contextlib.AbstractContextManager[Any]:
        av, buffer = self._av, io.BytesIO()
        with contextlib.closing(av.open(buffer, "w", format="mp4")) as container:
            # Some builds of FFmpeg leave H.264 out.
            codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
            stream = container.add_stream(codec, self._rate)
            context = stream.codec_context
            (context.height, context.width), context.pix_fmt = self._size, "yuv420p"
            # With no frame that refers to a later one, the video can be cut anywhere.
            context.options = (_X264 if codec == "libx264" else {"qmax": "4"}) | {"bf": "0"}
            for place, picture in enumerate(pictures):
                frame = av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(picture), format="rgb24")
                frame.pts, frame.time_base = place, 1 / self._rate
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
        return _opened(io.BytesIO(buffer.getvalue()))
