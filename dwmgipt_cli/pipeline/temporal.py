"""Find the tracker's candidates in each frame of a recording, by comparing it with the frames before it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import cast

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.camera.affine import moved
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.detectors.moving import detections_of, groups_of, outlines_of
from dwmgipt_cli.detectors.protocol import Blob
from dwmgipt_cli.detectors.split import with_usual_solver
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.defects import Mended
from dwmgipt_cli.pipeline.frame import detect_picture, searches_every_frame
from dwmgipt_cli.pipeline.grey import mended_for_motion, with_temperature
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.priors.motion.neighbours import Neighbours, Reference, View, view_of
from dwmgipt_cli.priors.motion.search import peaks_of, stack_of
from dwmgipt_cli.priors.motion.verifier import SPOT, spots_of
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.selection import parse_roi, region_of
from dwmgipt_cli.tracking.observation import Affine, Candidate, Observation

# What bright and dark peaks count for. Some of an unwanted sign are judged too, so that the run can warn.
WEIGHTS = {"auto": (1, 0.85), "both": (1, 1), "bright": (1, 0.4), "dark": (0.4, 1)}
UNWANTED_SIGN = {"bright": -1, "dark": 1}
# The first frames of a recording have no past, so they are compared with later ones, up to this one.
FIRST_FRAMES = 8
# The single-frame detector searches one frame in so many, and at most this many of its targets are kept.
KEY_FRAMES, MOST_HOVERING = 8, 8
# In pixels. One frame cannot tell a smaller target from stuck pixels.
LEAST_HOVERING_AREA = 3


@dataclass
class _Frame:
    """`stills` are the single-frame detector's targets, once they have been asked for."""

    picture: Picture
    mended: Mended
    view: View
    stills: list[Detection] | None = None


def overlap(settings: Settings) -> tuple[int, int]:
    """How many frames before and after a frame its observation depends on."""
    return max(settings.track.motion.reach, 1), 0


def observe(
    pictures: Iterable[Picture | None], start: int, wanted: range, settings: Settings, ignore: Array | None
) -> Iterator[Observation | FrameError | None]:
    """An item for each wanted frame, given consecutive frames from `start` on. None is unreadable."""
    # Once glibc has freed a block this large, it reuses frame-sized ones, which saves a third of the time.
    np.empty(30 << 20, np.uint8)
    recent, waiting = _Recent(settings, ignore), []
    for number, picture in enumerate(pictures, start):
        recent.add(number, picture)
        if number in wanted:
            waiting.append(number)
        if number >= recent.first_frames:
            yield from map(recent.observation, waiting)
            waiting.clear()
            if number + 1 >= wanted.stop:
                return
    yield from map(recent.observation, waiting)


class _Recent:
    """The frames within reach of the latest, from which its observation is made."""

    def __init__(self, settings: Settings, ignore: Array | None) -> None:
        self.settings, self.ignore = settings, ignore
        self.first_frames = min(settings.track.motion.reach, FIRST_FRAMES)
        self.neighbours = Neighbours(overlap(settings)[0], is_fixed=not settings.track.camera.enabled)
        self.searches_every_frame = searches_every_frame(settings)
        self.frames: dict[int, _Frame | FrameError | None] = {}

    def add(self, number: int, picture: Picture | None) -> None:
        self.frames.pop(number - self.neighbours.reach - 1, None)
        self.neighbours.forget_before(number - self.neighbours.reach)
        self.frames[number] = None
        if picture is None:
            return
        try:
            mended = mended_for_motion(picture, self.settings, self.ignore)
        except FrameError as error:
            self.frames[number] = error
            return
        self.neighbours.views[number] = view = view_of(mended.frame)
        self.frames[number] = _Frame(picture, mended, view)

    def observation(self, number: int) -> Observation | FrameError | None:
        if not isinstance(frame := self.frames[number], _Frame):
            return frame
        try:
            seen = self._searched(frame, number)
        except FrameError as error:
            return error
        if (previous := self.neighbours.previous(number)) is None:
            return seen
        if (motion := self.neighbours.motion_from(previous, number)) is None:
            return replace(seen, is_cut=True)
        change = cv2.absdiff(frame.view.pyramid[1], self.neighbours.views[previous].pyramid[1])
        forward = cast(Affine, tuple(motion[:2].ravel().tolist()))
        return replace(seen, motion=forward, change=(cv2.mean(change)[0], float(change.max())))

    def _searched(self, frame: _Frame, number: int) -> Observation:
        settings, track, candidates, warning = self.settings, self.settings.track, [], frame.mended.warning
        if track.motion.reach:
            references = self.neighbours.references(number, max(number, self.first_frames))
            candidates = _movers(frame, references, np.array(self._hovering(number), SPOT), settings)
        if self.searches_every_frame:
            result = detect_picture(
                frame.picture, settings, ignore=self.ignore, weak_share=track.weak_share, with_maps=False
            )
            candidates, warning = _joined(result, candidates, settings), result.warning
        candidates.sort(key=lambda candidate: -candidate.detection.confidence)
        kept, cut = candidates[: track.max_candidates], candidates[track.max_candidates :]
        is_crowded = bool(cut) and cut[0].detection.confidence > max(settings.min_confidence, 0.9)
        height, width = frame.view.image.shape
        return Observation((height, width), kept, warning=warning, is_crowded=is_crowded)

    def _hovering(self, number: int) -> list[tuple[float, ...]]:
        """The SPOT where each target of the last key frame would be now, since motion shows no hover."""
        key = number - number % min(KEY_FRAMES, self.neighbours.reach)
        if self.settings.track.moving_only or self.searches_every_frame:
            return []
        frame = self.frames[key]
        if not isinstance(frame, _Frame) or (motion := self.neighbours.motion_from(key, number)) is None:
            return []
        if frame.stills is None:
            # The solver's settings shape the maps of tracked frames, and must not change their detections.
            settings = (
                with_usual_solver(self.settings) if self.settings.learned.from_solver else self.settings
            )
            result = detect_picture(frame.picture, settings, ignore=self.ignore, with_maps=False)
            large = [one for one in result.detections if one.area >= LEAST_HOVERING_AREA]
            frame.stills = large[:MOST_HOVERING]
        hovering: list[tuple[float, ...]] = []
        for one in frame.stills:
            x, y = moved(np.array([one.x, one.y]), motion).tolist()
            box = one.x_max - one.x_min + 1, one.y_max - one.y_min + 1
            hovering.append(
                (x, y, *box, 1 if one.peak >= 0 else -1, logit(one.confidence), 0, 0, one.confidence)
            )
        return hovering


