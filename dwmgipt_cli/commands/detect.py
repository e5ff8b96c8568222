"""dwmgipt detect"""

import contextlib
import difflib
import shlex
from pathlib import Path
from typing import Any

import click

from dwmgipt_cli import __version__
from dwmgipt_cli.commands.options import chosen, jobs_option, quiet_option, settings_options
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.readers.ignore_mask import find_ignore_mask, read_ignore_mask
from dwmgipt_cli.runs.export import Totals
from dwmgipt_cli.runs.messages import Messages, counted
from dwmgipt_cli.runs.run import Request, Tally, run
from dwmgipt_cli.runs.stopping import Stopped
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.writers.annotated import require_encoder
from dwmgipt_cli.writers.layout import DEFAULT_KINDS, FRAMES, SAVE_CHOICES

FILE = click.Path(path_type=Path)


@click.command("detect")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--out", "--output", required=True, type=FILE, metavar="OUT", help="The output folder.")
@settings_options
@click.option("--method", metavar="NAME", help="dwmgipt, or a baseline such as tophat. [default: dwmgipt]")
@click.option("--min-confidence", type=float, metavar="P", help="Keep detections this confident, 0 to 1.")
@click.option("--ignore-mask", metavar="FILE", help="An image that is white on the pixels to ignore.")
@click.option(
    "--save",
    multiple=True,
    metavar="KINDS",
    help=f"Any of {','.join(SAVE_CHOICES)}; or none. [default: {','.join(DEFAULT_KINDS)}]",
)
@click.option("--track", is_flag=True, help="Follow targets through each folder, stack and video.")
@click.option("-r", "--recursive", is_flag=True, help="Look in subfolders too.")
@click.option("--overwrite", is_flag=True, help="Discard the results in OUT and start afresh.")
@click.option("--allow-empty", is_flag=True, help="Succeed even if no frame is found.")
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("--log", type=FILE, metavar="FILE", help="Append a timed log to this file.")
@quiet_option
def command(log: Path | None, quiet: bool, **options: Any) -> None:
    """Find targets in each INPUT: an image, stack, video, folder, quoted glob or @list.txt.

    Running it again does only what is new, changed or missing. The exit status is 0 if all is done,
    1 if some frames failed, and 2 for wrong usage.

    \b
    Examples:
      dwmgipt detect frames/ -o out
      dwmgipt detect night.mp4 -o out --save mask,overlay
      dwmgipt detect night.mp4 -o out --track --save mask,annotated
      dwmgipt detect 'cam/**/*.tif' -o out --set input.polarity=dark
      dwmgipt detect /data/cam -o /data/out --recursive --quiet --allow-empty --log cam.log
    """
    with contextlib.closing(Messages(log, quiet=quiet)) as messages:
        messages.log(f"dwmgipt {__version__}: {shlex.join(options['inputs'][:20])} into {options['out']}")
        try:
            totals, tally = run(*_job_and_request(options), messages)
        except UsageError as error:
            messages.log(str(error), "error")
            raise
        except Stopped as stop:
            messages.log(str(stop), "error")
            click.echo(f"Error: {stop}", err=True)
            raise SystemExit(stop.status) from None
        summary = _summary(totals, tally, options["out"])
        messages.log(summary)
    if tally.failed or not quiet:
        click.echo(summary, err=quiet)
    if tally.failed:
        raise SystemExit(1)


def _job_and_request(options: dict[str, Any]) -> tuple[Job, Request]:
    flags = {
        "method": options["method"],
        "min_confidence": options["min_confidence"],
        "input.ignore_mask": options["ignore_mask"],
        "track.enabled": options["track"] or None,
    }
    settings = chosen(options["preset"], options["config"], options["assignments"], flags).settings()
    typed = options["ignore_mask"] or any("ignore_mask" in text for text in options["assignments"])
    mask_file = find_ignore_mask(settings, None if typed else options["config"])
    ignore = read_ignore_mask(mask_file, settings.input.max_pixels) if mask_file else None
    as_given = ("inputs", "recursive", "overwrite", "allow_empty", "jobs", "scheduler")
    request = Request(
        preset=options["preset"] or "default",
        ignore_mask=mask_file,
        **{key: options[key] for key in as_given},
    )
    kinds = _kinds(options["save"])
    if "annotated" in kinds:
        if not settings.track.enabled:
            raise UsageError(
                "--save annotated is a video of the tracks. Add --track, or save overlay instead."
            )
        require_encoder()
    return Job(
        options["out"], settings, (*kinds, "mot") if settings.track.enabled else kinds, ignore
    ), request


def _kinds(texts: tuple[str, ...]) -> tuple[str, ...]:
    if not texts:
        return DEFAULT_KINDS
    words = ",".join(texts).lower().replace(",", " ").split()
    if words == ["none"]:
        return ()
    for word in words or [""]:
        if word not in SAVE_CHOICES:
            hint = "".join(
                f" Did you mean '{near}'?" for near in difflib.get_close_matches(word, SAVE_CHOICES, 1)
            )
            raise UsageError(
                f"--save cannot take '{word}'.{hint} Choose from {', '.join(SAVE_CHOICES)}; or none alone."
            )
    return tuple(kind for kind in SAVE_CHOICES if kind in words)


def _summary(totals: Totals, tally: Tally, out: Path) -> str:
    earlier = totals.frames - tally.processed
    parts = [
        counted(totals.frames, "frame") + (f" ({earlier} done before)" if earlier else ""),
        counted(totals.detections, "detection"),
        *([] if totals.tracks is None else [counted(totals.tracks, "track")]),
        *([f"{totals.failed} failed (see {FRAMES})"] if totals.failed else []),
    ]
    return f"{', '.join(parts)}, {tally.seconds:.1f} s. Results are in {click.format_filename(out)}"
