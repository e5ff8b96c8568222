"""Run the networks on a frame of any size: a cheap search of all of it, then the U-Net in windows.

The search also gives each window its context: features of what lies around it. That of `stills-2` gives none.
A file that holds no search, as `stills-1` does, has its U-Net run on the whole frame.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from dwmgipt_cli import networks
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.learned.inputs import REACH, search_views_of, views_of

FIRST_NETWORK = "stills-1"
# The U-Net halves a frame four times, so tiles start on multiples of this.
STRIDE = 16
# No output of the U-Net, or of the search, depends on a view that is farther away than this.
FIELD, SEARCH_FIELD = 96, 80
LARGEST_TILE = 1408
# The sides of the search's cells and of the U-Net's windows, in pixels.
CELL, WINDOW = 8, 64
# A window serves the cells up to this many from its own, and is believed one cell farther.
SERVED = 2
# Any frame may have this few windows, and one more for so many pixels, unless the search has no hope.
FEW, PIXELS_A_WINDOW, HOPELESS = 4, 100_000, -4.0
BATCH = 4
NOTHING = -20.0
# Where windows overlap, each has the more say the nearer its middle is.
_SAY = np.outer(*2 * [np.hanning(WINDOW // 2 + 2)[1:-1] ** 2]).astype(np.float32)
_IDLE_SIDES = {"frame": STRIDE, "views": STRIDE, "window_context": STRIDE // CELL}


@dataclass(frozen=True)
class Odds:
    """Log-odds: that a cell of 2 × 2 pixels is on a target, and that a pixel is inside a target's outline.

    `outline` has the frame's shape (rows, columns), and `presence` half of it, rounded up. `search` is
    the search's own log-odds, for each of its cells.
    """

    presence: Array
    outline: Array
    search: Array | None = None


@functools.lru_cache(maxsize=4)
def _idle_inputs(session: Any) -> dict[str, Array]:
    return {
        one.name: np.zeros((1, one.shape[1], *2 * [_IDLE_SIDES[one.name]]), np.float32)
        for one in session.get_inputs()
    }


def _run(session: Any, *outputs: str, **given: Array) -> Array:
    """The outputs of one network of the file, as channels. The other is given next to nothing to do."""
    inputs = {
        name: np.ascontiguousarray(given.get(name, idle)) for name, idle in _idle_inputs(session).items()
    }
    return np.concatenate(session.run(outputs, inputs), axis=1)


@functools.lru_cache(maxsize=4)
def _fits(session: Any) -> bool:
    try:
        probe = _run(session, "odds")
    except Exception:  # ONNX Runtime's errors share no other base.
        return False
    return probe.shape == (1, 5, STRIDE // 2, STRIDE // 2) and bool(np.isfinite(probe).all())


def load_network(network: str) -> Any:
    """The session of this network, or of the first shipped one if the name is empty."""
    session = networks.session(network or FIRST_NETWORK)
    if not _fits(session):
        raise networks.unusable(network, "it is another kind of network")
    return session


def _in_tiles(image: Array, run: Callable[[Array], Array], margin: int, shrink: int) -> Array:
    """`run` over the last two axes, which it shrinks. Each tile sees all that its pixels depend on."""
    spans = []
    for length in image.shape[-2:]:
        step = STRIDE * math.ceil(length / math.ceil(length / LARGEST_TILE) / STRIDE)
        spans.append([(start, min(start, margin), start + step) for start in range(0, length, step)])
    tiles = [
        run(image[..., top - above : bottom + margin, left - before : right + margin])[
            ..., above // shrink :, before // shrink :
        ][..., : (bottom - top) // shrink, : (right - left) // shrink]
        for (top, above, bottom), (left, before, right) in itertools.product(*spans)
    ]
    return np.block([tiles[start : start + len(spans[1])] for start in range(0, len(tiles), len(spans[1]))])


def _everywhere(session: Any, grey: Array) -> Array:
    def run(tile: Array) -> Array:
        views = np.pad(views_of(tile), [(0, 0), *((0, -length % STRIDE) for length in tile.shape)])
        return np.asarray(_run(session, "odds", views=views[None])[0])

    return _in_tiles(grey, run, FIELD + REACH + -REACH % STRIDE, 2)


def _padded(grey: Array, multiple: int, least: int) -> Array:
    down, across = (max(-length % multiple, least - length) for length in grey.shape)
    return cv2.copyMakeBorder(grey, 0, down, 0, across, cv2.BORDER_REFLECT) if down or across else grey


def _searched(session: Any, grey: Array) -> Array:
    """(channels, rows, columns) of cells: the search's log-odds, and then the context."""
    inputs = _idle_inputs(session)
    outputs, multiple = (("cells", "context"), STRIDE) if "window_context" in inputs else (("cells",), CELL)
    views = search_views_of(_padded(grey, multiple, WINDOW), inputs["frame"].shape[1])
    return _in_tiles(views, lambda tile: _run(session, *outputs, frame=tile[None])[0], SEARCH_FIELD, CELL)


