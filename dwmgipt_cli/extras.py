"""Import what an optional extra installs."""

import importlib
from types import ModuleType

from dwmgipt_cli.errors import UsageError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install the extra. `purpose` opens the message: "reading video"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UsageError(
            f"{purpose} needs the '{extra}' extra ({error}). Install dwmgipt[{extra}]: "
            f"run `pip install '.[{extra}]'` in the dwmgipt checkout."
        ) from None
