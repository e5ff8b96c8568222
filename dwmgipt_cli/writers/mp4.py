"""An MP4 that can be continued: its earlier frames are copied as they are, without decoding them."""

import contextlib
import io
import itertools
from collections.abc import Generator, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.extras import require
from dwmgipt_cli.writers.atomic import atomic_path

# Each stretch of this many frames is encoded afresh, so a video is the same however many runs made it.
STRETCH = 25


def require_encoder() -> ModuleType:
    return require("av", "video", "--save annotated")


class Mp4:
    """The video at `path`, of which `length` frames exist. They can be kept only if it `is_continuable`."""

    def __init__(self, path: Path, height: int, width: int, rate: float) -> None:
        self._av, self._path, self._size = require_encoder(), path, (height, width)
        self._rate = Fraction(max(rate, 0.01)).limit_denominator(1001)
        self._sample = self._encoded([np.zeros((height, width, 3), np.uint8)])
        self.length, self.is_continuable = 0, False
        with (
            contextlib.suppress(self._av.FFmpegError, FileNotFoundError, IndexError),
            self._opened() as old,
            self._opened(self._sample) as sample,
        ):
            self.length = old.frames
            self.is_continuable = _coding(old) == _coding(sample)
        self._decoded, self._next = self._old_frames(), 0

    def close(self) -> None:
        self._decoded.close()

    @contextlib.contextmanager
    def _opened(self, data: bytes | None = None) -> Iterator[Any]:
        with (
            self._path.open("rb") if data is None else io.BytesIO(data) as file,
            contextlib.closing(self._av.open(file, "r", format="mp4")) as container,
        ):
            yield container.streams.video[0]

    def _old_frames(self) -> Generator[Any, None, None]:
        with contextlib.suppress(self._av.FFmpegError), self._opened() as stream:
            yield from stream.container.decode(stream)

    def old_frame(self, place: int) -> Any:
        """A frame of the video as it was, for `write`; None if there is none. Ask for them in order."""
        if not self._next <= place < self.length:
            return None
        frame, self._next = next(itertools.islice(self._decoded, place - self._next, None), None), place + 1
        return frame

    def _encoded(self, frames: Iterable[Any]) -> bytes:
        av, buffer = self._av, io.BytesIO()
        with contextlib.closing(av.open(buffer, "w", format="mp4")) as container:
            # Some builds of FFmpeg leave H.264 out.
            codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
            stream = container.add_stream(codec, self._rate)
            (stream.height, stream.width), stream.pix_fmt = self._size, "yuv420p"
            # With no frame that refers to a later one, the video can be cut anywhere.
            quality = {"crf": "20", "preset": "veryfast"} if codec == "libx264" else {"qmax": "4"}
            stream.options = quality | {"bf": "0"}
            for place, frame in enumerate(frames):
                if isinstance(frame, np.ndarray):
                    frame = av.VideoFrame.from_ndarray(frame, format="rgb24")
                frame.pts, frame.time_base, frame.pict_type = place, 1 / self._rate, 0
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
        return buffer.getvalue()

    def _packets(self, kept: int, frames: Iterator[Any]) -> Iterator[Any]:
        if kept:
            with self._opened() as stream:
                yield from itertools.islice(stream.container.demux(stream), kept)
        room = STRETCH - kept % STRETCH
        for first in frames:
            data = self._encoded(itertools.chain([first], itertools.islice(frames, room - 1)))
            with self._opened(data) as stream:
                yield from (packet for packet in stream.container.demux(stream) if packet.size)
            room = STRETCH

    def write(self, kept: int, frames: Iterable[Array | Any]) -> None:
        """Replace the video, atomically, by its first `kept` frames and then these: RGB, or old frames."""
        with (
            atomic_path(self._path) as temporary,
            temporary.open("wb") as file,
            self._opened(self._sample) as sample,
            contextlib.closing(self._av.open(file, "w", format="mp4")) as container,
        ):
            stream, tick = container.add_stream_from_template(sample), 1 / self._rate
            for place, packet in enumerate(self._packets(kept, iter(frames))):
                packet.stream, packet.time_base = stream, tick
                packet.pts, packet.dts, packet.duration = place, place, 1
                container.mux_one(packet)
            self.close()


def _coding(stream: Any) -> tuple[object, ...]:
    context = stream.codec_context
    return context.name, context.width, context.height, context.extradata
