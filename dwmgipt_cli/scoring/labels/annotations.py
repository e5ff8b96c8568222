"""What label files say, before it is matched to frames."""

from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.scoring.labels import LEAST_REACH, Labels
from dwmgipt_cli.scoring.labels.masks import check_same_size, read_mask

# x and y of the centre, from 0 at the centre of the first pixel; width and height, 0 for a point.
CentredBox = tuple[float, float, float, float]


@dataclass(frozen=True)
class Annotation:
    """The targets of one frame. With no `boxes` the `file` is a mask, and with no file either there is none.

    Boxes that are `relative` are shares of the frame's sides, from its corner. `shape` is the frame's
    (rows, columns), if the file states it. What lies in an `ignored` box counts neither way. `ids` names
    the object in each box, and is None if the file does not.
    """

    file: Path | None = None
    boxes: tuple[CentredBox, ...] | None = None
    relative: bool = False
    shape: tuple[int, int] | None = None
    ignored: tuple[CentredBox, ...] = ()
    ids: tuple[str, ...] | None = None

    @property
    def is_mask(self) -> bool:
        return self.boxes is None

    def labels(self, shape: tuple[int, ...] | None, frame: object) -> Labels:
        """In the pixels of a frame of this (rows, columns), if that is known. `frame` names it in errors."""
        if self.boxes is not None:
            return self._boxed(np.array(self.boxes, float).reshape(-1, 4), shape, frame)
        if self.file is None:
            return Labels(np.zeros((0, 2)), mask=np.zeros(shape or (0, 0), bool))
        mask = read_mask(self.file)
        check_same_size(shape or mask.shape, frame, mask.shape, self.file)
        return Labels.of(mask)

    def _boxed(self, boxes: np.ndarray, shape: tuple[int, ...] | None, frame: object) -> Labels:
        centres, sides = boxes[:, :2], boxes[:, 2:]
        marked = np.array(self.ignored, float).reshape(-1, 4)
        ignored = Labels(marked[:, :2], marked[:, 2:]) if self.ignored else None
        if shape is None:
            if self.relative and len(boxes):
                raise FrameError(
                    f"{self.file} holds shares of the frame's size, and {frame} is gone. Pass --images."
                )
            return Labels(centres, sides, ignored=ignored)
        if self.shape:
            check_same_size(shape, frame, self.shape, f"its entry in {self.file}")
        size = np.array(shape[::-1])
        if self.relative:
            centres, sides = centres * size - 0.5, sides * size
        reach = np.maximum(sides / 2, LEAST_REACH)
        for x, y in centres[((centres < -reach) | (centres > size + reach)).any(axis=1)]:
            raise FrameError(
                f"{self.file} has a label at x = {x:g}, y = {y:g}, outside the {size[0]} x {size[1]} pixels "
                f"of {frame}. Label the frames at the size that they have here."
            )
        return Labels(centres, sides, ignored=ignored)


def ids_in(cells: list[str]) -> tuple[str, ...] | None:
    """A frame's ids, unless one is blank, is MOTChallenge's −1, or is given twice, as a class would be."""
    is_named = len(set(cells) - {"", "-1"}) == len(cells)
    return tuple(cells) if is_named else None


@dataclass
class LabelFile:
    """One file's frames, by name or else by their number from 0 in one sequence.

    `covered` holds the numbers of the labelled frames, if the file tells them; otherwise a frame that it
    does not mention has no target. The file itself counts from `first`. If it `may_name` frames, its
    numbers may as well be the names of image files.
    """

    path: Path
    named: dict[str, Annotation] = field(default_factory=dict)
    numbered: dict[int, Annotation] | None = None
    covered: Container[int] | None = None
    first: int = 0
    may_name: bool = False
