"""The order in which frames are chosen for a page that cannot hold them all."""

import itertools
from collections.abc import Sequence
from typing import TypeVar

from dwmgipt_cli.report.review import Reviewed
from dwmgipt_cli.report.run import Frame

T = TypeVar("T")
GOLDEN_RATIO = (5**0.5 - 1) / 2


def spread(items: Sequence[T]) -> list[T]:
    """All the items, in an order whose every beginning is spread evenly over them."""
    return [items[i] for i in sorted(range(len(items)), key=lambda i: i * GOLDEN_RATIO % 1)]


def longest_first(tracks: Sequence[Reviewed]) -> list[Reviewed]:
    return sorted(tracks, key=lambda track: -track.detections)


def ranked(frames: Sequence[Frame], track_ids: Sequence[int]) -> list[Frame]:
    """By turns: the most confident frame, the best frame of a track, a failed frame, and any frame."""
    strongest = sorted(
        (frame for frame in spread(frames) if frame.found),
        key=lambda frame: max((found.confidence, found.scr or 0) for found in frame.found),
        reverse=True,
    )
    best: dict[int | None, tuple[float, Frame]] = {}
    for frame in strongest:
        for found in frame.found:
            if found.track not in best or found.confidence > best[found.track][0]:
                best[found.track] = found.confidence, frame
    of_tracks = [best[track][1] for track in track_ids if track in best]
    failed = [frame for frame in frames if frame.error]
    turns = itertools.zip_longest(strongest, of_tracks, failed, spread(frames))
    return list({frame.number: frame for turn in turns for frame in turn if frame}.values())
