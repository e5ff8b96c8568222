"""One sequence, from its frames to their results. A run does the same steps, with its record between them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.frame import detect_picture
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.temporal import Hint, detect_candidates, hints
from dwmgipt_cli.tracking.candidates import Candidates
from dwmgipt_cli.tracking.settling import Settled, Settler

T = TypeVar("T")
Content = Picture | FrameError

# Plain skies look related, so a folder of stills seldom shows more than this.
UNRELATED_SHARE = 0.25
UNRELATED = (
    "many of these frames show another scene than their neighbours, and tracking keeps only targets that "
    "persist. Leave out --track for unrelated stills."
)


def with_hints(
    frames: Iterable[tuple[T, Content]],
    settings: Settings,
    ignore: Array | None,
    wanted: Callable[[T], bool] = lambda _: True,
) -> Iterator[tuple[T, Content, Hint]]:
    """Each wanted frame with what its neighbours tell of it. The others are only neighbours."""
    held: deque[tuple[T, Content]] = deque()
    done = 0

    def pictures() -> Iterator[Picture | None]:
        for key, content in frames:
            held.append((key, content))
            yield content if isinstance(content, Picture) else None

    def is_wanted(place: int) -> bool:
        return not done <= place < done + len(held) or wanted(held[place - done][0])

    for hint in hints(pictures(), settings, ignore, wanted=is_wanted):
        key, content = held.popleft()
        done += 1
        if wanted(key):
            yield key, content, hint


def kept_detections(candidates: Candidates, tracks: dict[int, int], first_id: int) -> list[Detection]:
    """The candidates that are in a track, by `Settled.tracks`, with the tracks numbered from `first_id`."""
    return [
        replace(candidates.detections[index], track=first_id + track - 1) for index, track in tracks.items()
    ]


def too_short(count: int, settings: Settings) -> str:
    """A warning if a sequence of this many frames can hold no track."""
    least = settings.track.min_hits
    if count >= least:
        return ""
    return (
        f"a track takes {least} frames and this has {count}, so nothing is reported yet. Leave out --track."
    )


class Follower:
    """Does sequences in turn, numbering their tracks on from one to the next."""

    def __init__(self, settings: Settings, ignore: Array | None, warn: Callable[[str], None]) -> None:
        self._settings, self._ignore, self._warn, self._first_id = settings, ignore, warn, 1

    def results(self, frames: Iterable[tuple[str, Content]]) -> Iterator[Result | FrameError]:
        """For each named frame of one sequence, its result, or its fault with its name."""
        if self._settings.track.enabled:
            yield from self._tracked(frames)
            return
        for name, content in frames:
            yield self._detected(name, content, None)[0]

    def _detected(
        self, name: str, content: Content, hint: Hint
    ) -> tuple[Result | FrameError, Candidates | None]:
        try:
            if isinstance(content, FrameError):
                raise content
            if self._settings.track.enabled:
                result, candidates = detect_candidates(content, hint, self._settings, self._ignore)
            else:
                result, candidates = detect_picture(content, self._settings, ignore=self._ignore), None
        except FrameError as error:
            return FrameError(f"{name}: {error}"), None
        for warning in filter(None, (content.warning, result.warning)):
            self._warn(warning)
        return replace(result, frame=name), candidates

    def _tracked(self, frames: Iterable[tuple[str, Content]]) -> Iterator[Result | FrameError]:
        settler = Settler(self._settings.track, self._settings.min_confidence)
        held: deque[tuple[Result | FrameError, Candidates | None]] = deque()
        unrelated = 0
        for frame in with_hints(frames, self._settings, self._ignore):
            result, candidates = self._detected(*frame)
            # The link sees the candidates as a run's record keeps them.
            candidates = Candidates.unpack(candidates.pack()) if candidates else None
            held.append((result, candidates))
            unrelated += bool(candidates and not candidates.is_related)
            for settled in settler.add(candidates.sighting() if candidates else None):
                yield self._final(*held.popleft(), settled)
        if (
            warning := too_short(settler.taken, self._settings)
            or (unrelated > UNRELATED_SHARE * settler.taken) * UNRELATED
        ):
            self._warn(warning)
        for settled in settler.finish():
            yield self._final(*held.popleft(), settled)
        self._first_id += settler.track_count

    def _final(
        self, result: Result | FrameError, candidates: Candidates | None, settled: Settled
    ) -> Result | FrameError:
        if isinstance(result, FrameError) or candidates is None:
            return result
        detections = kept_detections(candidates, settled.tracks, self._first_id)
        return replace(result, detections=detections, mask=candidates.mask(settled.tracks), blobs=[])
