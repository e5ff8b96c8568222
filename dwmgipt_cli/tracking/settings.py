"""Settings of the tracker. Lengths are in pixels, and times in frames."""

from dataclasses import dataclass

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.schema import setting

LEAST_DELAY = 5


@dataclass(frozen=True)
class CameraSettings:
    enabled: bool = setting("Measure the camera's motion, and look for scene cuts.", default=True)


@dataclass(frozen=True)
class MotionSettings:
    reach: int = setting(
        "Frames back that show what is new; 0 uses single frames only.",
        default=16,
        before=0,
        low=0,
        high=300,
        unit="frames",
    )


@dataclass(frozen=True)
class LinkSettings:
    max_speed: float = setting(
        "Fastest target to report; 0 is a quarter of the frame's width.",
        default=0.0,
        low=0,
        high=1e4,
        unit="px/frame",
    )
    max_missed: int = setting("Frames in a row that a track may miss.", default=15, low=0, unit="frames")
    max_missed_new: int = setting("The same, before it is confirmed.", default=2, low=0, unit="frames")
    max_gap: int = setting(
        "Dropped or frozen frames that a track outlasts; 0 ignores times.",
        default=100,
        before=0,
        low=0,
        high=10_000,
        unit="frames",
    )
    position_noise: float = setting(
        "Deviation of a measured position.", default=0.6, low=0.01, high=1e4, unit="px"
    )
    size_noise: float = setting("Further deviation, as a share of the blob's side.", default=0.1, low=0)
    acceleration: float = setting(
        "Deviation of a frame's change in velocity.", default=0.1, low=0, high=1e4, unit="px/frame²"
    )
    merge_distance: float = setting("Targets this close may show as one blob.", default=7.0, low=0, unit="px")
    max_merged: int = setting(
        "Frames for which a track may hide in another's blob.", default=20, low=0, unit="frames"
    )


@dataclass(frozen=True)
class EvidenceSettings:
    confirm: float = setting(
        "Score that confirms a track; each point more asks for e times the odds.",
        default=6.5,
        above=0,
        unit="log-odds",
    )
    travel: float = setting(
        "Distance that a track must cover to count as moving.", default=3.0, above=0, unit="px"
    )
    lag: int = setting(
        "Frames for which a doubtful candidate holds results back.", default=9, low=LEAST_DELAY, unit="frames"
    )


@dataclass(frozen=True)
class StuckSettings:
    area: int = setting(
        "Largest blob that can be stuck pixels; 0 keeps them all.", default=9, low=0, unit="px"
    )
    tolerance: float = setting("How far a stuck blob's centre may wander.", default=0.3, low=0, unit="px")
    scene_travel: float = setting("How far the scene must move meanwhile.", default=2.0, above=0, unit="px")


@dataclass(frozen=True)
class VideoSettings:
    rate: float = setting(
        "Frames a second, where the source has no times.", default=25.0, low=0.01, high=1000, unit="frames/s"
    )
    trail: int = setting("Frames that a trail lasts.", default=50, low=0, high=100_000, unit="frames")
    least_side: int = setting(
        "Smaller frames are enlarged to this.", default=480, low=2, high=4096, unit="px"
    )


@dataclass(frozen=True)
class TrackSettings:
    enabled: bool = setting("Link detections into tracks, as --track does.", default=False)
    weak_share: float = setting(
        "Candidates down to this share of min_confidence may join a track.", default=0.025, low=0, high=1
    )
    max_candidates: int = setting(
        "Only a frame's most confident this many are linked.", default=1000, before=300, low=1
    )
    min_hits: int = setting("Least detections in a track.", default=3, low=1)
    min_speed: float = setting("Leave out tracks of a lower mean speed.", default=0.0, low=0, unit="px/frame")
    min_travel: float = setting(
        "Leave out tracks that never get this far from their start.", default=0.0, low=0, unit="px"
    )
    min_length: int = setting("Leave out tracks that last fewer frames.", default=0, low=0, unit="frames")
    min_area: int = setting("Leave out tracks whose median area is smaller.", default=0, low=0, unit="px")
    max_area: int = setting("The same for a larger one; 0 for no limit.", default=0, low=0, unit="px")
    delay: int = setting(
        "Most frames for which a frame's results wait; 0 for no limit.",
        default=50,
        before=0,
        low=0,
        high=100_000,
        unit="frames",
    )
    moving_only: bool = setting("Report only what moves against the scene, as --moving does.", default=False)
    mot_box: int = setting("Least side of a box in the MOTChallenge export.", default=11, low=1, unit="px")
    mot_fill: bool = setting("Interpolate missed frames in that export, with confidence 0.", default=True)
    motion: MotionSettings = MotionSettings()
    camera: CameraSettings = CameraSettings()
    link: LinkSettings = LinkSettings()
    evidence: EvidenceSettings = EvidenceSettings()
    stuck: StuckSettings = StuckSettings()
    video: VideoSettings = VideoSettings()

    def __post_init__(self) -> None:
        if 0 < self.max_area < self.min_area:
            raise UsageError("'track.max_area' is below 'track.min_area', so nothing can be found. Raise it.")
        if self.enabled and 0 < self.delay < LEAST_DELAY:
            raise UsageError(
                f"'track.delay' is {self.delay}, which is too short to confirm a track. "
                f"Make it at least {LEAST_DELAY}."
            )


def longest_gap(settings: TrackSettings) -> int:
    """The most frames between two detections of a track."""
    return max(settings.link.max_missed, settings.link.max_missed_new) + settings.link.max_merged
