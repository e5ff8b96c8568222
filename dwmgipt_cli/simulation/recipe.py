"""What a simulated sequence is to show."""

from dataclasses import dataclass

MOTIONS = ("straight", "curved", "crossing", "hovering", "stopping")
GENERATED_SIZE = (320, 256)
SMALLEST_SIDE = 32


@dataclass(frozen=True)
class Recipe:
    """Lengths are in pixels, speeds in pixels a frame, and noise in the background's units.

    `roll` is in degrees a frame and `zoom` in per cent a frame.
    """

    frames: int = 120
    size: tuple[int, int] | None = None
    targets: int = 1
    target_size: float = 4.0
    scr: float = 4.0
    motion: str = "straight"
    speed: float = 1.5
    pan: tuple[float, float] = (0.0, 0.0)
    shake: float = 0.0
    noise: float = 2.0
    specks: float = 0.0
    stuck_pixels: int = 0
    roll: float = 0.0
    zoom: float = 0.0
    pattern: float = 0.0
