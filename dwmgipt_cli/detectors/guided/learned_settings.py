"""The settings and fitted weights of the detector with the learned prior."""

from dataclasses import dataclass

from dwmgipt_cli.priors.logistic import weight
from dwmgipt_cli.schema import setting


@dataclass(frozen=True)
class PixelWeights:
    bias: float = weight("Fitted: a pixel is inside if this plus the weighted cues is positive.")
    network: float = weight("The network's log-odds that the pixel is inside.")
    share: float = weight("The target map at the pixel, over its peak.")


@dataclass(frozen=True)
class BlobWeights:
    """`default` reads `bias` and the cues of `evidence.CUES`. The rest are for `stills-1` and `stills-2`."""

    bias: float = weight("Fitted: confidence is the logistic of this plus the weighted cues.")
    network: float = weight("The network's log-odds that the spot is a target.")
    modest_network: float = weight("The same, capped.")
    search: float = weight("The search's log-odds there, capped.", before=0.0)
    rivals: float = weight("Doubtful proposals within 300 pixels that are not far behind (log).")
    crowding: float = weight("All proposals there (log).")
    companions: float = weight("Sure proposals there (log).", before=0.0)
    outshone: float = weight("How far the best of those is ahead in log-odds.")
    area: float = weight("Area of the outline (log).")
    smallness: float = weight("1 / area.")
    cut_off: float = weight("The network's doubt, if the outline reaches the window's edge.")
    bulk: float = weight("The network's doubt, if the spot is soft and very large.", before=0.0)
    noise: float = weight("Pixel noise, in grey levels (log).")
    height: float = weight("The target's peak, in grey levels (log).")
    fullness: float = weight("Its mean inside the outline, over that peak.")
    significance: float = weight("Its sum there, over what the noise alone gives (log, capped).")
    halo_residue: float = weight("What the low-rank background leaves unexplained in the halo (log).")
    other_residue: float = weight("The most that it leaves unexplained beyond the halo (log).")


@dataclass(frozen=True, kw_only=True)
class LearnedSettings:
    network: str = setting("A shipped network's name, or a file from training/train.py; empty for stills-1.")
    least_search: float = setting(
        "The U-Net looks at the search's few best places, and at all with these log-odds.",
        default=0.0,
        unit="log-odds",
    )
    screening_margin: float = setting(
        "Weigh a spot whose log-odds from the network are this near min_confidence's.", low=0, unit="log-odds"
    )
    from_solver: bool = setting(
        "Cut the masks from the solver's T. If not, the detector of `stills-1` and `stills-2` runs.",
        default=True,
        before=False,
    )
    solver_cues: bool = setting(
        "Without from_solver: judge each spot by the solver's target, and not by its warm start.",
        default=False,
        before=True,
    )
    even_significance: float = setting(
        "A spot this many σ above the pixel noise has a confidence of 0.5 at most; 0 for no cap.",
        low=0,
        high=100,
        unit="σ",
    )
    outline: PixelWeights
    confidence: BlobWeights
