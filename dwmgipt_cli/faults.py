"""Tell a damaged input from a fault of our own code, so that the user's file is never blamed for a bug."""

import functools
import platform
import re
import traceback
from importlib import metadata
from pathlib import Path

from dwmgipt_cli import __version__
from dwmgipt_cli.errors import FrameError

# Our readers, and the libraries under them, raise these on purpose. Pillow raises SyntaxError.
_RAISED_FOR_DAMAGE = (ValueError, OSError, EOFError, OverflowError, MemoryError, SyntaxError)
# No input can cause these.
_NEVER_DAMAGE = (ImportError, NameError, Warning)
# These parsers trust what they read, so a damaged file can make them raise almost anything.
_PARSERS = re.compile(r"(astropy|cptv|h5py|imagecodecs|imageio|numpy\.lib|PIL|scipy\.io|tifffile|zipfile)\b")
_WRONG_CALL = re.compile(r"(keyword|positional|keyword-only) arguments?|module '.*' has no attribute")
_LIBRARIES = ("av", "imagecodecs", "numpy", "onnxruntime", "opencv-python-headless", "pillow", "tifffile")


class OwnFault(FrameError):
    """Our code failed on a frame. The file may be sound, so nothing is concluded about it."""


def is_damage(error: BaseException) -> bool:
    """Whether an error that came out of a decoder is the input's doing."""
    if isinstance(error, (OwnFault, *_NEVER_DAMAGE)) or _WRONG_CALL.search(str(error)):
        return False
    # A library defines a class of its own, such as struct.error, to report bad data.
    if isinstance(error, _RAISED_FOR_DAMAGE) or type(error).__module__ != "builtins":
        return True
    return any(_PARSERS.match(module) for module, _, _ in _calls(error))


def own_fault(error: BaseException) -> OwnFault:
    """The error in words for a bug report: what was raised, where, and under which versions."""
    calls = _calls(error)
    places = [f" at {file}:{line}" for module, file, line in calls if module.startswith("dwmgipt_cli")]
    cause = f"{type(error).__name__}{''.join(places[-1:])}: {str(error).partition(chr(10))[0]}"
    libraries = frozenset(module.partition(".")[0] for module, _, _ in calls)
    return OwnFault(
        f"this is a fault in dwmgipt, not in your file ({cause}). Please report it, with these versions: "
        f"{_versions(libraries)}. The next run tries the file again."
    )


def _calls(error: BaseException) -> list[tuple[str, str, int]]:
    """The module, file name and line of each call that the error passed through, the innermost last."""
    return [
        (frame.f_globals.get("__name__", ""), Path(frame.f_code.co_filename).name, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]


@functools.cache
def _versions(involved: frozenset[str]) -> str:
    names = sorted({*_LIBRARIES, *involved} - {""})
    found = (each for name in names for each in metadata.distributions(name=name))
    libraries = dict.fromkeys(f"{each.name} {each.version}" for each in found)
    return ", ".join([f"dwmgipt {__version__}", f"Python {platform.python_version()}", *libraries])
