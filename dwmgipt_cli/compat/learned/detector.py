"""Each proposal is outlined and judged on a plain fill, or on the solver's T with `learned.solver_cues`."""

from collections.abc import Iterator
from dataclasses import replace

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.compat.learned.extents import FilledWindows, fill_proposals
from dwmgipt_cli.detectors.guided.learned import LearnedDetector
from dwmgipt_cli.detectors.guided.solved import maps_of
from dwmgipt_cli.detectors.protocol import Maps

_UNREAD = ("solver.scale", "guide.opening", "guide.support_level")


class EarlierDetector(LearnedDetector):
    def _windows(self, grey: Array) -> Iterator[FilledWindows]:
        return fill_proposals(grey, *self.proposals(grey), self.settings)

    def candidates(self, grey: Array) -> list[FilledWindows]:  # type: ignore[override]
        # The solver's tensors would take most of the memory.
        return [replace(one, split=replace(one.split, solution=None)) for one in self._windows(grey)]

    def find(self, grey: Array) -> Maps:
        settings = self.settings
        spots = (spot for one in self._windows(grey) for spot in one.judged(settings.learned, settings))
        return maps_of(spots, grey.shape, settings.min_confidence)

    def reads(self, key: str) -> bool:
        sections = ("learned.", "guide.", "patch.", "solver.")
        return key.startswith(("method", "prior", "min_confidence", *sections)) and key not in _UNREAD
