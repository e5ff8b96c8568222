"""Pascal VOC XML: a file a frame, with the inclusive corners of each `bndbox`. Pixels count from 1."""

import re
from pathlib import Path
from xml.etree import ElementTree

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels.annotations import Annotation, CentredBox, LabelFile
from dwmgipt_cli.scoring.labels.parsing import box_from_corner, number_in, read_xml, stated_shape

CORNERS = ("xmin", "ymin", "xmax", "ymax")


def recognises(text: str) -> bool:
    return bool(re.search(r"<(\w+:)?annotation[\s>/]", text))


def _box(item: ElementTree.Element, where: str) -> CentredBox:
    texts = {corner: item.findtext(f"{{*}}bndbox/{{*}}{corner}") for corner in CORNERS}
    left, top, right, bottom = (number_in(text, where, f"bndbox/{corner}") for corner, text in texts.items())
    return box_from_corner(left - 1, top - 1, right - left + 1, bottom - top + 1, where)


def read(path: Path) -> LabelFile:
    root = read_xml(path)
    if root.tag.rpartition("}")[2] != "annotation":
        raise UsageError(f"{path}: Pascal VOC starts with <annotation>, not <{root.tag}>. Export it as VOC.")
    boxes, difficult = list[CentredBox](), list[CentredBox]()
    for number, item in enumerate(root.iterfind(".//{*}object"), 1):
        is_difficult = (item.findtext("{*}difficult") or "").strip().lower() in ("1", "true")
        (difficult if is_difficult else boxes).append(_box(item, f"{path}: object {number}"))
    shape = stated_shape(*(root.findtext(f"{{*}}size/{{*}}{side}") for side in ("height", "width")))
    return LabelFile(path, {path.stem: Annotation(path, tuple(boxes), shape=shape, ignored=tuple(difficult))})
