import json
import shutil

import numpy as np
import pytest

import vsr_cli
from tests.repairs.support import film
from tests.support import ROOT, X264, luma_of, make, moving, quick, run, write_grey_video

EVERYTHING = "--deflicker", "on", "--despot", "on", "--stabilize", "on", "--sharpen", 0.5, "--grain", 2


@pytest.fixture
def sound(tmp_path):
    return write_grey_video(tmp_path / "sound.mp4", film(count=24, speed=0.2), X264)


def spoil(source, *faults):
    run("degrade", source, "-o", source.with_name("bad.mp4"), "-s", 1, "--crf", 14, "-y", *faults)
    return source.with_name("bad.mp4")


def inspect(source, *options):
    return json.loads(run("inspect", source, "--json", *options).stdout)


@pytest.mark.parametrize(
    ("fault", "amount", "option"), [("flicker", 0.04, "deflicker"), ("dirt", 5, "despot"), ("shake", 1.5, "stabilize")]
)
def test_inspect_finds_the_fault_that_degrade_adds_and_its_repair_removes(sound, fault, amount, option):
    bad = spoil(sound, f"--{fault}", amount)
    advice = [line for line in run("inspect", bad, "--restore", "off").stdout.splitlines() if "try --" in line]
    assert any(f"try --{option} on" in line for line in advice)
    repaired, _ = quick(bad, "out.mp4", "-s", 1, f"--{option}", "on")
    assert inspect(repaired, "--restore", "off")["faults"][fault] < 0.5


@pytest.mark.parametrize(
    ("options", "deflicker", "despot"),
    [
        ("--restore film", "on", "on"),
        ("--restore film --deflicker off", "off", "on"),
        ("--restore tape", "off", "dropouts"),
        ("--restore web", "off", "off"),
        ("--restore off", "off", "off"),
    ],
)
def test_auto_follows_the_kind(clip, options, deflicker, despot):
    assert inspect(clip, *options.split())["repairs"] == {"deflicker": deflicker, "despot": despot, "stabilize": "off"}


def test_nothing_is_repaired_unasked_at_strength_0(clip):
    report = vsr_cli.upscale_file(clip, restore="film", strength=0, preset="fast")
    assert set(report["repairs"].values()) == {"off"}


def test_no_frame_depends_on_the_segments(tmp_path):
    frames = film(count=24)[[*range(24), *range(22, 0, -1)] * 2, :48, :64]
    frames[60:] = frames[60:, ::-1]  # a cut
    bad = spoil(write_grey_video(tmp_path / "in.mp4", frames, X264), "--flicker", 0.04, "--dirt", 2, "--shake", 1)
    whole, parts = (
        luma_of(quick(bad, f"{length}.mkv", *EVERYTHING, "--lossless", "--segment-frames", length, "-j", 1)[0])
        for length in (100, 45)
    )
    np.testing.assert_array_equal(whole, parts)


@pytest.mark.parametrize(
    ("pixel_format", "size"),
    [("yuv411p", "64x48"), ("yuv422p10le", "64x48"), ("gray16le", "33x17"), ("bgra", "47x35"), ("yuv420p", "2x2")],
)
def test_everything_runs_on_any_format(tmp_path, pixel_format, size):
    source = make(tmp_path / "in.mkv", moving(), f"-s {size} -c:v ffv1 -pix_fmt {pixel_format}")
    bad = tmp_path / "bad.mkv"
    run("degrade", source, "-o", bad, "-s", 1, "--flicker", 0.03, "--dirt", 1, "--shake", 1.5)
    output, _ = quick(
        bad,
        "out.mkv",
        *EVERYTHING,
        "--lossless",
        "--reference",
        quick(source, "truth.mkv", "--lossless")[0],
        "--min-psnr",
        10,
    )
    assert inspect(output, "--restore", "off")["input"]["frames"] == 10


def test_a_job_that_restored_film_before_there_were_repairs_makes_none(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/restoring_3", tmp_path / "job")
    report = vsr_cli.upscale_file(
        folder / "in.mp4", folder / "out.mkv", restore="film", lossless=True, segment_frames=4
    )
    assert report["resumed_frames"] == 8
    assert set(report["repairs"].values()) == {"off"}
