"""Settings to and from YAML: the shipped presets, users' files and single overrides."""

import functools
import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dwmgipt_cli import networks, schema
from dwmgipt_cli.compat import settings as older
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.errors import UsageError, did_you_mean
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.yaml_text import as_yaml, parse_yaml
from dwmgipt_cli.text import read_text

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries configs/ inside the package; a checkout has it beside the package.
PRESET_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

CLASSIC = "classic"

Values = dict[str, object]


def _read_values(path: Path) -> Values:
    tree = parse_yaml(read_text(path), str(path))
    if tree is None:
        return {}
    if not isinstance(tree, dict):
        raise UsageError(
            f"{path}: this holds no settings. Write each as 'key: value', with a space after the colon."
        )
    return schema.check(Settings, tree, str(path), older.KEYS)


def preset_names() -> list[str]:
    """The shipped presets, `default` first."""
    return sorted(
        (path.stem for path in PRESET_FOLDER.glob("*.yaml")), key=lambda name: (name != "default", name)
    )


def preset_description(name: str) -> str:
    """The comment that opens a preset's file."""
    lines = read_text(PRESET_FOLDER / f"{name}.yaml").splitlines()
    return " ".join(line[2:] for line in itertools.takewhile(lambda line: line.startswith("# "), lines))


@functools.cache
def _preset_values(name: str, *, classic: bool = False) -> Values:
    names = preset_names()
    if name not in names:
        hint = did_you_mean(name, names)
        raise UsageError(
            f"there is no preset '{name}'.{hint} Choose from {', '.join(names)}; a file goes with --config."
        )
    frozen = PRESET_FOLDER / CLASSIC / f"{name}.yaml"
    if classic and name == "default":
        return {}
    return _read_values(frozen if classic and frozen.exists() else PRESET_FOLDER / f"{name}.yaml")


def _base(preset: str, *, classic: bool) -> Values:
    """A preset's values. Every detector but the default starts from `classic`, which never changes."""
    default, frozen = (
        _preset_values("default"),
        _preset_values(older.SECOND_NETWORK_PRESET) | _preset_values(CLASSIC),
    )
    base = default | frozen if classic else frozen | default
    return base | _preset_values(preset, classic=classic)


@functools.cache
def _usual(preset: str, classic: bool) -> Values:
    """Every value of a preset, with the defaults that its file leaves out."""
    return schema.flatten(schema.build(Settings, _base(preset, classic=classic)))


