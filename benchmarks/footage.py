"""The labelled footage on which the tracker is fitted and scored. docs/results/sequences.md lists the files.

Each set is one camera, or one kind of made scene. A set whose files are absent is left out.
"""

import csv
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from dwmgipt_cli.readers.frames import frames_of
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.simulation.animals import Flyer, add_light, roost
from dwmgipt_cli.simulation.recipe import Recipe
from dwmgipt_cli.simulation.render import simulate

UNSEEN_BY_VERIFIER = (Path(__file__).parents[1] / "training/motion_held_out.txt").read_text().split()
SETS = (
    *("aircraft", "far", "near", "flock", "clips", "city", "dusk", "animals", "noise"),
    *("points", "hovering", "roost", "wings", "swarm", "marked", "crowd"),
)
# The tracker's score is not fitted on these cameras, and its constants were not chosen by them.
HELD_OUT = ("aircraft", "city")
NO_BOXES = np.empty((0, 5))
# Each frame, with a row for each object in it: x, y, width, height and id.
Film = Iterator[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Shot:
    """`is_complete` says that every mover has a label."""

    group: str
    name: str
    film: Callable[[], Film]
    is_complete: bool = False
    rate: float = 25.0


def pixels_of(*paths: Path) -> Iterator[np.ndarray]:
    return (read().pixels for path in paths for _, read in frames_of(path, InputSettings()))


def as_bytes(image: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)


def labelled(folder: Path, count: int | None = None) -> Film:
    boxes, ids = defaultdict(list), defaultdict(itertools.count().__next__)
    with (folder / "labels.csv").open() as file:
        for row in csv.DictReader(file):
            box = [float(row[key] or 0) for key in ("x", "y", "width", "height")]
            boxes[int(row["frame"])].append([*box, ids[row["id"]]])
    frames = pixels_of(*sorted(path for path in folder.iterdir() if path.suffix != ".csv"))
    for n, frame in enumerate(itertools.islice(frames, count)):
        yield frame, np.reshape(boxes[n], (-1, 5))


def followed(video: Path, boxes: Path) -> Film:
    for frame, (left, top, width, height) in zip(
        pixels_of(video), np.loadtxt(boxes, delimiter=","), strict=False
    ):
        yield frame, np.array([[left + width / 2, top + height / 2, width, height, 0]])[: int(width > 0)]


def over_a_city(folder: Path) -> Film:
    """The label leaps to another target at a cut, and now and then within a shot."""
    places = np.loadtxt(folder.parent / f"groundturth/{folder.name}.txt", delimiter=",")[:, ::-1] - 1
    ids = np.cumsum(np.linalg.norm(np.diff(places, axis=0, prepend=places[:1]), axis=1) > 20)
    frames = pixels_of(*sorted(folder.glob("*.png"), key=lambda path: int(path.stem)))
    for frame, place, number in zip(frames, places, ids, strict=False):
        yield frame, np.array([[*place, 0, 0, number]])


def blobs_of(mask: np.ndarray, least_area: int, gap: int) -> np.ndarray:
    closed = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, np.ones((gap, gap), np.uint8))
    boxes = cv2.connectedComponentsWithStats(closed)[2][1:]
    boxes = boxes[boxes[:, 4] >= least_area]
    return np.column_stack([boxes[:, :2] + (boxes[:, 2:4] - 1) / 2, boxes[:, 2:4] + 2])


def with_ids(blobs: list[np.ndarray], reach: float) -> Iterator[np.ndarray]:
    """Link each frame's boxes to the nearest of the last ten frames, allowing for their velocity."""
    ids, known = itertools.count(), {}
    for n, boxes in enumerate(blobs):
        known = {key: one for key, one in known.items() if n - one[0] <= 10}
        expected = np.reshape([place + (n - last) * step for last, place, step in known.values()], (-1, 2))
        distances = np.minimum(np.linalg.norm(boxes[:, None, :2] - expected, axis=2), reach)
        pairs = zip(*linear_sum_assignment(distances), strict=True)
        links = {row: list(known)[column] for row, column in pairs if distances[row, column] < reach}
        keys = [links[row] if row in links else next(ids) for row in range(len(boxes))]
        for key, place in zip(keys, boxes[:, :2], strict=True):
            last, old, step = known.get(key, (n - 1, place, 0))
            known[key] = n, place, 0.7 * step + 0.3 * (place - old) / (n - last)
        yield np.column_stack([boxes, keys])


def at_dusk(video: Path) -> Film:
    """Dark bats, labelled by a threshold. The bars at the sides and the trees at the bottom are cut off."""
    frames = [
        cv2.resize(one[:1000, 248:1672], None, None, 0.5, 0.5, cv2.INTER_AREA) for one in pixels_of(video)
    ]
    blobs = [blobs_of(cv2.subtract(cv2.medianBlur(one, 31), one) > 12, 6, 3) for one in frames]
    yield from zip(frames, with_ids(blobs, 14), strict=True)


