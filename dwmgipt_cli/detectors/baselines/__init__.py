"""Classical detectors to compare with. Each takes a float32 (rows, columns) frame in grey levels 0–255."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines.anlpt import AnlptSettings, anlpt
from dwmgipt_cli.detectors.baselines.ipi import IpiSettings, ipi
from dwmgipt_cli.detectors.baselines.nram import NramSettings, nram
from dwmgipt_cli.detectors.baselines.ntfra import NtfraSettings, ntfra
from dwmgipt_cli.detectors.baselines.pstnn import PstnnSettings, pstnn
from dwmgipt_cli.detectors.baselines.ript import RiptSettings, ript
from dwmgipt_cli.detectors.baselines.tllcm import TllcmSettings, tllcm
from dwmgipt_cli.detectors.baselines.tophat import TophatSettings, tophat
from dwmgipt_cli.detectors.protocol import Maps

MethodName = Literal["dwmgipt", "tophat", "tllcm", "ipi", "nram", "ript", "pstnn", "ntfra", "anlpt"]

BASELINES: dict[str, Callable[[Array, Any], Maps]] = {
    "tophat": tophat,
    "tllcm": tllcm,
    "ipi": ipi,
    "nram": nram,
    "ript": ript,
    "pstnn": pstnn,
    "ntfra": ntfra,
    "anlpt": anlpt,
}


@dataclass(frozen=True)
class BaselineSettings:
    """A section for each entry of `BASELINES`, under the same name."""

    tophat: TophatSettings
    tllcm: TllcmSettings
    ipi: IpiSettings
    nram: NramSettings
    ript: RiptSettings
    pstnn: PstnnSettings
    ntfra: NtfraSettings
    anlpt: AnlptSettings
