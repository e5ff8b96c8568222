import warnings

import numpy as np
import pytest
import slow_baselines as slow
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from dwmgipt_cli import detect
from dwmgipt_cli.detectors.baselines import BASELINES, BaselineSettings
from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.schema import keys_of
from dwmgipt_cli.scoring.matching import Counts, count_frame
from dwmgipt_cli.tensor.shrinkage import map_singular_values

every_method = pytest.mark.parametrize("method", BASELINES)

TARGET = (27, 41)


def scene(shape=(64, 75), seed=0):
    """Soft clouds, an edge, noise and one bright spot."""
    generator = np.random.default_rng(seed)
    y, x = np.indices(shape)
    clouds = 100 * ndimage.gaussian_filter(generator.normal(size=shape), 8) + 15 * np.tanh((y - 48) / 3)
    spot = 90 * np.exp(-((y - TARGET[0]) ** 2 + (x - TARGET[1]) ** 2) / 3)
    return np.clip(90 + clouds + spot + generator.normal(0, 2, shape), 0, 255).round().astype(np.uint8)


def run(method, frame, **own):
    settings = {f"baselines.{method}.{key}": value for key, value in own.items()}
    with warnings.catch_warnings(action="error"):
        return detect(frame, settings={"method": method, **settings})


def keys(method):
    section = keys_of(BaselineSettings).items()
    return {name.partition(".")[2]: key for name, key in section if name.startswith(f"{method}.")}


def test_tophat_equals_the_slow_version():
    np.testing.assert_array_equal(run("tophat", scene()).target, slow.tophat(scene().astype(float)))


@pytest.mark.parametrize(("cells", "brightest"), [([3, 5, 7], 9), ([9], 4), ([1], 9)])
def test_tllcm_equals_the_slow_version(cells, brightest):
    frame = scene()[15:40, 30:60]
    result = run("tllcm", frame, cells=cells, brightest=brightest)
    np.testing.assert_allclose(result.target, slow.tllcm(frame.astype(float), cells, brightest), atol=1e-3)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("method", "own", "arguments"),
    [
        ("ipi", {"patch": 20, "step": 6}, (20, 6)),
        ("ipi", {"patch": 8, "step": 4}, (8, 4)),
        ("nram", {"patch": 20, "step": 6}, (20, 6)),
        ("nram", {"patch": 8, "step": 4}, (8, 4)),
        ("ript", {}, (50, 10)),
        ("ript", {"patch": 20, "overlap": "last"}, (20, 10, slow.last)),
        ("pstnn", {}, (40,)),
        ("pstnn", {"patch": 15, "step": 15}, (15,)),
        ("ntfra", {}, (40,)),
        ("ntfra", {"patch": 25, "step": 25, "patch_axis_weight": 1}, (25, 1)),
        ("anlpt", {}, (50,)),
        ("anlpt", {"patch": 25, "step": 25}, (25,)),
    ],
)
def test_a_decomposition_equals_the_slow_version(method, own, arguments, seed):
    frame = scene(seed=seed)
    target, background, iterations = getattr(slow, method)(frame.astype(float), *arguments)
    result = run(method, frame, **own)
    assert target.max() > 10
    assert result.iterations == iterations
    # ANLPT rounds to grey levels for its entropy, so float32 can tip a pixel, differently on each CPU.
    tolerance = 0.1 if method == "anlpt" else 0.02
    np.testing.assert_allclose(result.target, target, atol=tolerance)
    np.testing.assert_allclose(result.background, background, atol=tolerance)


@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 24), st.integers(1, 24)),
    kind=st.sampled_from([np.float32, np.float64, np.complex64, np.complex128]),
    floor=st.floats(0, 10),
    least=st.integers(0, 8),
)
def test_singular_values_are_mapped_as_by_an_svd(shape, kind, floor, least):
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    matrices = (real + 1j * imaginary if np.issubdtype(kind, np.complexfloating) else real).astype(kind)
    result, _ = map_singular_values(matrices, lambda values: values / 2, floor=floor, least=least)
    expected = [
        slow.sv(one, lambda s: s / 2 * ((s > floor) | (np.arange(len(s)) < least))) for one in matrices
    ]
    assert result.dtype == kind
    np.testing.assert_allclose(result, expected, atol=1e-3)


@every_method
def test_the_target_is_found(method):
    best = run(method, scene((100, 120))).detections[0]
    assert (best.y, best.x) == pytest.approx(TARGET, abs=1)


@every_method
@pytest.mark.parametrize("level", [0, 77, 255])
@pytest.mark.parametrize("shape", [(1, 1), (1, 130), (130, 2), (9, 14), (61, 83)])
def test_a_flat_frame_has_no_target(method, shape, level):
    result = run(method, np.full(shape, level, np.uint8))
    assert np.isfinite([result.target, result.background]).all()
    assert not result.detections


@every_method
@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (1, 130), (130, 1), (3, 130), (31, 45), (50, 50)])
def test_strips_and_frames_smaller_than_a_patch_give_finite_maps(method, shape):
    result = run(method, scene(shape))
    assert result.target.shape == shape
    assert np.isfinite([result.target, result.background]).all()