def on_the_ground(clip: Path, *, is_empty: bool) -> Film:
    """One warm animal, labelled as the largest patch that is warmer than its pixels are at their coolest."""
    frames = list(pixels_of(clip))
    levelled = np.array([frame - np.median(frame) for frame in frames], np.float32)
    for frame, warmth in zip(frames, levelled - np.percentile(levelled, 5, axis=0).clip(max=60), strict=True):
        boxes = NO_BOXES if is_empty else blobs_of(cv2.blur(warmth, (3, 3)) > 35, 3, 7)
        largest = boxes[np.argsort(-boxes[:, 2] * boxes[:, 3])[:1], :4]
        yield frame, np.column_stack([largest, np.zeros(len(largest))])


def points(background: Path, seed: int) -> Film:
    """Dim points at any speed over a real scene. Every fifth film is black-hot."""
    rng = np.random.default_rng([1, seed])
    is_steady = rng.random() < 0.5
    recipe = Recipe(
        50,
        (224, 192),
        targets=int(rng.integers(1, 4)),
        target_size=rng.uniform(2.5, 6),
        scr=2.5 * 4 ** rng.random(),
        motion=str(rng.choice(["straight", "curved", "curved", "stopping"])),
        speed=0.08 * 50 ** rng.random(),
        pan=(0, 0) if is_steady else tuple(rng.normal(0, 0.7, 2)),
        shake=0 if is_steady else rng.uniform(0, 1),
        noise=rng.uniform(0.7, 3),
        specks=0.5 * (rng.random() < 0.2),
        stuck_pixels=4 * (rng.random() < 0.3),
    )
    for shot in simulate(recipe, next(pixels_of(background)), seed):
        boxes = np.reshape([(one.x, one.y, 0, 0, one.track) for one in shot.truths], (-1, 5))
        yield shot.image if seed % 5 else 255 - shot.image, boxes


def hovering(image: Path, seed: int) -> Film:
    """The real targets of a still, before a camera that drifts a little."""
    rng = np.random.default_rng([2, seed])
    picture, mask = (cv2.imread(str(one), 0) for one in (image, image.parents[1] / "masks" / image.name))
    boxes = blobs_of(mask > 127, 1, 1)
    centre = np.clip(boxes[0, :2] + rng.uniform(-70, 70, 2), 140, np.array(mask.shape[::-1]) - 140)
    drift, noise = rng.normal(0, 0.15, 2) * (seed % 2), rng.uniform(0.3, 1.5)
    for n in range(26):
        frame = cv2.getRectSubPix(picture, (256, 256), tuple(centre + n * drift), patchType=cv2.CV_32F)
        rows = np.column_stack([boxes[:, :2] - centre - n * drift + 127.5, boxes[:, 2:], range(len(boxes))])
        yield as_bytes(rng.normal(frame, noise)), rows[(np.abs(rows[:, :2] - 127.5) < 127).all(axis=1)]


def marked(seed: int) -> Film:
    """An empty scene, on which the camera marks its hottest and its coldest pixel, so that the marks hop."""
    rng = np.random.default_rng([5, seed])
    scene = cv2.resize(rng.normal(100, 8, (3 + seed, 4 + seed)), (176, 144), interpolation=cv2.INTER_CUBIC)
    for _ in range(80):
        frame = as_bytes(rng.normal(scene, rng.uniform(1, 3)))
        for place in cv2.minMaxLoc(frame)[2:]:
            cv2.drawMarker(frame, place, 255, cv2.MARKER_CROSS, 5 + seed % 3 * 2)
        yield frame, NO_BOXES


def crowd(count: int, frames: int, seed: int = 0) -> Film:
    """So many points in view at 480 × 360, which fly to the right at one to four pixels a frame."""
    rng, size = np.random.default_rng([3, seed]), np.array([480, 360])
    starts, heights = rng.uniform(0, size, (count, 2)), rng.uniform(25, 70, count)
    steps = np.column_stack([rng.uniform(1, 4, count), rng.normal(0, 0.5, count)])
    for n in range(frames):
        laps, places = np.divmod(starts + n * steps, size)
        image = rng.normal(60, 1.5, size[::-1]).astype(np.float32)
        for place, height in zip(places, heights, strict=True):
            light, top, left, _ = Flyer("spot", 3.5).drawn(complex(*place), 0)
            add_light(image, height * light, top, left)
        ids = np.arange(count) + count * (laps @ (100, 1))
        yield as_bytes(image), np.column_stack([places, np.zeros((count, 2)), ids])


def swarm(seed: int) -> Film:
    """A tight flock that flies further in a frame than its birds are apart, before a shaking camera."""
    rng, count = np.random.default_rng([6, seed]), 50
    places = rng.normal(-40, 30, count) + 1j * rng.normal(64, 14, count)
    steps = 6 + 3 * seed + rng.normal(0, 0.5, count) + 1j * rng.normal(0, 0.3, count)
    for n in range(36):
        steps += rng.normal(0, 0.15, count) + 1j * rng.normal(0, 0.15, count)
        places += steps + complex(*rng.normal(0, 0.7, 2))
        image, rows = rng.normal(60, 1.5, (128, 256)).astype(np.float32), []
        for number, place in enumerate(places):
            light, top, left, _ = Flyer("bat", 6, limbs=0.7, beat=1, seed=number).drawn(place, n)
            add_light(image, 70 * light, top, left)
            rows += [(place.real, place.imag, 0, 0, number)] * bool(
                0 <= place.real < 256 and 0 <= place.imag < 128
            )
        yield as_bytes(image), np.reshape(rows, (-1, 5))


