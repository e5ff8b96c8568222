"""Options that several commands share."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from dwmgipt_cli.pipeline.presets import Choice, Values, choose, parse_assignment
from dwmgipt_cli.pipeline.settings import Settings

F = TypeVar("F", bound=Callable[..., Any])
PATH = click.Path(path_type=Path)

jobs_option = click.option(
    "-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Worker processes. [default: one a core]"
)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print nothing if all goes well.")


class Finite(click.FloatRange):
    """A range that refuses NaN and infinity too."""

    def _describe_range(self) -> str:
        # Without bounds, Click's help would show [x<=None].
        return "" if self.min is None and self.max is None else super()._describe_range()

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(super().convert(value, param, ctx))
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several options as one decorator."""

    def apply(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


settings_options = together(
    click.option(
        "--preset", metavar="NAME", help="A preset that `dwmgipt presets` lists. [default: default]"
    ),
    click.option("--config", type=PATH, metavar="FILE", help="A YAML file that changes the preset."),
    click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change one setting."),
)


def chosen(preset: str | None, config: Path | None, assignments: Sequence[str], flags: Values) -> Choice:
    """What the options ask for. `flags` holds the other options that were given, by dotted key."""
    return choose(preset or "default", config, dict(map(parse_assignment, assignments)) | flags)


def chosen_settings(preset: str | None, config: Path | None, assignments: Sequence[str]) -> Settings:
    """The settings that the options ask for, with a warning for each one that can have no effect."""
    choice = chosen(preset, config, assignments, {})
    for text in choice.idle_warnings():
        click.echo(f"warning: {text}", err=True)
    return choice.settings()
