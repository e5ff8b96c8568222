"""The kinds of output. A new one is a function, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.writers.encode import encode_image
from dwmgipt_cli.writers.outputs import (
    encode_background,
    encode_prior,
    encode_raw,
    encode_target,
    encode_weights,
)
from dwmgipt_cli.writers.overlay import draw_overlay
from dwmgipt_cli.writers.yolo import encode_yolo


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
    "yolo": Output(
        (".txt",), lambda frame, result, _: encode_yolo(result.detections, frame.shape), "detections", True
    ),
    "annotated": Output((".mp4",)),
    "events": Output((".mp4",)),
    "snapshots": Output((".png",)),
    "mot": Output((".txt",)),
}
FRAME_KINDS = tuple(kind for kind, output in OUTPUTS.items() if output.encode)
