"""Errors that users can mend. Each message names the file or key, the cause and the remedy."""

import difflib
from collections.abc import Iterable


class UsageError(ValueError):
    """Wrong usage or settings: nothing is done, and the command exits with status 2."""


class FrameError(ValueError):
    """One frame cannot be read or processed: it is reported, and the rest are done."""


class AffectsCount(str):
    """The text of a warning that bears on a count. Even a quiet run prints it."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A hint to follow a sentence, if one of the choices is spelt much like the word."""
    return "".join(f" Did you mean '{near}'?" for near in difflib.get_close_matches(word, choices, 1))
