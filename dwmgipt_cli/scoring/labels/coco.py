"""COCO JSON: `images`, and `annotations` with a `bbox` of left, top, width and height, or `keypoints`."""

from pathlib import Path
from typing import Any

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels import parsing
from dwmgipt_cli.scoring.labels.annotations import Annotation, CentredBox, LabelFile


def recognises(text: str) -> bool:
    return '"annotations"' in text and '"file_name"' in text


def _listed(path: Path, tree: Any, key: str) -> list[dict[str, Any]]:
    items = tree.get(key) if isinstance(tree, dict) else None
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise UsageError(f"{path}: this has no list of '{key}'. Export the labels as COCO instances.")
    return items


def _boxes(item: dict[str, Any], where: str) -> list[CentredBox]:
    box, points = item.get("bbox"), item.get("keypoints")
    if isinstance(box, list) and len(box) == 4:
        left, top, width, height = (parsing.number_in(value, where, "a value of bbox") for value in box)
        return [parsing.box_from_corner(left, top, width, height, where)]
    if not box and isinstance(points, list) and points and len(points) % 3 == 0:
        values = [parsing.number_in(value, where, "a value of keypoints") for value in points]
        return [(values[i], values[i + 1], 0, 0) for i in range(0, len(values), 3) if values[i + 2]]
    raise UsageError(f"{where} has no 'bbox' of left, top, width and height. Add it.")


def read(path: Path) -> LabelFile:
    tree = parsing.read_json(path)
    images = _listed(path, tree, "images")
    boxes: dict[str, list[CentredBox]] = {str(image.get("id")): [] for image in images}
    names = [parsing.without_suffix(str(image.get("file_name") or "")) for image in images]
    if len(boxes) < len(images) or len(set(names) - {""}) < len(images):
        raise UsageError(
            f"{path}: its images do not each have an 'id' and a 'file_name' of their own. Add them."
        )
    crowds: dict[str, list[CentredBox]] = {owner: [] for owner in boxes}
    for number, item in enumerate(_listed(path, tree, "annotations"), 1):
        where, owner = f"{path}: annotation {number}", str(item.get("image_id"))
        if owner not in boxes:
            raise UsageError(f"{where} has the image_id {owner}, which 'images' lacks. Add that image.")
        if all(item.get(flag) not in (1, "1") for flag in ("iscrowd", "ignore")):
            boxes[owner] += _boxes(item, where)
        elif item.get("bbox"):
            crowds[owner] += _boxes(item, where)
    named = {
        name: Annotation(
            path,
            tuple(own),
            shape=parsing.stated_shape(image.get("height"), image.get("width")),
            ignored=tuple(crowd),
        )
        for name, image, own, crowd in zip(names, images, boxes.values(), crowds.values(), strict=True)
    }
    return LabelFile(path, named)