def near_bats(seed: int, frames: int = 90) -> Film:
    """Bats that pass in turn: a bright body between two long, dim, blurred wings, each with a warm wrist."""
    rng, size = np.random.default_rng([4, seed]), (320, 240)
    bats = [
        (start, rng.uniform(40, 200), rng.uniform(5, 14), rng.uniform(12, 40), *rng.uniform(0, 1, 3))
        for start in range(0, frames - 20, 9)
    ]
    for n in range(frames):
        image, rows = rng.normal(60, 1.2, size[::-1]).astype(np.float32), []
        for start, y, speed, length, slope, beat, dimness in bats:
            body = complex(-40, y) + speed * (n - start) * complex(1, 0.4 * slope - 0.2)
            if n < start or body.real > size[0] + 40:
                continue
            phase, layer = (0.5 + beat) * n + start, np.zeros(image.shape, np.float32)
            for side in (1j, -1j):
                wrist = body + side * length * (0.6 + 0.2 * np.cos(phase)) * np.exp(
                    0.6 * side * np.sin(phase)
                )
                tip = wrist + side * 0.4 * length * np.exp(side * (0.6 * np.sin(phase) + 0.6))
                joints = np.rint([(one.real, one.imag) for one in (body, wrist, tip)]).astype(np.int32)
                cv2.polylines(layer, [joints], False, 15 + 15 * dimness, round(length / 10))
                cv2.circle(layer, joints[1].tolist(), round(length / 12), 25 + 35 * dimness, -1)
            cv2.circle(layer, (round(body.real), round(body.imag)), round(length / 7), 120, -1)
            image += cv2.GaussianBlur(layer, (0, 0), 0.8 + length / 30)
            if 0 <= body.real < size[0] and 0 <= body.imag < size[1]:
                rows.append((body.real, body.imag, 1.2 * length, 2 * length, start))
        yield as_bytes(image), np.reshape(rows, (-1, 5))


def shots(data: Path, more: Path) -> Iterator[Shot]:
    for folder in sorted(data.glob("aircraft/*")):
        yield Shot("aircraft", folder.name, partial(labelled, folder), rate=100)
    for folder in sorted(data.glob("drones/*")):
        yield Shot(folder.name.rstrip("0123456789"), folder.name, partial(labelled, folder, 450))
    for folder in data.glob("flock"):
        yield Shot("flock", "flock", partial(labelled, folder))
    for n, folder in enumerate(sorted(data.glob("clips/*"))):
        if (is_unseen := f"clips/{folder.name}" in UNSEEN_BY_VERIFIER) or n % 5 == 0:
            yield Shot("clips", folder.name, partial(labelled, folder, 120 if is_unseen else 60), rate=30)
    for video, boxes in (("IR", "20190926_183941_1_8"), ("IR_test", "20190925_101846_1_7")):
        for path in more.glob(f"pans/{video}.mp4"):
            yield Shot("near", video, partial(followed, path, path.with_name(f"{boxes}.txt")))
    for folder in sorted(more.glob("city/seq[456]")):
        yield Shot("city", folder.name, partial(over_a_city, folder))
    for path in more.glob("dusk/BAT12-Left.mp4"):
        yield Shot("dusk", path.stem, partial(at_dusk, path), is_complete=True, rate=30)
    for path in sorted(more.glob("lepton/*.cptv")):
        is_empty = path.stem.startswith(("noise", "skyline", "20181123"))
        film = partial(on_the_ground, path, is_empty=is_empty)
        yield Shot("noise" if is_empty else "animals", path.stem, film, is_complete=is_empty, rate=9)
    for n, path in enumerate(sorted(data.glob("clutter/images/*"))[::3]):
        yield Shot("points", path.stem, partial(points, path, n), is_complete=True)
    for n, path in enumerate(sorted(data.glob("irstd/images/*"))[::10]):
        yield Shot("hovering", path.stem, partial(hovering, path, n), is_complete=True)
    yield Shot("roost", "roost", lambda: roost(100, 512, 40, np.random.default_rng(2024)), is_complete=True)
    for seed in range(3):
        yield Shot("wings", f"wings{seed}", partial(near_bats, seed), is_complete=True)
        yield Shot("swarm", f"swarm{seed}", partial(swarm, seed), is_complete=True)
    for seed in range(8):
        yield Shot("marked", f"marked{seed}", partial(marked, seed), is_complete=True)
    yield Shot("crowd", "crowd", partial(crowd, 500, 40), is_complete=True)
