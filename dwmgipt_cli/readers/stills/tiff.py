"""TIFF: which of its pages and bands are frames. Read by tifffile, as imageio's plugin hides the pages."""

import functools
import json
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.readers.arrays.axes import axes_of, readers_of
from dwmgipt_cli.readers.arrays.stored import Box, Stored
from dwmgipt_cli.readers.dates import exif_time
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.pictures import channel_of, with_no_data, with_warning
from dwmgipt_cli.readers.protocol import Format, InputFile, Reader, by_index, starts_with
from dwmgipt_cli.readers.stills.ome import ome_series
from dwmgipt_cli.readers.stills.tiff_pages import (
    RGB,
    YCBCR,
    alpha_band,
    check_page,
    decode_page,
    interpret,
    no_data_of,
)

PLANES_AS_FRAMES = (
    "the file's colour planes were read as frames, since that is how tifffile saves a stack of 3 or 4. "
    "If it is one colour image, save it with interleaved samples."
)
_REDUCED, _MASK = 0b001, 0b100


@dataclass(slots=True)
class _Image:
    """A page by its number, or by its offset if it hangs under another. `mask` is a page's number."""

    number: int
    offset: int | None = None
    mask: int | None = None


_NO_PAGE = _Image(-1)


def _page_at(tiff: Any, offset: int) -> Any:
    import tifffile

    tiff.filehandle.seek(offset)
    return tifffile.TiffPage(tiff, index=0)


def _images(tiff: Any) -> list[_Image]:
    """The pages that are no thumbnail, mask or smaller level of a pyramid."""
    images: list[_Image] = []
    for number, page in enumerate(tiff.pages):
        if page.subfiletype == _MASK and images:
            images[-1].mask = number
        family = [(None, page), *((at, _page_at(tiff, at)) for at in page.subifds or () if at)]
        family = [member for member in family if not member[1].subfiletype & (_REDUCED | _MASK)]
        widest = max((member.imagewidth for _, member in family), default=0)
        images += [_Image(number, offset) for offset, member in family if member.imagewidth == widest]
    return images or [_Image(0)]


def _is_cut_short(tiff: Any) -> bool:
    """Whether the last readable page points to a further one."""
    handle, layout = tiff.filehandle, tiff.tiff
    last = tiff.pages[len(tiff.pages) - 1]
    handle.seek(last.offset)
    tags = int.from_bytes(handle.read(layout.tagnosize), "little" if tiff.byteorder == "<" else "big")
    handle.seek(last.offset + layout.tagnosize + tags * layout.tagsize)
    return any(handle.read(layout.offsetsize))


def _declared_axes(tiff: Any, page: Any) -> list[tuple[str, int]]:
    """The name and length of each axis that the pages run through, slowest first, where the file says."""
    axes: list[tuple[str, int]] = []
    if (page.shaped_description or "").startswith("{"):
        description = json.loads(page.shaped_description)
        shape = description["shape"]
        names = description.get("axes") or "?" * len(shape)
        while shape and math.prod(shape) > page.size:
            axes.append((names[len(axes)], shape.pop(0)))
    elif imagej := tiff.imagej_metadata:
        keys = {"T": "frames", "Z": "slices", "C": "channels"}
        axes = [(name, int(imagej.get(key, 1))) for name, key in keys.items()]
        if math.prod(length for _, length in axes) != imagej.get("images", 1):
            axes = [("T", int(imagej.get("images", 1)))]
    return [(name, length) for name, length in axes if length > 1]


@dataclass(frozen=True)
class _Course:
    """Frame n is plane `start` + n · `step`, of `count`."""

    count: int
    start: int = 0
    step: int = 1
    warning: str = ""


