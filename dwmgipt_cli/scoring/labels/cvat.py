"""CVAT's XML: shapes in each `image`, or in each `track` of a video. Pixel n spans n to n + 1."""

import itertools
import math
import re
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.labels import parsing
from dwmgipt_cli.scoring.labels.annotations import Annotation, CentredBox, LabelFile


def recognises(text: str) -> bool:
    return bool(re.search(r"<annotations[\s>/]", text)) and not re.search(r"<annotation[\s>/]", text)


def _boxes(shape: Element, where: str) -> list[CentredBox]:
    """The upright box around a shape. Each of several `points` is a target of its own."""

    def numbers(*names: str) -> list[float]:
        return [parsing.number_in(shape.get(name), where, f"{name} of a {shape.tag}") for name in names]

    if shape.get("outside") == "1" or shape.tag in ("tag", "attribute"):
        return []
    if shape.tag == "skeleton":
        joints = [value for joint in shape for box in _boxes(joint, where) for value in box[:2]]
        return [parsing.box_around(joints)] if joints else []
    if shape.tag in ("points", "polygon", "polyline"):
        values = [
            parsing.number_in(one, where, "a point") - 0.5
            for one in re.split("[,;]", shape.get("points", ""))
        ]
        if len(values) % 2:
            raise UsageError(f"{where}: a point lacks its y. Export the labels again.")
        step = 2 if shape.tag == "points" else len(values)
        return [parsing.box_around(values[first : first + step]) for first in range(0, len(values), step)]
    if shape.tag == "box":
        left, top, right, bottom = numbers("xtl", "ytl", "xbr", "ybr")
        width, height = right - left, bottom - top
    elif shape.tag == "ellipse":
        x, y, across, down = numbers("cx", "cy", "rx", "ry")
        left, top, width, height = x - across, y - down, 2 * across, 2 * down
    elif shape.tag == "mask":
        left, top, width, height = numbers("left", "top", "width", "height")
    else:
        raise UsageError(f"{where}: a {shape.tag} cannot be scored. Draw a box or a point instead.")
    x, y, *_ = parsing.centred_box(left + width / 2 - 0.5, top + height / 2 - 0.5, width, height, where)
    angle = math.radians(parsing.number_in(shape.get("rotation", 0), where, "the rotation"))
    cos, sin = abs(math.cos(angle)), abs(math.sin(angle))
    return [(x, y, width * cos + height * sin, width * sin + height * cos)]


def _labelled_frames(root: Element, where: str) -> range | None:
    """A task may take a stretch of its video, and only every few frames."""
    first, last = (root.findtext(f"meta/*/{end}_frame") for end in ("start", "stop"))
    if not first or not last:
        return None
    step = re.search(r"step\s*=\s*([1-9]\d*)", root.findtext("meta/*/frame_filter") or "")
    return range(
        parsing.frame_number_in(first, where, 0),
        parsing.frame_number_in(last, where, 0) + 1,
        int(step[1]) if step else 1,
    )


def _read_tracks(path: Path, root: Element) -> LabelFile:
    if len({track.get("task_id") for track in root.iterfind("track")}) > 1:
        raise UsageError(f"{path}: this holds the tracks of several videos. Export each task by itself.")
    frames, covered = defaultdict[int, list[CentredBox]](list), _labelled_frames(root, str(path))
    ids = defaultdict[int, list[str]](list)
    for number, track in enumerate(root.iterfind("track")):
        where = f"{path}: track {track.get('id')}"
        drawn = {
            parsing.frame_number_in(shape.get("frame", ""), where, 0): _boxes(shape, where)
            for shape in track
            if shape.tag != "attribute"
        }
        # Between key frames a shape moves evenly, or stays put if it then leaves the picture.
        for (start, first), (stop, last) in itertools.pairwise(sorted(drawn.items())):
            moves = np.subtract(last if len(last) == len(first) else first, first) / (stop - start)
            for frame in range(start + 1, stop) if first else ():
                drawn[frame] = list(map(tuple, (first + (frame - start) * moves).tolist()))
        for frame, boxes in drawn.items():
            if covered is None or frame in covered:
                frames[frame] += boxes
                ids[frame] += [f"{number}.{n}" for n in range(len(boxes))]
    shape = parsing.stated_shape(
        *(root.findtext(f"meta//original_size/{side}") for side in ("height", "width"))
    )
    numbered = {
        frame: Annotation(path, tuple(boxes), shape=shape, ids=tuple(ids[frame]))
        for frame, boxes in frames.items()
        if boxes
    }
    return LabelFile(path, numbered=numbered, covered=covered)


def read(path: Path) -> LabelFile:
    root = parsing.read_xml(path)
    if root.find("image") is None:
        return _read_tracks(path, root)
    named = {}
    for image in root.iterfind("image"):
        name = parsing.without_suffix(image.get("name", ""))
        if not name or name in named:
            raise UsageError(
                f"{path}: its images do not each have a name of their own. Export each task by itself."
            )
        boxes = tuple(box for shape in image for box in _boxes(shape, f"{path}: image {name}"))
        named[name] = Annotation(
            path, boxes, shape=parsing.stated_shape(image.get("height"), image.get("width"))
        )
    return LabelFile(path, named)
