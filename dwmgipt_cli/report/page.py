"""What every page has: a limit on its size, and a template with its style, scripts and data inline."""

import base64
import contextlib
import dataclasses
import fnmatch
import hashlib
import json
import math
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import jinja2
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from dwmgipt_cli import __version__
from dwmgipt_cli.detectors.registry import DETECTORS, detector_for
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import as_text
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.text import read_text

T = TypeVar("T")
MEGABYTE = 1_000_000
ASSETS = Path(__file__).with_name("assets")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(ASSETS),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_COMMAND = re.compile(r"`(dwmgipt .*?)`(?=[ .]|$)")


@dataclass(frozen=True)
class PageRequest:
    """`megabytes` bounds the page. With `patterns`, it lists only the frames that match one.

    `path` is where it will lie, if not in `out`.
    """

    out: Path
    megabytes: float
    patterns: tuple[str, ...] = ()
    quiet: bool = False
    path: Path | None = None

    @property
    def title(self) -> str:
        return as_text(self.out.resolve().name)

    @property
    def command(self) -> str:
        join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
        return join(["dwmgipt", "report", as_text(str(self.out))])

    def matching(self, items: Sequence[T], name_of: Callable[[T], str]) -> list[T]:
        for pattern in self.patterns:
            if not any(_matches(name_of(item), pattern) for item in items):
                example = f", such as '{name_of(items[0])}'" if items else ""
                raise UsageError(
                    f"--frames '{pattern}' matches no frame in {self.out}. "
                    f"Give a name without its suffix{example}, or a quoted pattern with * or ?."
                )
        patterns = self.patterns or ("*",)
        return [item for item in items if any(_matches(name_of(item), pattern) for pattern in patterns)]


def _matches(name: str, pattern: str) -> bool:
    # A name with brackets in it matches itself too.
    return name == pattern or fnmatch.fnmatchcase(name, pattern)


@dataclass(frozen=True)
class Page:
    """`notes` say what is amiss or left out; the page shows them too."""

    html: bytes
    notes: Sequence[str]


def _as_json(data: object) -> Markup:
    return htmlsafe_json_dumps(data, separators=(",", ":"), allow_nan=False)


def size_of(data: object) -> int:
    """The bytes that `data` adds to a page, with a comma."""
    return len(_as_json(data)) + 1


class Budget:
    """The bytes that a page may still spend."""

    # For the markup, style, scripts, settings and notes.
    RESERVE = 170_000

    def __init__(self, megabytes: float) -> None:
        self.left = int(megabytes * MEGABYTE) - self.RESERVE

    def take(self, items: Iterable[T], cost: Callable[[T], int], share: float = 1) -> list[T]:
        """The leading items that fit in this share of what is left."""
        floor, taken = self.left * (1 - share), []
        for item in items:
            if self.left - (size := cost(item)) < floor:
                break
            self.left -= size
            taken.append(item)
        return taken


def settings_in_use(values: dict[str, Any]) -> dict[str, Any]:
    """Settings by dotted key, without those that the method never read, or tracking's if it was off."""
    method, prior = values.get("method", ""), values.get("prior", "steering")
    if (prior if method == "dwmgipt" else method) not in DETECTORS:
        return values
    detector = detector_for(dataclasses.replace(load_settings(), method=method, prior=prior))
    of_detectors = {section.name for section in dataclasses.fields(DetectorSettings)}

    def is_used(key: str) -> bool:
        if (section := key.partition(".")[0]) in of_detectors:
            return detector.reads(key)
        return section != "track" or bool(values.get("track.enabled"))

    return {key: value for key, value in values.items() if is_used(key)}


def number_in(cell: Any) -> float | None:
    """None for an empty cell, and for what JSON cannot hold."""
    value = math.nan if cell == "" else float(cell)
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def data_url(content: bytes, image_format: str) -> str:
    return f"data:image/{image_format};base64,{base64.b64encode(content).decode()}"


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a missing key or a value of the wrong kind into an error that names the file."""
    try:
        yield
    except UsageError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else cause
        raise UsageError(
            f"{path}: this is damaged, or from another program ({cause}). "
            "Check the folder, or run the command that wrote it again."
        ) from None


def read_summary(path: Path, newest_format: int) -> dict[str, Any]:
    with reading(path):
        summary: dict[str, Any] = json.loads(read_text(path))
        if summary["format"] > newest_format:
            raise UsageError(f"{path}: a newer dwmgipt wrote this. Upgrade to read it.")
    return summary


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def render(template: str, scripts: Sequence[str], data: object, notes: Sequence[str], **values: Any) -> Page:
    style, script = read_text(ASSETS / "page.css"), "\n".join(read_text(ASSETS / name) for name in scripts)
    # The browser then fetches nothing but clips, and runs no code but ours, whatever the data's names hold.
    policy = "default-src 'none'; img-src data:; media-src 'self' file:; "
    policy += f"style-src {_digest(style)}; script-src {_digest(script)}"
    html = _TEMPLATES.get_template(template).render(
        style=Markup(style),
        script=Markup(script),
        policy=policy,
        data=_as_json(data),
        notes=[_COMMAND.split(note) for note in notes],
        version=__version__,
        **values,
    )
    return Page(html.encode(errors="backslashreplace"), notes)
