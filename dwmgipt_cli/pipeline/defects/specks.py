"""Tell stuck pixels from targets of a pixel or two.

The optics spread even a point over its neighbours, whereas a stuck pixel does not raise them. But the rim of
a dim target is lost in the noise, so sharp specks count as stuck only if the frame has many of them.
"""

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.defects.scale import Scale

# A speck is sharp if its neighbours rise by less than this share of its own height.
LEAK = 0.04
# So many sharp specks of one value are stuck.
CROWD = 6
# In σ of the noise. CROWD specks must reach the first height, and then all that reach the second are stuck.
CLEAR_HEIGHT, LEAST_HEIGHT = 16.1, 6.1
# A value that fills more than this share of the frame is a clipped part of the scene.
MOST_SHARE = 0.03


def neighbours(shape: tuple[int, ...], places: Array, distance: int) -> Array:
    """Flat indices, (4, places), of the pixels this far up, down, left and right; turned back at an edge."""
    rows, columns = np.divmod(places, shape[1])
    moves = []
    for along, side, stride in ((rows, shape[0], shape[1]), (columns, shape[1], 1)):
        moves += [np.where(along < 2, stride, -stride), np.where(along >= side - 2, -stride, stride)]
    return places + distance * np.array(moves)


def stuck_at_extremes(frame: Array, scale: Scale) -> Array:
    """Flat indices of a crowd of lone pixels at the frame's lowest or highest value."""
    found = [np.empty(0, np.intp)]
    for value, sign in ((frame.min(), -1), (frame.max(), 1)):
        holding = frame == value
        if not CROWD <= np.count_nonzero(holding) <= MOST_SHARE * frame.size:
            continue
        places = np.flatnonzero(holding)
        near, far = (sign * frame.take(neighbours(frame.shape, places, n)).astype(float) for n in (1, 2))
        heights = sign * float(value) - near.max(axis=0)
        leaks = (near - far).mean(axis=0)
        if np.count_nonzero((heights > CLEAR_HEIGHT * scale.noise) & (leaks < LEAK * heights)) >= CROWD:
            sharp = leaks < LEAK * heights + 2 * scale.noise
            found.append(places[sharp & (heights > LEAST_HEIGHT * scale.noise)])
    return np.concatenate(found)


def sharp_heights(frame: Array, labels: Array, places: Array, count: int) -> Array:
    """For each of `count` labels, how far its edge is above (or below) its rim if it is sharp, or else 0.

    `labels` is (rows, columns), and `places` holds the flat indices of its labelled pixels.
    """
    near, far = (neighbours(frame.shape, places, distance) for distance in (1, 2))
    outward = (labels.take(near) == 0) & (labels.take(far) == 0)
    inside = np.broadcast_to(places, near.shape)[outward]
    own, rim, beyond = (frame.take(at).astype(float) for at in (inside, near[outward], far[outward]))
    owners = labels.take(inside)
    heights, leaks = (np.bincount(owners, change, count) for change in (own - rim, rim - beyond))
    sharp = leaks * np.sign(heights) < LEAK * np.abs(heights)
    return sharp * heights / np.maximum(np.bincount(owners, minlength=count), 1)
