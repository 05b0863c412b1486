"""Whole jobs, run as a user runs them: quality, time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.footage import SEEDS, Table
from vsr_cli.media.ffmpeg import file_url, run_ffmpeg
from vsr_cli.methods.registry import AUTO, METHODS
from vsr_cli.pipeline.degrade import degrade_file
from vsr_cli.pipeline.evaluate import evaluate_file
from vsr_cli.training.scenes import generate_scene, save_frames

_BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
_FRAME_TIMES = [(method, 180, 144, 4) for method in ("sequential", "curvelet", "multiview", "sadmm")]


def _video(path: Path, width: int, height: int, count: int, crf: int) -> Path:
    scene = generate_scene(SEEDS[0], (height, width), count)
    with tempfile.TemporaryDirectory() as scratch:
        degrade_file(
            save_frames(map(scene.frame, range(count)), Path(scratch, "frames")), path, scale=1, crf=crf, overwrite=True
        )
    return path


def _upscale(source: Path, output: Path, *options: str) -> tuple[float, float]:
    """Return the seconds and the peak gigabytes of one job."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "vsr_cli", "upscale", str(source), "-qyo", str(output), *options]
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - began, usage.ru_maxrss * _BYTES_PER_RSS_UNIT / 1e9


def presets() -> Table:
    """Enlarge 48 frames of 640x360 H.264 at crf 23 by two, with no options but the preset."""
    yield "Preset", "PSNR-Y over Lanczos, dB", "Frames a second", "Times ffmpeg's time", "Peak GB"
    with tempfile.TemporaryDirectory() as scratch:
        truth, low, output = (Path(scratch, name) for name in ("truth.mp4", "low.mp4", "out.mp4"))
        degrade_file(_video(truth, 1280, 720, 48, crf=4), low, crf=23)
        _upscale(low, output, "--end", "0.1")  # fills the compile cache
        began = time.perf_counter()
        run_ffmpeg("-i", file_url(low), "-vf", "scale=1280:720:flags=lanczos", "-crf", "17", file_url(output))
        floor = time.perf_counter() - began
        lanczos = evaluate_file(output, truth)["summary"]["psnr_y"]
        for preset in ("fast", "balanced", "best"):
            seconds, peak = _upscale(low, output, "--preset", preset)
            gain = evaluate_file(output, truth)["summary"]["psnr_y"] - lanczos
            yield preset, f"{gain:+.2f}", f"{48 / seconds:.1f}", f"{seconds / floor:.1f}", f"{peak:.2f}"


def frame_time() -> Table:
    """Each method's default settings, from process start to finished file."""
    yield "Method", "Input", "Scale", "Seconds a frame"
    with tempfile.TemporaryDirectory() as scratch:
        for method, width, height, scale in _FRAME_TIMES:
            source, output = _video(Path(scratch, "in.mp4"), width, height, 24, crf=0), Path(scratch, "out.mp4")
            options = "--method", method, "--scale", str(scale)
            _upscale(source, output, *options, "--end", "0.1")
            yield method, f"{width}x{height}", scale, f"{_upscale(source, output, *options)[0] / 24:.2f}"


def memory() -> Table:
    """Default settings at a usual size, at ten times its frames and at ten times its pixels; then the other methods."""
    yield "Method", "Input", "Frames", "Seconds", "Seconds an input megapixel", "Peak GB"
    cases = [(AUTO.name, 608, 342, 24), (AUTO.name, 608, 342, 240), (AUTO.name, 1920, 1080, 24)]
    cases += [(name, 1920, 1080, 12) for name, method in METHODS.items() if method.solve and method is not AUTO]
    with tempfile.TemporaryDirectory() as scratch:
        for method, width, height, count in cases:
            source = Path(scratch, f"{width}-{count}.mp4")
            if not source.exists():
                _video(source, width, height, count, crf=20)
            seconds, peak = _upscale(source, Path(scratch, "out.mp4"), "--method", method)
            pace = seconds * 1e6 / (width * height * count)
            yield method, f"{width}x{height}", count, f"{seconds:.0f}", f"{pace:.2f}", f"{peak:.2f}"
