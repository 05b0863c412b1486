"""Whole jobs on the kinds of footage that take another way through `vsr`: a disc, and pictures that stand still."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.footage import SEEDS, Table, write_video
from benchmarks.running import FFMPEG, ffmpeg_lanczos, lumas, measure, psnr_y, upscale
from vsr_cli.arrays import Array
from vsr_cli.jobs.degrade import degrade_file
from vsr_cli.training.scenes import generate_scene, save_frames

_FIELDS, _FRAMES = 48, 48
_PAL = "scale=720:576,setsar=16/15,interlace=tff:lowpass=off"


def disc() -> Table:
    """720x576 interlaced MPEG-2, at 4:3, to 1440x1080 with a frame for each field."""
    yield "By", "PSNR-Y, dB", "Frames a second", "Times ffmpeg's time"
    with tempfile.TemporaryDirectory() as scratch:
        truth, low, output = (Path(scratch, name) for name in ("truth.mp4", "disc.mpg", "out.mp4"))
        write_video(truth, 1440, 1080, _FIELDS, crf=0)
        measure(
            *FFMPEG, "-r", 50, "-i", truth, "-vf", _PAL, "-c:v", "mpeg2video", "-q:v", 4, "-flags", "+ildct+ilme", low
        )
        floor = measure(*FFMPEG, "-i", low, "-vf", "bwdif,scale=1440:1080:flags=lanczos", "-crf", 17, output).seconds

        def row(name: str, seconds: float) -> tuple[str, ...]:
            return name, f"{psnr_y(lumas(output), truth):.2f}", f"{_FIELDS / seconds:.1f}", f"{seconds / floor:.1f}"

        yield row("ffmpeg's `bwdif` and Lanczos", floor)
        for preset in ("fast", "balanced"):
            yield row(f"`vsr -p {preset}`", upscale(low, output, "--height", 1080, "--preset", preset).seconds)


def _stills() -> Iterator[tuple[str, list[Array]]]:
    scene = generate_scene(SEEDS[0], (720, 1280), _FRAMES)
    frames = [scene.frame(index).round() for index in range(_FRAMES)]
    yield "Everything moves", frames
    yield "Each picture is shown twice", [frames[index - index % 2] for index in range(_FRAMES)]
    for frame in frames[1:]:
        moving = frame[200:500, 400:800].copy()
        frame[:] = frames[0]
        frame[200:500, 400:800] = moving
    yield "An eighth of the picture moves", frames


def reuse() -> Table:
    """640x360 H.264 at crf 23, at x2."""
    yield "Clip", "PSNR-Y over Lanczos, dB", "Frames a second"
    for name, frames in _stills():
        with tempfile.TemporaryDirectory() as scratch:
            pictures, truth, low, output = (Path(scratch, each) for each in ("png", "truth.mp4", "low.mp4", "out.mp4"))
            encoding = "-pix_fmt", "yuv420p", "-crf", 0, "-preset", "ultrafast"
            measure(*FFMPEG, "-i", save_frames(frames, pictures) / "%06d.png", *encoding, truth)
            degrade_file(truth, low, crf=23)
            ffmpeg_lanczos(low, output, 2)
            lanczos, seconds = psnr_y(lumas(output), truth), upscale(low, output).seconds
            yield name, f"{psnr_y(lumas(output), truth) - lanczos:+.2f}", f"{_FRAMES / seconds:.1f}"
