"""The kinds of output, and how a frame's are encoded. A new one is a function, and a line in `OUTPUTS`."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.priors.steering import unit_range
from dwmgipt_cli.writers.encode import encode_image, image_suffix
from dwmgipt_cli.writers.overlay import draw_overlay


def in_type(values: Array, dtype: np.dtype) -> Array:
    """`values` rounded and clipped to a frame's type."""
    if dtype.kind == "f":
        # Few programs open half-precision TIFF.
        return values.astype(np.float32 if dtype.itemsize <= 4 else np.float64, copy=False)
    if dtype in (np.uint8, np.uint16):
        # OpenCV rounds and clips in one pass.
        depth = cv2.CV_8U if dtype == np.uint8 else cv2.CV_16U
        return cv2.addWeighted(values, 1, values, 0, 0, dtype=depth).reshape(values.shape)
    limits = np.iinfo(dtype)
    highest = np.nextafter(float(limits.max), 0) if dtype.itemsize == 8 else limits.max
    return np.clip(np.rint(values, dtype=np.float64), limits.min, highest).astype(dtype)


def encode_target(frame: Array, result: Result, polarity: str) -> bytes:
    strength = result.target if polarity == "bright" else np.abs(result.target)
    if frame.dtype.kind != "u":  # an unsigned type clips at zero by itself
        strength = np.maximum(strength, 0)
    return encode_image(in_type(strength, frame.dtype), image_suffix(frame.dtype))


def encode_background(frame: Array, result: Result, polarity: str) -> bytes:
    return encode_image(in_type(result.background, frame.dtype), image_suffix(frame.dtype))


def encode_prior(frame: Array, result: Result, polarity: str) -> bytes:
    prior = np.zeros(frame.shape) if result.prior is None else result.prior
    return encode_image(in_type(prior * (255 / (float(prior.max()) or 1)), np.dtype(np.uint8)))


def encode_weights(kind: str, frame: Array, result: Result, polarity: str) -> bytes:
    """One of the paper's weight maps, from black to white. W spans decades, so its logarithm is shown."""
    if kind not in result.weights:
        raise UsageError(f"--save {kind}: only the paper's method has this map. Add --preset paper.")
    values = result.weights[kind]
    shown = np.log(values, out=np.zeros_like(values), where=values > 0) if kind == "weight" else values
    return encode_image(in_type(255 * unit_range(shown), np.dtype(np.uint8)))


def encode_raw(frame: Array, result: Result, polarity: str) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, target=result.target, background=result.background, score=result.score, **result.weights)  # type: ignore[arg-type]
    return buffer.getvalue()


def encode_yolo(frame: Array, result: Result, polarity: str) -> bytes:
    """A line a box: class 0, its centre and size as shares of the frame. Trainers refuse a sixth cell."""
    rows, columns = frame.shape
    lines = []
    for found in result.detections:
        width, height = found.x_max + 1 - found.x_min, found.y_max + 1 - found.y_min
        x, y = found.x_min + width / 2, found.y_min + height / 2
        lines.append(f"0 {x / columns:.6f} {y / rows:.6f} {width / columns:.6f} {height / rows:.6f}\n")
    return "".join(lines).encode()


@dataclass(frozen=True)
class Output:
    """A folder whose files have one of `suffixes`. With no `encode`, it is not written by the frame.

    `encode` takes the frame, its result and the polarity. It `needs` the result's detections and mask alone,
    or the frame's pixels too, or the result's maps as well.
    """

    suffixes: tuple[str, ...]
    encode: Callable[[Array, Result, str], bytes] | None = None
    needs: Literal["detections", "pixels", "maps"] = "maps"
    may_be_empty: bool = False


OUTPUTS = {
    "target": Output((".png", ".tif"), encode_target),
    "background": Output((".png", ".tif"), encode_background),
    "mask": Output((".png",), lambda frame, result, _: encode_image(result.mask), "detections"),
    "overlay": Output(
        (".png",), lambda frame, result, _: encode_image(draw_overlay(frame, result.detections)), "pixels"
    ),
    "prior": Output((".png",), encode_prior),
    **{
        kind: Output((".png",), partial(encode_weights, kind))
        for kind in ("target_prior", "background_prior", "weight")
    },
    "raw": Output((".npz",), encode_raw),
    "yolo": Output((".txt",), encode_yolo, "detections", may_be_empty=True),
    "annotated": Output((".mp4",)),
    "events": Output((".mp4",)),
    "snapshots": Output((".png",)),
    "mot": Output((".txt",)),
}
FRAME_KINDS = tuple(kind for kind, output in OUTPUTS.items() if output.encode)
