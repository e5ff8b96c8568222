"""Find the pixels of a run's frames: the input itself, and the maps that were saved."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.presets import stored_settings
from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.protocol import decoding
from dwmgipt_cli.readers.recordings import CHANGED, SpanReader
from dwmgipt_cli.report.run import Frame, Run
from dwmgipt_cli.runs.folder import read_record
from dwmgipt_cli.writers.layout import KINDS, RECORD, output_path
from dwmgipt_cli.writers.outputs import in_type
from dwmgipt_cli.writers.overlay import visible

MAPS = ("background", "target", "mask")


def read_sources(out: Path, names: Iterable[str]) -> Iterator[tuple[str, Array | FrameError]]:
    """The pixels of the named frames, or why they cannot be had. Each file is read once, in turn."""
    with read_record(out) as record:
        settings = stored_settings(record.fact("settings")).input
        frames = {name: record.frame(name) for name in names}
    for name in (name for name, frame in frames.items() if frame is None):
        yield name, FrameError(f"{name}: the run has no such frame.")
    with contextlib.closing(SpanReader(settings)) as reader:
        for frame in sorted(filter(None, frames.values()), key=lambda frame: (frame.source.id, frame.number)):
            source = frame.source
            gone = CHANGED if source.path else "a pipe cannot be read again."
            picture = reader.picture(source, frame.number) if source.is_intact() else gone
            if isinstance(picture, Picture):
                yield frame.name, visible(picture)
            else:
                yield frame.name, FrameError(f"{source.path or source.name}: {picture}")


@dataclass
class Layers:
    """A frame's arrays by layer. `faults` says why one cannot be had, unless it was never saved."""

    run: Run
    frame: Frame
    arrays: dict[str, Array] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def is_rebuilt(self) -> bool:
        return "frame" in self.arrays and "frame" in self.faults

    def load_maps(self) -> None:
        for kind in MAPS:
            if kind not in self.arrays:
                try:
                    self._load(kind)
                except FrameError as error:
                    self.faults[kind] = str(error)

    def _load(self, kind: str) -> None:
        name = self.frame.name
        if ".." in PurePath(name).parts:
            raise FrameError(f"{name}: this name leads out of the folder.")
        paths = [output_path(self.run.out, kind, name, suffix) for suffix in KINDS[kind]]
        raw = output_path(self.run.out, "raw", name)
        with decoding():
            if path := next((path for path in paths if path.is_file()), None):
                array = read_image(path, self.run.settings.input.max_pixels if self.run.settings else 10**8)
            elif kind != "mask" and raw.is_file():
                with raw.open("rb") as file, np.load(file) as arrays:
                    array = np.abs(arrays[kind]) if kind == "target" else arrays[kind]
            else:
                return
        if array.ndim != 2 or any(array.shape != other.shape for other in self.arrays.values()):
            raise FrameError(f"{path or raw}: this is not the size of its frame.")
        self.arrays[kind] = array

    def rebuild(self) -> None:
        """Stand in for a lost input with its background and target, if the target's sign is known."""
        self.load_maps()
        polarity = self.run.settings.input.polarity if self.run.settings else "both"
        if polarity == "auto":
            polarity = "bright" if all((one.peak or 0) >= 0 for one in self.frame.found) else "both"
        sign = {"bright": 1, "dark": -1}.get(polarity)
        if sign and {"background", "target"} <= self.arrays.keys():
            background, target = self.arrays["background"], self.arrays["target"]
            self.arrays["frame"] = in_type(background + sign * target.astype(np.float64), background.dtype)


def read_layers(run: Run, frames: Sequence[Frame]) -> Iterator[Layers]:
    """Each frame with its input, in the order of their files, so that a video is decoded once."""
    if not frames:
        return
    by_name = {frame.name: frame for frame in frames}
    lost = FrameError(f"{run.out / RECORD}: this says where the inputs are, and is missing or damaged.")
    sources = read_sources(run.out, by_name) if run.has_record else ((name, lost) for name in by_name)
    for name, pixels in sources:
        layers = Layers(run, by_name[name])
        if isinstance(pixels, FrameError):
            layers.faults["frame"] = str(pixels)
            layers.rebuild()
        else:
            layers.arrays["frame"] = pixels
        yield layers
