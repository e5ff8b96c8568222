"""The detector without one part at a time."""

from dwmgipt_cli import schema
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.pipeline.presets import CLASSIC, load_settings
from dwmgipt_cli.pipeline.settings import Settings


def ablations(whole: Settings) -> dict[str, Settings]:
    """The whole, and each variant that differs from it."""
    # The tuned path needs its spots to place its windows; beyond that, the solver is told nothing.
    unguided = {"guide.outside_prior": 1, "guide.warm_start": False}
    removals: dict[str, dict[str, object]] = {
        "no solver": {"solver.max_iterations": 0},
        "no prior": dict(unguided) if detector_for(whole).is_calibrated else {"prior": "uniform"},
        "no auto-weights": {"solver.auto_weights": False},
        "no reweighting": {"solver.reweighting": False},
        "no multi-granularity": {"patch.multi_granularity": False},
    }
    if whole.prior == "learned":
        if not (whole.learned.from_solver or whole.learned.solver_cues):
            # The solver's parts change no detection unless the spots are judged by its target.
            removals = {name: changes | {"learned.solver_cues": True} for name, changes in removals.items()}
            removals["with solver"] = {"learned.solver_cues": True}
        cues = (name for name in vars(whole.learned.confidence) if name != "bias" and "network" not in name)
        removals["no cues"] = {f"learned.confidence.{name}": 0 for name in cues}
        classic = schema.flatten(load_settings(CLASSIC)).items()
        removals["no network"] = {
            key: value for key, value in classic if key.startswith(("prior", "guide.", "patch.", "solver."))
        }
    variants = {name: schema.changed(whole, changes) for name, changes in removals.items()}
    return {"whole": whole} | {name: variant for name, variant in variants.items() if variant != whole}
