"""Whole jobs, run as a user runs them: quality, time and peak memory."""

import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from benchmarks.footage import SEEDS, Table
from vsr_cli.media.ffmpeg import file_url, run_ffmpeg
from vsr_cli.pipeline.degrade import degrade_file
from vsr_cli.pipeline.evaluate import evaluate_file
from vsr_cli.training.scenes import generate_scene, save_frames

_BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
# A child's peak starts from its parent's size, so a small process stands between.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    " print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
_FRAME_TIMES = [(method, 180, 144, 4) for method in ("fusion", "sequential", "curvelet", "multiview", "sadmm")] + [
    ("csc", 320, 240, 2)
]
_FEW_ITERATIONS = {
    "fusion": (),
    "curvelet": ("iterations=2", "motion_rounds=1"),
    "multiview": ("rounds=2", "steps=3"),
    "sadmm": (),
    "csc": ("orientations=1",),
}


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
    peak = int(subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command]))
    return time.perf_counter() - began, peak * _BYTES_PER_RSS_UNIT / 1e9


def presets() -> Table:
    """Enlarge 48 frames of 640x360 H.264 at crf 23 by two, with no options but the method and the preset."""
    yield "Method", "Preset", "PSNR-Y over Lanczos, dB", "Frames a second", "Times ffmpeg's time"
    with tempfile.TemporaryDirectory() as scratch:
        truth, low, output = (Path(scratch, name) for name in ("truth.mp4", "low.mp4", "out.mp4"))
        degrade_file(_video(truth, 1280, 720, 48, crf=4), low, crf=23)
        for method in ("sequential", "fusion"):
            _upscale(low, output, "--end", "0.1", "--method", method)  # fills the compile cache
        began = time.perf_counter()
        run_ffmpeg("-i", file_url(low), "-vf", "scale=1280:720:flags=lanczos", "-crf", "17", file_url(output))
        floor = time.perf_counter() - began
        lanczos = evaluate_file(output, truth)["summary"]["psnr_y"]
        for method, preset in product(("sequential", "fusion"), ("fast", "balanced", "best")):
            seconds, _ = _upscale(low, output, "--method", method, "--preset", preset)
            gain = evaluate_file(output, truth)["summary"]["psnr_y"] - lanczos
            yield method, preset, f"{gain:+.2f}", f"{48 / seconds:.1f}", f"{seconds / floor:.1f}"


def frame_time() -> Table:
    """Each method's default settings, from process start to finished file."""
    yield "Method", "Input", "Scale", "Seconds a frame"
    with tempfile.TemporaryDirectory() as scratch:
        for method, width, height, scale in _FRAME_TIMES:
            source, output = _video(Path(scratch, "in.mp4"), width, height, 16, crf=0), Path(scratch, "out.mp4")
            options = "--method", method, "--scale", str(scale)
            _upscale(source, output, *options, "--end", "0.1")
            yield method, f"{width}x{height}", scale, f"{_upscale(source, output, *options)[0] / 16:.2f}"


def memory() -> Table:
    """Default settings at a usual size, at ten times its frames, and at about ten times its pixels."""
    yield "Input", "Frames", "Seconds", "Seconds an input megapixel", "Peak GB"
    with tempfile.TemporaryDirectory() as scratch:
        for width, height, count in ((608, 342, 16), (608, 342, 160), (1920, 1080, 16)):
            source = _video(Path(scratch, "in.mp4"), width, height, count, crf=20)
            seconds, peak = _upscale(source, Path(scratch, "out.mp4"))
            pace = seconds * 1e6 / (width * height * count)
            yield f"{width}x{height}", count, f"{seconds:.0f}", f"{pace:.2f}", f"{peak:.2f}"


def method_memory() -> Table:
    """The other methods from 1080p to 2160p. Fewer iterations need the same memory."""
    yield "Method", "Peak GB"
    with tempfile.TemporaryDirectory() as scratch:
        source = _video(Path(scratch, "in.mp4"), 1920, 1080, 10, crf=20)
        for method, settings in _FEW_ITERATIONS.items():
            options = "--method", method, *(f"--set={setting}" for setting in settings)
            yield method, f"{_upscale(source, Path(scratch, 'out.mp4'), *options)[1]:.2f}"
