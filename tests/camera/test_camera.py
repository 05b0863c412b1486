import numpy as np
import pytest

from tests.support import footage, psnr
from vsr_cli.arrays import as_float
from vsr_cli.camera.blur import SHARP_CAMERA, estimate_blur
from vsr_cli.camera.chroma import precompensate
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import FramePair, estimate_moving_noise, estimate_still_noise
from vsr_cli.errors import OptionError
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.operators.separable import enlarge


@pytest.mark.parametrize("blur", ["bicubic", "box", "gaussian:1.3"])
@pytest.mark.parametrize("scale", [2, 3, 4])
def test_low_pixels_are_centred_on_their_blocks(blur, scale):
    ramp = as_float(np.tile(np.arange(12 * scale), (scale, 1)))
    recorded = Camera(scale, Blur.parse(blur)).make_sampling((1, 12)).forward(ramp)
    np.testing.assert_allclose(recorded[0, 3:9], (np.arange(3, 9) + 0.5) * scale - 0.5, atol=1e-3)


@pytest.mark.parametrize("text", ["gauss", "gaussian", "gaussian:0", "gaussian:nan", "gaussian:x", "box:2"])
def test_a_malformed_blur_is_refused(text):
    with pytest.raises(OptionError, match="gaussian:SIGMA"):
        Blur.parse(text)


@pytest.mark.parametrize("sigma", [0.35, 0.5, 0.7, 0.9])
def test_known_blurs_are_estimated_without_overshoot(sigma):
    clip = footage(shape=(240, 320), count=2, blur=f"gaussian:{2 * sigma}", noise=1.0)
    assert -0.35 * sigma < estimate_blur(list(clip.low), 1).sigma - sigma < 0.05


def test_without_edges_the_camera_is_taken_to_be_sharp(rng):
    haze = as_float(np.linspace(90, 140, 80) + rng.normal(0, 1, (60, 80)))
    assert estimate_blur([haze], 1).sigma == SHARP_CAMERA


@pytest.mark.parametrize(("noise", "slack"), [(0.0, 1), (3.0, 0.6), (8.0, 1.2)])
def test_noise_is_told_from_aliasing(noise, slack):
    low = footage(shape=(240, 320), count=3, noise=noise).low
    pairs = [FramePair(low[t], low[t + 1], estimate_flow(low[t], low[t + 1])) for t in (0, 1)]
    assert estimate_moving_noise(pairs) == pytest.approx(noise, abs=slack)


def test_noise_is_measured_in_a_still(rng):
    assert estimate_still_noise(as_float(np.linspace(60, 180, 160) + rng.normal(0, 4, (120, 160)))) == pytest.approx(
        4, rel=0.15
    )


def test_precompensation_sharpens_interpolation():
    clip = footage(blur="gaussian:1")
    sharpened = [enlarge(precompensate(frame, clip.camera), 2) for frame in clip.low]
    assert (psnr(sharpened, clip.truth) - psnr(clip.lanczos, clip.truth)).min() > 0.5
