"""The frames and detections in the tables of a run, and where its frames came from."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.runs.folder import read_record
from dwmgipt_cli.scoring.footage import Position, is_frame_file
from dwmgipt_cli.scoring.pairing import Slot
from dwmgipt_cli.writers.layout import DETECTIONS, FRAMES, RECORD
from dwmgipt_cli.writers.tables import read_table


@dataclass(frozen=True)
class Detected:
    """By frame name: its (n, 3) rows of x, y and area; why it failed; and its source, if that is known.

    `tracks` has the track of each row, and is None if the run did not track.
    """

    spots: dict[str, Array]
    errors: dict[str, str]
    positions: dict[str, Position]
    tracks: dict[str, list[str]] | None = None


def _positions(out: Path, names: Sequence[str]) -> dict[str, Position]:
    if not (out / RECORD).exists():
        return {}
    with read_record(out) as record:
        frames = filter(None, map(record.frame, names))
        return {frame.name: Position(path, frame.index) for frame in frames if (path := frame.source.path)}


def read_detected(out: Path, *, is_tracked: bool = False) -> Detected:
    spots, tracks = defaultdict(list), defaultdict(list)
    try:
        errors = {row["frame"]: row["error"] for row in read_table(out / FRAMES)}
        for row in read_table(out / DETECTIONS):
            spots[row["frame"]].append([float(row[key]) for key in ("x", "y", "area")])
            tracks[row["frame"]].append(row.get("track", ""))
    except UsageError:
        raise
    except (KeyError, ValueError) as error:
        raise UsageError(f"{out}: its tables were changed ({error}). Run `detect` again.") from None
    return Detected(
        {name: np.array(spots[name]).reshape(-1, 3) for name in errors},
        {name: error for name, error in errors.items() if error},
        _positions(out, list(errors)),
        {name: tracks[name] for name in errors} if is_tracked else None,
    )


def _images_beside(files: Sequence[Path], folders: Sequence[Path | None]) -> dict[int, str]:
    """By position, the names of the images in the first of the folders that has all these files."""
    for folder in folders:
        listed = folder.iterdir() if folder and folder.is_dir() else ()
        images = sorted(filter(is_frame_file, listed), key=lambda path: natural_key(path.name))
        if {file.name for file in files} <= {image.name for image in images}:
            return {place: image.stem for place, image in enumerate(images)}
    return {}


def numbered_slots(
    names: Sequence[str], positions: dict[str, Position], frames: str, home: Path | None
) -> list[Slot]:
    """Each frame's position in its whole sequence, of which the run may have taken a part.

    Images are looked up in `home`, the labels' folder, and then in the folder that they came from. If
    neither has them, they are taken to be exactly those that `frames` chooses.
    """
    slots, stills = {}, defaultdict(list)
    for name in sorted(names, key=natural_key):
        position = positions.get(name)
        if position and position.index is not None:
            slots[name] = Slot(name, position.index, position.file)
        else:
            stills[name.rpartition("/")[0], position.file.parent if position else None].append(name)
    wanted = parse_frames(frames)
    for (_, origin), own in stills.items():
        folders, stems = (
            [home if len(stills) == 1 else None, origin],
            [name.rpartition("/")[2] for name in own],
        )
        if origin and (images := _images_beside([positions[name].file for name in own], folders)):
            stems = [positions[name].file.stem for name in own]
        else:
            images = dict(zip(itertools.count(wanted.start, wanted.step), stems))
        places = {stem: place for place, stem in images.items()}
        slots |= {
            name: Slot(name, places[stem], origin, images) for name, stem in zip(own, stems, strict=True)
        }
    return [slots[name] for name in names]
