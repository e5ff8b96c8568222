"""Results on disk, ready to score: a folder that `detect` wrote, or another tool's masks or maps."""

import functools
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.readers.formats import decoding
from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.runs.pool import parallel_map
from dwmgipt_cli.runs.progress import progress
from dwmgipt_cli.scoring.dataset import full_value, images_by_name, is_binary, read_mask
from dwmgipt_cli.writers.layout import CONFIG, RECORD, SUMMARY


@dataclass(frozen=True)
class SavedResults:
    """Files by frame name. With a `threshold` the masks are cut from the maps.

    `mask_source` and `map_source` say in words what is scored.
    """

    mask_source: str
    map_source: str | None = None
    masks: dict[str, Path] = field(default_factory=dict)
    maps: dict[str, Path] = field(default_factory=dict)
    threshold: float | None = None
    is_confidence: bool = False

    @property
    def files(self) -> dict[str, Path]:
        return self.masks if self.threshold is None else self.maps

    def read(self, name: str) -> tuple[Array, Array | None, Array | None]:
        """A frame's mask, the map that its ROC thresholds, and its target map."""
        if not self.maps:
            return read_mask(self.masks[name]), None, None
        path = self.maps[name]
        score, target = _read_raw(path) if path.suffix == ".npz" else (read_image(path),) * 2
        mask = read_mask(self.masks[name]) if self.threshold is None else score > self.threshold
        return mask, score, target


def _read_raw(path: Path) -> tuple[Array, Array]:
    try:
        with decoding(), path.open("rb") as file, np.load(file) as arrays:
            return arrays["score"], arrays["target"]
    except FrameError as error:
        raise FrameError(f"{path}: {error}") from None


def _own_maps(folder: Path, names: Collection[str]) -> tuple[dict[str, Path], str | None]:
    """The best kind of map that was saved for all of these frames."""
    raw = {
        path.relative_to(folder / "raw").with_suffix("").as_posix(): path
        for path in sorted((folder / "raw").rglob("*.npz"), key=natural_key)
    }
    if raw and all(name in raw for name in names):
        return raw, "the score in raw/"
    targets = images_by_name(folder / "target") if _has_files(folder / "target") else {}
    if targets and all(name in targets for name in names):
        return targets, "target/ (`detect --save mask,raw` gives the exact score)"
    return {}, None


def _has_files(folder: Path) -> bool:
    return any(path.is_file() for path in folder.rglob("*"))


def _open_ours(folder: Path, threshold: float | None) -> SavedResults:
    settings = load_settings(config=folder / CONFIG)
    masks = images_by_name(folder / "mask") if _has_files(folder / "mask") else {}
    maps, source = _own_maps(folder, masks)
    if threshold is None and not masks:
        raise UsageError(f"{folder}: this run saved no masks. Run `detect` again with --save mask,raw.")
    if threshold is not None and not maps:
        raise UsageError(f"{folder}: this run saved no maps for --threshold to cut. Add raw to --save.")
    return SavedResults(
        "mask/" if threshold is None else f"the maps above {threshold:g}",
        source,
        masks,
        maps,
        threshold,
        is_confidence=detector_for(settings).is_calibrated
        and any(path.suffix == ".npz" for path in maps.values()),
    )


def _survey(path: Path) -> tuple[bool, float]:
    """Whether a file is a mask, and its largest value."""
    try:
        pixels = read_image(path)
    except FrameError:
        return True, -np.inf  # It is reported when it is scored.
    return is_binary(pixels), float(pixels[np.isfinite(pixels)].astype(float).max(initial=-np.inf))


def open_results(folder: Path, threshold: float | None, jobs: int | None) -> SavedResults:
    """Find what a folder offers. One of two-valued images holds masks, and any other holds maps."""
    if (folder / CONFIG).is_file() and any((folder / name).exists() for name in (SUMMARY, RECORD)):
        return _open_ours(folder, threshold)
    files = images_by_name(folder)
    maps = functools.partial(SavedResults, map_source="the maps in the folder", maps=files)
    if threshold is not None:
        return maps(f"the maps above {threshold:g}", threshold=threshold)
    surveys = list(progress(parallel_map(_survey, files.values(), jobs), len(files), label="reading"))
    if all(binary for binary, _ in surveys):
        return SavedResults("the masks in the folder", masks=files)
    # Judged over the folder: a nearly black map of its own would pass for a 0/1 mask.
    largest = max(value for _, value in surveys)
    half = (full_value(largest) or max(largest, 0)) / 2
    return maps(
        f"the maps above {half:g}, half of their full value (change it with --threshold)", threshold=half
    )
