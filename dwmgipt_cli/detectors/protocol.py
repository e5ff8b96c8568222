"""What every detector does, and what it returns for a frame."""

from dataclasses import dataclass, field
from typing import Protocol

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.levels import Levels
from dwmgipt_cli.tensor.admm import Iteration


@dataclass(frozen=True)
class Blob:
    """A possible target: the frame's rows and columns of its pixels, each of shape (area,).

    `support` is the rows and columns of all the pixels that hold its light, if that goes beyond its own.
    """

    rows: Array
    columns: Array
    confidence: float
    support: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Maps:
    """Images of shape (rows, columns), in the grey levels that the detector was given.

    `target` is larger where a pixel is more like a bright target. A detector with no background
    of its own leaves it out, and the frame minus the target stands for it. Once the map is cut into
    `blobs`, `score` is the map that a ROC curve thresholds. `converged` says whether the solver met its
    stopping rule, and is None if there was none to meet. `weights` holds the paper's weight maps by name.
    """

    target: Array
    background: Array | None = None
    prior: Array | None = None
    iterations: int = 0
    converged: bool | None = None
    history: list[Iteration] = field(default_factory=list)
    blobs: list[Blob] = field(default_factory=list)
    score: Array | None = None
    weights: dict[str, Array] = field(default_factory=dict)


class Detector(Protocol):
    """A method with its settings. `registry.detector_for` makes one."""

    @property
    def threshold_section(self) -> str | None:
        """The settings of the rule that cuts its map; None if `min_confidence` picks its blobs."""

    @property
    def is_calibrated(self) -> bool:
        """Whether its score is a confidence that means the same in every frame, and not a grey level."""

    @property
    def context(self) -> int:
        """Pixels around a region of interest that it should see, to judge a target at the region's edge."""

    def levels(self, frame: Array) -> Levels:
        """How a (rows, columns) frame of any unit becomes the grey levels that `find` takes."""

    def find(self, grey: Array) -> Maps:
        """Look for bright targets in a float32 (rows, columns) frame of grey levels."""

    def reads(self, key: str) -> bool:
        """Whether this dotted key of `DetectorSettings` can change what it finds."""

    def lenient(self, share: float) -> "Detector":
        """One that also returns weak blobs, down to this share of `min_confidence`, at little cost."""
