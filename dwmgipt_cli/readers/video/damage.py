"""Decode a video so that every frame lost to damage is reported, and later ones keep their numbers."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from dwmgipt_cli.readers.video import require_video
from dwmgipt_cli.readers.video.packets import MOST_DELAY, Packets

_LOST = "this frame's data is lost"
_PREDICTED = (2, 3)  # FFmpeg's numbers for P and B pictures
# Packets that a network dropped leave no bytes behind. A longer gap is taken for a pause in the recording.
_LONGEST_DROPOUT = 10


@dataclass(frozen=True)
class Decoded:
    """`time` is in seconds. The first frame says how many were `left_out` for want of a key frame."""

    frame: Any
    time: float | None
    left_out: int = 0


def decoded(packets: Packets, stream: Any) -> Iterator[Decoded | Exception]:
    """Frames in display order, with an exception in the place of each one that is lost.

    A gap in the times is a loss only just after damage. Otherwise the recorder dropped those frames.
    """
    rate, structure = float(stream.guessed_rate or 0), packets.structure
    start = float((stream.start_time or 0) * stream.time_base)
    due: float | None = None
    holes = doubted = 0
    one: Decoded | Exception | None = None
    for number, one in enumerate(_in_order(packets, stream)):
        if isinstance(one, Exception) or one.frame.is_corrupt or structure.holes > holes:
            holes, doubted = structure.holes, MOST_DELAY
        if not number and packets.opens_with_a_hole:
            # FFmpeg's start is then that of the first frame that it found.
            is_from_zero = start * rate <= packets.room()
            start, due = (0.0, 0.0) if is_from_zero else (start, start * rate - 1)
        time = None if isinstance(one, Exception) else one.time
        if doubted and time is not None and due is not None:
            gap = round(time * rate - due)
            if gap <= max(packets.room(), _LONGEST_DROPOUT * rate):
                yield from (ValueError(_LOST) for _ in range(gap))
        due = time * rate + 1 if time is not None else None if due is None else due + 1
        doubted = max(doubted - 1, 0)
        yield one if isinstance(one, Exception) or time is None else replace(one, time=time - start)
    if one is None:
        raise ValueError("it holds no frame that can be decoded")
    if packets.is_cut_short():
        if not isinstance(one, Exception):
            yield ValueError("the rest of the video is missing")
    else:
        yield from (ValueError(_LOST) for _ in range(packets.lost_at_end(rate)))


def _in_order(packets: Packets, stream: Any) -> Iterator[Decoded | Exception]:
    """A frame or an exception for each packet. Timestamps show those that the decoder drops after damage."""
    tick, codec = float(stream.time_base), stream.codec_context
    due: list[int] = []
    damage: Exception | None = None
    has_timestamps = has_key = has_begun = False
    left_out = 0
    for packet in packets:
        is_timed = getattr(packet, "pts", None) is not None and not packet.is_discard
        if is_timed:
            heapq.heappush(due, packet.pts)
            has_timestamps = True
        has_key = has_key or has_begun or getattr(packet, "is_keyframe", True)
        if packets.opens_with_a_hole:
            damage = damage or ValueError(_LOST)
        left_out += not has_key and not is_timed and not packet.is_discard and packet.size > 0
        try:
            frames = _decode(packet, packets, stream)
        except (require_video().FFmpegError, ValueError) as error:
            frames = []
            # An empty packet only drains the decoder, and stands for no frame.
            if has_key or packets.is_incomplete(packet):
                damage = error
                if not is_timed and getattr(packet, "size", None) != 0:
                    yield error
        for frame in frames:
            # Only the H.264 decoder withholds by itself what it predicted from frames that it never saw.
            if not has_begun and frame.pict_type in _PREDICTED and (codec.name != "h264" or frame.is_corrupt):
                continue
            # Frames come out in display order, so the earliest decoding time is the next one's.
            is_reordered = packets.is_in_decoding_order and codec.has_b_frames and not frame.key_frame
            stamp = due[0] if due and ((is_reordered and has_begun) or frame.pts is None) else frame.pts
            if packets.is_in_decoding_order and due and stamp not in due:
                stamp = due[0]
            if damage and has_timestamps and stamp is not None and stamp not in due:
                continue  # too late: it has been counted as lost
            while due and due[0] < stamp:
                heapq.heappop(due)
                if damage:
                    yield damage
                else:
                    left_out += 1
            if due and due[0] == stamp:
                heapq.heappop(due)
            time = None if frame.pts is None else stamp * tick
            yield Decoded(frame, time, 0 if has_begun else left_out)
            has_begun = True
    if damage:
        yield from [damage] * len(due)


def _decode(packet: Any, packets: Packets, stream: Any) -> list[Any]:
    if isinstance(packet, Exception):
        raise packet
    if packet is not None and packets.is_incomplete(packet):
        raise ValueError("this frame's data is incomplete")
    return stream.decode(packet)
