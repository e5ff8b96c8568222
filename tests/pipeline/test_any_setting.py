"""Whatever the settings allow must run: a result or a clear refusal, never a crash, a NaN or a warning."""

import typing
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import as_bytes, cloudy, spots_on

from dwmgipt_cli import detect, schema
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.pipeline.settings import Settings

pytestmark = pytest.mark.filterwarnings("error")

FRAME = as_bytes(spots_on(cloudy((44, 57)), [(20, 20, 120), (45, 30, 40), (1, 42, 90)]))
KEYS = {
    name: key
    for name, key in schema.keys_of(Settings).items()
    if not name.startswith(("track.", "baselines.", "method")) and key.kind is not str
}
# Unbounded, these two only cost time.
LARGEST = {"solver.max_iterations": 40, "patch.step": 100}


def extremes(name):
    """The ends of a setting's range; where it has none, the largest that any setting takes."""
    key = KEYS[name]
    if key.item_kind not in (int, float):
        return typing.get_args(key.kind) or (False, True)
    huge = LARGEST.get(name, schema.LARGEST)
    low = key.low if key.low is not None else -huge if key.above is None else key.above + 1e-300
    ends = low, huge if key.high is None else key.high
    return [[ends[0]], [ends[1]], list(ends), list(ends[::-1])] if key.is_list else ends


def values(name):
    key, ends = KEYS[name], extremes(name)
    if key.item_kind not in (int, float) or key.odd:
        return st.sampled_from(ends)
    low, high = ends[2] if key.is_list else ends
    item = st.integers(int(low), int(high)) if key.item_kind is int else st.floats(low, high)
    return st.sampled_from(ends) | (st.lists(item, min_size=1, max_size=4) if key.is_list else item)


def assert_runs(preset, changes):
    try:
        result = detect(FRAME, preset, settings={"solver.max_iterations": 4} | changes)
    except (UsageError, FrameError) as error:
        assert any(name in str(error) for name in changes) or "setting" in str(error)
        return
    assert np.isfinite([result.target, result.background, result.score]).all()
    for found in result.detections:
        assert np.isfinite([value for value in astuple(found) if value is not None]).all()
        assert 0 <= found.confidence <= 1


@pytest.mark.parametrize("name", KEYS)
def test_the_ends_of_each_range(name):
    shared_with_paper = name.startswith(("solver.", "patch.", "steering.", "threshold.", "tiles.", "input."))
    for preset in ["default", "paper"] if shared_with_paper else ["default"]:
        for value in extremes(name):
            assert_runs(preset, {name: value})


@settings(max_examples=150, report_multiple_bugs=False)
@given(
    st.sampled_from(["default", "default", "paper"]),
    st.lists(st.sampled_from(list(KEYS)), min_size=2, max_size=12, unique=True).flatmap(
        lambda names: st.fixed_dictionaries({name: values(name) for name in names})
    ),
)
def test_any_mixture_of_allowed_values(preset, changes):
    assert_runs(preset, changes)
