"""Rewrite the table at the end of settings.md from the settings' declarations."""

from pathlib import Path

from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.schema import keys_of

PAGE = Path(__file__).with_name("settings.md")
HEADER = "| Key | Meaning | Allowed |\n|---|---|---|\n"


def table() -> str:
    rows = (
        (f"`{name}`", key.doc.replace("|", r"\|"), key.allowed) for name, key in keys_of(Settings).items()
    )
    return HEADER + "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text("utf-8").partition(HEADER)[0] + table(), "utf-8")
