"""What a tracked run keeps of each frame, so that linking needs neither the frame nor the detector."""

import json
import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.tracking.camera import Thumbnail
from dwmgipt_cli.tracking.linking import Candidate
from dwmgipt_cli.tracking.tracker import Sighting

# Part of the record's format. The header is the frame's height and width, the number of candidates, and the
# thumbnail's height, width, step and contrast. The candidates, the thumbnail and their pixels follow;
# then, if there is more to keep, a JSON object.
_HEADER = struct.Struct("<6Id")
_DETECTION = struct.Struct("<2d5I3d")
_PIXEL = np.dtype("<u4")
_PACKED_FIELDS = 10
_OPTIONAL_MEASURES = ("contrast", "temperature")


@dataclass(frozen=True)
class Candidates:
    """`pixels` holds the flat indices of each detection's blob in turn.

    `is_related` is False only if the frame clearly shows another scene than the frames beside it.
    """

    shape: tuple[int, int]
    detections: list[Detection]
    pixels: Array
    thumbnail: Thumbnail
    is_related: bool = True

    def pack(self) -> bytes:
        small = self.thumbnail
        header = _HEADER.pack(
            *self.shape, len(self.detections), *small.detail.shape, small.step, small.contrast
        )
        detections = b"".join(
            _DETECTION.pack(*list(vars(found).values())[:_PACKED_FIELDS]) for found in self.detections
        )
        measures = {name: [getattr(found, name) for found in self.detections] for name in _OPTIONAL_MEASURES}
        more = {
            name: values for name, values in measures.items() if any(value is not None for value in values)
        }
        tail = json.dumps(more).encode() if more else b""
        return header + detections + small.detail.tobytes() + self.pixels.astype(_PIXEL).tobytes() + tail

    @classmethod
    def unpack(cls, data: bytes) -> "Candidates":
        height, width, count, rows, columns, step, contrast = _HEADER.unpack_from(data)
        end = _HEADER.size + count * _DETECTION.size
        detections = [Detection(*cells) for cells in _DETECTION.iter_unpack(data[_HEADER.size : end])]
        detail = np.frombuffer(data, np.int8, rows * columns, end).reshape(rows, columns)
        pixels = np.frombuffer(data, _PIXEL, sum(found.area for found in detections), end + detail.size)
        more = json.loads(data[end + detail.size + pixels.nbytes :] or "{}")
        for name in more.keys() & _OPTIONAL_MEASURES:
            detections = [
                replace(found, **{name: value}) for found, value in zip(detections, more[name], strict=True)
            ]
        return cls((height, width), detections, pixels, Thumbnail(detail, step, contrast))

    def sighting(self) -> Sighting:
        candidates = [Candidate(complex(d.x, d.y), d.area, d.confidence) for d in self.detections]
        return Sighting(self.shape, candidates, self.thumbnail)

    def mask(self, kept: Iterable[int]) -> Array:
        """The blobs of the candidates with these indices."""
        mask, starts = np.zeros(self.shape, bool), np.cumsum([0, *(found.area for found in self.detections)])
        for index in kept:
            mask.flat[self.pixels[starts[index] : starts[index + 1]]] = True
        return mask
