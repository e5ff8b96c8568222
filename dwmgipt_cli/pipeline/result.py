"""What is found in one frame."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.detectors.protocol import Blob
from dwmgipt_cli.tensor.admm import Iteration


class EndedTrack(NamedTuple):
    """A track that has ended: its row of tracks.csv, with None for an empty cell."""

    track: int
    sequence: str
    first_frame: str
    last_frame: str
    start_time: float | None
    end_time: float | None
    length: int
    detections: int
    x_first: float
    y_first: float
    x_last: float
    y_last: float
    speed: float
    confidence: float
    start_clock: str | None
    end_clock: str | None
    heading: float | None
    area: float


class TrackEvent(NamedTuple):
    """`event` is `appear`, `enter`, `leave` or `cross`. The other fields say where and when it happened."""

    event: str
    track: int
    frame: str
    time: float | None
    clock: str | None
    x: float
    y: float
    zone: str | None = None
    line: int | None = None
    direction: str | None = None


@dataclass(frozen=True)
class Result:
    """Maps of shape (rows, columns), and the targets from the most to the least confident.

    `target` and `background` are unclipped float32 in the input's units; a dark target is negative.
    `mask` is boolean. `score` is the map that a ROC curve thresholds. In a sequence, `frame` is the name
    that the command's tables give the frame, and `time` is in seconds if the source has times, and
    `clock` is its time of day if that is known. `ended` holds the tracks that ended at this frame,
    and `events` the events that became sure at it.
    `warning` says what was done to the frame before it was searched, if anything.
    """

    target: Array
    background: Array
    mask: Array
    detections: list[Detection]
    score: Array
    frame: str = ""
    time: float | None = None
    warning: str = ""

    clock: datetime | None = field(default=None, kw_only=True)
    ended: list[EndedTrack] = field(default_factory=list, kw_only=True)
    events: list[TrackEvent] = field(default_factory=list, kw_only=True)

    # The rest is for the commands, and no part of the interface. `blobs[i]` belongs to `detections[i]`.
    blobs: list[Blob] = field(default_factory=list, repr=False)
    prior: Array | None = field(default=None, repr=False)
    iterations: int = field(default=0, repr=False)
    converged: bool | None = field(default=None, repr=False)
    history: list[Iteration] = field(default_factory=list, repr=False)
    weights: dict[str, Array] = field(default_factory=dict, repr=False)
