from dataclasses import replace

import numpy as np
import pytest

from tests.support import footage
from vsr_cli.arrays import as_float
from vsr_cli.motion.confidence import estimate_confidence
from vsr_cli.motion.cuts import is_cut, make_thumbnail
from vsr_cli.motion.flow import DENSE, SPARSE, estimate_flow, resize_flow
from vsr_cli.motion.light import measure_contrast_ratio
from vsr_cli.motion.refine import refine_flow
from vsr_cli.motion.repeats import find_originals


@pytest.mark.parametrize("search", [DENSE, SPARSE])
def test_flow_points_from_a_frame_to_the_next(search):
    frame = footage().truth[0]
    flow = estimate_flow(frame, np.roll(frame, (-1, 3), (0, 1)), search)
    np.testing.assert_allclose(np.median(flow, axis=(1, 2)), (3, -1), atol=0.05)


@pytest.mark.parametrize("shape", [(1, 1), (7, 300), (300, 9), (33, 33)])
@pytest.mark.parametrize("search", [DENSE, SPARSE])
def test_flow_exists_at_any_size(shape, search, rng):
    frame = as_float(rng.uniform(0, 255, shape))
    np.testing.assert_allclose(
        estimate_flow(frame, frame, replace(search, pixels=1000)), np.zeros((2, *shape)), atol=0.01
    )


def test_refinement_removes_a_known_bias_despite_a_change_of_light():
    clip = footage()
    true = resize_flow(clip.flows[0], (48, 60))
    flow = true + np.float32(0.3)
    for _ in range(3):
        flow = refine_flow(flow, clip.low[0] + 6, clip.truth[1], clip.camera.make_sampling((48, 60)), 2)
    assert np.median(np.hypot(*(flow - true))) < 0.03


def test_confidence_falls_where_something_appears():
    clip = footage()
    covered = clip.low[1].copy()
    covered[5:15, 5:15] = 0
    trust = estimate_confidence(clip.low[0], covered, resize_flow(clip.flows[0], (48, 60)), 0)
    assert trust[10, 10] < 0.05
    assert np.median(trust) > 0.7


@pytest.mark.parametrize("ratio", [1, 0.8, 1.15])
def test_the_contrast_of_a_fade_is_measured(ratio):
    clip = footage()
    found = measure_contrast_ratio(ratio * clip.low[0] + 5, clip.low[1], resize_flow(clip.flows[0], (48, 60)))
    assert found == pytest.approx(ratio, abs=0.01)


def test_cuts_and_flashes_are_told_from_motion_fades_and_noise(rng):
    def cut(a, b):
        return is_cut(make_thumbnail(as_float(a)), make_thumbnail(as_float(b)))

    first, second = footage(speed=5).truth[:2]
    other = footage(seed=2).truth[0, ::-1]
    bars = ((60, 60), (0, 0))
    assert cut(first, other)
    assert cut(np.pad(first, bars), np.pad(other, bars))
    assert cut(first, second + 60)
    assert not cut(first, second)
    assert not cut(first, 0.9 * second)
    assert not cut(*rng.normal(100, 3, (2, 240, 320)))


def test_repeats_are_told_from_small_changes(rng):
    first, second = footage().low[:2]
    cursor = second.copy()
    cursor[20:22, 20:22] += 60
    frames = as_float([first, first, second, second, cursor, cursor + rng.normal(0, 1, cursor.shape)])
    assert find_originals(frames) == [0, 0, 2, 2, 4, 5]


def test_black_bars_do_not_hide_a_small_change_of_contrast():
    picture = 150 + (footage().truth[0] - footage().truth[0].mean()) / 4
    frames = np.pad([picture, 150 + (picture - 150) / 1.03], [(0, 0), (24, 24), (0, 0)], constant_values=16)
    assert measure_contrast_ratio(*as_float(frames), np.zeros_like(as_float(frames))) == pytest.approx(1.03, abs=0.01)
