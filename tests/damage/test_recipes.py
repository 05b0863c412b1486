"""What every recipe promises about its result."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from vsr_cli.damage.camera import Optics
from vsr_cli.damage.recipes import KINDS, Recipe, draw_recipe
from vsr_cli.damage.tape import ColourUnder


def make_truth(frames, rows, columns):
    noise = np.random.default_rng(0).standard_normal((1, 3, rows, columns))
    still = gaussian_filter(noise, (0, 0, 5, 5))
    still *= np.array([30, 8, 8])[:, None, None] / still.std()
    return np.repeat(128 + still, frames, axis=0).astype(np.float32)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("frames", "rows", "columns", "scale"), [(1, 2, 2, 8), (3, 18, 34, 3), (4, 30, 22, 1)])
def test_any_even_size_gives_whole_levels_repeatably(kind, frames, rows, columns, scale):
    truth = make_truth(frames, rows * scale, columns * scale)
    kept = truth.copy()
    for seed in range(8):
        recipe = draw_recipe(kind, np.random.default_rng(seed))
        worn = recipe.apply(truth, scale, np.random.default_rng(1))
        again = recipe.apply(truth, scale, np.random.default_rng(1))
        assert worn.luma.shape == (frames, rows, columns)
        assert worn.chroma.shape == (frames, 2, rows // 2, columns // 2)
        assert len(worn.real_rows) == frames
        assert worn.luma.dtype == np.float32
        assert np.array_equal(worn.luma, np.rint(again.luma))
        assert np.array_equal(worn.chroma, np.rint(again.chroma))
    assert np.array_equal(truth, kept)


@pytest.mark.parametrize("kind", KINDS)
def test_luma_keeps_its_place_and_level(kind):
    truth = make_truth(4, 128, 192)
    ideal = Optics("box").reduce(truth, 2)[0, 0]
    slopes = np.stack([slope[8:-8, 8:-8].ravel() for slope in np.gradient(ideal)], axis=1)
    level_errors = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        error = draw_recipe(kind, rng).apply(truth, 2, rng).luma.mean(axis=0) - ideal
        shift = np.linalg.lstsq(slopes, error[8:-8, 8:-8].ravel())[0]
        assert np.abs(shift).max() < 0.15
        level_errors.append(error.mean())
    assert np.abs(level_errors).max() < 1  # a codec follows flicker only roughly
    assert abs(np.mean(level_errors)) < 0.25


@pytest.mark.parametrize("aperture", ["box", "bicubic"])
@pytest.mark.parametrize("scale", range(1, 9))
def test_pixels_are_centred_and_chroma_is_sited_on_the_left(aperture, scale):
    ramp = 8 * ((np.arange(24 * scale) + 0.5) / scale - 0.5) + 20
    truth = np.broadcast_to(ramp, (1, 3, 4 * scale, 24 * scale))
    worn = Recipe(Optics(aperture, 0.5, 0.5)).apply(truth, scale, np.random.default_rng(0))
    assert np.array_equal(worn.luma[0, 0, 4:20], 8 * np.arange(4, 20) + 20)
    assert np.array_equal(worn.chroma[0, 0, 0, 2:10], worn.luma[0, 0, 4:20:2])


@pytest.mark.parametrize("first_row", [0, 1])
def test_real_rows_come_from_their_own_moment(first_row):
    rng = np.random.default_rng(0)
    truth = rng.integers(16, 236, (5, 3, 16, 16)).astype(np.float32)
    worn = Recipe(Optics("box"), first_row=first_row).apply(truth, 1, rng)
    assert worn.real_rows[0] == first_row
    for luma, frame, row in zip(worn.luma, truth, worn.real_rows, strict=True):
        assert np.array_equal(luma[row::2], frame[0, row::2])
        assert not np.array_equal(luma, frame[0])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("interlaced", [False, True])
def test_fields_can_be_forced_or_forbidden(kind, interlaced):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        recipe = draw_recipe(kind, rng, interlaced=interlaced)
        worn = recipe.apply(make_truth(5, 32, 32), 1, rng, deinterlace=False)
        assert recipe.is_interlaced == interlaced
        assert worn.real_rows == (None,) * (3 if interlaced else 5)


def test_tape_colour_may_be_early_or_late():
    rng = np.random.default_rng(0)
    steps = [step for _ in range(200) for step in draw_recipe("tape", rng).signal_steps]
    delays = [step.delay for step in steps if isinstance(step, ColourUnder)]
    assert min(delays) < -0.5
    assert max(delays) > 2
    assert 0 < np.mean(delays) < 1


def test_softness_loses_detail():
    truth = np.random.default_rng(0).uniform(16, 235, (1, 3, 64, 64)).astype(np.float32)
    sharp = draw_recipe("clean", np.random.default_rng(0)).optics.reduce(truth, 2)
    soft = draw_recipe("clean", np.random.default_rng(0), softness=1.8).optics.reduce(truth, 2)
    assert soft.std() < 0.8 * sharp.std()


def test_only_grey_film_loses_its_colour():
    rng = np.random.default_rng(0)
    recipes = [draw_recipe("film", rng) for _ in range(10)]
    assert {recipe.is_grey for recipe in recipes} == {False, True}
    for recipe in recipes:
        worn = recipe.apply(make_truth(2, 32, 32), 1, rng)
        assert np.all(worn.chroma == 128) == recipe.is_grey


def test_bad_input_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="not a kind"):
        draw_recipe("vinyl", rng)
    with pytest.raises(ValueError, match="even sides"):
        draw_recipe("web", rng).apply(make_truth(1, 18, 32), 2, rng)