def parse_assignment(text: str, option: str = "--set") -> tuple[str, Any]:
    """Split KEY=VALUE, reading the value as YAML unless the key holds text."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not name:
        raise UsageError(f"{option} {text}: write it as KEY=VALUE, such as input.polarity=dark.")
    key = schema.keys_of(Settings).get(name)
    if key and key.item_kind is str and not (key.is_list and value.startswith("[")):
        return name, value
    if key and key.is_list and not value.startswith("["):
        value = f"[{value}]"
    return name, parse_yaml(value, f"{option} {name}")


@dataclass(frozen=True)
class Choice:
    """What a user asked for: a preset, and the checked values that a file and overrides name.

    `before` keeps the behaviour of a file that an earlier release wrote, and `notices` tell of its gone keys.
    `typed` are the keys of the overrides.
    """

    preset: str
    named: Values
    source: str = "settings"
    notices: tuple[str, ...] = ()
    before: Values = field(default_factory=dict)
    typed: tuple[str, ...] = ()

    def settings(self) -> Settings:
        return self._settings if self.named or self.before else _unchanged(self.preset)

    @functools.cached_property
    def _settings(self) -> Settings:
        return self._built(_base(self.preset, classic=self._is_classic()) | self.before)

    def as_first_released(self) -> Settings:
        """What the same words meant before any default changed."""
        return self._built(_base(self.preset, classic=True) | older.values_before(Settings))

    def idle_warnings(self, flags: Mapping[str, str] | None = None) -> list[str]:
        """A sentence for each changed key that has no effect, or an unexpected one.

        `flags` gives a key's option.
        """
        notices = [*self.notices, *self.classic_notices()]
        # What an earlier release wrote into a whole file was nobody's choice.
        chosen = self.typed if self.before else self.named
        if not chosen:
            return notices
        settings, usual, flags = self.settings(), _usual(self.preset, self._is_classic()), flags or {}
        changed = [key for key in chosen if self.named[key] != usual[key] or key in flags]
        idle = ((flags.get(key, repr(key)), _why_idle(key, settings)) for key in changed)
        return [*notices, *(f"{name} has no effect {why}." for name, why in idle if why)]

    def classic_notices(self) -> list[str]:
        """One sentence if the classic detector is used only because one of its keys was named."""
        own = [key for key in self.named if key in _keys_of_classic_alone()]
        if not own or "prior" in self.named or self._names_another_detector():
            return []
        return [
            f"only the classic detector reads '{own[0]}', so that detector is used in place of the default. "
            "Remove the key, or confirm this by setting 'prior' to salience."
        ]

    def _built(self, base: Values) -> Settings:
        try:
            return schema.build(Settings, base | self.named)
        except UsageError as error:
            raise UsageError(f"{self.source}: {error}") from None

    def _names_another_detector(self) -> bool:
        values = _base(self.preset, classic=False) | self.named
        return any(values[key] != _base("default", classic=False)[key] for key in ("method", "prior"))

    def _is_classic(self) -> bool:
        if self._names_another_detector():
            return True
        own = [key for key in self.named if key in _keys_of_classic_alone()]
        if "prior" not in self.named:
            return bool(own)
        usual = _usual(self.preset, False)
        if changed := [key for key in own if self.named[key] != usual[key]]:
            raise UsageError(
                f"{self.source}: '{changed[0]}' belongs to the classic detector, but 'prior' is "
                f"{self.named['prior']}. Remove one of the two, or start from `dwmgipt presets {CLASSIC}`."
            )
        return False


@functools.cache
def _unchanged(preset: str) -> Settings:
    """Built once, since a program may call `detect` for every frame."""
    return Choice(preset, {})._settings


@functools.cache
def _keys_of_classic_alone() -> frozenset[str]:
    # The earlier learned detector reads every key that today's does.
    classic, learned = (
        detector_for(schema.build(Settings, _base(name, classic=name == CLASSIC)))
        for name in (CLASSIC, older.SECOND_NETWORK_PRESET)
    )
    return frozenset(
        key for key in schema.keys_of(DetectorSettings) if classic.reads(key) and not learned.reads(key)
    )


def _why_idle(key: str, settings: Settings) -> str:
    if key.startswith("track.") and not key.startswith(("track.enabled", "track.video.")):
        return "" if settings.track.enabled else "without --track"
    if key == "every" and not settings.is_counting:
        return "without --line or --zone"
    detector = detector_for(settings)
    # The tracker parts confident from weak.
    used_in_time = settings.track.enabled and key == "min_confidence"
    if key not in schema.keys_of(DetectorSettings) or detector.reads(key) or used_in_time:
        return ""
    name = f"the {settings.prior} prior" if settings.method == "dwmgipt" else settings.method
    if key == "min_confidence":
        return f"with {name}, whose threshold is set under '{detector.threshold_section}'"
    if settings.prior == "learned" and detector_for(_unchanged(older.SECOND_NETWORK_PRESET)).reads(key):
        return f"with {name}, except in the presets stills-1 and stills-2"
    return f"with {name}"


def choose(
    preset: str = "default", config: Path | None = None, overrides: Mapping[str, object] | None = None
) -> Choice:
    """`preset`, changed in turn by the `config` file and by `overrides` (by dotted key)."""
    filed = {} if config is None else _read_values(config)
    named, notices = older.translated(Settings, filed, str(config))
    typed, more = older.translated(
        Settings, schema.check(Settings, overrides or {}, "override", older.KEYS), "override"
    )
    before = older.values_lacking(Settings, filed, typed)
    if config is not None and read_text(config).startswith(older.TUNED_HEADING):
        named.setdefault("prior", _base(preset, classic=True)["prior"])
        if named["prior"] == "learned" and "learned.solver_cues" not in named:
            before |= _preset_values(older.FIRST_NETWORK_PRESET)
        elif named["prior"] == "learned" and "learned.from_solver" not in named:
            before |= _preset_values(older.SECOND_NETWORK_PRESET)
    network = str(named.get("learned.network", ""))
    if config and network not in ("", *networks.shipped()) and os.path.isfile(config.parent / network):  # noqa: PTH113
        named["learned.network"] = str((config.parent / network).absolute())
    named |= typed
    if named.get("track.moving_only") or named.get("lines") or named.get("zones"):
        named["track.enabled"] = True
    return Choice(preset, named, str(config or "settings"), (*notices, *more), before, tuple(typed))


def load_settings(
    preset: str = "default", config: Path | None = None, overrides: Mapping[str, object] | None = None
) -> Settings:
    """The settings that `choose` asks for."""
    return choose(preset, config, overrides).settings()


def stored_settings(values: Mapping[str, object]) -> Settings:
    """The settings that a record holds by dotted key. Any that it has never heard of change nothing."""
    named, _ = older.translated(
        Settings, schema.check(Settings, values, "the record", older.KEYS), "the record"
    )
    return Choice(CLASSIC, named).as_first_released()


def describe(settings: Settings, preset: str | None = None) -> tuple[str, Values]:
    """A preset's name, and the values that differ from it. With no `preset`, the nearest one."""
    own = schema.flatten(settings)
    detector = {key: own[key] for key in ("method", "prior")}
    before = older.values_before(Settings)

    def differences(name: str) -> Values:
        # The prior shows even where it alone tells an older preset from today's of the same name.
        prior = {"prior": _base(name, classic=False)["prior"]}
        usual = _usual(name, Choice(name, detector)._is_classic()) | prior
        return {key: value for key, value in own.items() if value not in (usual[key], before.get(key))}

    names = preset_names()
    if preset in names and (preset != "default" or "prior" not in differences(preset)):
        names = [str(preset)]
    return min(((name, differences(name)) for name in names), key=lambda pair: len(pair[1]))


def to_yaml(settings: Settings, *, only_changes: bool = False) -> str:
    """The settings as commented YAML that `load_settings` reads back; or just those unlike the default's."""
    keys = schema.keys_of(Settings)
    unchanged = {}
    if only_changes:
        unchanged = schema.flatten(
            load_settings(overrides={"method": settings.method, "prior": settings.prior})
        )
        # Fitted values belong to one detector, whichever is the default when they are read.
        del unchanged["prior"]
        if (settings.method, settings.prior) == ("dwmgipt", "learned"):
            del (
                unchanged["learned.network"],
                unchanged["learned.solver_cues"],
                unchanged["learned.from_solver"],
            )
        unchanged["method"] = "dwmgipt"
    lines: list[str] = []
    previous: list[str] = []
    for name, value in schema.flatten(settings).items():
        if name in unchanged and unchanged[name] == value:
            continue
        *sections, last = name.split(".")
        for depth, section in enumerate(sections):
            if sections[: depth + 1] != previous[: depth + 1]:
                lines.append(("  " * depth if depth else "\n") + f"{section}:")
        previous = sections
        lines.append(f"{'  ' * len(sections)}{last}: {as_yaml(value)}".ljust(34) + f"  # {keys[name].doc}")
    return "\n".join(lines).lstrip("\n") + "\n"
