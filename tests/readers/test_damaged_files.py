"""However a file is cut or corrupted, it gives frames or a clear error: no traceback, hang or huge array."""

import itertools
import tracemalloc

import imagecodecs
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from thermal_files import counts, dji_jpeg, fff, flir_segments, jpeg_with, picture_file, saved

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.faults import OwnFault
from dwmgipt_cli.readers.formats import is_input_file
from dwmgipt_cli.readers.frames import frames_of, recorded_at
from dwmgipt_cli.readers.input_settings import InputSettings

CLIP = counts(3, (16, 20))
BYTES = (CLIP >> 2).astype(np.uint8)
STRUCT = {"a": {"rate": 25, "frames": CLIP.transpose(1, 2, 0)}}
FILES = {
    **{f"{coding}.seq": b"".join(fff(f, coding) for f in CLIP) for coding in ("plain", "jpeg-ls", "tiff")},
    **{
        f"run.{kind}": b"".join(picture_file(f, kind) for f in BYTES)
        for kind in ("png", "jpeg", "bmp", "ppm")
    },
    "flir.jpg": jpeg_with(flir_segments(fff(CLIP[0], "swapped png"))),
    "dji.jpg": dji_jpeg(CLIP[0], (32, 40)),
    "animated.png": bytes(imagecodecs.apng_encode(np.stack([CLIP] * 3, axis=-1))),
    "hyper.tif": saved(tifffile.imwrite, np.stack([CLIP, CLIP], 1), imagej=True),
    "bands.tif": saved(tifffile.imwrite, np.dstack([*CLIP] * 2), planarconfig="contig", compression="zlib"),
    "appended.npy": saved(np.save, CLIP[:2]) + saved(np.save, CLIP[2]),
    "a.npz": saved(np.savez_compressed, CLIP),
    "plain.mat": saved(scipy.io.savemat, STRUCT),
    "compressed.mat": saved(scipy.io.savemat, STRUCT, do_compression=True),
    "a.fits": saved(fits.writeto, CLIP.copy()),
    "old.mat": saved(scipy.io.savemat, {"a": CLIP[0]}, format="4"),
    "a.csv": b"".join(saved(np.savetxt, f / 100, "%.2f", ";", header="Unit: C") for f in CLIP),
    "y16_20x16.raw": CLIP.tobytes(),
}
# Damage to the headers, which come first, does the most.
PLACES = st.integers(0, 300) | st.integers(0, 10**4)
JUNK = st.sampled_from([b"\0", b"\xff", b"\x7f", b"9", b"\xff" * 4, bytes(64)]) | st.binary(
    min_size=1, max_size=4
)


def read_all(path):
    """How many frames the file gives, and how many errors."""
    frames = errors = 0
    try:
        for _, read in itertools.islice(frames_of(path, InputSettings(max_pixels=10**5)), 2000):
            try:
                frames += read().pixels.ndim == 2
            except FrameError as error:
                assert not isinstance(error, OwnFault)
                errors += 1
    except FrameError as error:
        assert not isinstance(error, OwnFault)
        errors += 1
    return frames, errors


@pytest.mark.parametrize("name", FILES)
def test_any_damage(name, written, capfd):
    whole = FILES[name]
    frames, errors = read_all(written(whole, name))
    assert frames and not errors

    @given(st.lists(st.tuples(PLACES, JUNK), max_size=3), st.none() | PLACES)
    def check(changes, length):
        data = bytearray(whole)
        for place, junk in changes:
            data[place % len(whole) : place % len(whole) + len(junk)] = junk
        path = written(data[: length and length % len(whole)], name)
        is_input_file(path)
        recorded_at(path, InputSettings())
        tracemalloc.start()
        try:
            assert 0 < sum(read_all(path)) < 2000
            assert tracemalloc.get_traced_memory()[1] < 30e6
        finally:
            tracemalloc.stop()

    check()
    assert capfd.readouterr().err == ""
