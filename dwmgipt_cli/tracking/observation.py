"""What the tracker takes for each frame, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection

# The first two rows of the matrix that takes a place in one frame to its place in the next.
Affine = tuple[float, float, float, float, float, float]
NO_MOTION: Affine = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)


@dataclass(frozen=True)
class Candidate:
    """A possible target. `pixels` are the flat indices of its blob.

    `moving` is the log-odds that it moves over the scene, and 0 if only its own frame was searched.
    `dropped_by` is the setting that rules it out, if any; it is then followed only so that the run can warn.
    `single` is the confidence with which the single-frame detector last found it, or 0. The candidates of a
    frame that share a `group` may be parts of one object. One that `must_move` is no target while at rest.
    """

    detection: Detection
    pixels: Array
    moving: float = 0.0
    dropped_by: str = ""
    single: float = 0.0
    group: int | None = None
    must_move: bool = False


@dataclass(frozen=True)
class Observation:
    """A frame's candidates, and the camera's `motion` since the last readable frame.

    `change` is the mean and the largest difference from that frame, if there is one. `warning` says what was
    done to the frame before it was searched. `is_crowded` says that confident candidates were too many.
    A frame that `follows_gap` in time continues no track.
    """

    shape: tuple[int, int]
    candidates: list[Candidate]
    motion: Affine = NO_MOTION
    is_cut: bool = False
    change: tuple[float, float] | None = None
    warning: str = ""
    is_crowded: bool = False
    follows_gap: bool = False

    @classmethod
    def of(
        cls, shape: tuple[int, int], candidates: Sequence[Candidate], shift: complex = 0j
    ) -> "Observation":
        """From any detector's candidates, and the view's shift over the scene since the last frame."""
        return cls(shape, list(candidates), (1.0, 0.0, -shift.real, 0.0, 1.0, -shift.imag))


@dataclass
class TrackedFrame:
    """The candidates that are in a track, the most confident first, each with its `detection.track`.

    `camera` is how far the view's centre has moved over the scene since the start, as x + iy. `tick` is when
    the picture was taken, in frame periods. `speeds` has each of these tracks' mean speed so far, and the
    tracks that have `ended` get no detection after this frame.
    """

    candidates: list[Candidate]
    camera: complex
    tick: float
    speeds: dict[int, float] = field(default_factory=dict)
    ended: list[int] = field(default_factory=list)


def carried(place: complex, motion: Affine) -> complex:
    """Where a place of the scene, x + iy, shows in the next frame."""
    x, y = place.real, place.imag
    return complex(motion[0] * x + motion[1] * y + motion[2], motion[3] * x + motion[4] * y + motion[5])
