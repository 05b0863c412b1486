import cv2
import numpy as np
import pytest

import vsr_cli
from tests.repairs.support import film, share_left, through


def soil(frames, rng):
    frames = frames.copy()
    for frame in frames:
        for _ in range(3):
            place = int(rng.integers(8, 120)), int(rng.integers(8, 88))
            cv2.circle(frame, place, int(rng.integers(1, 4)), float(rng.choice([0, 255])), -1)
        path = rng.integers(20, 70, 2) + np.cumsum(rng.integers(-4, 5, (5, 2)), axis=0)
        cv2.polylines(frame, [path.astype(np.int32)], False, 0.0)
    return frames


@pytest.mark.parametrize("repeats", [1, 2])
def test_specks_and_hairs_go_also_from_pictures_that_are_stored_twice(rng, repeats):
    truth = film(count=12)
    given = soil(truth, rng).repeat(repeats, axis=0)
    assert share_left(through(given, despot=True), given, truth.repeat(repeats, axis=0)) < 0.15


def test_a_tape_loses_its_dropouts_unasked_and_keeps_round_specks():
    frames = film(count=7)
    frames[3, 30:32, 20:70] = 250
    frames[3, 60:65, 60:65] = 250
    result = vsr_cli.upscale(frames, 1, restore="tape", preset="fast")[3]
    assert result[30:32, 20:70].mean() + 60 < 200 < result[61:64, 61:64].min()
    assert vsr_cli.upscale(frames, 1, restore="tape", preset="fast", despot="off")[3, 30:32, 25:65].min() > 200


def test_rows_that_a_tilt_reveals_at_a_scenes_end_are_no_band():
    scene = film(count=1, colour=True)[0]
    frames = np.stack([scene[4 * t : 4 * t + 64] for t in range(6)])
    frames[:, :8] = frames[:, -8:] = 0
    assert np.square(through(frames, despot=True) - frames).mean(axis=(1, 2, 3)).max() < 5


def test_a_band_that_lost_its_colour_gets_it_back():
    truth = film(count=7, colour=True) * (0.6, 1, 0.5)
    given = truth.copy()
    given[3, 40:70] = truth[3, 40:70].mean(axis=2, keepdims=True)
    assert share_left(through(given, despot=True), given, truth) < 0.1


@pytest.mark.parametrize("thing", ["ball", "wire", "rain", "blink"])
def test_a_real_thing_stays(rng, thing):
    plain = film(count=12, speed=0.3)
    if thing == "blink":
        plain[:, 30:60, 40:80] = 160
    frames = plain.copy()
    for t, frame in enumerate(frames):
        if thing == "ball":
            cv2.circle(frame, (10 + 9 * t, 20 + (t - 6) ** 2 // 2), 3, 250, -1)
        elif thing == "wire":
            cv2.line(frame, (0, 30 + 3 * t), (128, 40 + 3 * t), 0)
        elif thing == "rain":
            for x, y in rng.integers(5, 80, (8, 2)).tolist():
                cv2.line(frame, (x, y), (x + 2, y + 10), 250)
        elif t != 6:
            cv2.ellipse(frame, (60, 45), (5, 2), 0, 0, 360, 20, -1)
    changed = np.abs(through(frames, despot=True) - frames) > 30
    assert changed.sum() < 0.02 * (np.abs(frames - plain) > 30).sum()
