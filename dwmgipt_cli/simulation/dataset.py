"""Write simulated sequences as a dataset."""

import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path

import numpy as np

from dwmgipt_cli import __version__
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.progress import progress
from dwmgipt_cli.readers.images import list_images, read_image
from dwmgipt_cli.simulation.recipe import SMALLEST_SIDE, Recipe
from dwmgipt_cli.simulation.render import Shot, Truth, simulate
from dwmgipt_cli.tracking.settings import TrackSettings
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.encode import image_suffix, write_image
from dwmgipt_cli.writers.mot import truth_line
from dwmgipt_cli.writers.tables import write_table

FORMAT = 1
MANIFEST, TRUE_TRACKS, MOT_TRUTH = "simulation.json", "truth.csv", "gt.txt"
FOLDERS = ("images", "masks", "gt")


@dataclass(frozen=True)
class Summary:
    frames: int
    median_scr: float | None


def choose_backgrounds(path: Path, count: int, seed: int) -> list[Path]:
    """`count` images of a folder (or its images/) in a seeded order, repeating only when all are used."""
    if path.is_file():
        return [path] * count
    if not path.is_dir():
        raise UsageError(f"{path}: there is no such folder. Check --backgrounds.")
    images = list_images(path) or (list_images(path / "images") if (path / "images").is_dir() else [])
    if not images:
        raise UsageError(f"{path}: this holds no image. Point --backgrounds at a folder of frames.")
    order = np.random.default_rng(seed).permutation(len(images))
    return [images[index] for index in np.resize(order, count)]


def read_background(path: Path, recipe: Recipe) -> Array:
    """An image that is fit to be filmed as the recipe says."""
    try:
        image = read_image(path)
    except FrameError as error:
        raise UsageError(str(error)) from None
    width, height = recipe.size or (SMALLEST_SIDE, SMALLEST_SIDE)
    if image.shape[0] < height or image.shape[1] < width:
        raise UsageError(
            f"{path}: at {image.shape[1]}x{image.shape[0]}, this cannot fill a frame of {width}x{height}. "
            "Use a larger background, or a smaller --size."
        )
    if not np.isfinite(image).all():
        raise UsageError(f"{path}: this has NaN or infinite pixels. Fill them, or leave the image out.")
    return image


def write_dataset(
    out: Path,
    recipe: Recipe,
    backgrounds: Sequence[Path | str],
    seed: int,
    *,
    overwrite: bool = False,
    quiet: bool = False,
) -> Summary:
    """One sequence for each background, which is an image's path or a scene's name."""
    files = {background for background in backgrounds if isinstance(background, Path)}
    for path in sorted(files):
        read_background(path, recipe)
    _clear(out, overwrite, files)
    manifest = {"format": FORMAT, "version": __version__, "seed": seed, **asdict(recipe)}
    manifest["backgrounds"] = [str(background) for background in backgrounds]
    write_atomic(out / MANIFEST, (json.dumps(manifest, indent=2) + "\n").encode())

    total, rows, mot = len(backgrounds) * recipe.frames, [], dict[str, list[str]]()
    for sequence, index, shot in progress(_shots(recipe, backgrounds, seed), total, quiet=quiet):
        name = f"{sequence}/{index:06d}".lstrip("/")
        write_image(out / "images" / (name + image_suffix(shot.image.dtype)), shot.image)
        write_image(out / "masks" / f"{name}.png", shot.mask)
        lines = mot.setdefault(f"gt/{sequence}.txt" if sequence else MOT_TRUTH, [])
        for truth in shot.truths:
            rows.append((name, *(round(value, 3) for value in astuple(truth))))
            lines.append(truth_line(index, truth.track, truth, TrackSettings.mot_box))
    for name, lines in mot.items():
        write_atomic(out / name, "".join(lines).encode())
    write_table(out / TRUE_TRACKS, ["frame", *(field.name for field in fields(Truth))], rows)
    return Summary(total, float(np.median([row[-1] for row in rows])) if rows else None)


def _shots(recipe: Recipe, backgrounds: Sequence[Path | str], seed: int) -> Iterator[tuple[str, int, Shot]]:
    for number, background in enumerate(backgrounds):
        scene = read_background(background, recipe) if isinstance(background, Path) else background
        for index, shot in enumerate(simulate(recipe, scene, (seed, number))):
            yield f"{number:03d}" if len(backgrounds) > 1 else "", index, shot


def _clear(out: Path, overwrite: bool, backgrounds: set[Path]) -> None:
    """Remove an earlier simulation, and never anything else."""
    ours = [out / name for name in (*FOLDERS, TRUE_TRACKS, MOT_TRUTH) if (out / name).exists()]
    if not ours:
        return
    if not (out / MANIFEST).exists():
        raise UsageError(f"{ours[0]} exists, and no simulation made it. Choose another -o.")
    if not overwrite:
        raise UsageError(f"{out} already holds a simulation. Add --overwrite, or choose another -o.")
    if any(path.resolve().is_relative_to(old.resolve()) for path in backgrounds for old in ours):
        raise UsageError(f"{out}: overwriting this would delete the backgrounds. Choose another -o.")
    for path in ours:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
