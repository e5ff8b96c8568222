"""One video stream's packets, with timestamps that never run backwards."""

import collections
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

from dwmgipt_cli.readers.video import require_video
from dwmgipt_cli.readers.video.containers import LAST_BYTES, Bytes, structure_of, unread_chunks

# These keep only the order of decoding. FFmpeg makes up their presentation times.
_DECODING_TIMES_ONLY = ("avi", "asf")
# These may be joined end to end, each piece with a clock of its own that has 33 bits.
_JOINABLE = ("mpegts", "mpeg")
_HALF_CLOCK = 2**32
# A decoder holds back no more frames than this, so a gap in time shows this soon after its damage.
MOST_DELAY = 32
_ZEROS = bytes(256)
# These decoders may make a picture of such a run, with no word of damage.
_DECODE_ZEROS = ("mjpeg", "h264", "hevc", "mpeg4", "ffv1", "wmv1", "wmv2", "msmpeg4v2", "msmpeg4")


class Packets:
    """Iterating gives the packets, or errors in their place. None drains the decoder before a last error."""

    def __init__(self, container: Any, stream: Any, data: Bytes) -> None:
        self._av, self._container, self._stream, self._data = require_video(), container, stream, data
        self._demuxer, self._codec = container.format.name, stream.codec_context.name
        self.structure = structure_of(self._demuxer, data)
        self.is_in_decoding_order = self._demuxer in _DECODING_TIMES_ONLY
        self._places = collections.deque([0], maxlen=MOST_DELAY)
        self._end_place, self._end_time = 0, 0.0
        self._frame_time = 1 / float(stream.guessed_rate or math.inf)
        self._joins: set[Any] = set()
        self.opens_with_a_hole = False
        self._holes_before_last = 0
        self._chunks_passed, self._lacks_chunks = 0, False

    def __iter__(self) -> Iterator[Any]:
        packets = self._demuxed()
        try:
            yield from self._joined(packets) if self._demuxer in _JOINABLE else packets
        except self._av.FFmpegError as error:
            yield None
            if not self.is_cut_short() and not self._ends_with_a_boundary():
                yield error

    def _ends_with_a_boundary(self) -> bool:
        """A multipart stream may close with a boundary, which FFmpeg takes for a part that has no picture."""
        rest = self._data.at(max(self._data.size - LAST_BYTES, 0), LAST_BYTES)
        return self._demuxer == "mpjpeg" and re.search(rb"\xff\xd9\s*--[^\r\n]*\s*$", rest) is not None

    def _demuxed(self) -> Iterator[Any]:
        index, is_first = self._stream.index, True
        # The sound counts towards the duration that these two give.
        wanted = [] if self._demuxer in ("matroska,webm", "flv") else [self._stream]
        for packet in self._container.demux(*wanted):
            if packet.size and packet.pos is not None:
                if self._demuxer == "avi" and not is_first:
                    yield from [ValueError("the index lacks this frame")] * self._unread(packet.pos - 8)
                self.structure.advance(packet.pos)
                self._holes_before_last = self.structure.holes
                if is_first and packet.stream.index == index:
                    # A transport stream's clock starts anywhere, so it cannot tell how much is lost.
                    self.opens_with_a_hole = self.structure.holes > 0 and self._demuxer not in _JOINABLE
                    is_first = False
                tick = float(packet.time_base)
                until = (packet.pts or 0) * tick + ((packet.duration or 0) * tick or self._frame_time)
                self._end_place, self._end_time = packet.pos + packet.size, max(self._end_time, until)
                self._places.append(packet.pos)
            elif packet.size:
                self.structure.release(self._data.size if self._demuxer != "mpegts" else 0)
            if packet.stream.index == index:
                if not packet.size:
                    self._places.append(self._data.size)
                    self.structure.advance(self._data.size)
                elif self.is_in_decoding_order:
                    packet.pts = packet.dts
                    self._chunks_passed = max(self._chunks_passed, (packet.dts or 0) + 1)
                yield packet

    def _unread(self, stop: int) -> int:
        count, is_hole = unread_chunks(self._data, self._end_place, stop, self._stream.index)
        self._chunks_passed += count
        self._lacks_chunks |= is_hole
        return count

    def _joined(self, packets: Iterator[Any]) -> Iterator[Any]:
        """A clock that steps forwards is believed. One that steps back goes on from where it was."""
        shift, last, step = 0, None, 0
        for packet in self._across_joins(packets):
            if packet.dts is not None:
                if last is not None and not 0 <= packet.dts + shift - last < _HALF_CLOCK:
                    shift = last + step - packet.dts
                packet.dts += shift
                last, step = packet.dts, packet.duration or 1
            if packet.pts is not None:
                packet.pts += shift
            yield packet

    def _across_joins(self, packets: Iterator[Any]) -> Iterator[Any]:
        """A new piece restarts its counters, and FFmpeg then doubts a packet just before its key frame."""
        for packet in packets:
            holes, held = self.structure.holes, [packet]
            while any(one.is_corrupt for one in held[-2:]) and (following := next(packets, None)) is not None:
                if following.is_keyframe and self.structure.holes == holes:
                    self._joins.update(held[-2:])
                held.append(following)
                if len(held) > MOST_DELAY or (held[-2] in self._joins and not following.is_corrupt):
                    break
            yield from held
            self._joins.clear()

    def is_incomplete(self, packet: Any) -> bool:
        """Whether the demuxer says so, or the packet has a run of zeros that would decode as a picture."""
        if packet.is_corrupt and packet not in self._joins:
            return True
        if self._demuxer == "mjpeg":  # no container says how long a frame is
            return b"\xff\xd9" not in bytes(packet)
        if self._codec not in _DECODE_ZEROS or _ZEROS not in (data := bytes(packet)):
            return False
        if self._codec == "mjpeg":
            return not (b"\xff\xd8" in data and b"\xff\xd9" in data)
        # The MPEG codecs allow zeros as padding, before a start code or at the end.
        return self._codec == "ffv1" or data.partition(_ZEROS)[2].lstrip(b"\0")[:1] not in (b"", b"\1")

    def room(self) -> int:
        """The most frames that could have lain between two of the latest packets."""
        return max((after - before for before, after in itertools.pairwise(self._places)), default=0) // 8

    def lost_at_end(self, rate: float) -> int:
        """How many frames follow the last one that the demuxer gave, in a file that is not cut short."""
        if self._demuxer == "avi":
            unread = self._unread(self._data.size)
            # With no index, only the header's count tells how many frames a hole held.
            missing = min(self._stream.frames - self._chunks_passed, self._data.size // 8)
            return unread + max(missing, 0) * self._lacks_chunks
        # A transport stream has no duration of its own to miss, and recorders pad it with zeros.
        if self.structure.holes == self._holes_before_last or self._demuxer in _JOINABLE:
            return 0
        seconds = (self._container.duration or 0) / self._av.time_base - self._end_time
        return max(min(round(seconds * rate), self.room()), self.structure.ends_in_a_hole())

    def is_cut_short(self) -> bool:
        if self._demuxer == "yuv4mpegpipe":
            return self._data.size > self._end_place
        return self.structure.is_cut_short()
