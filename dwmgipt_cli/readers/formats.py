"""Tell what a file is: by its name when listing a folder, by its first bytes when reading it."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from dwmgipt_cli.errors import FrameError, UsageError

IMAGE_SUFFIXES = frozenset(
    {".png", ".bmp", ".jpg", ".jpeg", ".jpe", ".jfif", ".pgm", ".ppm", ".pnm", ".tif", ".tiff", ".npy"}
    | {".gif", ".webp"}
)
VIDEO_SUFFIXES = frozenset({".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv"})
# Downloads and copies in progress, and editors' backups: they hold images, but are not inputs.
_TEMPORARY_ENDINGS = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".bak", "~")

_SIGNATURES = {
    "animation": rb"GIF8[79]a|RIFF....WEBP|\x89PNG.*\0\0\0\x08acTL",
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "pnm": rb"P[2356]\s+(#|\d+\s)",
    "npy": rb"\x93NUMPY",
    "video": rb"....(ftyp(?!M4A|hei|mif1|avif)|moov|mdat)|RIFF....AVI |\x1a\x45\xdf\xa3"
    rb"|\0\0\x01[\xba\xb3]|\x30\x26\xb2\x75",
}
_SIGNATURE = re.compile(b"|".join(b"(?P<%b>%b)" % (k.encode(), v) for k, v in _SIGNATURES.items()), re.DOTALL)


def _head(path: Path) -> bytes:
    with path.open("rb", buffering=0) as file:
        return file.read(4096)


def format_of(path: Path) -> str:
    """The format that the file's first bytes show, whatever its suffix."""
    head = _head(path)
    if not head:
        raise FrameError("the file is empty. Copy it again.")
    if match := _SIGNATURE.match(head):
        return str(match.lastgroup)
    raise FrameError(
        "the file is not an image or video in a known format. Convert it to PNG, TIFF, NPY or MP4."
    )


def is_input_file(path: Path, *, video: bool = True) -> bool:
    """Whether a file met in a folder is meant as an input.

    A known suffix is enough, so that a damaged image is reported rather than passed over.
    """
    name = path.name.lower()
    if name.startswith(".") or name.endswith(_TEMPORARY_ENDINGS):
        return False
    suffix = path.suffix.lower()
    if suffix in IMAGE_SUFFIXES or suffix in VIDEO_SUFFIXES:
        return (video or suffix in IMAGE_SUFFIXES) and not path.is_dir()
    try:
        return path.is_file() and (format_of(path) != "video" or video)
    except (OSError, FrameError):
        return False


def is_image_file(path: Path) -> bool:
    """Whether a file met in a folder is an image, and not a video, a note or the system's litter."""
    return is_input_file(path, video=False)


def check_size(rows: int, columns: int, max_pixels: int) -> None:
    if rows * columns > max_pixels:
        raise FrameError(
            f"a frame of {columns} x {rows} pixels is past the limit of {max_pixels}. "
            f"Raise it with --set input.max_pixels={rows * columns}."
        )


@contextlib.contextmanager
def decoding() -> Iterator[None]:
    """Turn whatever a decoder raises on a bad file into a FrameError."""
    try:
        yield
    except (FrameError, UsageError):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise FrameError(f"the file cannot be read ({error.strerror}). Check it and its path.") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0] or type(error).__name__
        raise FrameError(f"the file is truncated or damaged ({cause}). Copy it again.") from None
