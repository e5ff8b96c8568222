"""dwmgipt report"""

import math
from pathlib import Path

import click

from dwmgipt_cli.commands.options import PATH, quiet_option
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.extras import require
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.layout import REPORT


@click.command("report")
@click.argument("out", type=PATH)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="The page to write. [default: OUT/report.html]",
)
@click.option(
    "--frames",
    "patterns",
    multiple=True,
    metavar="PATTERN",
    help="Show only the frames with this name; * and ? match. Can be repeated.",
)
@click.option("--max-size", default=25.0, metavar="MB", help="The largest page to write. [default: 25]")
@quiet_option
def command(out: Path, output: Path | None, patterns: tuple[str, ...], max_size: float, quiet: bool) -> None:
    """Write one HTML page for OUT, the folder of a detection run or an experiment, and print its path.

    The page needs no network, and no other file but the clips of --save events. A tracked run gets a review
    of its tracks and counts. If not everything fits, it says what was left out.

    \b
    Examples:
      dwmgipt report out
      dwmgipt report out --max-size 8 -o to-mail.html
      dwmgipt report out --frames 'night/0012*' -o part.html
    """
    path = output or out / REPORT
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"-o {path}: the page is HTML. Give a name that ends in .html.")
    if not 1 <= max_size < math.inf:
        raise UsageError(f"--max-size cannot be {max_size:g}. Give 1 or more megabytes.")
    for module in ("jinja2", "matplotlib"):
        require(module, "report", "writing a report")
    from dwmgipt_cli.report import PageRequest, make_page

    try:
        page = make_page(PageRequest(out, max_size, patterns, quiet, path))
    except OSError as error:
        raise UsageError(f"{error.filename or out}: cannot be read ({error.strerror}). Check it.") from None
    try:
        write_atomic(path, page.html)
    except OSError as error:
        raise UsageError(f"{path}: cannot be written ({error.strerror}). Choose another with -o.") from None
    if not quiet:
        for note in page.notes:
            click.echo(f"Note: {note}".encode(errors="backslashreplace").decode(), err=True)
        click.echo(click.format_filename(path))
