"""Check a container's structure as FFmpeg reads it, since FFmpeg reports neither holes nor a cut end."""

import re
from typing import IO

from dwmgipt_cli.readers.protocol import InputFile

_SEGMENT, _CLUSTER = b"\x18\x53\x80\x67", b"\x1f\x43\xb6\x75"
# What else may lie in a cluster (RFC 9559): timestamp, position, previous size, blocks, CRC and padding.
_IN_CLUSTER = (b"\xe7", b"\xa7", b"\xab", b"\xa3", b"\xa0", b"\xaf", b"\x58\x54", b"\xbf", b"\xec")
_AVI_CHUNK = re.compile(rb"\d\d[a-z]{2}|JUNK|ix\d\d")
_ASF_PROPERTIES, _ASF_DATA_HEAD = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365"), 50
_SEARCHED_AT_ONCE = 1 << 16
_MOST_KEPT = 1 << 26
# So many of the latest bytes of a pipe are always kept, to tell how it ended.
LAST_BYTES = 256


class PipeBytes:
    """A pipe as FFmpeg reads it. Its bytes are kept until they are released, so that they can be checked."""

    def __init__(self, pipe: IO[bytes]) -> None:
        # `read` on a buffered pipe would wait until it had as much as was asked for.
        self._read = getattr(pipe, "read1", pipe.read)
        self._kept, self._start, self._given = bytearray(), 0, 0
        self.interruption: BaseException | None = None

    @property
    def size(self) -> int:
        return self._start + len(self._kept)

    def peek(self, length: int) -> bytes:
        """The first bytes, before FFmpeg has read any."""
        while self.size < length and (more := self._read(length - self.size)):
            self._kept += more
        return self.at(0, length)

    def read(self, length: int) -> bytes:
        if self._given == self.size and not self.interruption:
            try:
                self._kept += self._read(length)
            except BaseException as error:  # Ctrl-C cannot pass through FFmpeg, so it is raised afterwards
                self.interruption = error
        data = self.at(self._given, length)
        self._given += len(data)
        self.release(self.size - _MOST_KEPT)
        return data

    def at(self, start: int, length: int) -> bytes:
        return bytes(self._kept[start - self._start : start - self._start + length]) * (start >= self._start)

    def release(self, before: int) -> None:
        count = max(min(before, self._given - LAST_BYTES) - self._start, 0)
        del self._kept[:count]
        self._start += count


# A file is looked at through another handle than the one that FFmpeg reads.
Bytes = InputFile | PipeBytes


class Structure:
    """Walks from part to part as far as the demuxer has come. Its subclasses know how long a part is.

    `holes` counts the places where no part began though one was due.
    """

    def __init__(self, data: Bytes) -> None:
        self.data, self.place, self.holes = data, 0, 0
        self.promised = 0  # the file says that it is at least this long

    def advance(self, stop: int) -> None:
        while self.place < stop:
            self.place = self._next(stop)
        self.release(stop)

    def release(self, before: int) -> None:
        if isinstance(self.data, PipeBytes):
            self.data.release(before)

    def _next(self, stop: int) -> int:
        return stop

    def is_cut_short(self) -> bool:
        """Ask once the demuxer has ended."""
        self.advance(self.data.size)
        return self.promised > self.data.size

    def ends_in_a_hole(self) -> bool:
        """Whether frames were surely due where the last hole began."""
        return False


class _Mp4(Structure):
    _is_fragmented = False

    def _next(self, stop: int) -> int:
        head = self.data.at(self.place, 16)
        self._is_fragmented |= head[4:8] == b"moof"
        if self._is_fragmented and not head[4:8].isalnum():
            # What is no box is a hole if another fragment follows, and otherwise a trailer.
            found = self.data.at(self.place + 5, _SEARCHED_AT_ONCE + 3).find(b"moof")
            self.holes += found >= 0
            return self.place + 1 + found if found >= 0 else self.place + _SEARCHED_AT_ONCE
        length = int.from_bytes(head[:4])
        length = int.from_bytes(head[8:]) if length == 1 else length
        # A recorder's trailer can pass for a box of any length, but not for one of these.
        if head[4:8] in (b"moov", b"moof", b"mdat"):
            self.promised = self.place + length + (head[4:8] == b"moof")
        return self.place + length if length >= 8 else 2**62

    def ends_in_a_hole(self) -> bool:
        return True


class _Avi(Structure):
    def _next(self, stop: int) -> int:
        head = self.data.at(self.place, 12)
        length = int.from_bytes(head[4:8], "little")
        # A recording that was streamed leaves the length open.
        if head[:4] != b"RIFF" or head[8:11] != b"AVI" or length == 0xFFFFFFFF:
            return 2**62
        self.promised = self.place + 8 + length
        return self.promised


