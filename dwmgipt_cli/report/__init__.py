"""One self-contained HTML page for a folder. Importing this package needs Jinja2 and matplotlib."""

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.experiments import experiment
from dwmgipt_cli.report.experiment_page import experiment_page
from dwmgipt_cli.report.page import Page, PageRequest
from dwmgipt_cli.report.run_page import run_page
from dwmgipt_cli.writers import layout

__all__ = ["PageRequest", "make_page"]


def make_page(request: PageRequest) -> Page:
    """The page of the run or experiment in `request.out`."""
    out = request.out
    if (out / experiment.SUMMARY).is_file():
        return experiment_page(request)
    if (out / layout.RECORD).is_file() or (out / layout.SUMMARY).is_file():
        return run_page(request)
    if (out / "work").is_dir():
        cause = f"it has no {experiment.SUMMARY}. If an experiment was stopped, run it again to finish"
    elif out.is_dir():
        cause = f"it has neither {layout.SUMMARY} nor {experiment.SUMMARY}"
    else:
        cause = "it is not a folder" if out.exists() else "there is no such folder"
    raise UsageError(f"{out}: {cause}. Give the folder that detect, compare, sweep or ablate wrote.")
