import cv2
import numpy as np
import pytest

import vsr_cli
from tests.repairs.support import through
from tests.support import luma_of, psnr, write_grey_video
from vsr_cli.operators.filters import smooth

COUNT = 24
SCENE = 128 + 250 * smooth(np.random.default_rng(1).normal(size=(240, 320)).astype(np.float32), 2)


def shoot(poses, scale=1):
    """Film the scene at 128x96 from each pose: across, down, and degrees."""
    frames = []
    for x, y, angle in poses:
        matrix = cv2.getRotationMatrix2D((63.5, 47.5), angle, 1)
        matrix = np.column_stack([matrix[:, :2] / scale, matrix[:, 2]])
        matrix[:, 2] += matrix[:, :2] @ np.full(2, 0.5 - scale / 2) + (60 + x, 60 + y)
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        frames.append(cv2.warpAffine(SCENE, matrix, (128 * scale, 96 * scale), flags=flags))
    return np.clip(frames, 30, 230)


@pytest.fixture
def poses():
    """A steady pan, and the same with a shake that has no slow part."""
    pan = np.outer(np.arange(COUNT), (1.5, 0, 0))
    shake = np.diff(np.random.default_rng(0).normal(0, (1.5, 1.5, 0.3), (COUNT + 2, 3)), 2, axis=0) / 2
    return pan, pan + shake


@pytest.mark.parametrize("scale", [1, 2])
def test_shake_goes_and_the_pan_stays_with_a_true_rim_and_no_blur(tmp_path, poses, scale):
    pan, shaken = poses
    source = write_grey_video(tmp_path / "in.mkv", shoot(shaken), "-c:v ffv1")
    options = {"method": "lanczos", "lossless": True, "deinterlace": "off"}
    vsr_cli.upscale_file(source, tmp_path / "out.mkv", scale=scale, stabilize=True, **options)
    result, wanted = luma_of(tmp_path / "out.mkv")[8:-8], shoot(pan, scale)[8:-8]
    assert psnr(shoot(shaken), shoot(pan)).mean() < 24
    assert psnr(result, wanted).mean() > 33
    assert psnr(result[..., :3], wanted[..., :3]).mean() > 26
    assert np.diff(result).std() == pytest.approx(np.diff(wanted).std(), rel=0.02)


def test_a_subject_is_not_followed():
    frames = shoot(np.zeros((COUNT, 3)))
    for t, frame in enumerate(frames):
        left = 30 + round(6 * np.sin(t))
        frame[18:78, left : left + 70] = SCENE[:60, :70]
    assert np.abs(through(frames, stabilize=True) - frames).mean() < 1


def test_black_bars_stay_where_they_are(poses):
    frames = shoot(poses[1])
    frames[:, :12] = frames[:, -12:] = 0
    result = through(frames, stabilize=True)
    assert result[:, :12].max() < 1 and result[:, -12:].max() < 1
    assert result[:, 12:-12].min() > 15
    assert np.abs(result - frames).mean() > 5
