"""Settings to and from YAML: the shipped presets, users' files and single overrides."""

import difflib
import functools
import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from dwmgipt_cli import schema
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.text import read_text

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries configs/ inside the package; a checkout has it beside the package.
PRESET_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, which PyYAML would let the last one win, and reads 050 as fifty."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d+(_\d+)*", node.value) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)


def _plain_spacing(text: str) -> str:
    """PyYAML refuses tabs and no-break spaces. Only a tab that indents a key is in doubt, and stays."""
    text = re.sub(r"(?m)(?:^|(?<=:))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text)
    return re.sub(r"(?<=\S)[ \t]*\t|[ \t\xa0]+(?=#|\r|\n|$)", " ", text)


def _parse(text: str, source: str) -> Any:
    try:
        return yaml.load(_plain_spacing(text), _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f"line {mark.line + 1}: " if mark else ""
        cause = problem or str(error).partition("\n")[0]
        raise UsageError(
            f"{source}: {where}{cause}. Write each setting once, as 'key: value', indented with spaces."
        ) from None


def _read_values(path: Path) -> dict[str, object]:
    tree = _parse(read_text(path), str(path))
    if tree is None:
        return {}
    if not isinstance(tree, dict):
        raise UsageError(
            f"{path}: this holds no settings. Write each as 'key: value', with a space after the colon."
        )
    return schema.check(Settings, tree, str(path))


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
def _preset_values(name: str) -> dict[str, object]:
    names = preset_names()
    if name not in names:
        hint = "".join(f" Did you mean '{near}'?" for near in difflib.get_close_matches(name, names, 1))
        raise UsageError(
            f"there is no preset '{name}'.{hint} Choose from {', '.join(names)}; a file goes with --config."
        )
    return _read_values(PRESET_FOLDER / f"{name}.yaml")


def parse_assignment(text: str, option: str = "--set") -> tuple[str, Any]:
    """Split KEY=VALUE, reading the value as YAML unless the key holds text."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not name:
        raise UsageError(f"{option} {text}: write it as KEY=VALUE, such as input.polarity=dark.")
    key = schema.keys_of(Settings).get(name)
    if key and key.kind is str:
        return name, value
    if key and key.is_list and not value.startswith("["):
        value = f"[{value}]"
    return name, _parse(value, f"{option} {name}")


def load_settings(
    preset: str = "default", config: Path | None = None, overrides: Mapping[str, object] | None = None
) -> Settings:
    """The default preset, changed in turn by `preset`, the `config` file and `overrides` (by dotted key)."""
    values = _preset_values("default") | _preset_values(preset)
    if config is not None:
        values |= _read_values(config)
    values |= schema.check(Settings, overrides or {}, "override")
    try:
        return schema.build(Settings, values)
    except UsageError as error:
        raise UsageError(f"{config or 'settings'}: {error}") from None


def to_yaml(settings: Settings, *, only_changes: bool = False) -> str:
    """The settings as commented YAML that `load_settings` reads back; or just those unlike the default's."""
    keys = schema.keys_of(Settings)
    unchanged = schema.flatten(load_settings()) if only_changes else {}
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
        written = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=2**30).strip()[
            1:-1
        ]
        lines.append(f"{'  ' * len(sections)}{last}: {written}".ljust(34) + f"  # {keys[name].doc}")
    return "\n".join(lines).lstrip("\n") + "\n"
