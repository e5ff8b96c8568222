"""One frame beside each variant's target map: as images with the targets enlarged, and as surfaces."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy import ndimage

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.experiments.plots.curves import panels
from dwmgipt_cli.experiments.trials import Showcase

IMAGE_CELLS, SURFACE_CELLS = 300, 56
# An inset's side is this share of the panel's shorter one. Each target that gets one has its own colour.
INSET_SHARE, INSET_COLOURS = 0.38, ("red", "gold", "deepskyblue")


def _pooled(image: Array, cells: int) -> tuple[Array, int]:
    """The largest value of each block, so that a target of one pixel survives; and the blocks' side."""
    step = math.ceil(max(image.shape) / cells)
    for axis in (0, 1):
        image = np.maximum.reduceat(image, np.arange(0, image.shape[axis], step), axis)
    return image, step


def _unit(image: Array, low: float | None = None) -> Array:
    """From `low`, or else the least value, up to the largest, as 0 to 1."""
    present = image[np.isfinite(image)].astype(float)
    low = present.min() if low is None else low
    scaled = (image.astype(float) - low) / (present.max() - low or 1)
    return np.nan_to_num(scaled, posinf=0).clip(0, 1)


def _grid(
    examples: Mapping[str, Showcase], aspect: float, **options: Any
) -> tuple[Figure, list[tuple[Any, Array]]]:
    """A titled panel for the frame and for each map, with its image. Each map is scaled to its own peak."""
    images = [
        _unit(next(iter(examples.values())).frame),
        *(_unit(np.abs(one.target), 0) for one in examples.values()),
    ]
    figure, grid = panels(len(images), 3, aspect, xticks=[], yticks=[], **options)
    for axes, title in zip(grid, ["frame", *examples], strict=True):
        axes.set_title(textwrap.fill(title, 18), pad=2)
    return figure, list(zip(grid, images, strict=True))


def _insets(truth: Array) -> list[tuple[Array, float, tuple[float, ...]]]:
    """For the first targets: the corner and side of a square around it, and its inset's box in the frame."""
    boxes = ndimage.find_objects(ndimage.label(truth, np.ones((3, 3)))[0])[: len(INSET_COLOURS)]
    centres = np.array([[(axis.start + axis.stop - 1) / 2 for axis in box[::-1]] for box in boxes]).reshape(
        -1, 2
    )
    size, (height, width) = INSET_SHARE * min(truth.shape), truth.shape
    corners = [(x - 0.5, y - 0.5) for y in (height - size, 0) for x in (width - size, 0)]
    # The corners that are furthest from the targets come first.
    corners.sort(key=lambda corner: -np.abs(centres - corner - size / 2).max(axis=1).min(initial=np.inf))
    sides = (max(2 * max(axis.stop - axis.start for axis in box), 15) for box in boxes)
    return [
        (centre - side / 2, side, (*corner, size, size))
        for centre, side, corner in zip(centres, sides, corners, strict=False)
    ]


def maps_figure(examples: Mapping[str, Showcase]) -> Figure:
    """`examples` holds one frame, by variant."""
    truth = next(iter(examples.values())).truth
    height, width = truth.shape
    figure, grid = _grid(examples, min(max(height / width, 0.3), 2) - 0.05)
    for axes, image in grid:
        shown, step = _pooled(image, IMAGE_CELLS)
        extent = (-0.5, shown.shape[1] * step - 0.5, shown.shape[0] * step - 0.5, -0.5)
        axes.imshow(shown, cmap="gray", vmin=0, vmax=1, extent=extent)
        axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))
        for colour, ((x, y), side, box) in zip(INSET_COLOURS, _insets(truth), strict=False):
            axes.add_patch(Rectangle((x, y), side, side, fill=False, color=colour, linewidth=0.4))
            inset = axes.inset_axes(box, transform=axes.transData, xticks=[], yticks=[], facecolor="black")
            inset.imshow(image, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            inset.set(xlim=(x, x + side), ylim=(y + side, y))
            inset.spines[:].set_color(colour)
    return figure


def surfaces_figure(examples: Mapping[str, Showcase]) -> Figure:
    figure, grid = _grid(examples, 0.9, projection="3d", zlim=(0, 1), zticks=[], elev=28, azim=-70)
    for axes, image in grid:
        heights, _ = _pooled(image, SURFACE_CELLS)
        y, x = np.indices(heights.shape)
        axes.plot_surface(
            x, -y, heights, rstride=1, cstride=1, cmap="viridis", antialiased=False, rasterized=True
        )
    return figure
