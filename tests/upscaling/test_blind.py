"""Footage that comes with no options."""

import json

import numpy as np
import pytest

from tests.support import footage, luma_of, psnr, run, write_grey_video
from vsr_cli.operators.separable import enlarge

SHAPE = (192, 256)
LOSSLESS = "-c:v ffv1"


def inspected(path):
    return json.loads(run("inspect", path, "--json").stdout)


def sigma(scene):
    return float(scene["blur"].removeprefix("gaussian:"))


def test_no_frame_of_a_compressed_reel_falls_below_lanczos(tmp_path):
    steady, other, fast = footage(1, SHAPE), footage(2, SHAPE), footage(3, SHAPE, speed=14)
    fade = np.linspace(1, 0.5, 6)[:, None, None]

    def reel(kind):
        a, b, c = (getattr(clip, kind) for clip in (steady, other, fast))
        return np.concatenate([a, b[:1, ::-1], c[..., ::-1], b[[2] * 4, ::-1, ::-1], a * fade])

    source = write_grey_video(tmp_path / "in.mp4", reel("low"), "-c:v libx264 -crf 20")
    run("upscale", source, "-o", tmp_path / "out.mkv", "--lossless", "--report", tmp_path / "r.json")
    lanczos = np.clip([enlarge(frame, 2) for frame in luma_of(source)], 0, 255)
    gains = psnr(luma_of(tmp_path / "out.mkv"), reel("truth")) - psnr(lanczos, reel("truth"))
    assert gains.min() > 0, gains.round(2)
    assert gains[:6].mean() > 1

    found, rows = inspected(source), json.loads((tmp_path / "r.json").read_text())["frames"]
    assert found["cuts"] == [6, 7, 13, 17]
    assert [(s["auto_blur"], s["noise"]) for s in found["scenes"]] == [
        (rows[t]["blur"], rows[t]["noise"]) for t in (0, 6, 7, 13, 17)
    ]
    assert [row["frame"] for row in rows if row["flicker"] is None] == [0, 6, 7, 13, 17]


def test_each_scene_has_its_own_camera(tmp_path):
    sharp, soft = footage(1, SHAPE, noise=6.0), footage(2, SHAPE, blur="gaussian:1.6")
    frames = np.concatenate([sharp.low, soft.low[:, ::-1]])
    first, second = inspected(write_grey_video(tmp_path / "in.mkv", frames, LOSSLESS))["scenes"]
    assert (first["noise"], second["noise"]) == pytest.approx((6, 0.3), abs=1)
    assert (sigma(first), sigma(second)) == pytest.approx((0.66, 1.45), abs=0.25)


def test_black_bars_and_repeats_do_not_disturb_the_estimates(tmp_path):
    low = footage(2, SHAPE, blur="gaussian:1.4", noise=3.0).low
    boxed = np.pad(low, ((0, 0), (40, 40), (24, 24)), constant_values=16).repeat(2, axis=0)
    (plain,), (barred,) = (
        inspected(write_grey_video(tmp_path / "in.mkv", f, LOSSLESS))["scenes"] for f in (low, boxed)
    )
    assert barred["noise"] == pytest.approx(plain["noise"], rel=0.15)
    assert sigma(barred) == pytest.approx(sigma(plain), rel=0.1)


@pytest.mark.parametrize(
    ("codec", "qualities"),
    [("libx264 -crf", (14, 30)), ("mpeg4 -q:v", (2, 10)), ("libx265 -crf", (14, 30)), ("wmv2 -q:v", (2, 10))],
)
def test_compression_damage_is_estimated_in_any_codec(tmp_path, codec, qualities):
    low = footage(1, SHAPE).low
    for quality in qualities:
        source = write_grey_video(tmp_path / "in.mkv", low, f"-c:v {codec} {quality}")
        assert 0.35 < inspected(source)["scenes"][0]["noise"] / np.std(luma_of(source) - low) < 1.3
