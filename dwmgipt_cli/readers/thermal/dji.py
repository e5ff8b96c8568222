"""The counts that DJI's thermal cameras store in a JPEG, as plain values over several segments.

They get no temperatures: turning them into any takes tables that are in DJI's library, not in the file.
"""

import math

import numpy as np

from dwmgipt_cli.readers.protocol import NoFrames
from dwmgipt_cli.readers.stills.segments import APP1, APP2, APP3, APP4, Header
from dwmgipt_cli.readers.thermal.radiometry import Thermal

_SENSORS = ((512, 640), (1024, 1280))
# Ordinary cameras of DJI's keep less than this of their own data in APP3.
_FEWEST_BYTES = 65536


def _shape_of(count: float, header: Header, *, is_dji: bool) -> tuple[int, int] | None:
    """The picture may be enlarged, so the sensor's size is told from the number of values."""
    shapes = [*_SENSORS, (header.rows, header.columns)]
    if is_dji and header.rows and header.columns:
        scale = math.sqrt(count / (header.rows * header.columns))
        shapes.append((round(header.rows * scale), round(header.columns * scale)))
    return next((shape for shape in shapes if math.prod(shape) == count), None)


def thermal_data(header: Header) -> Thermal | None:
    pieces = header.contents(APP3)
    if not pieces:
        return None
    # The Zenmuse XT S has a curve in APP3 and its counts in APP4. Its counts are signed, as some M30Ts' are.
    is_xts = bool(header.contents(APP2, b"Plug"))
    is_signed = is_xts or bool(header.contents(APP4, b"\xff\xd2\xd1\xffgirp"))
    data = b"".join(header.contents(APP4) if is_xts else pieces)
    is_dji = any(b"DJI" in metadata for metadata in header.contents(APP1))
    shape = _shape_of(len(data) / 2, header, is_dji=is_dji)
    # A few stray bytes can have a picture's proportions by chance.
    if shape is None or min(shape) < 16:
        if is_dji and len(data) > _FEWEST_BYTES:
            raise NoFrames(
                f"the {len(data)} bytes of DJI's thermal data fit no sensor; they may be incomplete"
            )
        return None
    header.file.check_size(*shape)
    return Thermal(np.frombuffer(data, "<i2" if is_signed else "<u2").reshape(shape))
