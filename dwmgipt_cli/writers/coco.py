"""A run's detections as a COCO dataset."""

import json
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from dwmgipt_cli import __version__
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.writers.atomic import atomic_path

_OPENING = {
    "info": {"description": "Detections by dwmgipt", "version": __version__},
    "licenses": [],
    "categories": [{"id": 1, "name": "target", "supercategory": "target"}],
}


def _annotation(number: int, image: int, found: Detection) -> dict[str, object]:
    box = [found.x_min, found.y_min, found.x_max + 1 - found.x_min, found.y_max + 1 - found.y_min]
    return {
        "id": number,
        "image_id": image,
        "category_id": 1,
        "bbox": box,
        "area": found.area,
        "segmentation": [],
        "iscrowd": 0,
        "score": round(found.confidence, 4),
        **({} if found.track is None else {"track_id": found.track}),
    }


def write_coco(path: Path, frames: Iterable[tuple[str, tuple[int, int], list[Detection]]]) -> None:
    """Stream each frame's file name, (rows, columns) and detections. Ids count from 1."""
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="ascii", newline="\n") as file,
        tempfile.TemporaryFile("w+", encoding="ascii") as annotations,
    ):
        file.write(json.dumps(_OPENING)[:-1] + ',\n"images": [')
        count = 0
        for image, (name, (height, width), detections) in enumerate(frames, 1):
            entry = {"id": image, "file_name": name, "width": width, "height": height}
            file.write(f"{',' * (image > 1)}\n{json.dumps(entry)}")
            for found in detections:
                count += 1
                annotations.write(f"{',' * (count > 1)}\n{json.dumps(_annotation(count, image, found))}")
        file.write('\n],\n"annotations": [')
        annotations.seek(0)
        shutil.copyfileobj(annotations, file)
        file.write("\n]}\n")