class _Matroska(Structure):
    _segment_end = _cluster_end = 0
    _is_in_hole = _is_hole_in_cluster = False

    def _next(self, stop: int) -> int:
        head = self.data.at(self.place, 12).ljust(12, b"\x81")
        name = head[: 9 - head[0].bit_length()]
        is_element = name == _CLUSTER if self._is_in_hole else name in _IN_CLUSTER or len(name) == 4
        if not is_element or not head[len(name)]:
            return self._past_hole(stop)
        start = len(name) + 9 - head[len(name)].bit_length()
        left_open = 2 ** (7 * (start - len(name))) - 1
        length = int.from_bytes(head[len(name) : start]) & left_open
        end = self.place + start + (0 if length == left_open else length)
        if name == _SEGMENT:
            self._segment_end = end if length != left_open and length else 0
        elif end > self._segment_end > 0:
            return self._past_hole(stop)
        elif name == _CLUSTER:
            self._cluster_end, self._is_in_hole = end, False
        # After a stream of open length, other bytes may look like an element, but seldom like a block.
        if name in (_SEGMENT, _CLUSTER, b"\xa3", b"\xa0"):
            self.promised = max(self.promised, end)
        return self.place + start if name in (_SEGMENT, _CLUSTER) else end

    def _past_hole(self, stop: int) -> int:
        """FFmpeg goes on from the next cluster. What follows the segment is a recorder's trailer."""
        if not self._is_in_hole and not 0 < self._segment_end <= self.place:
            self.holes += 1
            self._is_in_hole, self._is_hole_in_cluster = True, self.place < self._cluster_end
        found = self.data.at(self.place + 1, _SEARCHED_AT_ONCE + 3).find(_CLUSTER)
        return self.place + 1 + found if found >= 0 else min(self.place + _SEARCHED_AT_ONCE, stop)

    def ends_in_a_hole(self) -> bool:
        return self._is_in_hole and self._is_hole_in_cluster


class _Flv(Structure):
    def _next(self, stop: int) -> int:
        head = self.data.at(self.place, 11)
        if not self.place:
            return int.from_bytes(head[5:9]) + 4
        if head[:1] not in (b"\x08", b"\x09", b"\x12") or any(head[8:]):
            self.holes += 1
            return stop
        self.promised = self.place + 11 + int.from_bytes(head[1:4])
        return self.promised + 4


class _Asf(Structure):
    """After the header come packets of one size, each padded at its end with zeros."""

    _packet_size = _data_end = 0

    def advance(self, stop: int) -> None:
        # FFmpeg places a frame that follows a hole at the packet where the hole begins.
        super().advance(stop + 1)

    def _next(self, stop: int) -> int:
        if not self.place:
            return self._read_header()
        if self.place >= self._data_end:
            return 2**62
        packet = self.data.at(self.place, self._packet_size)
        self.holes += packet.startswith(bytes(8)) or bytes(256) in packet.rstrip(b"\0")
        return self.place + self._packet_size

    def _read_header(self) -> int:
        length = int.from_bytes(self.data.at(16, 8), "little")
        properties = self.data.at(0, min(length, _MOST_KEPT)).partition(_ASF_PROPERTIES)[2]
        self._packet_size = int.from_bytes(properties[76:80], "little")
        if not 0 < self._packet_size <= _MOST_KEPT:
            return 2**62
        # A recording that was streamed does not know its number of packets.
        is_streamed, count = properties[72] & 1, int.from_bytes(properties[40:48], "little")
        self.promised = 0 if is_streamed else length + _ASF_DATA_HEAD + count * self._packet_size
        self._data_end = self.promised or 2**62
        return length + _ASF_DATA_HEAD


class _MpegStream(Structure):
    def _next(self, stop: int) -> int:
        """Coded video has no long run of zeros. One that is only padding leaves no gap in the times."""
        end = min(stop, self.place + 16 * _SEARCHED_AT_ONCE)
        self.holes += bytes(256) in self.data.at(self.place, end - self.place)
        return end


def unread_chunks(data: Bytes, place: int, stop: int, stream: int) -> tuple[int, bool]:
    """A stream's frames in an AVI from `place` to `stop`, and whether zeros stand where a chunk was due.

    FFmpeg skips what a damaged index lacks.
    """
    count = 0
    while (place := place + place % 2) < stop and _AVI_CHUNK.match(head := data.at(place, 8)):
        length = int.from_bytes(head[4:], "little")
        count += length > 0 and head[:3] == b"%02dd" % stream
        place += 8 + length
    return count, place < stop and head == bytes(8)


def structure_of(demuxer: str, data: Bytes) -> Structure:
    kinds = {"mov": _Mp4, "avi": _Avi, "matroska": _Matroska, "flv": _Flv, "asf": _Asf}
    kinds |= dict.fromkeys(("mpegts", "mpeg"), _MpegStream)
    return kinds.get(demuxer.partition(",")[0], Structure)(data)
