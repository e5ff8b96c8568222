"""Which detector the settings name. A new one is a file, and a line here."""

from collections.abc import Callable

from dwmgipt_cli.detectors.baselines import BASELINES
from dwmgipt_cli.detectors.guided.classic import ClassicDetector
from dwmgipt_cli.detectors.guided.learned import LearnedDetector
from dwmgipt_cli.detectors.paper import BaselineDetector, PaperDetector
from dwmgipt_cli.detectors.protocol import Detector
from dwmgipt_cli.detectors.settings import DetectorSettings

# By `prior` if `method` is dwmgipt, and otherwise by `method`.
DETECTORS: dict[str, Callable[[DetectorSettings], Detector]] = {
    "learned": LearnedDetector,
    "salience": ClassicDetector,
    "steering": PaperDetector,
    "uniform": PaperDetector,
    **dict.fromkeys(BASELINES, BaselineDetector),
}


def detector_for(settings: DetectorSettings) -> Detector:
    return DETECTORS[settings.prior if settings.method == "dwmgipt" else settings.method](settings)
