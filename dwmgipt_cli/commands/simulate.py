"""dwmgipt simulate"""

import math
import re
from pathlib import Path
from typing import Any

import click

from dwmgipt_cli.commands.options import PATH, Finite, quiet_option
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.simulation.dataset import choose_backgrounds, write_dataset
from dwmgipt_cli.simulation.recipe import MOTIONS, SMALLEST_SIDE, Recipe
from dwmgipt_cli.simulation.scenes import SCENES

LARGEST_SIDE = 4096
SCR_TOLERANCE = 0.15
SCENE_ALIASES = {"sky": "cloud"}


def _size(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+)(?:[x×,](\d+))?", text.strip().lower())
    size = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
    if not SMALLEST_SIDE <= min(size) <= max(size) <= LARGEST_SIDE:
        raise click.BadParameter(f"write it as 320x256, each side from {SMALLEST_SIDE} to {LARGEST_SIDE}.")
    return size


def _pan(_context: click.Context, _option: click.Parameter, text: str) -> tuple[float, float]:
    try:
        x, y = (float(part) for part in (text if "," in text else f"{text},0").split(","))
    except ValueError:
        x = y = math.nan
    if not math.hypot(x, y) <= LARGEST_SIDE:
        raise click.BadParameter("write it as pixels a frame to the right and down, such as 1.5,-0.5.")
    return x, y


def _number(flag: str, low: float, high: float, text: str) -> Any:
    """An option for the recipe's number of the same name."""
    default = getattr(Recipe, flag[2:].replace("-", "_"))
    whole = isinstance(default, int)
    kind = click.IntRange(int(low), int(high)) if whole else Finite(low, high)
    return click.option(flag, type=kind, default=default, metavar="N", help=text)


@click.command("simulate", context_settings={"show_default": True})
@click.option("-o", "--out", required=True, type=click.Path(file_okay=False, path_type=Path), metavar="OUT")
@click.option("--backgrounds", type=PATH, metavar="FOLDER", help="Your own images, or one image.")
@click.option(
    "--scene",
    type=click.Choice([*SCENES, *SCENE_ALIASES], case_sensitive=False),
    metavar="NAME",
    help=f"A generated background: {', '.join(SCENES)}. [default: each in turn]",
)
@_number("--frames", 1, 1_000_000, "Frames in a sequence.")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Fixes every random choice.")
@click.option(
    "--sequences",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Several go in subfolders, each on the next background.",
)
@click.option("--size", callback=_size, metavar="WxH", help="[default: the background's, or 320x256]")
@_number("--targets", 0, 1000, "Targets in a sequence.")
@_number("--target-size", 1, 30, "A target's diameter in pixels.")
@_number("--scr", 0.1, 1000, "A target's signal-to-clutter ratio.")
@click.option("--motion", type=click.Choice(MOTIONS), default=Recipe.motion, help="How the targets move.")
@_number("--speed", 0, 100, "A target's pixels a frame.")
@click.option("--pan", callback=_pan, default="0,0", metavar="X,Y", help="The camera's pixels a frame.")
@_number("--shake", 0, 100, "Deviation of the camera's jitter, in pixels.")
@_number("--roll", -45, 45, "Degrees a frame by which the picture turns clockwise.")
@_number("--zoom", -20, 20, "Per cent a frame by which the picture grows.")
@_number("--pattern", 0, 100_000, "Deviation of noise that is fixed to the sensor, in grey levels.")
@_number("--noise", 0, 100_000, "Deviation of Gaussian noise, in grey levels.")
@_number("--specks", 0, 1000, "False targets that last one frame: the mean number a frame.")
@_number("--stuck-pixels", 0, 100_000, "Hot pixels fixed to the sensor.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier simulation in OUT.")
@quiet_option
def command(
    out: Path,
    backgrounds: Path | None,
    scene: str | None,
    seed: int,
    sequences: int,
    overwrite: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Make a synthetic sequence with masks and true tracks.

    OUT gets images/, masks/, truth.csv, and the tracks as MOTChallenge text.

    \b
    Examples:
      dwmgipt simulate -o sim --scene sea --frames 60
      dwmgipt simulate -o sim --backgrounds empty/ --scr 3 --sequences 10
      dwmgipt simulate -o sim --targets 3 --motion crossing --pan 1,0 --shake 1
    """
    if backgrounds and scene:
        raise UsageError("--backgrounds and --scene exclude each other. Keep one.")
    recipe = Recipe(**options)
    names = [SCENE_ALIASES.get(scene, scene)] if scene else list(SCENES)
    chosen: list[Path] | list[str] = (
        choose_backgrounds(backgrounds, sequences, seed)
        if backgrounds
        else [names[number % len(names)] for number in range(sequences)]
    )
    try:
        summary = write_dataset(out, recipe, chosen, seed, overwrite=overwrite, quiet=quiet)
    except OSError as error:
        raise UsageError(f"{out}: cannot be written ({error.strerror}). Choose another -o.") from None
    scr = summary.median_scr
    if scr is not None and abs(scr / recipe.scr - 1) > SCR_TOLERANCE:
        click.echo(
            f"The median SCR is {scr:.1f}, not {recipe.scr:g}: the targets saturate, crowd each other "
            "or lie on bright ground. truth.csv has each one's.",
            err=True,
        )
    if not quiet:
        measured = "no target" if scr is None else f"median SCR {scr:.1f}"
        click.echo(f"{summary.frames} frame{'s' * (summary.frames != 1)} in {out}, {measured}.")
