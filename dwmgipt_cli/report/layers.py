"""Find the pixels of a run's frames: the input itself, and the maps that were saved."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.readers.protocol import decoding
from dwmgipt_cli.report.run import Frame, Run
from dwmgipt_cli.report.sources import read_sources
from dwmgipt_cli.writers.layout import KINDS, RECORD, output_path
from dwmgipt_cli.writers.outputs import in_type

MAPS = ("background", "target", "mask")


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
        sign = {"bright": 1, "dark": -1}.get(self.run.settings.input.polarity) if self.run.settings else None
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
