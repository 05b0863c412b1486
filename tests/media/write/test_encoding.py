import json
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import psutil
import pytest

import vsr_cli
from tests.support import VSR, ffmpeg, frames_of, luma_of, make, moving, open_media, psnr, quick, run, size_of


def codec_of(path):
    with open_media(path) as container:
        context = container.streams.video[0].codec_context
        return context.codec.canonical_name, context.pix_fmt


@pytest.mark.parametrize(
    ("suffix", "codec"), [("mp4", "h264"), ("mkv", "h264"), ("mov", "h264"), ("avi", "mpeg4"), ("webm", "vp9")]
)
def test_the_default_is_playable_and_close_to_lossless(tmp_path, suffix, codec):
    source = make(tmp_path / "in.mkv", moving(), "-pix_fmt yuv444p -c:v ffv1")
    output, _ = quick(source, f"out.{suffix}")
    assert codec_of(output) == (codec, "yuv420p")
    exact, _ = quick(source, "exact.y4m", "--pix-fmt", "yuv420p")
    assert psnr(luma_of(output), luma_of(exact)).mean() > 40


@pytest.mark.parametrize(
    ("pixel_format", "suffix"),
    [
        *[("yuv420p", suffix) for suffix in ("mp4", "mkv", "mov", "webm", "avi", "y4m")],
        *[("rgb24", suffix) for suffix in ("mp4", "mkv", "mov", "webm")],
        *[(name, "mkv") for name in ("gray16le", "rgba", "rgb48le", "yuva420p", "yuv411p")],
        *[("yuv422p10le", suffix) for suffix in ("mp4", "mov", "y4m")],
    ],
)
def test_lossless_survives_a_round_trip(tmp_path, pixel_format, suffix):
    source = make(tmp_path / "in.nut", moving(seconds=0.12), f"-vf noise=alls=30,format={pixel_format} -c:v rawvideo")
    output, _ = quick(source, f"out.{suffix}", "-s", 1, "--lossless")
    before, after = (ffmpeg("-i", path, f"-f rawvideo -pix_fmt {pixel_format} -").stdout for path in (source, output))
    assert before == after


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_shortest_clips_encode_as_hevc(clip, count):
    assert len(frames_of(quick(clip, "out.mp4", "--codec", "libx265", "--end", count / 25)[0])) == count


def test_encoder_choices_are_obeyed(clip):
    output, _ = quick(clip, "hevc.mp4", "--codec", "hevc", "--pix-fmt", "yuv422p10le")
    assert codec_of(output) == ("hevc", "yuv422p10le")
    assert b"hvc1" in output.read_bytes()
    settings = quick(clip, "tuned.mp4", "--crf", 31, "--encoder-option", "g=5")[0].read_bytes()
    assert b"crf=31.0" in settings
    assert b"keyint=5 " in settings


@pytest.mark.parametrize(
    ("codec", "suffix"), [("prores", "mov"), ("mpeg4", "avi"), ("mjpeg", "avi"), ("av1", "mkv"), ("vp8", "webm")]
)
def test_other_codecs_work(clip, codec, suffix):
    output, _ = quick(clip, f"out.{suffix}", "--codec", codec)
    assert (size_of(output), len(frames_of(output))) == ((128, 96), 10)


@pytest.mark.parametrize(
    ("name", "options", "hint"),
    [
        ("out.mp4", ["--codec", "nonsense"], "nonsense"),
        ("out.mp4", ["--codec", "aac"], "aac"),
        ("out.webm", ["--codec", "libx264"], "webm"),
        ("out.mp4", ["--crf", 99], "0 to 51"),
        ("out.mp4", ["--pix-fmt", "nonsense"], "yuv420p"),
        ("out.mp4", ["--encoder-option", "nonsense=1"], "nonsense"),
        ("out.mp4", ["--encoder-option", "preset=nonsense"], "--encoder-option"),
        ("out.mp4", ["--lossless", "--crf", 3], "contradict"),
        ("out.gif", ["--lossless"], "without loss"),
        ("out/", ["--crf", 3], "not a video"),
        ("out.xyz", [], ".mkv"),
        ("out.png", [], "one frame"),
    ],
)
def test_impossible_encodings_are_refused(clip, name, options, hint):
    assert hint in run("upscale", clip, "-o", f"{clip.parent}/{name}", *options, status=2).stderr
    assert list(clip.parent.iterdir()) == [clip]


@pytest.mark.parametrize("suffix", ["wmv", "flv", "mpg"])
def test_a_poor_container_gives_way_to_matroska(tmp_path, suffix):
    run("upscale", make(tmp_path / f"old.{suffix}", moving()), "-m", "lanczos")
    assert size_of(tmp_path / "old_x2.mkv") == (128, 96)


def test_a_tape_capture_becomes_matroska_and_a_film_scan_a_still(tmp_path):
    run(
        "upscale",
        make(tmp_path / "tape.avi", moving("720x576", seconds=0.04), "-c:v dvvideo"),
        "-m",
        "nearest",
        "-s",
        1,
    )
    run("upscale", make(tmp_path / "scan.dpx", moving(), "-frames:v 1").rename(tmp_path / "%d.dpx"), "-m", "nearest")
    assert {path.name for path in tmp_path.glob("*_x*")} == {"tape_x1.mkv", "%d_x2.png"}


@pytest.mark.parametrize("scored", [False, True])
def test_y4m_flows_through_real_pipes(tmp_path, clip, scored):
    source = make(tmp_path / "in.y4m", "-i", clip)
    command = [*VSR, "upscale", "-", "-m", "lanczos", *["--report", tmp_path / "r.json"] * scored]
    piped = subprocess.run(command, input=source.read_bytes(), capture_output=True, check=True).stdout
    assert piped == quick(source, "out.y4m")[0].read_bytes()
    np.testing.assert_array_equal(luma_of(tmp_path / "out.y4m"), luma_of(quick(clip, "out.mkv", "--lossless")[0]))
    if scored:
        assert json.loads((tmp_path / "r.json").read_text())["summary"]["consistency_psnr"] > 30


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's scheduling")
def test_av1_leaves_no_thread_at_real_time_priority(tmp_path):
    policies = {os.sched_getscheduler(0)}

    def look(*_):
        for thread in psutil.Process().threads():
            with suppress(ProcessLookupError):
                policies.add(os.sched_getscheduler(thread.id))

    source = make(tmp_path / "in.mp4", moving("64x64"))
    vsr_cli.upscale_file(source, tmp_path / "out.mkv", method="lanczos", codec="av1", on_progress=look)
    assert len(policies) == 1
