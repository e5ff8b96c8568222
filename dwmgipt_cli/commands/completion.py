"""What the shell offers on Tab. It goes by an option's name, so a new command needs no line here."""

import json
import typing
from collections.abc import Callable, Iterable

import click
from click.shell_completion import CompletionItem

from dwmgipt_cli import schema
from dwmgipt_cli.pipeline.presets import load_settings, preset_names
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.writers.layout import SAVE_CHOICES


def _starting(typed: str, words: Iterable[str]) -> list[CompletionItem]:
    return [CompletionItem(word) for word in dict.fromkeys(words) if word.startswith(typed)]


def _next_in_list(typed: str, words: Iterable[str], start: int = 0) -> list[CompletionItem]:
    """Complete the last word of a comma-separated list, which begins at `start`."""
    *earlier, last = typed[start:].split(",")
    return _starting(typed, (typed.removesuffix(last) + word for word in words if word not in earlier))


def _choices(name: str) -> tuple[str, ...]:
    """The words that a setting takes; none for a number or free text."""
    key = schema.keys_of(Settings).get(name)
    if key and typing.get_origin(key.kind) is typing.Literal:
        return typing.get_args(key.kind)
    return ("true", "false") if key and key.kind is bool else ()


def _files(typed: str) -> list[CompletionItem]:
    return [CompletionItem(typed, type="file")]


def _presets(typed: str) -> list[CompletionItem]:
    return _starting(typed, preset_names())


def _method(typed: str) -> list[CompletionItem]:
    return _starting(typed, _choices("method"))


def _methods(typed: str) -> list[CompletionItem]:
    return _next_in_list(typed, [*_choices("method"), *preset_names()]) or _files(typed)


def _outputs(typed: str) -> list[CompletionItem]:
    return _next_in_list(typed, SAVE_CHOICES) + _starting(typed, ["none"])


def _assignments(typed: str) -> list[CompletionItem]:
    name, equals, _ = typed.partition("=")
    if equals:
        return _next_in_list(typed, _choices(name), len(name) + 1)
    keys = {name: key for name, key in schema.keys_of(Settings).items() if name.startswith(typed)}
    if len(keys) != 1:
        return [CompletionItem(f"{name}=", help=key.doc) for name, key in keys.items()]
    # A shell puts a space after a lone offer. Given several, it stops at the equals sign.
    (name,) = keys
    default = json.dumps(schema.flatten(load_settings())[name]).strip('[]"').replace(" ", "")
    return _starting(typed, (f"{name}={value}" for value in ("", *(_choices(name) or [default]))))


# By an option's flag or else its metavar; an argument without a metavar goes by its command and name.
OFFERS: dict[str, Callable[[str], list[CompletionItem]]] = {
    "--preset": _presets,
    "presets name": _presets,
    "--methods": _methods,
    "--method": _method,
    "--save": _outputs,
    "--set": _assignments,
    "--vary": _assignments,
    "FILE": _files,
    "INPUT...": _files,
}


def add_completions(command: click.Command) -> None:
    for parameter in command.params:
        names = (*parameter.opts, parameter.metavar, f"{command.name} {parameter.name}")
        if offer := next((offer for name, offer in OFFERS.items() if name in names), None):
            parameter.shell_complete = lambda _, typed, offer=offer: offer(typed)  # type: ignore[method-assign,misc]
