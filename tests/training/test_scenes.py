import numpy as np

from tests.support import SAMPLES, footage
from vsr_cli.operators.warp import Warp
from vsr_cli.training.scenes import generate_scene


def test_a_seed_fixes_the_scene():
    first, again, other = (generate_scene(seed, (32, 48), 2).frames() for seed in (5, 5, 6))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_true_flow_explains_the_frames():
    clip = footage()
    assert np.median(np.abs(clip.truth[0] - Warp(clip.flows[0]).forward(clip.truth[1]))) < 1
    assert np.median(np.abs(clip.truth[0] - clip.truth[1])) > 2


def test_the_samples_stay_small():
    assert sum(path.stat().st_size for path in SAMPLES.rglob("*")) < 3_000_000
