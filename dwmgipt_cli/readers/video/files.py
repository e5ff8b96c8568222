"""Stream the frames of a video, from a file or a pipe."""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import IO, Any

from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.readers.arrays.raw import HOW
from dwmgipt_cli.readers.dates import time_in
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import with_warning
from dwmgipt_cli.readers.protocol import EMPTY_PIPE, Format, InputFile, Reader, check_size, lost, starts_with
from dwmgipt_cli.readers.video import require_video
from dwmgipt_cli.readers.video.containers import Bytes, PipeBytes
from dwmgipt_cli.readers.video.damage import Decoded, decoded
from dwmgipt_cli.readers.video.packets import Packets
from dwmgipt_cli.readers.video.screen import Screen

# Demuxers of still pictures, of text, and of lists that name other files.
_NOT_VIDEO = re.compile(r".*_pipe|image2|ico|tty|bin|xbin|adf|idf|concat|hls|dash|imf|sdp|rawvideo")
_SUFFIXES = (
    ".mp4 .m4v .mov .3gp .avi .mkv .webm .mpg .mpeg .m2v .vob .wmv .asf .ts .mts .m2ts .flv .h264 .264"
)
_SUFFIXES += " .h265 .265 .hevc .mjpeg .mjpg .mxf .ogv .y4m .ravi .dav"
# FFmpeg would wait for kilobytes of a stream, which may be seconds of a dark night, before it guessed.
_STREAM_MARKS = {
    "mpegts": rb"G[\x40-\x5f]",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "nut": rb"nut/multimed",
    "yuv4mpegpipe": rb"YUV4MPEG2 ",
    "hevc": rb"\0{2,3}\x01[\x40\x46]\x01",
    "h264": rb"\0{2,3}\x01[\x09\x27\x47\x67]",
    "mjpeg": rb"\xff\xd8\xff",
    "mp4": rb"....ftyp",
    "flv": rb"FLV\x01",
}
# Apple's tag comes first, as it alone keeps the time zone.
_TIME_TAGS = ("com.apple.quicktime.creationdate", "creation_time", "date")
_LEFT_OUT = (
    "the recording starts between key frames, so its first {} frames cannot be decoded and were left out."
)
_UNKNOWN_STREAM = (
    "the stream is not video in a known format. Send it as NUT, Matroska or MPEG-TS (ffmpeg -f nut -), "
    f"or, if it is frames with no header, add {HOW}."
)
_INDEX_LAST = (
    "the stream is an MP4 with its index at the end, which a pipe cannot go back from. "
    "Give the file's path, or send it as NUT, Matroska or MPEG-TS (ffmpeg -f nut -)."
)


