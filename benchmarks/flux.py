"""How much of a target's light the target map holds, beside a plain fill of the same support.

    python benchmarks/flux.py DATA

Gaussian spots of known light are added to the real frames of DATA/clutter. Only spots that all the presets
detect are scored, and none that would saturate. The plain fill takes the weighted mean of the pixels around
the support as the background.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from measuring import parser_for, print_table

from dwmgipt_cli.detectors.guided.guide import filled
from dwmgipt_cli.pipeline.frame import detect_frame
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.readers.images import list_images, read_image

SIDE, SPOTS_A_FRAME = 128, 4
# Each case is the spots' least and largest σ in pixels, and the deviation of column stripes in grey levels.
CASES = {"small": (0.9, 3, 0), "large": (4, 10, 0), "striped": (0.9, 3, 6)}
# The range of the spots' peaks, in grey levels.
HEIGHTS = (40, 90)


def scenes(
    paths: list[Path], least: float, largest: float, stripes: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Crops with a spot in the middle, and each spot alone."""
    random, (y, x) = np.random.default_rng(0), np.indices((SIDE, SIDE)) - SIDE // 2
    for frame in map(read_image, paths):
        for top, left in random.integers(np.array(frame.shape) - SIDE, size=(SPOTS_A_FRAME, 2)):
            (down, across), sigma = random.uniform(-0.5, 0.5, 2), random.uniform(least, largest)
            spot = random.uniform(*HEIGHTS) * np.exp(-((y - down) ** 2 + (x - across) ** 2) / (2 * sigma**2))
            crop = np.rint(
                frame[top : top + SIDE, left : left + SIDE] + spot + stripes * random.normal(size=SIDE)
            )
            if crop.max() <= 255:
                yield crop.clip(0).astype(np.uint8), spot


def target_maps(crop: np.ndarray, spot: np.ndarray) -> dict[str, np.ndarray] | None:
    """Each method's map of the spot. None if one of them misses it."""
    default, earlier = (detect_frame(crop, load_settings(name)) for name in ("default", "stills-2"))
    middle = SIDE // 2, SIDE // 2
    if not (default.mask[middle] and earlier.mask[middle]):
        return None
    support = np.zeros(crop.shape, bool)
    support[
        next(
            blob for blob in default.blobs if ((blob.rows == middle[0]) & (blob.columns == middle[1])).any()
        ).support
    ] = True
    fill = filled(crop[None].astype(np.float32), default.prior[None], load_settings().guide.fill_blurs)[0]
    return {
        "`default`": default.target * support,
        "a plain fill": np.maximum(crop - fill, 0) * support,
        "`stills-2`": earlier.target * (support | (spot > 0.01 * spot.max())),
    }


def main() -> None:
    parser = parser_for(__doc__, CASES)
    parser.add_argument("data", type=Path, metavar="DATA")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    paths = list_images(options.data / "clutter/images")[:: 40 if options.quick else 2]
    for case in options.only:
        figures, count = defaultdict(list), 0
        for crop, spot in scenes(paths, *CASES[case]):
            count += 1
            rim = (spot > 0.02 * spot.max()) & (spot < 0.25 * spot.max())
            for name, target in (target_maps(crop, spot) or {}).items():
                left = spot - target
                halo = left[rim].mean() / spot.max()
                figures[name].append(
                    (-left.sum() / spot.sum(), np.linalg.norm(left) / np.linalg.norm(spot), halo)
                )
        rows = []
        for name, own in figures.items():
            error, residue, halo = 100 * np.array(own).T
            cells = error.mean(), *np.percentile(abs(error), [50, 90]), residue.mean(), np.median(halo)
            rows.append([name, *(f"{cell:.1f}" for cell in cells)])
        print(f"{case}: {len(figures['`default`'])} of {count} spots. All in percent.")
        print_table(
            ["", "Bias of the sum", "Median error", "90th percentile", "RMS error of the map", "Halo"], rows
        )


if __name__ == "__main__":
    main()
