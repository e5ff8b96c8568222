"""A frame's layers, and a detection's surroundings, as images for the page."""

import math
from typing import Any

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.report.layers import Layers
from dwmgipt_cli.report.page import data_url
from dwmgipt_cli.report.run import Found
from dwmgipt_cli.writers.encode import encode_image
from dwmgipt_cli.writers.overlay import scene_range, scene_values, stretched

Picture = dict[str, Any]
LONGEST_SIDE = 1400
JPEG_QUALITY = 90
# JPEG is used only where it is at most this share of the lossless size.
JPEG_WORTH = 0.6
CROP_SIDE = 24
# No crop is longer than this: its pixels uncompressed and PNG's framing, in base 64.
CROP_BYTES = (CROP_SIDE * (CROP_SIDE + 1) + 130) * 4 // 3


def _png(image: Array) -> str:
    return data_url(encode_image(image), "png")


def as_jpeg(image: Array) -> str:
    _, content = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])
    return data_url(content.tobytes(), "jpeg")


def crop(frame: Array, found: Found) -> str:
    """The detection's surroundings at their own contrast. What lies beyond the frame's edge is black."""
    span = max(CROP_SIDE, 2 * (found.x_max - found.x_min), 2 * (found.y_max - found.y_min))
    top, left = round(found.y) - span // 2, round(found.x) - span // 2
    inside = frame[max(top, 0) : max(top + span, 0), max(left, 0) : max(left + span, 0)]
    patch: Array = np.zeros((CROP_SIDE, CROP_SIDE), np.uint8)
    if inside.size:
        shrink = np.array([[CROP_SIDE / span, 0, 0], [0, CROP_SIDE / span, 0]])
        shrink[:, 2] = np.maximum([-left, -top], 0) * CROP_SIDE / span
        box = frame[max(found.y_min, 0) : found.y_max + 1, max(found.x_min, 0) : found.x_max + 1]
        values = np.append(scene_values(inside), box[np.isfinite(box)])
        patch = cv2.warpAffine(stretched(inside, values.min(), values.max()), shrink, patch.shape)
    return _png(patch)


def _reduced(image: Array, factor: int, *, keep_peaks: bool) -> Array:
    if factor == 1:
        return image
    # A mean would fade a target of a few pixels out of its map.
    source = cv2.dilate(image, np.ones((factor, factor), np.uint8)) if keep_peaks else image
    size = math.ceil(image.shape[1] / factor), math.ceil(image.shape[0] / factor)
    return cv2.resize(source, size, interpolation=cv2.INTER_NEAREST_EXACT if keep_peaks else cv2.INTER_AREA)


def _in_eight_bits(arrays: dict[str, Array]) -> dict[str, tuple[Array, str]]:
    """Each layer, with a sentence on its grey scale."""
    shown: dict[str, tuple[Array, str]] = {}
    if scenes := [kind for kind in ("frame", "background") if kind in arrays]:
        # One scale for both, so that switching between them shows only what was taken out.
        first = arrays[scenes[0]]
        low, high = (0, 255) if first.dtype == np.uint8 else scene_range(first)
        scale = f"Stretched: black is {low:.6g} and white is {high:.6g}."
        scale = "Grey levels as stored." if first.dtype == np.uint8 else scale
        shown |= {kind: (stretched(arrays[kind], low, high), scale) for kind in scenes}
    if "target" in arrays:
        target = np.nan_to_num(arrays["target"].astype(np.float64), posinf=0).clip(0)
        peak = target.max()
        scale = f"White is this frame's peak, {peak:.5g}." if peak else "The target map is empty."
        shown["target"] = np.rint(target / (peak or 1) * 255).astype(np.uint8), scale
    if "mask" in arrays:
        shown["mask"] = (arrays["mask"] > 0) * np.uint8(255), "White pixels belong to a detection."
    return shown


def picture(layers: Layers, *, lossless: bool) -> Picture:
    """For each layer an image, a caption or both; and the frame's size, if any layer tells it."""
    layers.load_maps()
    height, width = next((array.shape for array in layers.arrays.values()), (0, 0))
    factor = math.ceil(max(height, width, 1) / LONGEST_SIDE)
    images, captions = {}, dict(layers.faults)
    for kind, (image, caption) in _in_eight_bits(layers.arrays).items():
        is_map = kind in ("target", "mask")
        image = _reduced(image, factor, keep_peaks=is_map)
        images[kind] = _png(image)
        if not lossless and not is_map and len(jpeg := as_jpeg(image)) < JPEG_WORTH * len(images[kind]):
            images[kind], caption = jpeg, f"{caption} Compressed as JPEG."
        captions[kind] = caption + (f" Reduced to 1/{factor}." if factor > 1 else "")
    if layers.is_rebuilt:
        captions["frame"] = f"Rebuilt from the background and target. {layers.faults['frame']}"
    return {"width": width, "height": height, "images": images, "captions": captions}
