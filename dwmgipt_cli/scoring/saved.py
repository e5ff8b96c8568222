"""Results on disk, ready to score: a folder that `detect` wrote, or another tool's masks or maps."""

import functools
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.registry import describe_method, detector_for
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.progress import progress
from dwmgipt_cli.readers.images import read_image
from dwmgipt_cli.readers.input_settings import InputSettings
from dwmgipt_cli.readers.protocol import decoding
from dwmgipt_cli.scoring.detected import Detected, read_detected
from dwmgipt_cli.scoring.folders import by_name, files_under, images_by_name
from dwmgipt_cli.scoring.labels.masks import check_same_size, full_value, is_binary, read_mask
from dwmgipt_cli.workers.pool import parallel_map
from dwmgipt_cli.writers.layout import CONFIG, DETECTIONS, FRAMES, KINDS, RECORD, SUMMARY


@dataclass(frozen=True)
class SavedResults:
    """Files by frame name. With a `threshold` the masks are cut from the maps.

    A map is cut at `peak_share` of its own peak, if that is higher. `method`, `mask_source` and `map_source`
    say in words what is scored. A run of ours has its tables in `detected`, and its `input` settings.
    """

    mask_source: str
    map_source: str | None = None
    masks: dict[str, Path] = field(default_factory=dict)
    maps: dict[str, Path] = field(default_factory=dict)
    threshold: float | None = None
    peak_share: float = 0.0
    method: str | None = None
    is_confidence: bool = False
    detected: Detected = field(default_factory=lambda: Detected({}, {}, {}))
    input: InputSettings = field(default_factory=InputSettings)

    @property
    def files(self) -> dict[str, Path]:
        return self.masks if self.threshold is None else self.maps

    @property
    def names(self) -> list[str]:
        return list(self.detected.spots or self.files)

    def read(self, name: str) -> tuple[Array | None, Array | None, Array | None]:
        """A frame's mask, the map that its ROC thresholds, and its target map; None if not saved."""
        mask = read_mask(self.masks[name]) if self.threshold is None and name in self.masks else None
        if not (path := self.maps.get(name)):
            return mask, None, None
        score, target = _read_raw(path) if self.map_source == RAW_SOURCE else (read_image(path),) * 2
        if mask is not None:
            check_same_size(mask.shape, self.masks[name], score.shape, path)
        if self.threshold is not None:
            mask = score > max(self.threshold, self.peak_share * _peak(score) if self.peak_share else -np.inf)
        return mask, score, target


RAW_SOURCE = "the score in raw/"


def _peak(pixels: Array) -> float:
    return float(pixels[np.isfinite(pixels)].astype(float).max(initial=-np.inf))


def _read_raw(path: Path) -> tuple[Array, Array]:
    try:
        with decoding(), path.open("rb") as file, np.load(file) as arrays:
            return arrays["score"], arrays["target"]
    except FrameError as error:
        raise FrameError(f"{path}: {error}") from None


def _saved(folder: Path, kind: str) -> dict[str, Path]:
    files = files_under(folder / kind) if (folder / kind).is_dir() else []
    return by_name((path for path in files if path.suffix in KINDS[kind]), folder / kind)


def _own_maps(folder: Path, names: Collection[str]) -> tuple[dict[str, Path], str | None]:
    """The best kind of map that was saved for all of these frames."""
    sources = {"raw": RAW_SOURCE, "target": "target/ (`detect --save mask,raw` gives the exact score)"}
    for kind, source in sources.items():
        maps = _saved(folder, kind)
        if maps and all(name in maps for name in names):
            return maps, source
    return {}, None


def _open_ours(folder: Path, threshold: float | None) -> SavedResults:
    settings = load_settings(config=folder / CONFIG)
    masks = _saved(folder, "mask")
    has_tables = (folder / FRAMES).is_file() and (folder / DETECTIONS).is_file()
    if not has_tables and not masks:
        raise UsageError(f"{folder}: this run has no {DETECTIONS} yet. Run `detect` again to finish it.")
    detected = (
        read_detected(folder, is_tracked=settings.track.enabled) if has_tables else Detected({}, {}, {})
    )
    done = [name for name in detected.spots if name not in detected.errors] if has_tables else list(masks)
    maps, source = _own_maps(folder, done)
    if threshold is not None and not maps:
        raise UsageError(f"{folder}: this run saved no maps for --threshold to cut. Add raw to --save.")
    return SavedResults(
        f"the maps above {threshold:g}" if threshold is not None else "mask/" if masks else DETECTIONS,
        source,
        masks,
        maps,
        threshold,
        method=describe_method(settings, load_settings("paper")),
        is_confidence=detector_for(settings).is_calibrated and source == RAW_SOURCE,
        detected=detected,
        input=settings.input,
    )


def _survey(path: Path) -> tuple[bool, bool, float]:
    """Whether a file is a mask, whether it holds floats, and its largest value."""
    try:
        pixels = read_image(path)
    except FrameError:
        return True, False, -np.inf  # It is reported when it is scored.
    return is_binary(pixels), pixels.dtype.kind == "f", _peak(pixels)


def open_results(folder: Path, threshold: float | None, jobs: int | None) -> SavedResults:
    """Find what a folder offers. One of two-valued images holds masks, and any other holds maps."""
    if (folder / CONFIG).is_file() and any((folder / name).exists() for name in (SUMMARY, RECORD)):
        return _open_ours(folder, threshold)
    files = images_by_name(folder)
    maps = functools.partial(SavedResults, map_source="the maps in the folder", maps=files)
    if threshold is not None:
        return maps(f"the maps above {threshold:g}", threshold=threshold)
    surveys = list(progress(parallel_map(_survey, files.values(), jobs), len(files), label="reading"))
    are_masks, are_floats, peaks = zip(*surveys, strict=True)
    if all(are_masks):
        return SavedResults("the masks in the folder", masks=files)
    # The whole folder decides, because a nearly black map by itself would look like a 0/1 mask.
    largest = max(peaks)
    if any(are_floats) and largest > 1 and full_value(largest) != 1:
        # Floats beyond 0–1 have no full value. The floor keeps a frame of faint noise empty.
        floor = float(np.median([peak for peak in peaks if peak > 0])) / 4
        source = f"each map above half of its peak, and above {floor:g}"
        return maps(source, threshold=floor, peak_share=0.5)
    half = (full_value(largest) or max(largest, 0)) / 2
    return maps(f"the maps above {half:g}, half of their full value", threshold=half)
