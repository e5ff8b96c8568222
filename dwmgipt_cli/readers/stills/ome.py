"""Which pages of an OME-TIFF are which planes of which series, by the XML in its description."""

import math
from dataclasses import dataclass, replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from dwmgipt_cli.errors import FrameError

_MISSING, _ELSEWHERE = -1, -2
_MOST_PLANES = 10**7


@dataclass(frozen=True)
class OmeSeries:
    """`axes` has each one's name and length, slowest first. `pages` is negative for a plane that has none."""

    axes: list[tuple[str, int]]
    pages: list[int]
    warning: str = ""


def _pages_of(pixels: ElementTree.Element, own: str | None, count: int, samples: int) -> OmeSeries:
    names = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    shape = [max(int(pixels.get(f"Size{name}", 1)) // (samples if name == "C" else 1), 1) for name in names]
    if math.prod(shape) > _MOST_PLANES:
        raise ValueError(f"its description claims {math.prod(shape)} planes")
    pages = np.full(shape, _MISSING)
    for entry in pixels.findall("{*}TiffData") or [ElementTree.Element("")]:
        first = np.ravel_multi_index([int(entry.get(f"First{name}", 0)) for name in names], shape, "clip")
        run = pages.reshape(-1)[first:][: int(entry.get("PlaneCount", 1 if "IFD" in entry.attrib else count))]
        is_here = own is None or (entry.findtext("{*}UUID") or own).strip() == own
        run[:] = int(entry.get("IFD", 0)) + np.arange(len(run)) if is_here else _ELSEWHERE
    # Of a series that is spread over several files, each is read for the part that it holds.
    if (pages == _ELSEWHERE).any():
        pages = pages[np.ix_(*(np.unique(places) for places in np.nonzero(pages >= 0)))]
    axes = [(name, length) for name, length in zip(names, pages.shape, strict=True) if length > 1]
    return OmeSeries(axes, pages.ravel().tolist())


def ome_series(page: Any, wanted: str, count: int) -> OmeSeries | None:
    """The series that `wanted` names or numbers, or the first. None if the pages are best read as they come.

    `page` is the file's first image, and `count` its number of pages.
    """
    if not page.is_ome or page.imagedepth > 1:
        return None
    try:
        root = ElementTree.fromstring(page.description)
    except ElementTree.ParseError:
        return None
    found = {}
    for number, image in enumerate(root.findall("{*}Image")):
        if (pixels := image.find("{*}Pixels")) is not None:
            series = _pages_of(pixels, root.get("UUID"), count, page.samplesperpixel)
            if series.pages:
                found[str(number), image.get("Name", "")] = series
    if len(found) == 1:
        [only] = found.values()
        return only if count <= len(only.pages) else None
    choices = ", ".join(f"{number} ({name})" if name else number for number, name in list(found)[:12])
    for names, series in found.items():
        if wanted and wanted in names:
            return series
    if wanted and found:
        raise FrameError(f"the file has no series '{wanted}'. Set input.variable to one of {choices}.")
    # Some writers make each frame an image of its own.
    if not any(series.axes for series in found.values()):
        return None
    warning = f"only the first of {len(found)} series was read; --set input.variable=N picks one of"
    return replace(next(iter(found.values())), warning=f"{warning} {choices}.")
