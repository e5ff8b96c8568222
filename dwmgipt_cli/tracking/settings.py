"""Settings of the tracker. Lengths are in pixels, and times in frames."""

from dataclasses import dataclass

from dwmgipt_cli.schema import setting


@dataclass(frozen=True)
class CameraSettings:
    enabled: bool = setting("Measure the camera's motion, and look for scene cuts.", default=True)
    thumbnail: int = setting("Frames are halved until no side is longer than this.", default=100, low=16)
    detail: int = setting("Side of the blur that a thumbnail loses.", default=7, low=3, high=99, odd=True)
    limit: float = setting(
        "Detail is clipped at this many times its 80th percentile, so no target dominates.",
        default=2.5,
        above=0,
    )
    blanked: int = setting(
        "Confident candidates left out of a thumbnail, at most.", default=300, before=4, low=0
    )
    least_match: float = setting(
        "Thumbnails that correlate less than this do not match.", default=0.35, above=0, high=1
    )
    max_shift: float = setting("Nor do those this share of their side apart.", default=0.25, above=0)
    good_match: float = setting(
        "A mismatch after a correlation this high is a cut.", default=0.7, above=0, high=1
    )
    cut_contrast: float = setting("A mismatch with this many times the detail is a cut.", default=4.0, low=1)
    renew_shift: float = setting(
        "The reference frame is renewed after this share of its side.", default=0.08, low=0, high=1
    )


@dataclass(frozen=True)
class MotionSettings:
    reach: int = setting(
        "Frames each way that show what is new; 0 uses single frames only.",
        default=30,
        before=0,
        low=0,
        high=300,
    )


@dataclass(frozen=True)
class LinkSettings:
    max_speed: float = setting("Fastest target that can start a track.", default=20.0, above=0, high=1e4)
    max_missed: int = setting("Frames in a row that a track may miss.", default=15, low=0)
    max_missed_new: int = setting("The same, before it has track.min_hits.", default=2, low=0)
    max_gap: int = setting(
        "Dropped or frozen frames that a track outlasts; 0 ignores times.",
        default=100,
        before=0,
        low=0,
        high=10_000,
    )
    position_noise: float = setting("Deviation of a measured position.", default=0.6, low=0.01, high=1e4)
    size_noise: float = setting("Further deviation, as a share of the blob's side.", default=0.1, low=0)
    acceleration: float = setting("Deviation of a frame's change in velocity.", default=0.1, low=0, high=1e4)
    gate: float = setting("Deviations within which a candidate is linked.", default=3.5, low=0.1, high=100)
    jump: float = setting(
        "A confident track may jump this far to a confident candidate.", default=15.0, low=0
    )
    likeness: float = setting("Cost of linking, per unit of change in log-odds.", default=0.3, low=0)
    seniority: float = setting("Extra cost of linking to a track under track.min_hits.", default=3.0, low=0)
    adaptation: float = setting(
        "Weight of the newest frame in a track's running means.", default=0.25, low=0, high=1
    )
    merge_distance: float = setting("Targets this close may show as one blob.", default=7.0, low=0)
    max_merged: int = setting("Frames for which a track may hide in another's blob.", default=20, low=0)


@dataclass(frozen=True)
class EvidenceSettings:
    confirm: float = setting("Evidence that confirms a track.", default=4.0, above=0)
    lose: float = setting("A track ends at its best once it has lost this much.", default=12.0, above=0)
    moving: float = setting("Evidence from a candidate that continues a steady motion.", default=2.6, low=0)
    moving_weight: float = setting("Weight of such a candidate's log-odds.", default=0.3, low=0)
    new: float = setting("As `moving`, with the motion prior.", default=1.3, low=0)
    new_weight: float = setting("As `moving_weight`, for its log-odds of being new.", default=0.5, low=0)
    not_new: float = setting("Single-frame log-odds stand in for those, less this.", default=3.0, low=0)
    still: float = setting(
        "Log-odds above min_confidence's that a track needs on average if it never moves.", default=0.7, low=0
    )
    misfit_weight: float = setting("Weight of its misfit to the predicted place.", default=0.5, low=0)
    holding: float = setting(
        "Evidence added to a weak candidate of a confirmed, still track.", default=1.0, low=0
    )
    chance: float = setting(
        "Evidence is at most the log-odds against a chance link, less this.", default=3.0, low=0
    )
    miss: float = setting("Evidence lost in a missed frame.", default=0.3, low=0)
    span: int = setting("Motion is judged over this many detections each way.", default=6, low=1)
    travel: float = setting("Distance to cover in that time to count as moving.", default=3.0, above=0)


@dataclass(frozen=True)
class StuckSettings:
    area: int = setting("Largest blob that can be stuck pixels; 0 keeps them all.", default=9, low=0)
    tolerance: float = setting("How far a stuck blob's centre may wander.", default=0.3, low=0)
    share: float = setting("Share of a track that must be at that one place.", default=0.7, above=0, high=1)
    scene_travel: float = setting("How far the scene must move meanwhile.", default=2.0, above=0)


@dataclass(frozen=True)
class VideoSettings:
    rate: float = setting(
        "Frames a second, where the source has no times.", default=25.0, low=0.01, high=1000
    )
    trail: int = setting("Frames that a trail lasts.", default=50, low=0, high=100_000)
    least_side: int = setting("Smaller frames are enlarged to this.", default=480, low=2, high=4096)


@dataclass(frozen=True)
class TrackSettings:
    enabled: bool = setting("Link detections into tracks, as --track does.", default=False)
    weak_share: float = setting(
        "Candidates down to this share of min_confidence may join a track.", default=0.025, low=0, high=1
    )
    max_candidates: int = setting("Only a frame's most confident this many are linked.", default=300, low=1)
    min_hits: int = setting("Least detections in a track.", default=3, low=1)
    delay: int = setting(
        "Frames after which a frame's tracks are final; 0 waits for each track to end.",
        default=50,
        before=0,
        low=0,
        high=100_000,
    )
    moving_only: bool = setting("Report only what moves against the scene, as --moving does.", default=False)
    mot_box: int = setting("Least side of a box in the MOTChallenge export.", default=11, low=1)
    mot_fill: bool = setting("Interpolate missed frames in that export, with confidence 0.", default=True)
    motion: MotionSettings = MotionSettings()
    camera: CameraSettings = CameraSettings()
    link: LinkSettings = LinkSettings()
    evidence: EvidenceSettings = EvidenceSettings()
    stuck: StuckSettings = StuckSettings()
    video: VideoSettings = VideoSettings()
