"""What an experiment runs: named settings, perhaps on noisy frames."""

import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dwmgipt_cli import schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.baselines import BASELINES
from dwmgipt_cli.detectors.levels import byte_levels
from dwmgipt_cli.detectors.registry import describe_method, detector_for
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.errors import UsageError, did_you_mean
from dwmgipt_cli.pipeline.presets import Choice, choose, load_settings, parse_assignment, preset_names
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.progress import say
from dwmgipt_cli.readers.images import find_ignore_mask
from dwmgipt_cli.scoring.folders import some_of
from dwmgipt_cli.scoring.pairing import partners
from dwmgipt_cli.scoring.saved import SavedResults, open_results


@dataclass(frozen=True)
class SavedMaps:
    """Another program's results in `folder`. `names` gives, for a frame's name, the name of its map."""

    folder: Path
    results: SavedResults
    names: Mapping[str, str]


@dataclass(frozen=True)
class Variant:
    """One row of a table. Those of a `group` share a table and plots; `noise` is σ in grey levels.

    `name` is as typed, and `title` is the short name that tables and plots show. With `saved` maps nothing
    is detected, and the settings only say how to read frames.
    """

    name: str
    settings: Settings
    group: str = ""
    noise: float = 0.0
    saved: SavedMaps | None = None
    is_method: bool = False
    title: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "title", self.title or self.name)

    @property
    def method(self) -> str:
        return (self.saved.results.method or "saved maps") if self.saved else method_of(self.settings)

    @property
    def label(self) -> str:
        return f"{self.group}: {self.title}" if self.group else self.title


def method_of(settings: Settings) -> str:
    return describe_method(settings, load_settings("paper"))


def with_ignore_mask_found(settings: Settings, config: Path | None) -> Settings:
    """The settings with the path of their ignore mask, which may lie beside the file that names it."""
    path = find_ignore_mask(settings.input, config)
    return schema.changed(settings, {"input.ignore_mask": str(path or "")})


def _method_choice(name: str, overrides: Mapping[str, object]) -> tuple[Choice, Path | None]:
    """What a name in --methods asks for, and the YAML file if it is one."""
    if name == "dwmgipt" or name in BASELINES:
        return choose(overrides={**overrides, "method": name}), None
    if name in preset_names():
        return choose(name, overrides=overrides), None
    if Path(name).suffix.lower() in (".yaml", ".yml") or Path(name).is_file():
        config = Path(name).expanduser()
        return choose(config=config, overrides=overrides), config
    known = ["dwmgipt", *BASELINES, *preset_names()]
    hint = did_you_mean(name.lower(), known)
    raise UsageError(
        f"--methods: there is no method or preset '{name}'.{hint} Choose from {', '.join(known)}, "
        "or give a YAML file."
    )


def method_variants(methods: str | None, assignments: Sequence[str]) -> list[Variant]:
    """A variant for each [NAME=]method, preset or file in a comma-separated list, or for all methods."""
    listed = ["dwmgipt", "paper", *BASELINES] if methods is None else map(str.strip, methods.split(","))
    overrides = dict(parse_assignment(text) for text in assignments)
    if "method" in overrides:
        raise UsageError("--set method would make every row the same method. Name it in --methods.")
    variants = []
    for text in dict.fromkeys(filter(None, listed)):
        name, _, method = ("", "", text) if Path(text).is_file() else map(str.strip, text.rpartition("="))
        # As a method, "dwmgipt" runs our default, which is not the published method of that name.
        title = name or ("default" if method == "dwmgipt" else Path(method).stem)
        choice, config = _method_choice(method, overrides)
        for notice in choice.classic_notices():
            say(f"warning: {title}: {notice}")
        settings = with_ignore_mask_found(choice.settings(), config) if config else choice.settings()
        variants.append(Variant(name or text, settings, is_method=True, title=title))
    if not variants:
        raise UsageError("--methods is empty. Name some, such as --methods default,paper.")
    names, titles = Counter(one.name for one in variants), Counter(one.title for one in variants)
    if max(names.values()) > 1:
        raise UsageError(f"--methods: two rows are called {names.most_common()[0][0]}. Rename one.")
    return [one if titles[one.title] == 1 else replace(one, title=one.name) for one in variants]


def saved_variants(
    maps: Sequence[str],
    others: Sequence[Variant],
    frames: Sequence[str],
    sigmas: Sequence[float],
    jobs: int | None,
) -> list[Variant]:
    """A variant for each NAME[@SIGMA]=FOLDER, whose maps are paired by name with the dataset's `frames`."""
    variants: list[Variant] = []
    for text in maps:
        name, _, place = (part.strip() for part in text.partition("="))
        if not name or not place:
            raise UsageError(f"--maps {text}: write it as NAME=FOLDER, such as mine=results/maps.")
        noisy = re.fullmatch(r"(.+)@(\d+\.?\d*)", name)
        name, noise = (noisy[1], float(noisy[2])) if noisy else (name, 0.0)
        if noise not in (0, *sigmas):
            raise UsageError(f"--maps {text}: there is no table for that noise. Add --noise {noise:g}.")
        if name in (one.title for one in (*others, *variants) if one.noise == noise or not one.saved):
            raise UsageError(f"--maps {text}: another row is called {name}. Choose another name.")
        folder = Path(place).expanduser()
        results = open_results(folder, None, jobs)
        if not results.files:
            raise UsageError(f"{folder}: this run saved no masks. Run `detect` with --save mask,raw.")
        if not (names := partners(frames, results.files)):
            raise UsageError(
                f"{folder}: none of its maps ({some_of(list(results.files), 2)}) is named like a frame "
                f"({some_of(frames, 2)}). Give each map the name of its frame."
            )
        saved = SavedMaps(folder, results, names)
        variants.append(Variant(name, others[0].settings, noise=noise, saved=saved))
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
            variants[key, text] = Variant(text, settings, key, is_method=key in ("method", "prior"))
        if remedy := _remedy_if_unused(key, base):
            raise UsageError(f"--vary: the chosen detector does not use '{key}'. {remedy}.")
    return list(variants.values())


def with_noise(variants: Sequence[Variant], sigmas: Sequence[float]) -> list[Variant]:
    """A group of the variants for no noise and for each σ. Saved maps join only the one that they are of."""
    return [
        replace(
            one, noise=sigma, group=", ".join(filter(None, [one.group, f"noise {sigma:g}" * bool(sigma)]))
        )
        for sigma in dict.fromkeys([0.0, *sigmas])
        for one in variants
        if not one.saved or one.noise == sigma
    ]


def add_noise(frame: Array, sigma: float, seed: int, name: str) -> Array:
    """Add Gaussian noise of `sigma` grey levels, rounded and clipped to the frame's type.

    It depends on the seed and the frame's name alone, so it is the same for every method and sample.
    """
    present = frame[np.isfinite(frame)]
    if not sigma or not present.size:
        return frame
    generator = np.random.default_rng([seed, zlib.crc32(name.encode(errors="surrogateescape"))])
    noisy = frame + generator.normal(0, sigma * byte_levels(present).unit, frame.shape)
    if frame.dtype.kind in "ui":
        noisy = np.rint(noisy).clip(np.iinfo(frame.dtype).min, np.iinfo(frame.dtype).max)
    return noisy.astype(frame.dtype)
