"""Rewrite the tables at the end of settings.md from the settings' declarations."""

from collections import defaultdict
from pathlib import Path

from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.schema import keys_of

PAGE = Path(__file__).with_name("settings.md")
HEADER = "| Key | Meaning | Allowed |\n|---|---|---|\n"
# Everyday sections and the paper's, in the page's order. The others get their keys' names alone.
EXPLAINED = (
    "",
    "input",
    "input.raw",
    "targets",
    "track",
    "patch",
    "solver",
    "steering",
    "threshold",
    "tiles",
)
OTHERS = """
The rest are fitted weights and inner constants. `dwmgipt presets default` prints each with its meaning.

| Section | Keys |
|---|---|
"""


def table() -> str:
    sections: dict[str, list[str]] = defaultdict(list)
    keys = keys_of(Settings)
    for name in keys:
        sections[name.rpartition(".")[0]].append(name)
    text = HEADER
    for name in (name for section in EXPLAINED for name in sections.pop(section, ())):
        meaning = keys[name].doc.replace("|", r"\|")
        text += f"| `{name}` | {meaning} | {keys[name].allowed.removeprefix('a number ')} |\n"
    text += OTHERS
    for section, names in sections.items():
        short = ", ".join(f"`{name.rpartition('.')[2]}`" for name in names)
        text += f"| `{section}` | {short} |\n"
    return text


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text("utf-8").partition(HEADER)[0] + table(), "utf-8")
