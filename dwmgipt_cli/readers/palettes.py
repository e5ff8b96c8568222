"""Turn a false-colour frame back into levels, if its colours lie along a well-known palette."""

import functools

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array

# Level:colour along each path, from cold to hot. Makers differ, so a palette may have several paths.
_STOPS = {
    "ironbow": "0:001118 13:020456 26:2e0081 38:52009b 64:9102a7 76:ab0d9e 89:c11b8c 115:e23e5b 140:f96927 "
    "166:ff9402 191:ffbf00 217:ffe431 230:fff163 242:fafca7 255:f4ffff",
    "ironbow (Lepton)": "0:000000 32:1f0076 64:6f0187 96:ba078d 128:df373b 160:ee6d0c 192:f7a70d 224:ffe01e "
    "255:ffffff",
    "jet (matplotlib)": "0:000080 28:0000ff 32:0000ff 87:00dbff 89:00e5f7 96:15ffe2 163:efff08 168:fff500 "
    "227:ff1300 232:e80000 255:800000",
    "rainbow": "0:01034a 8:000352 16:001c6a 32:003d9a 48:0058c8 62:006ddf 72:0381d4 80:0a90a6 88:199a73 "
    "96:48ad36 112:97c805 128:d7d603 144:efce08 160:fdab13 176:ff6e24 188:fb213b 200:f7194d 208:f83b60 "
    "224:fd8280 244:ffc7ac 255:ffe9d0",
}
_OPENCV = {
    "jet": cv2.COLORMAP_JET,
    "inferno": cv2.COLORMAP_INFERNO,
    "turbo": cv2.COLORMAP_TURBO,
    "rainbow (OpenCV)": cv2.COLORMAP_RAINBOW,
}
# Distances in RGB from the path: the mean that compression may cause, and that of a lossless picture.
LOSSY_ERROR, LOSSLESS_ERROR = 13.0, 1.5
# Any tint lies near some short stretch of a palette, so a lossy frame must cover this many levels.
LEAST_SPAN = 40
# Compression keeps a small target's luma and loses its colour. Where luma rises all the way, it counts more.
RISING_LUMA_WEIGHT = 4.0
LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601
_AT_ONCE = 4096


@functools.cache
def _palettes() -> dict[str, Array]:
    """(256, 3) RGB for each."""
    levels = np.arange(256, dtype=np.uint8)
    tables = {name: cv2.applyColorMap(levels[:, None], code)[:, 0, ::-1] for name, code in _OPENCV.items()}
    for name, text in _STOPS.items():
        places, colours = zip(*(stop.split(":") for stop in text.split()), strict=True)
        channels = np.array([list(bytes.fromhex(colour)) for colour in colours]).T
        tables[name] = np.transpose([np.interp(levels, np.array(places, int), one) for one in channels])
    share = np.linspace(0, 1, 256)
    waves = [np.minimum(np.abs(2 * share - 0.5), 1), np.sin(np.pi * share), np.cos(np.pi * share / 2)]
    tables["rainbow (matplotlib)"] = 255 * np.transpose(waves)
    return {name: np.rint(table.astype(np.float64)) for name, table in tables.items()}


def _nearest(colours: Array, table: Array) -> Array:
    """Whole numbers throughout, so that ties fall the same way on every machine."""
    return ((table**2).sum(axis=1) - 2 * colours @ table.T).argmin(axis=1)


def palette_of(rgb: Array) -> str | None:
    """The palette that a (rows, columns, 3) uint8 frame was drawn with, if any."""
    sample = rgb[:: max(1, rgb.shape[0] // 16), :: max(1, rgb.shape[1] // 16)].reshape(-1, 3).astype(float)
    fits = []
    for name, table in _palettes().items():
        levels = _nearest(sample, table)
        # Without the worst tenth, which may be a scale, a logo or text.
        errors = np.sort(np.linalg.norm(sample - table[levels], axis=1))[: len(sample) * 9 // 10 + 1]
        fits.append((float(errors.mean()), name, levels))
    error, name, levels = min(fits, key=lambda fit: fit[0])
    span = np.ptp(np.percentile(levels, [5, 95]))
    return name if error <= LOSSLESS_ERROR or (error <= LOSSY_ERROR and span >= LEAST_SPAN) else None


@functools.lru_cache(maxsize=2)
def _known_levels(name: str) -> Array:
    """1 + the level of each 24-bit colour met so far, or 0. Only the pages in use take memory."""
    return np.zeros(1 << 24, np.uint16)


def levels_of(rgb: Array, name: str) -> Array:
    """Each pixel's place along the palette, as (rows, columns) uint8."""
    table, known = _palettes()[name], _known_levels(name)
    weight = RISING_LUMA_WEIGHT * (np.diff(table[::16] @ LUMA).min() > 0)

    def weighed(colours: Array) -> Array:
        return np.column_stack([colours, np.rint(weight * colours @ LUMA)])

    codes = rgb[..., 0].astype(np.int32) << 16 | rgb[..., 1].astype(np.int32) << 8 | rgb[..., 2]
    new = np.unique(codes[known[codes] == 0])
    for start in range(0, len(new), _AT_ONCE):
        some = new[start : start + _AT_ONCE]
        known[some] = 1 + _nearest(weighed(some[:, None] >> np.array([16, 8, 0]) & 255), weighed(table))
    return (known[codes] - 1).astype(np.uint8)
