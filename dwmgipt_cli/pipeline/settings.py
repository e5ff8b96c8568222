"""Every setting of a run."""

from dataclasses import dataclass

from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.defects import DefectSettings
from dwmgipt_cli.pipeline.recording_settings import (
    EventSettings,
    RecordingSettings,
    parse_every,
    parse_line,
    parse_zones,
)
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.selection import parse_frames, parse_roi
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tracking.settings import TrackSettings


@dataclass(frozen=True)
class TargetSettings:
    min_area: int = setting("Fewest pixels in a detection.", default=1, low=1, unit="px")
    max_area: int = setting("Most pixels in a detection; 0 for no limit.", default=0, low=0, unit="px")
    local_contrast: bool = setting("Measure the `contrast` of each detection.", default=True, before=False)

    def __post_init__(self) -> None:
        if 0 < self.max_area < self.min_area:
            raise UsageError(
                "'targets.max_area' is below 'targets.min_area', so nothing can be found. Raise it."
            )

    def admits(self, area: int) -> bool:
        return self.min_area <= area <= (self.max_area or area)


@dataclass(frozen=True, kw_only=True)
class Settings(DetectorSettings):
    input: InputSettings
    defects: DefectSettings
    targets: TargetSettings
    track: TrackSettings
    recording: RecordingSettings
    events: EventSettings
    lines: tuple[str, ...] = setting(
        "Count the tracks that cross these lines, each X1,Y1,X2,Y2.", default=(), unit="px"
    )
    zones: tuple[str, ...] = setting(
        "Count entries to and exits from these polygons, each [NAME=]X1,Y1,X2,Y2,X3,Y3,…",
        default=(),
        unit="px",
    )
    every: str = setting("The interval of the counts, such as 10s or 5min; empty for an hour.", default="")

    @property
    def is_counting(self) -> bool:
        return self.track.enabled and bool(self.lines or self.zones)

    def __post_init__(self) -> None:
        parse_zones(self.zones)
        parse_every(self.every)
        parse_roi(self.input.roi)
        parse_frames(self.input.frames)
        for line in self.lines:
            parse_line(line)
