"""Whole jobs by the default method, from process start to finished file."""

import os
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.footage import Table, write_video
from benchmarks.running import VSR, ffmpeg_lanczos, lumas, measure, psnr_y, upscale
from vsr_cli.jobs.degrade import degrade_file

_FEW_ITERATIONS = {
    "fusion": (),
    "sequential": ("steps=2",),
    "curvelet": ("iterations=2", "motion_rounds=1"),
    "multiview": ("rounds=2", "steps=3"),
    "sadmm": (),
    "csc": ("orientations=1",),
}


def presets() -> Table:
    """Enlarge 96 frames of 640x360 H.264 at crf 23 by two, with no option but the preset."""
    yield "Preset", "PSNR-Y over Lanczos, dB", "Frames a second", "Times ffmpeg's time"
    with tempfile.TemporaryDirectory() as scratch:
        truth, low, output = (Path(scratch, name) for name in ("truth.mp4", "low.mp4", "out.mp4"))
        degrade_file(write_video(truth, 1280, 720, 96, crf=0), low, crf=23)
        upscale(low, output, "--end", 0.1)  # fills the compile cache
        floor, lanczos = ffmpeg_lanczos(low, output, 2).seconds, psnr_y(lumas(output), truth)
        for preset in ("fast", "balanced", "best"):
            seconds, gain = upscale(low, output, "--preset", preset).seconds, psnr_y(lumas(output), truth) - lanczos
            yield preset, f"{gain:+.2f}", f"{96 / seconds:.1f}", f"{seconds / floor:.1f}"


def start_up() -> Table:
    """An empty compile cache stands for a fresh install."""
    yield "Command", "Seconds"
    with tempfile.TemporaryDirectory() as scratch:
        clip = write_video(Path(scratch, "in.mp4"), 64, 64, 10, crf=20)
        command, fresh = (*VSR, "upscale", clip, "-qy"), {**os.environ, "NUMBA_CACHE_DIR": scratch}
        first, *later = (measure(*command, environment=fresh).seconds for _ in range(6))
        yield "`vsr --help`", f"{median(measure(*VSR, '--help').seconds for _ in range(5)):.2f}"
        yield "Ten frames of 64x64, first run", f"{first:.1f}"
        yield "Later runs", f"{median(later):.1f}"


def cores() -> Table:
    """A clip of one segment is spread by threads, and a longer one by worker processes."""
    yield "Frames of 320x180", "One core, s", "Two cores, s", "Ratio"
    with tempfile.TemporaryDirectory() as scratch:
        for loops in (3, 10):
            clip, output = write_video(Path(scratch, "in.mp4"), 320, 180, 50, 20, loops), Path(scratch, "out.mp4")
            one, two = (upscale(clip, output, "--jobs", jobs).seconds for jobs in (1, 2))
            yield 50 * loops, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"


def memory() -> Table:
    """One process at two lengths; then with workers, each of which needs as much. Scan detection is on."""
    yield "Frames of 320x180", "Jobs", "Milliseconds a frame", "Peak GB"
    with tempfile.TemporaryDirectory() as scratch:
        for loops, jobs in ((1, 1), (10, 1), (10, 2)):
            clip = write_video(Path(scratch, "in.mp4"), 320, 180, 100, 20, loops)
            cost = upscale(clip, Path(scratch, "out.mp4"), "--preset", "fast", "--jobs", jobs)
            yield 100 * loops, jobs, f"{10 * cost.seconds / loops:.0f}", f"{cost.gigabytes:.2f}"


def long_memory() -> Table:
    """Measure whether memory grows with a video's length. The target is 30 MB at most between the two rows.

    Tiny frames and Lanczos leave only what a job keeps for each frame.
    """
    yield "Frames of 32x32", "Peak MB", "Over the shortest, MB"
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "out.mp4")
        peaks: list[float] = []
        for frames in (2_000, 200_000):
            clip = write_video(Path(scratch, "in.mp4"), 32, 32, 100, crf=20, loops=frames // 100)
            if not peaks:
                upscale(clip, output, "--method", "lanczos", "--end", 1)  # fills the compile cache
            # The final mux must be caught in the short job too, where it takes a moment.
            poll = frames / 1e6
            cost = upscale(clip, output, "--method", "lanczos", "--deinterlace", "off", "--jobs", 1, poll=poll)
            peaks.append(1000 * cost.gigabytes)
            yield f"{frames:,}", f"{peaks[-1]:.0f}", f"{peaks[-1] - peaks[0]:.0f}"


def large_memory() -> Table:
    """From 1080p to 2160p, for long enough that the encoder has filled its buffers when a window is solved."""
    yield "Method", "Output", "Peak GB"
    with tempfile.TemporaryDirectory() as scratch:
        source = write_video(Path(scratch, "in.mp4"), 1920, 1080, 8, 20, loops=3)
        for method, kind in (("fusion", "y4m"), ("fusion", "mp4"), ("lanczos", "mp4")):
            yield method, kind, f"{upscale(source, Path(scratch, f'out.{kind}'), '--method', method).gigabytes:.2f}"


def method_memory() -> Table:
    """From 1080p to 2160p. Fewer iterations need the same memory."""
    yield "Method", "Peak GB"
    with tempfile.TemporaryDirectory() as scratch:
        source = write_video(Path(scratch, "in.mp4"), 1920, 1080, 10, crf=20)
        for method, settings in _FEW_ITERATIONS.items():
            options = "--method", method, *(f"--set={setting}" for setting in settings)
            yield method, f"{upscale(source, Path(scratch, 'out.mp4'), *options).gigabytes:.2f}"
