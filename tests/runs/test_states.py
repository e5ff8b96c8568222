"""The tracker's checkpoints as data."""

import json
import zlib
from types import SimpleNamespace

import pytest
from scenes import as_bytes, noise, spots_on

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.linking import Linker
from dwmgipt_cli.pipeline.presets import load_settings
from dwmgipt_cli.pipeline.temporal import observe
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.record import states

SETTINGS = load_settings(overrides={"track.moving_only": True})
RECORD = SimpleNamespace(source=lambda _: Source("a", id=1))


def test_a_restored_linker_goes_on_as_the_saved_one_would():
    spots = ([(10 + 4 * n, 20, 60), (80 - n, 40, -50)] for n in range(16))
    pictures = [Picture(as_bytes(spots_on(noise((56, 96), 90, seed=n), own))) for n, own in enumerate(spots)]
    seen = list(observe(pictures, 0, range(16), SETTINGS, None))

    def followed(between):
        linker, out = Linker(SETTINGS), []
        for n, one in enumerate(seen):
            frame = Frame(Source("a", id=1), n, n, time=n / 25, shape=one.shape, is_new=True, observation=one)
            out += linker.update(frame, lambda _, nth: nth)
            linker = between(linker)
        return [(one.detections, one.speeds) for one in (*out, *linker.close(lambda _, nth: nth))]

    restored = followed(lambda linker: states.restore(SETTINGS, states.save(SETTINGS, linker), RECORD))
    assert restored == followed(lambda linker: linker) and len(restored[-1][0]) == 2


@pytest.mark.parametrize("change", [{"version": 0}, {"fields": {}}, {"linker": ["Path", "/"]}])
def test_a_state_of_another_layout_is_not_used(change):
    state = json.loads(zlib.decompress(states.save(SETTINGS, Linker(SETTINGS))))
    assert states.restore(SETTINGS, zlib.compress(json.dumps(state).encode()), RECORD)
    assert states.restore(SETTINGS, zlib.compress(json.dumps(state | change).encode()), RECORD) is None
