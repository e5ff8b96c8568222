"""dwmgipt detect"""

import contextlib
import dataclasses
import shlex
import sys
from pathlib import Path
from typing import Any

import click

from dwmgipt_cli import __version__
from dwmgipt_cli.commands.options import PATH, chosen, jobs_option, quiet_option, settings_options
from dwmgipt_cli.errors import UsageError, did_you_mean
from dwmgipt_cli.pipeline.presets import Choice, preset_names
from dwmgipt_cli.readers.images import find_ignore_mask, read_ignore_mask
from dwmgipt_cli.record.database import Busy
from dwmgipt_cli.runs.messages import Messages, counted, passed_over_text
from dwmgipt_cli.runs.run import WAIT_SECONDS, Request, Run
from dwmgipt_cli.runs.summary import Counts
from dwmgipt_cli.stopping import Stopped
from dwmgipt_cli.writers.layout import DEFAULT_KINDS, FRAMES, SAVE_CHOICES
from dwmgipt_cli.writers.mp4 import require_encoder

_SETTING_FLAGS = {
    "method": "method",
    "min_confidence": "min_confidence",
    "input.ignore_mask": "ignore_mask",
    "input.roi": "roi",
    "input.frames": "frames",
    "track.enabled": "track",
    "track.moving_only": "moving",
    "recording.join": "join",
    "lines": "line",
    "zones": "zone",
    "every": "every",
}
# EX_TEMPFAIL of sysexits.h: try again later.
BUSY_STATUS = 75


@click.command("detect")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--out", "--output", type=PATH, metavar="OUT", help="The output folder.")
@settings_options
@click.option("--method", metavar="NAME", help="paper, or a baseline such as tophat. [default: ours]")
@click.option("--min-confidence", type=float, metavar="P", help="Keep detections this confident, 0 to 1.")
@click.option("--ignore-mask", metavar="FILE", help="An image that is white on the pixels to ignore.")
@click.option(
    "--roi", metavar="X_MIN,Y_MIN,X_MAX,Y_MAX", help="Search only this box; its edges are included."
)
@click.option("--frames", metavar="START:STOP:STEP", help="Do only these frames of each sequence, from 0.")
@click.option(
    "--save",
    multiple=True,
    metavar="KINDS",
    help=f"Any of {','.join(SAVE_CHOICES)}; or none. [default: {','.join(DEFAULT_KINDS)}]",
)
@click.option("--track", is_flag=True, help="Follow targets through each folder, stack and video.")
@click.option("--moving", is_flag=True, help="Track, and report only what moves against the scene.")
@click.option("--join", is_flag=True, help="Take each folder's videos as one recording, in time order.")
@click.option("--line", multiple=True, metavar="X1,Y1,X2,Y2", help="Count the tracks that cross this line.")
@click.option(
    "--zone",
    multiple=True,
    metavar="[NAME=]X1,Y1,X2,Y2,X3,Y3,...",
    help="Count entries to and exits from this polygon.",
)
@click.option("--every", metavar="10s|5min|1h", help="The interval of the counts. [default: 1h]")
@click.option("--alerts", is_flag=True, help="Print each event as a line of JSON, as it happens.")
@click.option("--skip-empty", is_flag=True, help="Save no image of a frame without a detection.")
@click.option("--json", "as_json", is_flag=True, help="Print each frame and track as a line of JSON.")
@click.option(
    "--wait",
    type=float,
    metavar="SECONDS",
    help=f"Leave an unfinished file this young for the next run. [default: {WAIT_SECONDS} for video]",
)
@click.option("-r", "--recursive", is_flag=True, help="Look in subfolders too.")
@click.option("--overwrite", is_flag=True, help="Discard the results in OUT and start afresh.")
@click.option("--allow-empty", is_flag=True, help="Succeed even if no frame is found.")
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("--log", type=PATH, metavar="FILE", help="Append a timed log to this file.")
@quiet_option
def command(log: Path | None, quiet: bool, **options: Any) -> None:
    """Find targets in each INPUT: an image, stack, video, folder, quoted glob, @list.txt, or - for a pipe.

    Running it again does only what is new, changed or missing. The exit status is 0 if all is done,
    1 if some frames failed, 2 for wrong usage, and 75 if another run is busy with OUT.

    \b
    Examples:
      dwmgipt detect frames/ -o out
      dwmgipt detect night.mp4 -o out --save mask,overlay
      dwmgipt detect night.mp4 -o out --moving --save mask,annotated
      dwmgipt detect 'cam/**/*.tif' -o out --set input.polarity=dark
      dwmgipt detect cam/ -o out --moving --join --line 0,200,639,200 --save events
      ffmpeg -i feed.ts -c copy -f nut - | dwmgipt detect - --moving --json
    """
    with contextlib.closing(Messages(log, quiet=quiet)) as messages:
        inputs = shlex.join(options["inputs"][:20])
        messages.log(f"dwmgipt {__version__}: {inputs} into {options['out'] or '-'}")
        try:
            request = _request(options, messages)
            counts = Run(request, messages).do()
        except (Busy, Stopped) as stop:
            messages.log(str(stop), "error")
            click.echo(f"Error: {stop}", err=True)
            raise SystemExit(BUSY_STATUS if isinstance(stop, Busy) else stop.status) from None
        except UsageError as error:
            messages.log(str(error), "error")
            raise
        summary = _summary(counts, request.out)
        messages.log(summary.replace("\n", " "))
    if counts.now_failed or not quiet:
        click.echo(summary, err=quiet or request.as_json or request.alerts)
    if counts.now_failed:
        raise SystemExit(1)


