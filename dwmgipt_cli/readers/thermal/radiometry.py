"""A sensor's raw counts, and the temperatures that they stand for."""

import math
from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array

ZERO_CELSIUS = 273.15


def is_swapped(counts: Array) -> bool:
    """Writers differ in their real byte order. In the wrong one, noise is 256 times as large."""
    rows = counts[:: max(1, len(counts) // 32)]
    given, swapped = (np.abs(np.diff(one.astype(np.int32), axis=1)).sum() for one in (rows, rows.byteswap()))
    return bool(4 * swapped < given)


def in_true_order(counts: Array) -> Array:
    return counts.byteswap() if is_swapped(counts) else counts


@dataclass(frozen=True)
class Calibration:
    """FLIR's model, by which a black body at T gives r1 / (r2 · (exp(b / T) − f)) − o counts.

    The object's radiation, and what it reflects, pass the air and then a window, and each adds its own.
    As in FLIR's Spinnaker example, the air's transmission is taken once, over the whole distance.
    Temperatures are in kelvin, `distance` is in metres and `humidity` is a fraction.
    """

    r1: float
    r2: float
    b: float
    f: float
    o: float
    emissivity: float
    distance: float
    reflected: float
    air: float
    window: float
    window_transmission: float
    humidity: float
    alpha1: float
    alpha2: float
    beta1: float
    beta2: float
    x: float

    def _counts_of(self, kelvin: float) -> float:
        return self.r1 / (self.r2 * (np.exp(np.divide(self.b, kelvin)) - self.f)) - self.o

    def _air_transmission(self) -> float:
        degrees = self.air - ZERO_CELSIUS
        saturation = np.exp(np.polyval([6.8455e-7, -2.7816e-4, 0.06939, 1.5587], degrees))
        water, path = np.sqrt(self.humidity * saturation), np.sqrt(self.distance)
        first = np.exp(-path * (self.alpha1 + self.beta1 * water))
        second = np.exp(-path * (self.alpha2 + self.beta2 * water))
        return self.x * first + (1 - self.x) * second

    def __call__(self, counts: Array) -> Array:
        """Degrees Celsius, in the shape of `counts`; NaN where the model has no answer."""
        with np.errstate(all="ignore"):
            air = (self._air_transmission(), self.air)
            signal = np.asarray(counts, float)
            # From the camera outwards, take off what each layer adds, and restore what it absorbs.
            layers = ((self.window_transmission, self.window), air, (self.emissivity, self.reflected))
            for passed, kelvin in layers:
                signal = (signal - (1 - passed) * self._counts_of(kelvin)) / passed
            kelvins = self.b / np.log(self.r1 / (self.r2 * (signal + self.o)) + self.f)
            return np.where((kelvins > 0) & (kelvins < math.inf), kelvins - ZERO_CELSIUS, np.nan)
