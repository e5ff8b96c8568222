"""Files of boxes and points. A new format is a file here, and a line in `FORMATS`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.scoring.labels import box_list, coco, cvat, mot, single, table, voc, yolo
from dwmgipt_cli.scoring.labels.annotations import LabelFile
from dwmgipt_cli.scoring.labels.parsing import any_text


@dataclass(frozen=True)
class LabelFormat:
    """`suffixes` starts with the one that stands for the format when a file's text does not tell.

    `omits_empty` says that a frame with no target need not be named.
    """

    title: str
    suffixes: tuple[str, ...]
    recognises: Callable[[str], bool]
    read: Callable[[Path], LabelFile]
    omits_empty: bool = True


# Of several in one dataset, the first is used.
FORMATS = (
    LabelFormat("CSV", (".csv", ".tsv", ".txt"), table.recognises, table.read),
    LabelFormat("COCO", (".json",), coco.recognises, coco.read, omits_empty=False),
    LabelFormat("Anti-UAV", (".json",), single.recognises_json, single.read_anti_uav),
    LabelFormat("Pascal VOC", (".xml",), voc.recognises, voc.read),
    LabelFormat("CVAT", (".xml",), cvat.recognises, cvat.read, omits_empty=False),
    LabelFormat("YOLO", (".txt",), yolo.recognises, yolo.read),
    LabelFormat("box list", (".txt",), box_list.recognises, box_list.read, omits_empty=False),
    LabelFormat("one box or point a line", (".txt",), single.recognises_text, single.read_lines),
    LabelFormat("MOT", (".mot", ".txt", ".csv"), mot.recognises, mot.read),
)
LABEL_SUFFIXES = frozenset(suffix for form in FORMATS for suffix in form.suffixes)


def format_by_text(path: Path) -> LabelFormat | None:
    text = any_text(path) if path.is_file() else ""
    suffix = path.suffix.lower()
    possible = (form for form in FORMATS if suffix in form.suffixes or suffix not in LABEL_SUFFIXES)
    return next((form for form in possible if form.recognises(text)), None)


def format_by_suffix(path: Path) -> LabelFormat | None:
    suffix = path.suffix.lower()
    possible = [form for form in FORMATS if suffix in form.suffixes]
    return min(possible, key=lambda form: form.suffixes.index(suffix), default=None)