@every_method
def test_a_spot_on_pure_black_gives_a_bounded_map(method):
    frame = np.zeros((100, 120), np.uint8)
    frame[26:29, 40:43] = 200
    result = run(method, frame)
    assert np.isfinite(result.background).all()
    assert result.target.max() < 255**2


def allowed_values(key):
    if key.item_kind not in (int, float):
        return [True, False] if key.kind is bool else list(key.kind.__args__)
    return [key.default, key.low, 1000 if key.high is None else key.high]


@every_method
@given(data=st.data())
def test_any_mix_of_extreme_settings_gives_finite_maps(method, data):
    own = {name: data.draw(st.sampled_from(allowed_values(key)), name) for name, key in keys(method).items()}
    if "max_iterations" in own:
        own["max_iterations"] = min(own["max_iterations"], 40)
    result = run(method, scene()[22:33, 35:48], **own)
    assert np.isfinite([result.target, result.background]).all()


@every_method
def test_every_setting_has_an_effect(method):
    frame, small = (
        scene()[:50, 15:70],
        {"patch": 25, "step": 6 if method == "ipi" else 15} if "patch" in keys(method) else {},
    )
    small |= {"deviations": 2, "peak_fraction": 0.1}
    usual = run(method, frame, **small)

    def has_effect(name, value):
        result = run(method, frame, **small | {name: value})
        return (result.target != usual.target).any() or (result.mask != usual.mask).any()

    for name, key in keys(method).items():
        # The smallest patch or step would make thousands of patches, so those change by only a pixel.
        values = [small[name] + 1] if name in ("patch", "step") and name in small else allowed_values(key)
        assert any(has_effect(name, value) for value in values[1:] + values[:1]), name


@pytest.mark.parametrize("seed", [0, 1])
def test_ipi_with_partial_svds_stays_near_the_slow_version(seed):
    frame = scene((80, 90), seed)
    target, _, iterations = slow.ipi(frame.astype(float), 16, 5)
    quick = run("ipi", frame, patch=16, step=5, exact_patches=0)
    assert quick.iterations == iterations
    np.testing.assert_allclose(quick.target, target, atol=0.02 * target.max())


def test_ipi_on_many_patches_ends_sooner_with_the_same_mask():
    own = {"patch": 12, "step": 5, "rank_limit": 1, "relaxation_floor": 0.05}
    quick, exact = (run("ipi", scene((80, 90)), exact_patches=most, **own) for most in (0, 10**9))
    assert quick.converged
    assert quick.iterations < exact.iterations
    assert exact.mask[TARGET]
    np.testing.assert_array_equal(quick.mask, exact.mask)
    np.testing.assert_allclose(quick.target, exact.target, atol=0.05 * exact.target.max())


def test_ipi_sees_the_last_rows_only_when_asked():
    frame = scene((99, 120))
    frame[93:96, 60:63] += 90
    assert not run("ipi", frame).target[90:].any()
    assert run("ipi", frame, cover_border=True).mask[94, 61]


def test_too_many_patches_are_refused_with_a_remedy():
    with pytest.raises(FrameError, match=r"too much memory.*'step'"):
        run("ipi", np.zeros((512, 512), np.uint8), step=1)


@pytest.mark.parametrize("method", ["ipi", "nram", "ript", "pstnn"])
def test_running_out_of_iterations_is_reported(method):
    assert run(method, scene(), patch=20).converged
    assert not run(method, scene(), patch=20, max_iterations=1).converged


def test_pstnn_does_not_wait_for_a_residual_below_its_rounding():
    frame = scene()[:, :35]
    assert run("pstnn", frame, sparsity=1e4).iterations < 200


@every_method
def test_the_command_runs_it_with_its_settings(method, dwmgipt, tmp_path):
    Image.fromarray(scene((100, 120))).save(tmp_path / "sky.png")
    for name, level, expected in [("usual", 1, 255), ("strict", 1000, 0)]:
        change = f"baselines.{method}.min_level={level}"
        result = dwmgipt(
            "detect", tmp_path / "sky.png", "-o", tmp_path / name, "--method", method, "--set", change
        )
        assert result.exit_code == 0
        assert np.asarray(Image.open(tmp_path / name / "mask/sky.png"))[TARGET] == expected


@every_method
def test_most_real_targets_are_found(method, shared):
    def pixels(path):
        with Image.open(path) as image:
            return image.width * image.height

    paths = sorted(shared("data/sirst/images").iterdir())
    sample = paths[::8] if method in ("tophat", "tllcm", "pstnn") else sorted(paths, key=pixels)[:5]
    counts = Counts()
    for path in sample:
        frame, truth = (
            np.asarray(Image.open(path.parents[1] / folder / path.name).convert("L"))
            for folder in ("images", "masks")
        )
        counts += count_frame(run(method, frame).mask, truth > 127)
    assert counts.targets >= 5
    assert counts.pd >= 0.7
    assert counts.fa < 0.005
