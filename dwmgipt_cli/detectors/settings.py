"""The settings of every detector. Those with no default here take theirs from configs/default.yaml."""

from dataclasses import dataclass
from typing import Literal

from dwmgipt_cli.detectors.baselines import BaselineSettings, MethodName
from dwmgipt_cli.detectors.guided.confidence import ConfidenceWeights
from dwmgipt_cli.detectors.guided.guide import GuideSettings
from dwmgipt_cli.detectors.guided.learned_settings import LearnedSettings
from dwmgipt_cli.detectors.guided.outline import OutlineSettings
from dwmgipt_cli.detectors.threshold import PaperThreshold
from dwmgipt_cli.detectors.tiles import TileSettings
from dwmgipt_cli.priors.salience.peaks import SalienceSettings
from dwmgipt_cli.priors.salience.spots import SpotSettings
from dwmgipt_cli.priors.steering import SteeringSettings
from dwmgipt_cli.schema import setting
from dwmgipt_cli.tensor.admm import SolverSettings
from dwmgipt_cli.tensor.patches import PatchSettings


@dataclass(frozen=True, kw_only=True)
class DetectorSettings:
    method: MethodName = setting("The detector: ours, or a baseline.")
    prior: Literal["learned", "salience", "steering", "uniform"] = setting(
        "What guides the solver: our network, our salient spots, the paper's kernel, nothing."
    )
    min_confidence: float = setting(
        "Least confidence of a detection, with the learned or salience prior.", low=0, high=1
    )
    learned: LearnedSettings
    salience: SalienceSettings
    spots: SpotSettings
    guide: GuideSettings
    patch: PatchSettings
    solver: SolverSettings
    outline: OutlineSettings
    confidence: ConfidenceWeights
    steering: SteeringSettings
    threshold: PaperThreshold
    tiles: TileSettings
    baselines: BaselineSettings
