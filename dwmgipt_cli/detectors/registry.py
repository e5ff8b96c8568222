"""Which detector the settings name. A new one is a file, and a line here."""

from collections.abc import Callable

from dwmgipt_cli import networks, schema
from dwmgipt_cli.compat.learned.detector import EarlierDetector
from dwmgipt_cli.detectors.baselines import BASELINES
from dwmgipt_cli.detectors.guided.classic import ClassicDetector
from dwmgipt_cli.detectors.guided.learned import LearnedDetector
from dwmgipt_cli.detectors.paper import BaselineDetector, PaperDetector
from dwmgipt_cli.detectors.protocol import Detector
from dwmgipt_cli.detectors.settings import DetectorSettings


def learned_detector(settings: DetectorSettings) -> LearnedDetector:
    return (LearnedDetector if settings.learned.from_solver else EarlierDetector)(settings)


# By `prior` if `method` is dwmgipt, and otherwise by `method`.
DETECTORS: dict[str, Callable[[DetectorSettings], Detector]] = {
    "learned": learned_detector,
    "salience": ClassicDetector,
    "steering": PaperDetector,
    "uniform": PaperDetector,
    **dict.fromkeys(BASELINES, BaselineDetector),
}


def detector_for(settings: DetectorSettings) -> Detector:
    return DETECTORS[settings.prior if settings.method == "dwmgipt" else settings.method](settings)


def is_shipped_network(settings: DetectorSettings) -> bool:
    """Whether the detector is one of our own networks, whatever its other settings are."""
    is_learned = settings.method == "dwmgipt" and settings.prior == "learned"
    return is_learned and settings.learned.network in ("", *networks.shipped())


def describe_method(settings: DetectorSettings, printed: DetectorSettings) -> str:
    """Whose method the settings run, in plain words. `printed` is the `paper` preset."""
    if settings.method in BASELINES:
        return f"the baseline {settings.method}"
    if settings.prior != "steering":
        return {
            "learned": "our learned network, not the paper's method",
            "salience": "our classic detector, not the paper's method",
            "uniform": "the paper's method without its prior",
        }[settings.prior]
    own, theirs = schema.flatten(settings), schema.flatten(printed)
    is_printed = all(
        own[key] == theirs[key] for key in own if key.startswith(("steering.", "patch.", "solver."))
    )
    return "the paper's method as printed" if is_printed else "the paper's method, in another reading"