def _open(file: Any, demuxer: str | None = None, **options: str) -> Any:
    """FFmpeg gets our handle and no protocol, so that no content can make it open a file or an address."""
    av = require_video()
    options["protocol_whitelist"] = "none"
    # Older versions refuse a tag that is not UTF-8 unless told otherwise. PyAV 19 has no such keyword.
    lenient = {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
    return av.open(file, "r", demuxer, container_options=options, **lenient)


def _container(file: InputFile) -> Any:
    # With this flag an AVI's frames are found by the index, and keep their numbers after a hole.
    options = {"fflags": "+sortdts"} if file.head[8:12] == b"AVI " else {}
    handle = file.resources.enter_context(file.path.open("rb"))
    return file.resources.enter_context(_open(_Seeking(handle), None, **options))


class _Seeking:
    """A file that answers an impossible seek as FFmpeg expects, where Python's would raise."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.name, self.read, self.tell = file, file.name, file.read, file.tell

    def seek(self, offset: int, whence: int) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return -1


def _streams(container: Any) -> list[Any]:
    cover = require_video().stream.Disposition.attached_pic
    return [one for one in container.streams.video if one.codec_context and cover not in one.disposition]


def _chosen_stream(container: Any, wanted: int) -> tuple[Any, str]:
    """The stream to read, and a warning if others are left out unasked."""
    streams = _streams(container)
    if not streams:
        raise FrameError("the file holds no video that FFmpeg decodes. Convert it to H.264 or FFV1.")
    codecs = enumerate(one.codec_context for one in streams)
    choices = ", ".join(f"{number} ({codec.width} x {codec.height})" for number, codec in codecs)
    if wanted >= len(streams):
        raise FrameError(f"input.stream is {wanted}, but the file's video streams are {choices}. Change it.")
    if wanted >= 0 or len(streams) == 1:
        return streams[max(wanted, 0)], ""
    best = container.streams.best("video")
    number = streams.index(best) if best in streams else 0
    warning = f"only video stream {number} was read; --set input.stream=N picks one of {choices}."
    return streams[number], warning


def _is_lossy(context: Any) -> bool:
    """H.264 is lossless only in the profile that x264 uses for that."""
    if context.name == "h264":
        return "Predictive" not in (context.profile or "")
    return bool(context.codec.lossy) and context.name != "rawvideo"


def _readers(container: Any, data: Bytes, settings: InputSettings) -> Iterator[Reader]:
    stream, warning = _chosen_stream(container, settings.stream)
    check_size(stream.codec_context.height, stream.codec_context.width, settings.max_pixels)
    # The cores are for detection, and worker processes may be forked meanwhile.
    stream.codec_context.thread_count = 1
    is_ravi = isinstance(data, InputFile) and data.suffix == ".ravi"
    screen = Screen(settings, is_ravi=is_ravi, is_lossy=_is_lossy(stream.codec_context))
    # A run of JPEGs has no times, and those that FFmpeg makes up for it are wrong.
    has_times = container.format.name not in ("mjpeg", "mpjpeg", "jpeg_pipe")

    def read(one: Decoded, is_full_range: bool) -> Picture:
        if one.frame.is_corrupt:
            # The decoder's patches would pass for targets.
            raise ValueError("part of this frame is lost")
        check_size(one.frame.height, one.frame.width, settings.max_pixels)
        picture = replace(screen.picture(one.frame, is_full_range), time=one.time if has_times else None)
        return with_warning(picture, warning, _LEFT_OUT.format(one.left_out) if one.left_out else "")

    for one in decoded(Packets(container, stream, data), stream):
        if isinstance(one, Exception):
            yield lost(one)
        else:
            yield functools.partial(read, one, screen.is_full_range(one.frame))


def pipe_readers(pipe: IO[bytes], settings: InputSettings) -> Iterator[Reader]:
    """The frames of a stream that cannot seek, each as soon as its bytes have come."""
    data = PipeBytes(pipe)
    if not (head := data.peek(12)):
        raise FrameError(EMPTY_PIPE)
    av = require_video()
    demuxer = next((name for name, mark in _STREAM_MARKS.items() if re.match(mark, head, re.DOTALL)), None)
    try:
        try:
            container = _open(data, demuxer, analyzeduration="1", fpsprobesize="0")
        except av.FFmpegError:
            raise FrameError(_UNKNOWN_STREAM) from None
        with container:
            if _NOT_VIDEO.fullmatch(container.format.name) and not container.format.name.endswith("_pipe"):
                raise FrameError(_UNKNOWN_STREAM)
            if demuxer == "mp4" and b"moov" not in data.at(0, 1 << 16).partition(b"mdat")[0]:
                raise FrameError(_INDEX_LAST)
            for read in _readers(container, data, settings):
                if data.interruption:
                    break
                yield read
    finally:
        if data.interruption:
            raise data.interruption from None


def _recorded_at(file: InputFile) -> datetime | None:
    container = _container(file)
    tags = [container.metadata, *(stream.metadata for stream in _streams(container))]
    for key, found in itertools.product(_TIME_TAGS, tags):
        text = next((text for name, text in found.items() if name.lower() == key), "")
        if time := time_in(text):
            return time
    return None


def _length(file: InputFile) -> int:
    container = _container(file)
    stream, _ = _chosen_stream(container, file.settings.stream)
    guess = stream.frames or round(_duration(container) * (stream.guessed_rate or 0))
    # A clock that jumps gives any duration, but each frame takes some bytes.
    if 0 < guess <= container.size // 16:
        return int(guess)
    return sum(packet.size > 0 for packet in container.demux(stream))


def _duration(container: Any) -> float:
    return max(container.duration or 0, 0) / require_video().time_base


def _ffmpeg_reads(file: InputFile) -> bool:
    # Text is a playlist at best, and the `ftyp` files that are left are sound or stills.
    if file.is_text or file.head[4:8] == b"ftyp":
        return False
    try:
        av = require_video()
    except UsageError:
        return file.suffix in VIDEO.suffixes
    with contextlib.suppress(av.FFmpegError, ValueError):
        container = _container(file)
        is_video = not _NOT_VIDEO.fullmatch(container.format.name)
        return is_video and any(stream.codec_context.width for stream in _streams(container))
    return False


VIDEO = Format(
    starts_with(
        rb"....(ftyp(?!M4A|hei|mif1|avif)|moov|mdat)|RIFF....AVI |\x1a\x45\xdf\xa3|FLV\x01|YUV4MPEG2 "
        rb"|\0\0\x01[\xba\xb3]|\x30\x26\xb2\x75"
    ),
    lambda file: _readers(_container(file), file, file.settings),
    tuple(_SUFFIXES.split()),
    is_video=True,
    is_always_numbered=True,
    recorded_at=_recorded_at,
    length=_length,
    seconds=lambda file: _duration(_container(file)),
)
OTHER_VIDEO = replace(VIDEO, can_read=_ffmpeg_reads, suffixes=())