def _movers(frame: _Frame, references: list[Reference], stills: Array, settings: Settings) -> list[Candidate]:
    """What the search over time finds: mostly movers, but also a target that hovers in the open."""
    view, polarity, track = frame.view, settings.input.polarity, settings.track
    missing = frame.mended.missing
    searched = None if missing is None else ~missing
    if box := parse_roi(settings.input.roi):
        inside = np.zeros(view.image.shape, bool)
        inside[region_of(box, inside.shape)] = True
        searched = inside if searched is None else inside & searched
    stack = stack_of(view, references)
    peaks = peaks_of(stack, WEIGHTS[polarity], searched, with_points=not track.moving_only)
    least_odds = logit(settings.min_confidence * track.weak_share)
    spots = spots_of(stack, peaks, stills, least_odds, track.max_candidates)
    if not len(spots) or not len((outlines := outlines_of(spots, view.image, missing)).spots):
        return []
    candidates = []
    for detection, pixels, (sign, moving, single), group in zip(
        detections_of(outlines, view, with_contrast=settings.targets.local_contrast),
        np.split(outlines.pixels.astype(np.uint32), outlines.starts[1:]),
        outlines.spots[["sign", "moving", "single"]].tolist(),
        groups_of(outlines, view),
        strict=True,
    ):
        if searched is not None and not searched[round(detection.y), round(detection.x)]:
            continue
        dropped_by = "input.polarity" if sign == UNWANTED_SIGN.get(polarity) else ""
        if not settings.targets.admits(detection.area):
            dropped_by = f"targets.{'min' if detection.area < settings.targets.min_area else 'max'}_area"
        found = with_temperature(detection, frame.picture, pixels)
        must_move = polarity == "auto" and sign < 0
        candidates.append(Candidate(found, pixels, moving, dropped_by, single, group, must_move))
    return candidates


def _joined(result: Result, movers: list[Candidate], settings: Settings) -> list[Candidate]:
    """A single frame's detections with the search's candidates. Of two that overlap, the likelier stays."""
    least = settings.min_confidence * settings.track.weak_share
    alone = [
        Candidate(found, _flat(blob, result.mask.shape))
        for found, blob in zip(result.detections[: settings.track.max_candidates], result.blobs, strict=False)
        if found.confidence >= least
    ]
    is_taken, kept = np.zeros(result.mask.size, bool), []
    for candidate in sorted(alone + movers, key=lambda one: -one.detection.confidence):
        if not is_taken[candidate.pixels].any():
            is_taken[candidate.pixels] = True
            kept.append(candidate)
    return kept


def _flat(blob: Blob, shape: tuple[int, ...]) -> Array:
    return (blob.rows.astype(np.intp) * shape[1] + blob.columns).astype(np.uint32)
