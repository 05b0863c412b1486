from functools import cache

import numpy as np
import pytest

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.motion.flow import estimate_consecutive_flows, estimate_flow
from vsr_cli.motion.periods import correct_period_slips
from vsr_cli.training.textures import draw_dead_leaves

SHAPE, SCALE = (192, 240), 4
BUILDING, ITS_PIXELS, ITS_MIDDLE = np.s_[248:512, 368:560], np.s_[:, 62:128, 92:140], np.s_[:, 70:120, 100:132]
MOTION = np.array([2.5, 1.25])[:, None, None]


@cache
def street():
    return draw_dead_leaves(np.random.default_rng(0), (SCALE * SHAPE[0], SCALE * SHAPE[1])).mean(axis=2)


def filmed(*scenes):
    return as_float([Camera(SCALE, Blur("box")).make_sampling(SHAPE).forward(as_float(scene)) for scene in scenes])


def passing_windows(period):
    scene, phases = street().copy(), np.indices(street()[BUILDING].shape) % period
    scene[BUILDING] = 60 + 140 * (phases < period / 2).all(axis=0)
    return filmed(scene, np.roll(scene, (5, 10), (0, 1)))


def share_slipped(flow):
    return np.mean(np.hypot(*(flow - MOTION)[ITS_MIDDLE]) > 1.6)


def test_fine_windows_that_mislead_the_search_move_with_the_street():
    frames = passing_windows(10)
    assert share_slipped(estimate_flow(*frames)) > 0.3
    assert share_slipped(estimate_consecutive_flows(frames)[0]) < 0.15


@pytest.mark.parametrize("period", [13, 18, 27])
def test_a_slip_of_one_period_is_undone(period):
    flow = as_float(np.broadcast_to(MOTION, (2, *SHAPE)))
    flow[ITS_PIXELS][0] -= period / SCALE
    correct_period_slips(*passing_windows(period), flow)
    assert share_slipped(flow) == 0


def test_a_small_object_keeps_its_own_motion():
    before, after = street().copy(), street().copy()
    before[BUILDING] = after[:, 3 * SCALE :][BUILDING] = street()[::-2, ::2][:264, :192]
    flow = np.zeros((2, *SHAPE), np.float32)
    flow[ITS_PIXELS][0] = 3
    correct_period_slips(*filmed(before, after), flow)
    assert np.mean(flow[ITS_MIDDLE][0] == 3) > 0.99
