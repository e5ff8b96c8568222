"""Pascal VOC XML: a file a frame, with the inclusive corners of each object's `bndbox`."""

import re
from pathlib import Path
from xml.etree import ElementTree

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.annotations import Annotation, CentredBox, LabelFile, box_from_corner, number_in
from dwmgipt_cli.text import read_text

CORNERS = ("xmin", "ymin", "xmax", "ymax")


def recognises(text: str) -> bool:
    return bool(re.search(r"<(\w+:)?annotation[\s>/]", text))


def _parsed(path: Path) -> ElementTree.Element:
    try:
        text = read_text(path)
    except UsageError:
        if not path.is_file():
            raise
        # Only the numbers matter, and they are the same in every code page.
        text = path.read_bytes().decode("ascii", errors="replace")
    try:
        return ElementTree.fromstring(re.sub(r"<\?xml.*?\?>", "", text, count=1))
    except ElementTree.ParseError as error:
        raise UsageError(f"{path}: this is not well-formed XML ({error}). Export it again.") from None


def _box(item: ElementTree.Element, where: str) -> CentredBox:
    texts = {corner: item.findtext(f"{{*}}bndbox/{{*}}{corner}") for corner in CORNERS}
    left, top, right, bottom = (number_in(text, where, f"bndbox/{corner}") for corner, text in texts.items())
    return box_from_corner(left, top, right - left + 1, bottom - top + 1, where)


def read(path: Path) -> LabelFile:
    root = _parsed(path)
    if root.tag.rpartition("}")[2] != "annotation":
        raise UsageError(f"{path}: Pascal VOC starts with <annotation>, not <{root.tag}>. Export it as VOC.")
    objects = enumerate(root.iterfind(".//{*}object"), 1)
    boxes = tuple(_box(item, f"{path}: object {number}") for number, item in objects)
    height, width = ((root.findtext(f"{{*}}size/{{*}}{side}") or "").strip() for side in ("height", "width"))
    is_stated = all(side.isdecimal() and int(side) for side in (height, width))
    shape = (int(height), int(width)) if is_stated else None
    return LabelFile(path, {path.stem: Annotation(path, boxes, shape=shape)})
