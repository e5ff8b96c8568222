"""TIFF files, page by page."""

import json
import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.input_settings import InputSettings
from dwmgipt_cli.pipeline.picture import Picture
from dwmgipt_cli.readers.pictures import picture_of
from dwmgipt_cli.readers.protocol import Format, Frames, check_size, numbered, starts_with
from dwmgipt_cli.readers.stacks import frames_present, read_at

PLANES_AS_FRAMES = (
    "the file's colour planes were read as frames, since that is how tifffile saves a stack of 3 or 4. "
    "If it is one colour image, save it with interleaved samples."
)


def open_tiff(path: Path, settings: InputSettings) -> Frames:
    import tifffile

    # tifffile logs a broken chain of pages and goes on; that is found and reported below.
    logging.getLogger("tifffile").disabled = True
    with tifffile.TiffFile(path, is_ome=False, is_scanimage=False) as tiff:
        pages: Any = tiff.pages
        # Thumbnails and the smaller levels of a pyramid are not frames.
        numbers = [n for n, page in enumerate(pages) if not page.subfiletype & 0b101] or [0]
        first = pages[numbers[0]]
        check_size(first.imagelength, first.imagewidth, settings.max_pixels)
        planes = _planes(first)
        count = len(numbers) * planes

        def read(index: int) -> Picture:
            if index >= count:
                raise ValueError("the pages from here on are missing")
            page = pages[numbers[index // planes]]
            check_size(page.imagelength, page.imagewidth, settings.max_pixels)
            samples = _samples(page)
            if planes == 1:
                return _interpret(page, settings, np.concatenate(samples[:, 0], axis=-1))
            picture = _interpret(page, settings, samples.reshape(-1, *samples.shape[2:])[index % planes])
            return replace(picture, warning=PLANES_AS_FRAMES) if page.photometric == 2 else picture

        if count == 1 and (declared := _declared_frames(tiff, first)) > 1 and first.is_final:
            yield from _following_frames(path, first, declared, settings)
        else:
            yield from numbered(count + _is_cut_short(tiff), read)


def _declared_frames(tiff: Any, page: Any) -> int:
    if (page.shaped_description or "").startswith("{"):
        description = json.loads(page.shaped_description)
        return math.prod(description["shape"]) // page.size if description.get("truncated") else 1
    return int((tiff.imagej_metadata or {}).get("images", 1))


def _following_frames(path: Path, page: Any, declared: int, settings: InputSettings) -> Frames:
    """ImageJ, past 4 GB, and tifffile may describe the first page alone, and let the others follow it."""
    dtype, start = page.dtype.newbyteorder(page.parent.byteorder), page.dataoffsets[0]
    return numbered(
        frames_present(path, start, page.nbytes, declared),
        lambda index: _interpret(
            page, settings, read_at(path, start + index * page.nbytes, dtype, page.shape)
        ),
    )


def _is_cut_short(tiff: Any) -> bool:
    """Whether the last readable page points to a further one."""
    handle, layout = tiff.filehandle, tiff.tiff
    last = tiff.pages[len(tiff.pages) - 1]
    handle.seek(last.offset)
    tags = int.from_bytes(handle.read(layout.tagnosize), "little" if tiff.byteorder == "<" else "big")
    handle.seek(last.offset + layout.tagnosize + tags * layout.tagsize)
    return any(handle.read(layout.offsetsize))


def _planes(page: Any) -> int:
    """How many frames a page holds."""
    is_stack = page.planarconfig == 2 and page.samplesperpixel > 1
    if is_stack and page.photometric == 2:
        # tifffile's stack of 3 or 4 has the tags of a planar colour image; equal planes are grey as RGB.
        is_stack = page.shaped_description is not None and bool(np.diff(_samples(page)[:3], axis=0).any())
    elif is_stack:
        is_stack = not any(page.extrasamples)  # alpha
    return int(page.imagedepth * (page.samplesperpixel if is_stack else 1))


def _samples(page: Any) -> Array:
    """The axes are always: separate samples, depth, rows, columns, interleaved samples."""
    ends = (start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=True))
    if max(ends) > page.parent.filehandle.size:
        raise ValueError("it ends before this frame does")
    return page.asarray(squeeze=False, maxworkers=1)


def _interpret(page: Any, settings: InputSettings, samples: Array) -> Picture:
    """Apply the page's photometric interpretation and orientation."""
    first = samples[..., 0] if samples.ndim == 3 else samples
    if page.photometric == 0 and "PhotometricInterpretation" in page.tags:  # white is zero
        kind = first.dtype.kind
        samples = -first if kind == "f" else 2**page.bitspersample - 1 - first if kind == "u" else ~first
    elif page.photometric == 3:  # palette, whose entries have 16 bits unless the writer broke the rule
        palette = page.colormap.T
        if first.dtype.itemsize == 1:
            palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        samples = palette[first.astype(np.intp)]
    elif page.photometric == 2 or (page.photometric == 6 and page.compression in (6, 7)):
        pass  # RGB, or YCbCr that the JPEG decoder made RGB
    elif page.photometric in (0, 1, 6):
        samples = first
    else:
        name = getattr(page.photometric, "name", page.photometric)
        raise FrameError(f"the TIFF colour model {name} is not supported. Save it as grey or RGB.")
    return picture_of(samples, settings, page.tags.valueof("Orientation"))


TIFF = Format("tiff", starts_with(rb"II[*+]\0|MM\0[*+]"), open_tiff, (".tif", ".tiff"))
