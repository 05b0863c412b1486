"""Each step does the damage that it names."""

from typing import get_args

import numpy as np
import pytest
from av.video.frame import PictureType
from scipy.ndimage import gaussian_filter

from vsr_cli.damage.camera import Halos
from vsr_cli.damage.coding import Codec, Encoder
from vsr_cli.damage.composite import Composite
from vsr_cli.damage.film import Dirt, Flicker, Grain
from vsr_cli.damage.generation import Generation, Kernel
from vsr_cli.damage.planar import pack_frames, read_planes
from vsr_cli.damage.tape import ColourUnder, Dropouts, Jitter, LumaLowPass, QuarterChroma, Response, StreakyNoise


def make_grey(frames=4):
    return np.full((frames, 3, 32, 128), 128, np.float32)


def make_texture():
    noise = np.random.default_rng(0).normal(128, 80, (1, 3, 32, 128))
    return np.repeat(gaussian_filter(noise, (0, 0, 1, 1)), 8, axis=0).astype(np.float32)


@pytest.mark.parametrize("response", get_args(Response))
def test_the_low_pass_halves_its_cutoff(response):
    clip = make_grey()
    clip[:, 0] += 50 * np.sin(0.4 * np.pi * np.arange(128))
    before = clip[:, 0, :, 20:100].std()
    LumaLowPass(0.4, response, order=3).apply(clip, np.random.default_rng(0))
    assert clip[:, 0, :, 20:100].std() / before == pytest.approx(0.5, abs=0.05)


def test_tape_colour_is_late_and_low():
    clip = make_grey()
    clip[:, 1, 10, 40] += 100
    step = ColourUnder(2, delay=3, drop=1, noise=0, phase_noise=0, gain_noise=0, streak_length=8, streak_height=0)
    colour = step.apply(clip, np.random.default_rng(0))[0, 1]
    assert np.unravel_index(colour.argmax(), colour.shape) == (11, 43)


@pytest.mark.parametrize("is_pal", [False, True])
@pytest.mark.parametrize("has_comb", [False, True])
def test_composite_keeps_flat_colour_and_makes_rainbows_of_fine_luma(is_pal, has_comb):
    rng = np.random.default_rng(0)
    step = Composite(is_pal, has_comb, frequency=0.27, notch_sigma=3, leak=0)
    flat = make_grey()
    flat[:, 1] = 100
    flat[:, 2] = 170
    assert np.abs(step.apply(flat.copy(), rng) - flat).max() < 1
    fine = make_grey()
    fine[:, 0] += rng.normal(0, 20, fine[:, 0].shape)
    assert step.apply(fine, rng)[:, 1:].std() > 3


def correlate(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize("persistence", [0, 0.7])
def test_streaks_lie_along_the_row_and_persist(persistence):
    noise = StreakyNoise(4, length=3, persistence=persistence).apply(make_grey(8), np.random.default_rng(0))[:, 0]
    assert noise.std() == pytest.approx(4, rel=0.1)
    assert correlate(noise[..., 1:], noise[..., :-1]) > 0.9
    assert abs(correlate(noise[:, 1:], noise[:, :-1])) < 0.1
    assert correlate(noise[1:], noise[:-1]) == pytest.approx(persistence, abs=0.1)


def test_halos_overshoot_on_both_sides():
    clip = make_grey()
    clip[:, 0, :, 64:] = 168
    row = Halos(1, sigma_x=2, sigma_y=0).apply(clip, np.random.default_rng(0))[0, 0, 0]
    assert row[63] < 118
    assert row[64] - 168 == pytest.approx(128 - row[63], abs=0.01)


def test_jitter_moves_rows_but_not_the_frame():
    clip = make_grey()
    clip[:, 0] = np.arange(128)
    shifts = Jitter(0.3, smoothness=0).apply(clip, np.random.default_rng(0))[:, 0, :, 64] - 64
    assert shifts.std() == pytest.approx(0.3, abs=0.05)
    assert np.abs(shifts.mean(axis=1)).max() < 0.001


def test_dropouts_are_bright_dark_or_coloured():
    change = Dropouts(rate=3000, max_length=8).apply(make_grey(), np.random.default_rng(0)) - 128
    assert change[:, 0].max() > 40
    assert change[:, 0].min() < -40
    assert np.abs(change[:, 1:]).max() > 20
    assert np.mean(change != 0) < 0.02


@pytest.mark.parametrize("is_repeated", [False, True])
def test_dv_loses_fine_colour_only(is_repeated):
    clip = make_grey()
    clip += 20 * np.cos(np.pi * np.arange(128))
    damaged = QuarterChroma(is_repeated).apply(clip.copy(), np.random.default_rng(0))
    assert np.array_equal(damaged[:, 0], clip[:, 0])
    assert np.abs(damaged[:, 1:, :, 8:-8] - 128).max() < 1


def test_grain_is_strongest_at_its_peak():
    clip = make_grey()
    clip[:, 0, :, :64] = 16
    luma = Grain(6, size=0.7, peak=0.5, colour=0).apply(clip, np.random.default_rng(0))[:, 0]
    assert luma[..., 64:].std() == pytest.approx(6, rel=0.1)
    assert luma[..., :64].std() < 4.5


@pytest.mark.parametrize("kernel", get_args(Kernel))
def test_a_smaller_copy_loses_detail_in_place(kernel):
    clip = make_grey(1)
    clip[..., 14:18, 62:66] += 100
    copy = Generation(None, 2.3, 1.7, kernel, kernel).apply(clip.copy(), np.random.default_rng(0))
    assert np.abs(copy - clip).max() > 20
    assert np.allclose(copy, copy[..., ::-1, ::-1], atol=0.1)


def test_an_earlier_codec_has_its_own_grid():
    step = Generation(Codec("mjpeg", 31), grid_offset=(0, 3))
    luma = step.apply(make_texture(), np.random.default_rng(0))[:, 0]
    jumps = np.abs(np.diff(luma, prepend=luma[..., :1])).reshape(-1, 8).mean(axis=0)
    assert jumps.argmax() == 8 - 3


def test_flicker_has_no_mean():
    clip = Flicker(0.04, unevenness=0.5, smoothness=0).apply(make_grey(8), np.random.default_rng(0))
    assert clip[:, 0].std(axis=0).min() > 1
    assert np.allclose(clip.mean(axis=0), 128, atol=0.01)


def test_dirt_lasts_one_frame():
    clip = Dirt(rate=400, dark_share=1, size=1).apply(make_grey(), np.random.default_rng(0))
    assert clip[:, 0].min() < 110
    assert np.median(clip[:, 0], axis=0).min() > 120


@pytest.mark.parametrize("encoder", get_args(Encoder))
def test_a_coarser_quantiser_loses_more(encoder):
    clip = make_texture()
    errors = []
    for quantiser in (16, 32) if encoder == "libx264" else (2, 12):
        luma, _ = read_planes(Codec(encoder, quantiser).transcode(pack_frames(clip)))
        errors.append(np.std(luma - clip[:, 0]))
    assert errors[1] > 2 * errors[0]


@pytest.mark.parametrize("encoder", ["libx264", "mpeg2video", "mpeg4"])
def test_the_middle_frames_are_predicted(encoder):
    frames = Codec(encoder, 20).transcode(pack_frames(make_texture()))
    assert {frame.pict_type for frame in frames[1:]} == {PictureType.P, PictureType.B}