def _through_time(axes: list[tuple[str, int]], settings: InputSettings) -> _Course:
    """One axis of a hyperstack is time, and the others together are the channels."""
    names, lengths = zip(*axes, strict=True)
    likeliest = max(range(len(axes)), key=lambda n: (names[n] == "T", names[n] != "C", lengths[n]))
    time = {"first": 0, "last": len(axes) - 1}.get(settings.time_axis, likeliest)
    step = math.prod(lengths[time + 1 :])
    channel, warning = channel_of(math.prod(lengths) // lengths[time], settings)
    return _Course(lengths[time], channel // step * step * lengths[time] + channel % step, step, warning)


def _bands_are_frames(page: Any, pages: int, settings: InputSettings) -> bool:
    bands, is_planar = page.samplesperpixel, page.planarconfig == 2
    if bands == 1 or settings.channel >= 0 or page.photometric == YCBCR:
        return False
    # tifffile describes each array that it appends to a file; other writers' pages are the time.
    is_own_array = (page.shaped_description or "").startswith("{") and not _declared_axes(page.parent, page)
    if pages > 1 and not is_own_array:
        return False
    if settings.time_axis == ("first" if is_planar else "last"):
        return True
    if page.photometric != RGB:
        return alpha_band(page) is None and (is_planar or bands > 4)
    # tifffile's stack of 3 or 4 has the tags of a planar colour image; equal planes are grey as RGB.
    may_be_stack = is_planar and page.shaped_description is not None
    return may_be_stack and bool(np.diff(decode_page(page, settings.max_pixels)[..., :3]).any())


class _Planes:
    """The two-dimensional images of an open file, in the order stored."""

    def __init__(self, tiff: Any, file: InputFile) -> None:
        settings = file.settings
        self.tiff, self.file, self.max_pixels, self.images = tiff, file, settings.max_pixels, _images(tiff)
        self.first = self._page(self.images[0])
        check_page(self.first, settings.max_pixels)
        self.axes = _declared_axes(tiff, self.first)
        self.warning = ""
        if series := ome_series(self.first, settings.variable, len(tiff.pages)):
            self.axes, self.warning = series.axes, series.warning
            present = {image.number: image for image in self.images}
            self.images = [present.get(number, _NO_PAGE) for number in series.pages]
            self.first = self._page(next((one for one in self.images if one is not _NO_PAGE), _Image(0)))
            self.is_whole = True
        else:
            self.is_whole = not _is_cut_short(tiff)
        declared = math.prod(length for _, length in self.axes)
        self.pages = len(self.images)
        # ImageJ, past 4 GB, and tifffile may describe the first page alone, and let the others follow it.
        self.is_one_run = self.pages == 1 and declared > 1 and self.first.is_final and not self.first.is_ome
        if self.is_one_run:
            room = (tiff.filehandle.size - self.first.dataoffsets[0]) // self.first.nbytes
            self.pages, self.is_whole = min(declared, max(2, room + 1)), True
        self.bands = self.first.samplesperpixel if _bands_are_frames(self.first, self.pages, settings) else 1
        self.in_page = int(self.first.imagedepth * self.bands)
        if self.in_page > tiff.filehandle.size:
            raise ValueError(f"a page claims to hold {self.in_page} frames")
        self.no_data = no_data_of(self.first)
        self.decoded = functools.lru_cache(maxsize=1)(self._decode)

    def _page(self, image: _Image) -> Any:
        return self.tiff.pages[image.number] if image.offset is None else _page_at(self.tiff, image.offset)

    def _decode(self, number: int) -> tuple[Any, Array, Array | None]:
        """The page, its samples as (depth, rows, columns, bands), and its mask."""
        if number >= self.pages:
            raise ValueError("the pages from here on are missing")
        if self.is_one_run:
            page = self.first
            data = self.file.exactly(page.dataoffsets[0] + number * page.nbytes, page.nbytes)
            samples = np.frombuffer(data, page.dtype.newbyteorder(self.tiff.byteorder)).reshape(page.shaped)
            return page, np.concatenate(samples, axis=-1), None
        if (image := self.images[number]) is _NO_PAGE:
            raise ValueError("this frame's page is missing")
        page = self._page(image)
        samples = decode_page(page, self.max_pixels)
        if image.mask is None:
            return page, samples, None
        mask = decode_page(self.tiff.pages[image.mask], self.max_pixels)[0, ..., 0]
        return page, samples, mask if mask.shape == samples.shape[1:3] else None

    def read(self, plane: int, settings: InputSettings) -> Picture:
        page, samples, mask = self.decoded(plane // self.in_page)
        band, depth = divmod(plane % self.in_page, self.first.imagedepth)
        own = no_data_of(page)
        values = samples[depth] if self.bands == 1 else samples[depth, ..., band, None]
        picture = interpret(page, values, settings, self.no_data if own is None else own, mask)
        is_guess = self.bands > 1 and page.photometric == RGB and settings.time_axis in ("auto", "usual")
        return with_warning(picture, PLANES_AS_FRAMES * is_guess, self.warning)

    def with_time_last(self, settings: InputSettings) -> Stored | None:
        """The pages as one array, if it is (rows, columns, frames): each page is a row of every frame."""
        page, shape = self.first, (self.pages, self.first.imagelength, self.first.imagewidth)
        if min(shape) == 1 or self.in_page > 1 or page.samplesperpixel > 1 or len(self.axes) > 1:
            return None

        def take(box: Box) -> Array:
            if not self.is_whole:
                raise ValueError("its last pages are missing")
            rows = [self.decoded(n)[1][0, box[1], box[2], 0].copy() for n in range(self.pages)[box[0]]]
            return with_no_data(np.stack(rows), self.no_data, settings)

        array = Stored(shape, page.dtype, take)
        # Only an array that was saved with no names for its axes leaves room for a guess.
        may_guess = settings.time_axis == "auto" and [name for name, _ in self.axes] == ["?"]
        seems_last = may_guess and axes_of(array, "auto", matlab=False).time == 2
        return array if seems_last or settings.time_axis == "last" else None


def _readers(file: InputFile) -> Iterator[Reader]:
    import tifffile

    # tifffile logs a broken chain of pages and goes on; that is found and reported here.
    logging.getLogger("tifffile").disabled = True
    tiff = file.resources.enter_context(tifffile.TiffFile(file.path, is_ome=False, is_scanimage=False))
    planes, settings = _Planes(tiff, file), file.settings
    if array := planes.with_time_last(settings):
        return readers_of(array, settings)
    present = planes.pages * planes.in_page
    course = _Course(present + (not planes.is_whole))
    # Writers call the one axis of a plain stack "channels" too, so that alone is time unless asked for.
    axes = planes.axes
    if settings.channel >= 0 and [name for name, _ in axes] == ["C"] and settings.time_axis == "auto":
        axes = [("T", 1), *axes]
    if len(axes) > 1 and planes.in_page == 1 and present <= math.prod(length for _, length in axes):
        course = _through_time(axes, settings)
        reachable = (present - course.start - 1) // course.step + 1
        course = replace(course, count=min(course.count, max(2, reachable + 1)))
        settings = replace(settings, channel=-1)

    def read(index: int) -> Picture:
        return with_warning(planes.read(course.start + index * course.step, settings), course.warning)

    return by_index(course.count, read)


TIFF = Format(starts_with(rb"II[*+]\0|MM\0[*+]"), _readers, (".tif", ".tiff"), recorded_at=exif_time)
