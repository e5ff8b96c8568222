"""MOTChallenge text: `frame,id,left,top,width,height[,flag,...]`. Frames and pixels count from 1.

CVAT's export counts pixels from 0. It is told by the list of classes that it puts beside the boxes.
"""

import re
from collections import defaultdict
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels import parsing
from dwmgipt_cli.scoring.labels.annotations import Annotation, CentredBox, LabelFile, ids_in
from dwmgipt_cli.text import read_text

BOX = ("left", "top", "width", "height")
CVAT_CLASSES = "labels.txt"


def recognises(text: str) -> bool:
    rows = (parsing.cells_of(line) for _, line in parsing.numbered_lines(text[:4096])[:2])
    # The id, a whole number, tells it from a table of temperatures.
    return any(6 <= len(row) <= 12 and all(re.fullmatch(r"-?\d+(\.0*)?", c) for c in row[:2]) for row in rows)


def read(path: Path) -> LabelFile:
    frames, ignored = (defaultdict[int, list[CentredBox]](list) for _ in range(2))
    ids = defaultdict[int, list[str]](list)
    origin = 0 if path.name == "gt.txt" and path.with_name(CVAT_CLASSES).is_file() else 1
    for number, line in parsing.numbered_lines(read_text(path)):
        where, cells = f"{path}: line {number}", parsing.cells_of(line)
        if cells[0].lower().startswith("frame"):
            continue
        if len(cells) < 6:
            raise UsageError(f"{where} has {len(cells)} values. Write frame,id,left,top,width,height.")
        left, top, width, height = (parsing.number_in(cells[i], where, what) for i, what in enumerate(BOX, 2))
        frame = parsing.frame_number_in(cells[0], where, 1)
        is_ignored = any(cells[6:7]) and parsing.number_in(cells[6], where, "the flag") == 0
        box = parsing.box_from_corner(left - origin, top - origin, width, height, where)
        (ignored if is_ignored else frames)[frame].append(box)
        ids[frame] += [] if is_ignored else [cells[1]]
    numbered = {
        n: Annotation(path, tuple(frames[n]), ignored=tuple(ignored[n]), ids=ids_in(ids[n]))
        for n in {*frames, *ignored}
    }
    return LabelFile(path, numbered=numbered, first=1)
