"""What an experiment runs: named settings, perhaps on noisy frames."""

import difflib
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dwmgipt_cli import schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines import BASELINES
from dwmgipt_cli.detectors.levels import byte_levels
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.presets import load_settings, parse_assignment, preset_names
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.ignore_mask import find_ignore_mask

OURS = "ours"


@dataclass(frozen=True)
class Variant:
    """One row of a table. Those of a `group` share a table and plots; `noise` is σ in grey levels.

    `name` is as typed, and `remark` follows it wherever people read it.
    """

    name: str
    settings: Settings
    group: str = ""
    noise: float = 0.0
    remark: str = ""

    @property
    def title(self) -> str:
        # As a method's name, "dwmgipt" runs our default, which is not the published method of that name.
        name = "default" if self.name == "dwmgipt" and self.remark == OURS else self.name
        return f"{name} ({self.remark})" if self.remark else name

    @property
    def label(self) -> str:
        return f"{self.group}: {self.title}" if self.group else self.title


def _remark(settings: Settings) -> str:
    """Whose method these settings are, if that could be mistaken."""
    detector = detector_for(settings)
    if settings.method in BASELINES:
        return ""
    if detector.is_calibrated:
        return OURS
    own, published = schema.flatten(settings), schema.flatten(load_settings("paper"))
    is_changed = any(
        own[key] != published[key] for key in schema.keys_of(DetectorSettings) if detector.reads(key)
    )
    return "DWMGIPT, varied" if is_changed else "published DWMGIPT"


def with_ignore_mask_found(settings: Settings, config: Path | None) -> Settings:
    """The settings with the path of their ignore mask, which may lie beside the file that names it."""
    return schema.changed(settings, {"input.ignore_mask": str(find_ignore_mask(settings, config) or "")})


def _method_settings(name: str, overrides: Mapping[str, object]) -> Settings:
    if name == "dwmgipt" or name in BASELINES:
        return load_settings(overrides={**overrides, "method": name})
    if name in preset_names():
        return load_settings(name, overrides=overrides)
    if Path(name).suffix.lower() in (".yaml", ".yml") or Path(name).is_file():
        config = Path(name).expanduser()
        return with_ignore_mask_found(load_settings(config=config, overrides=overrides), config)
    known = ["dwmgipt", *BASELINES, *preset_names()]
    hint = "".join(f" Did you mean '{near}'?" for near in difflib.get_close_matches(name.lower(), known, 1))
    raise UsageError(
        f"--methods: there is no method or preset '{name}'.{hint} Choose from {', '.join(known)}, "
        "or give a YAML file."
    )


def method_variants(methods: str | None, assignments: Sequence[str]) -> list[Variant]:
    """A variant for each method, preset or file in a comma-separated list; by default, every method."""
    names = ["dwmgipt", "paper", *BASELINES] if methods is None else map(str.strip, methods.split(","))
    overrides = dict(parse_assignment(text) for text in assignments)
    if "method" in overrides:
        raise UsageError("--set method would make every row the same method. Name it in --methods.")
    chosen = {name: _method_settings(name, overrides) for name in names if name}
    variants = [Variant(name, settings, remark=_remark(settings)) for name, settings in chosen.items()]
    if not variants:
        raise UsageError("--methods is empty. Name some, such as --methods dwmgipt,paper.")
    return variants


def unread_keys(variants: Sequence[Variant], assignments: Sequence[str]) -> list[str]:
    """The keys that were set, and that none of the variants reads."""
    keys = dict.fromkeys(parse_assignment(text)[0] for text in assignments)
    return [key for key in keys if all(_remedy_if_unused(key, variant.settings) for variant in variants)]


def _remedy_if_unused(key: str, settings: Settings) -> str | None:
    """What to do about a key that this detector never reads, whose sweep would be flat."""
    section, _, rest = key.partition(".")
    if section == "track":
        return "A sweep scores single frames; try values with `detect --track --set`"
    if key not in schema.keys_of(DetectorSettings) or detector_for(settings).reads(key):
        return None
    if section == "baselines":
        return f"Add --set method={rest.partition('.')[0]}"
    if settings.method in BASELINES:
        return f"Its own settings are under baselines.{settings.method}"
    owner = next((name for name in preset_names() if detector_for(load_settings(name)).reads(key)), None)
    if owner is None:
        return "No preset does"
    return "Start from the default preset" if owner == "default" else f"Add --preset {owner}"


def swept_variants(base: Settings, sweeps: Sequence[str]) -> list[Variant]:
    """For each KEY=V1,V2,..., a group of variants that differ from `base` in that key alone."""
    variants: dict[tuple[str, str], Variant] = {}
    for sweep in sweeps:
        key, _, listed = (part.strip() for part in sweep.partition("="))
        # Commas inside brackets belong to one value of a list setting.
        texts = [text.strip() for text in re.split(r",(?![^\[]*\])", listed) if text.strip()]
        if not key or not texts:
            raise UsageError(f"--vary {sweep}: write it as KEY=V1,V2,..., such as patch.size=30,40,50.")
        for text in texts:
            change = dict([parse_assignment(f"{key}={text}", "--vary")])
            settings = schema.changed(base, change, "--vary")
            variants[key, text] = Variant(
                text, settings, key, remark=_remark(settings) if key == "method" else ""
            )
        if remedy := _remedy_if_unused(key, base):
            raise UsageError(f"--vary: the chosen detector does not use '{key}'. {remedy}.")
    return list(variants.values())


def with_noise(variants: Sequence[Variant], sigmas: Sequence[float]) -> list[Variant]:
    """The variants as they are, and then again in a group of their own for each σ."""
    noisy = [
        replace(variant, noise=sigma, group=f"{variant.group}, noise {sigma:g}".removeprefix(", "))
        for sigma in dict.fromkeys(sigmas)
        for variant in variants
        if sigma
    ]
    return [*variants, *noisy]


def add_noise(frame: Array, sigma: float, seed: int, name: str) -> Array:
    """Add Gaussian noise of `sigma` grey levels, rounded and clipped to the frame's type.

    It depends on the seed and the frame's name alone, so every method and sample meets the same noise.
    """
    present = frame[np.isfinite(frame)]
    if not sigma or not present.size:
        return frame
    generator = np.random.default_rng([seed, zlib.crc32(name.encode(errors="surrogateescape"))])
    noisy = frame + generator.normal(0, sigma * byte_levels(present).unit, frame.shape)
    if frame.dtype.kind in "ui":
        noisy = np.rint(noisy).clip(np.iinfo(frame.dtype).min, np.iinfo(frame.dtype).max)
    return noisy.astype(frame.dtype)