def _around(row: int, column: int, reach: int, scale: int = 1) -> tuple[slice, ...]:
    return tuple(slice(scale * max(at - reach, 0), scale * (at + reach + 1)) for at in (row, column))


def _chosen_cells(search: Array, least: float) -> list[tuple[int, int]]:
    """Cells whose windows serve every cell that reaches `least`, and the few likeliest in any case."""
    waiting, few = search >= min(least, HOPELESS), FEW + search.size * CELL**2 // PIXELS_A_WINDOW
    chosen: list[tuple[int, int]] = []
    for row, column in np.argwhere(waiting)[np.argsort(-search[waiting], kind="stable")].tolist():
        if len(chosen) >= few and search[row, column] < least:
            break
        if waiting[row, column]:
            chosen.append((row, column))
            waiting[_around(row, column, SERVED)] = False
    return chosen


def _pixels(cells: Array) -> Array:
    """An image from the four pixels of each cell, (4, rows / 2, columns / 2)."""
    _, down, across = cells.shape
    return cells.reshape(2, 2, down, across).transpose(2, 0, 3, 1).reshape(2 * down, 2 * across)


def _both_ways(session: Any, inputs: dict[str, Array]) -> Array:
    """The U-Net's odds. A window that likely holds a target is judged mirrored too, and gets the mean."""
    odds = _run(session, "odds", **inputs)
    if (is_hopeful := odds[:, 0].max(axis=(1, 2)) > 0).any():
        mirrored = _run(session, "odds", **{name: one[is_hopeful, ..., ::-1] for name, one in inputs.items()})
        # Mirroring also swaps the left and right pixels of each cell.
        odds[is_hopeful] = (odds[is_hopeful] + mirrored[:, [0, 2, 1, 4, 3], :, ::-1]) / 2
    return odds


def _window_inputs(grey: Array, context: Array, corners: list[list[int]]) -> dict[str, Array]:
    """For windows whose top left corners are given in the U-Net's cells of 2 × 2 pixels."""
    views, contexts = [], []
    for top, left in corners:
        views.append(views_of(grey[2 * top :, 2 * left :][:WINDOW, :WINDOW]))
        contexts.append(
            context[:, 2 * top // CELL :, 2 * left // CELL :][:, : WINDOW // CELL, : WINDOW // CELL]
        )
    return {"views": np.array(views), "window_context": np.array(contexts)}


def _in_windows(
    session: Any, grey: Array, context: Array, cells: list[tuple[int, int]]
) -> tuple[Array, Array]:
    """The U-Net's presence and outline around these cells of the search."""
    grey = _padded(grey, 2, WINDOW)
    half, shape = WINDOW // 2, np.array(grey.shape) // 2
    corners = np.clip(np.reshape(cells, (-1, 2)) * CELL // 2 + (CELL - WINDOW) // 4, 0, shape - half).tolist()
    regions = [np.s_[..., top : top + half, left : left + half] for top, left in corners]
    sums, says = np.zeros((5, *shape), np.float32), np.zeros(shape, np.float32)
    for start in range(0, len(cells), BATCH):
        inputs = _window_inputs(grey, context, corners[start : start + BATCH])
        # Only the likeliest windows repay the mirror's time.
        outputs = _run(session, "odds", **inputs) if start else _both_ways(session, inputs)
        for region, output in zip(regions[start : start + BATCH], outputs, strict=True):
            sums[region] += _SAY * output
            says[region] += _SAY
    presence, outline = (np.full(scale * shape, NOTHING, np.float32) for scale in (1, 2))
    believed = np.zeros(shape, bool)
    for region, (top, left), cell in zip(regions, corners, cells, strict=True):
        odds = sums[region] / says[region]
        presence[region], outline[2 * top :, 2 * left :][:WINDOW, :WINDOW] = odds[0], _pixels(odds[1:])
        believed[_around(*cell, SERVED + 1, CELL // 2)] = True
    presence[~believed] = NOTHING
    return presence, outline


def odds_of(grey: Array, network: str, least_search: float) -> Odds:
    """For a float32 (rows, columns) frame in grey units. A cell gets a window from `least_search` on."""
    session = load_network(network)
    if len(session.get_inputs()) == 1:
        cells, search = _everywhere(session, grey), None
        presence, outline = cells[0], _pixels(cells[1:])
    else:
        searched = _searched(session, grey)
        search, context = searched[0], searched[1:]
        presence, outline = _in_windows(session, grey, context, _chosen_cells(search, least_search))
    rows, columns = grey.shape
    return Odds(presence[: (rows + 1) // 2, : (columns + 1) // 2].copy(), outline[:rows, :columns], search)
