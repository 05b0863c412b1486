import cv2
import numpy as np
import pytest

from tests.repairs.support import film, share_left, through


def test_flicker_goes_even_where_it_varies_across_the_picture(rng):
    truth = film()
    knots = rng.normal(0, 0.04, (len(truth), 1, 1)) + rng.normal(0, 0.03, (len(truth), 2, 3))
    gains = np.stack([cv2.resize(1 + each, (128, 96)) for each in knots - knots.mean(axis=0)])
    assert share_left(through(truth * gains, deflicker=True), truth * gains, truth) < 0.15


def test_a_flickering_tint_goes(rng):
    truth = film(colour=True)
    changes = rng.normal(0, 0.04, (len(truth), 1, 1, 3))
    given = truth * (1 + changes - changes.mean(axis=0))
    assert share_left(through(given, deflicker="on"), given, truth) < 0.25


@pytest.mark.parametrize("event", ["fade", "cut", "flash", "lamp"])
def test_a_real_change_of_light_stays(event):
    frames = film()
    if event == "fade":
        frames *= np.linspace(1, 0.1, len(frames))[:, None, None]
    elif event == "cut":
        frames[12:] = 0.8 * film(seed=5)[12:]
    else:
        frames[12 : 13 if event == "flash" else None] *= 1.25
    assert np.abs(through(frames, deflicker=True) - frames).mean(axis=(1, 2)).max() < 1


def test_a_flash_stays_amid_flicker(rng):
    frames = film() * rng.normal(1, 0.015, (24, 1, 1))
    frames[12] *= 1.3
    levels = through(frames, deflicker=True).mean(axis=(1, 2))
    assert levels[12] > 1.25 * levels[11]
    assert np.diff(levels[:12]).std() < 0.3 * np.diff(frames[:12].mean(axis=(1, 2))).std()
