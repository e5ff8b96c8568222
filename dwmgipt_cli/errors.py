"""Errors that users can mend. Each message names the file or key, the cause and the remedy."""


class UsageError(ValueError):
    """Wrong usage or settings: nothing is done, and the command exits with status 2."""


class FrameError(ValueError):
    """One frame cannot be read or processed: it is reported, and the rest are done."""


class AffectsCount(str):
    """The text of a warning that bears on a count. Even a quiet run prints it."""