def _choice(options: dict[str, Any], messages: Messages) -> Choice:
    preset, flags = options["preset"], {key: options[name] for key, name in _SETTING_FLAGS.items()}
    if (method := (options["method"] or "").strip().lower()) in preset_names():
        if preset not in (None, method):
            raise UsageError(f"--method {method} is a preset, and so is --preset {preset}. Give one of them.")
        preset, flags["method"] = method, "dwmgipt"
    given = {key: value for key, value in flags.items() if value not in (None, ()) and value is not False}
    if options["alerts"]:
        given["track.enabled"] = True
    choice = chosen(preset, options["config"], options["assignments"], given)
    for text in choice.idle_warnings({key: f"--{_SETTING_FLAGS[key].replace('_', '-')}" for key in given}):
        messages.warn(text)
    if options["jobs"] and options["scheduler"]:
        messages.warn("--jobs has no effect with --scheduler, whose workers do the frames.")
    return choice


def _request(options: dict[str, Any], messages: Messages) -> Request:
    out, as_json = options["out"], options["as_json"]
    if options["alerts"] and as_json:
        raise UsageError("--alerts and --json both print to standard output. Give one of them.")
    if (as_json or options["alerts"] or str(out) == "-") and sys.stdout is None:
        raise UsageError(
            "standard output is closed, so the results cannot be printed. Redirect it to a file."
        )
    if out is None and not as_json and not options["alerts"]:
        raise click.UsageError(
            "Missing option '-o' / '--out'. Give an output folder, or --json to print results."
        )
    if str(out) == "-":
        out, as_json = None, not options["alerts"]
    if options["wait"] is not None and not options["wait"] >= 0:
        raise UsageError(f"--wait is {options['wait']:g}. Give a number of seconds, 0 or more.")
    kinds = _kinds(options["save"]) if out or options["save"] else ()
    if kinds and not out:
        raise UsageError("--save writes files, so it needs an output folder. Add -o FOLDER.")
    if {"annotated", "events"} & set(kinds):
        require_encoder()
    choice = _choice(options, messages)
    settings = choice.settings()
    typed = options["ignore_mask"] or any("ignore_mask" in text for text in options["assignments"])
    mask_file = find_ignore_mask(settings.input, None if typed else options["config"])
    ignore = read_ignore_mask(mask_file, settings.input.max_pixels) if mask_file else None
    # The request's other fields are the options of the same names.
    given = {each.name: options[each.name] for each in dataclasses.fields(Request) if each.name in options}
    made = {"out": out, "choice": choice, "kinds": kinds, "ignore_mask": mask_file, "ignore": ignore}
    return Request(**given | made | {"as_json": as_json})


def _kinds(texts: tuple[str, ...]) -> tuple[str, ...]:
    if not texts:
        return DEFAULT_KINDS
    words = ",".join(texts).lower().replace(",", " ").split()
    if words == ["none"]:
        return ()
    for word in words or [""]:
        if word not in SAVE_CHOICES:
            hint = did_you_mean(word, SAVE_CHOICES)
            raise UsageError(
                f"--save cannot take '{word}'.{hint} Choose from {', '.join(SAVE_CHOICES)}; or none alone."
            )
    return tuple(kind for kind in SAVE_CHOICES if kind in words)


def _summary(counts: Counts, out: Path | None) -> str:
    earlier = counts.frames - counts.processed
    parts = [
        counted(counts.frames, "frame") + (f" ({earlier} done before)" if earlier > 0 else ""),
        counted(counts.detections, "detection"),
        *([] if counts.tracks is None else [counted(counts.tracks, "track")]),
        *([f"{counts.failed} failed" + f" (see {FRAMES})" * bool(out)] if counts.failed else []),
        *([f"{counted(counts.waiting, 'file')} left for the next run"] if counts.waiting else []),
    ]
    where = f" Results are in {click.format_filename(out)}" if out else ""
    lines = [f"{', '.join(parts)}, {counts.seconds:.1f} s.{where}", passed_over_text(counts.passed_over)]
    if counts.has_videos and counts.tracks is None:
        lines.append("Each frame was searched alone. With --track, their neighbours reveal dimmer targets.")
    return "\n".join(filter(None, lines))
