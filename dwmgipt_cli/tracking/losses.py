"""What the tracker leaves out or cannot tell apart, so that no mover is lost in silence."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

from dwmgipt_cli.errors import AffectsCount
from dwmgipt_cli.tracking.settings import TrackSettings
from dwmgipt_cli.tracking.tracklet import Hit, Tracklet

# The default of `track.link.max_speed`, as a share of the frame's width.
FAST = 0.25
# Plain skies look related, so a folder of stills seldom shows a greater share of cuts than this.
UNRELATED_SHARE = 0.25
UNRELATED = (
    "many of these frames show another scene than their neighbours, and tracking keeps only targets that "
    "persist. Leave out --track for unrelated stills."
)
# The run warns once so many hits of clear movers were not followed, if they are this share of them all.
UNLINKED_COUNT, UNLINKED_SHARE = 12, 0.25
UNLINKED = (
    "clear movers were left out because they are too brief, or leap too far between frames, to make a track. "
    "Use --track with track.min_hits=1 to keep them."
)
# The run warns if, in so many frames, so many tracks and this share of them are hidden in others' blobs.
DENSE_FRAMES, DENSE_TRACKS, DENSE_SHARE = 5, 6, 0.08
DENSE = AffectsCount(
    "movers are so dense that they hide one another, so counts are probably too low. Count where they have "
    "spread out, or film them closer."
)
# Nobody sets these in order to lose movers, so even a quiet run reports such a loss.
UNCHOSEN = ("input.polarity", "track.max_candidates", "track.link.max_speed")
REMEDIES = {
    "input.polarity": "Set input.polarity=both to keep bright and dark ones.",
    "track.link.max_speed": "Raise track.link.max_speed to keep them.",
    "track.max_candidates": "Raise track.max_candidates to keep them.",
    "track.max_area": "Raise track.max_area to keep them.",
    "targets.max_area": "Raise targets.max_area to keep them.",
}


def dropped_by(tracklet: Tracklet, shape: tuple[int, int]) -> str:
    """The setting that keeps a tracklet from being reported, if any."""
    settings, speed, area = tracklet.settings, tracklet.speed, statistics.median(tracklet.areas)
    faults = {
        "track.link.max_speed": speed > (settings.link.max_speed or FAST * max(shape)),
        "track.min_speed": speed < settings.min_speed,
        "track.min_area": area < settings.min_area,
        "track.max_area": 0 < settings.max_area < area,
        "track.min_travel": tracklet.travel < settings.min_travel,
        "track.min_length": tracklet.last.frame - tracklet.first.frame + 1 < settings.min_length,
        "track.min_hits": tracklet.hits < settings.min_hits,
    }
    return tracklet.last.candidate.dropped_by or next((key for key, fails in faults.items() if fails), "")


def _clearly_dropped_by(tracklet: Tracklet, shape: tuple[int, int]) -> str:
    is_clear = tracklet.has_moved and tracklet.hits >= 5 and tracklet.cues.odds > 2
    return dropped_by(tracklet, shape) if is_clear and not (tracklet.track or tracklet.is_part) else ""


@dataclass
class Losses:
    """`keys` are the settings that have cost a clear mover.

    `clear_hits` counts the hits of clear movers, and `followed_hits` those in ended tracklets that lasted.
    """

    keys: list[str] = field(default_factory=list)
    clear_hits: int = 0
    followed_hits: int = 0
    dense_frames: int = 0
    cuts: int = 0

    def note_key(self, key: str) -> None:
        if key and key not in self.keys:
            self.keys.append(key)

    def note_frame(self, hits: Sequence[Hit], tracklets: Sequence[Tracklet]) -> None:
        self.clear_hits += sum(hit.is_clear_mover for hit in hits)
        is_hidden = [one.merged > 0 for one in tracklets if one.track]
        self.dense_frames += sum(is_hidden) >= max(DENSE_TRACKS, DENSE_SHARE * len(is_hidden))

    def note_end(self, tracklet: Tracklet, shape: tuple[int, int]) -> None:
        self.note_key(_clearly_dropped_by(tracklet, shape))
        if tracklet.track or tracklet.is_part or tracklet.hits > tracklet.settings.evidence.lag:
            self.followed_hits += tracklet.clear_hits

    def warnings(
        self,
        settings: TrackSettings,
        tracklets: Sequence[Tracklet],
        loose: Sequence[Hit],
        frames: int,
        shape: tuple[int, int],
    ) -> list[str]:
        """`tracklets` and `loose` are what the tracker still holds after so many frames."""
        keys = dict.fromkeys(self.keys + [_clearly_dropped_by(one, shape) for one in tracklets])
        said: list[str] = []
        for key in filter(None, keys):
            remedy = REMEDIES.get(key, f"Lower {key} to keep them.")
            text = f"clear movers were left out because of {key}. {remedy}"
            said.append(AffectsCount(text) if key in UNCHOSEN else text)
        said += [DENSE] * (self.dense_frames >= DENSE_FRAMES)
        live = sum(one.clear_hits for one in tracklets) + sum(hit.is_clear_mover for hit in loose)
        unlinked = self.clear_hits - self.followed_hits - live
        if not said and unlinked >= max(UNLINKED_COUNT, UNLINKED_SHARE * self.clear_hits):
            said.append(AffectsCount(UNLINKED) if settings.moving_only else UNLINKED)
        if frames < settings.min_hits and any(shape):
            said.append(
                f"a track takes {settings.min_hits} frames and this has {frames}, so nothing is reported "
                f"yet. Leave out {'--moving' if settings.moving_only else '--track'}."
            )
        return said + [UNRELATED] * (self.cuts > max(UNRELATED_SHARE * frames, 1))
