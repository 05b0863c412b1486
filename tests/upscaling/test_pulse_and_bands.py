"""Two faults that the eye sees and PSNR does not: a pulse where windows meet, and bands in a sky."""

import numpy as np
import pytest

import vsr_cli
from tests.support import footage
from vsr_cli.filters.dither import dither_gradients
from vsr_cli.filters.rounding import round_to_depth
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import DEFAULT_RATE, Clip, Frame


def measure_largest_jump(frames):
    change = np.sqrt(np.square(np.diff(frames.astype(float), axis=0)).mean(axis=(1, 2)))[6:-6]
    return change.max() / np.median(change)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_still_shot_does_not_pulse_where_windows_meet(rng, preset):
    frames = np.rint(footage().low[0] + rng.normal(0, 2, (52, 48, 60))).clip(0, 255).astype(np.uint8)
    assert measure_largest_jump(vsr_cli.upscale(frames, preset=preset)) < 1.4
    assert measure_largest_jump(vsr_cli.upscale(frames, preset=preset, settings={"fade": 0})) > 1.6


def test_a_sky_has_no_bands_and_a_flat_wall_no_dither():
    sky = np.repeat(np.linspace(100, 104, 128, dtype=np.float32)[:, None], 256, axis=1)
    sky[:, 128:] = 90.3
    grey = Format(256, 128, Layout("gray"))

    def finish(levels):
        clip = Clip(grey, iter([Frame((sky,), grey)]), DEFAULT_RATE)
        return next(iter(round_to_depth(dither_gradients(clip, levels)))).planes[0]

    def measure_banding(plane):
        return np.abs((plane - sky)[:, :112].reshape(32, -1).mean(axis=1)).max()

    assert measure_banding(finish(0)) > 0.4
    assert measure_banding(finish(1.5)) < 0.15
    assert (finish(1.5)[:, 144:] == 90).all()
