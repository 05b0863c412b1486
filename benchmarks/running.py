"""Run a program as a user would, and score what it wrote."""

import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import imageio_ffmpeg
import psutil

from vsr_cli.arrays import Array, as_float
from vsr_cli.pipeline.input import open_input
from vsr_cli.quality.metrics import compute_psnr

VSR = sys.executable, "-m", "vsr_cli"
FFMPEG = imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-y", "-v", "error"
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Cost:
    """Wall time, and the peak of the resident memory of a process and its workers together."""

    seconds: float
    gigabytes: float


def measure(*command: object, environment: Mapping[str, str] | None = None, poll: float = _POLL_SECONDS) -> Cost:
    began, peak = time.perf_counter(), 0
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=environment) as process:
        watched = psutil.Process(process.pid)
        while process.returncode is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (watched, *watched.children(recursive=True))))
            with suppress(subprocess.TimeoutExpired):
                process.wait(poll)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(time.perf_counter() - began, peak / 1e9)


def upscale(source: Path, output: Path, *options: object, poll: float = _POLL_SECONDS) -> Cost:
    return measure(*VSR, "upscale", source, "-qyo", output, *options, poll=poll)


def ffmpeg_lanczos(source: Path, output: Path, scale: int) -> Cost:
    """The floor for any upscaler: Lanczos into the same encoder."""
    if source.is_dir():
        output.mkdir(exist_ok=True)
    ends = [path / "%06d.png" if source.is_dir() else path for path in (source, output)]
    scaling, encoding = f"scale=iw*{scale}:ih*{scale}:flags=lanczos", () if source.is_dir() else ("-crf", 17)
    return measure(*FFMPEG, "-i", ends[0], "-vf", scaling, *encoding, ends[1])


def lumas(path: Path) -> Iterator[Array]:
    """Yield each frame's Y as the reports define it."""
    for frame in open_input(path).read(print):
        yield as_float(16 + frame.luma() * (219 / 255) if frame.format.layout.model == "rgb" else frame.luma())


def psnr_y(results: Iterable[Array], truth: Path) -> float:
    """The truth's last rows and columns are left out where the scale did not divide it."""
    pairs = zip(results, lumas(truth), strict=True)
    return fmean(compute_psnr(result, true[: len(result), : result.shape[1]]) for result, true in pairs)
