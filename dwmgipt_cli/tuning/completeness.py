"""The share of added targets that is found, against their peak."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from dwmgipt_cli.arrays import Array


@dataclass(frozen=True)
class Completeness:
    """A curve that never falls: `shares` at ascending `peaks`, in the input's units."""

    peaks: Array
    shares: Array

    @classmethod
    def of(cls, peaks: Sequence[float], found: Sequence[bool]) -> "Completeness":
        """An isotonic regression, since clutter gives the curve a long tail that a logistic would miss.

        One miss is added at the top, so that a few lucky hits there cannot set a limit.
        """
        order = np.argsort(peaks)
        logs = np.log(np.array(peaks)[[*order, order[-1]]])
        fit = isotonic_regression([*np.array(found, float)[order], 0])
        firsts = fit.blocks[:-1]
        # A level stands at the middle of its block, but the long first and last ones near their inner ends.
        middles = np.add.reduceat(logs, firsts) / fit.weights
        if fit.x[0] == 0:
            middles[0] = logs[fit.blocks[1] - 1]
        if len(firsts) > 1:
            middles[-1] = logs[min(firsts[-1] + 4, len(logs) - 1)]
        return cls(np.exp([logs[0], *middles, logs[-1]]), fit.x[[0, *firsts, -1]])

    def share_at(self, peak: float) -> float:
        return float(np.interp(math.log(peak), np.log(self.peaks), self.shares))

    def limit(self, share: float) -> float:
        """The faintest peak of which this share is found. It is infinite if none that was tried is."""
        return math.exp(np.interp(share, self.shares, np.log(self.peaks), right=math.inf))
