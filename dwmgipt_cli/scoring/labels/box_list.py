"""The lists of Keras YOLO and SSTNet: on each line an image's path, then `x1,y1,x2,y2,class` for each box."""

import re
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels.annotations import Annotation, LabelFile
from dwmgipt_cli.scoring.labels.parsing import box_around, numbered_lines, without_suffix
from dwmgipt_cli.text import read_text

BOX = r"\s+" + r"(-?\d+(?:\.\d+)?)," * 4 + r"\d+"
LINE = re.compile(rf"(.+?\.[A-Za-z]\w*)((?:{BOX})*)")


def recognises(text: str) -> bool:
    return bool(re.search(rf"\.[A-Za-z]\w*{BOX}", text))


def read(path: Path) -> LabelFile:
    named = {}
    for number, line in numbered_lines(read_text(path)):
        if not (match := LINE.fullmatch(line)) or (name := without_suffix(match[1])) in named:
            raise UsageError(
                f"{path}: line {number} repeats an image, or is not 'path x1,y1,x2,y2,class ...'. Correct it."
            )
        named[name] = Annotation(
            path, tuple(box_around([*map(float, box)]) for box in re.findall(BOX, match[2]))
        )
    return LabelFile(path, named)
