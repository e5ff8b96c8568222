"""What a tracked run keeps of each frame, so that linking needs neither the frame nor the detector."""

import json
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.priors.motion.alignment import Link
from dwmgipt_cli.tracking.camera import Thumbnail
from dwmgipt_cli.tracking.chain import Candidate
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

    `is_related` is False only if the frame clearly shows another scene than the frames beside it. With the
    motion prior, `link` leads here from the last frame, and `verdicts` has each detection's single-frame
    confidence and log-odds of being new. `time` is in seconds.
    """

    shape: tuple[int, int]
    detections: list[Detection]
    pixels: Array
    thumbnail: Thumbnail
    is_related: bool = True
    link: Link | None = None
    verdicts: Sequence[tuple[float, float]] = ()
    time: float | None = None

    def pack(self) -> bytes:
        small = self.thumbnail
        header = _HEADER.pack(
            *self.shape, len(self.detections), *small.detail.shape, small.step, small.contrast
        )
        detections = b"".join(
            _DETECTION.pack(*list(vars(found).values())[:_PACKED_FIELDS]) for found in self.detections
        )
        measures = {name: [getattr(found, name) for found in self.detections] for name in _OPTIONAL_MEASURES}
        more: dict[str, object] = {
            name: values for name, values in measures.items() if any(value is not None for value in values)
        }
        if self.time is not None:
            more["time"] = float(self.time)
        if link := self.link:
            motion = None if link.motion is None else link.motion.ravel().tolist()
            more["motion"] = [
                motion,
                link.is_repeat,
                link.is_cut,
                link.change,
                self.is_related,
                self.verdicts,
            ]
        tail = json.dumps(more, separators=(",", ":")).encode() if more else b""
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
        plain = cls(
            (height, width), detections, pixels, Thumbnail(detail, step, contrast), time=more.get("time")
        )
        if "motion" not in more:
            return plain
        motion, is_repeat, is_cut, change, is_related, verdicts = more["motion"]
        link = Link(motion and np.reshape(motion, (3, 3)), is_repeat, is_cut, change and tuple(change))
        return replace(plain, is_related=is_related, link=link, verdicts=[tuple(pair) for pair in verdicts])

    def sighting(self) -> Sighting:
        candidates = [Candidate(complex(d.x, d.y), d.area, d.confidence) for d in self.detections]
        for index, (alone, novelty) in enumerate(self.verdicts):
            candidates[index] = candidates[index]._replace(alone=alone, novelty=novelty)
        return Sighting(self.shape, candidates, self.thumbnail, self.link, self.time)

    def mask(self, kept: Iterable[int]) -> Array:
        """The blobs of the candidates with these indices."""
        mask, starts = np.zeros(self.shape, bool), np.cumsum([0, *(found.area for found in self.detections)])
        for index in kept:
            mask.flat[self.pixels[starts[index] : starts[index + 1]]] = True
        return mask
