"""The command line. A command is `command` in the module of its name, imported only when it runs."""

import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

import click

from dwmgipt_cli import __version__
from dwmgipt_cli.errors import UsageError

# Listed here so that --help needs none of the modules, nor NumPy.
COMMANDS = {
    "detect": "Find targets in images, folders, stacks and video.",
    "presets": "List the presets, or print one in full.",
    "evaluate": "Score results against masks, boxes or points.",
    "compare": "Run several methods on a labelled dataset, side by side.",
    "sweep": "Score a range of values of one setting.",
    "tune": "Fit a preset to your own camera, with or without labels.",
    "ablate": "Measure what each part of the detector adds.",
    "simulate": "Make a synthetic sequence with masks and true tracks.",
    "report": "Write an HTML page for a run or an experiment.",
}


class Refusal(click.ClickException):
    exit_code = 2


def _with_home(argument: str) -> str:
    return os.path.expanduser(argument) if re.match(r"~($|[/\\])", argument) else argument  # noqa: PTH111


class LazyGroup(click.Group):
    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> Any:
        # Left to find the arguments itself, Click expands patterns on Windows, even in quotes.
        if args is None:
            args = list(map(_with_home, sys.argv[1:])) if sys.platform == "win32" else sys.argv[1:]
        # Redirected output may be in a code page that lacks the letters of a name.
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
            sys.stdout.reconfigure(errors="backslashreplace")
        return super().main(args, *others, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        # Frames run in parallel, not the small products inside one; BLAS reads this as it loads.
        for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(variable, "1")
        command = importlib.import_module(f"{__name__}.{cmd_name}").command
        if ctx.resilient_parsing:  # the shell is asking what could come next
            from dwmgipt_cli.commands.completion import add_completions

            add_completions(command)
        return command

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[Any]:
        from click.shell_completion import CompletionItem

        # Click's own would import every command for its line of help.
        names = [
            CompletionItem(name, help=COMMANDS[name]) for name in COMMANDS if name.startswith(incomplete)
        ]
        return names + click.Command.shell_complete(self, ctx, incomplete)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            raise Refusal(str(error)) from None


@click.group(
    cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="dwmgipt")
def main() -> None:
    """Find small, dim targets in infrared images.

    \b
    Examples:
      dwmgipt detect frames/ -o out
      dwmgipt detect night.mp4 -o out --preset sky --track
      dwmgipt presets default > mine.yaml
    """
