"""The published detectors, which split the whole frame and cut its target map at a threshold."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines import BASELINES
from dwmgipt_cli.detectors.levels import Levels, byte_levels
from dwmgipt_cli.detectors.protocol import Maps
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.detectors.threshold import segment
from dwmgipt_cli.detectors.tiles import Region, blend_tiles
from dwmgipt_cli.priors.steering import steering_weights
from dwmgipt_cli.tensor.admm import solve
from dwmgipt_cli.tensor.patches import PatchGrid


@dataclass(frozen=True)
class _Published:
    settings: DetectorSettings
    is_calibrated = False
    # Their thresholds follow the strongest thing that they see, so they must see nothing outside a region.
    context = 0

    def levels(self, frame: Array) -> Levels:
        return byte_levels(frame)

    def lenient(self, share: float) -> Self:
        return self


class PaperDetector(_Published):
    threshold_section = "threshold"

    def reads(self, key: str) -> bool:
        own = ("steering.",) if self.settings.prior == "steering" else ()
        return key.startswith(("method", "prior", "patch.", "solver.", "threshold.", "tiles.", *own))

    def find(self, grey: Array) -> Maps:
        settings = self.settings
        # The prior is normalised over the whole frame, or each tile would report its own best corner.
        of_target, of_background = (
            steering_weights(grey, settings.steering)
            if settings.prior == "steering"
            else np.ones((2, *grey.shape))
        )
        prior = np.maximum(of_target * of_background, settings.steering.floor).astype(np.float32)  # Wp

        def decompose(region: Region) -> Maps:
            grid, scale = PatchGrid(grey[region].shape, settings.patch), settings.solver.scale
            data, weights = grid.to_tensors(grey[region][None] / scale), grid.to_tensors(prior[region][None])
            solution = solve(data, weights, grid.unfolding_widths, settings.solver)
            target, background = (
                grid.to_images(part)[0] * scale for part in (solution.target, solution.background)
            )
            return Maps(target, background, None, len(solution.history), solution.converged, solution.history)

        maps = blend_tiles(grey.shape, settings.tiles, decompose)
        solver = settings.solver
        renewed = np.abs(maps.target) / solver.scale + solver.reweighting_offset if solver.reweighting else 1
        weights = {
            "target_prior": of_target,
            "background_prior": of_background,
            "weight": 1 / (prior * renewed),
        }
        return segment(replace(maps, prior=prior, weights=weights), grey, settings.threshold)


class BaselineDetector(_Published):
    @property
    def threshold_section(self) -> str:
        return f"baselines.{self.settings.method}"

    def reads(self, key: str) -> bool:
        return key.startswith(("method", "tiles.", f"{self.threshold_section}."))

    def find(self, grey: Array) -> Maps:
        method = self.settings.method
        own = getattr(self.settings.baselines, method)
        maps = blend_tiles(
            grey.shape, self.settings.tiles, lambda region: BASELINES[method](grey[region], own)
        )
        return segment(maps, grey, own)
