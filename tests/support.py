"""Fixtures and readers that share no code with the media layer under test."""

import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import av
import cv2
import imageio_ffmpeg
import numpy as np
from click.testing import CliRunner

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.cli.main import vsr as command
from vsr_cli.operators.separable import enlarge
from vsr_cli.training.scenes import generate_scene

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_data"
VSR = [sys.executable, "-m", "vsr_cli"]
X264 = "-c:v libx264 -preset veryfast -crf 12 -pix_fmt yuv420p"


def _split_words(part):
    if isinstance(part, list):
        return part
    return part.split() if isinstance(part, str) else [f"file:{part}"]


def ffmpeg(*parts, level="error"):
    """Run ffmpeg. Text is split at spaces, and paths and lists are passed whole."""
    words = [word for part in parts for word in _split_words(part)]
    program = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-y", "-v", level]
    done = subprocess.run([*program, *words], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done


def moving(size="64x48", rate=25, seconds=0.4):
    return f"-f lavfi -i testsrc2=s={size}:r={rate}:d={seconds}"


def tone(seconds=0.4):
    return f"-f lavfi -i sine=r=48000:d={seconds}"


def make(path, *parts):
    ffmpeg(*parts, path)
    return path


def run(*arguments, status=0):
    """Run the command line in this process, which saves each test the start-up."""
    done = CliRunner().invoke(command, [str(argument) for argument in arguments], catch_exceptions=False)
    assert done.exit_code == status, done.output
    assert "unexpected" not in done.stderr, done.stderr
    return done


def quick(source, name, *options):
    """Enlarge by Lanczos to a file beside the source. Return it, and the warnings."""
    output = source.parent / name
    done = run("upscale", source, "-o", f"{output}/" if name.endswith("/") else output, "-m", "lanczos", "-q", *options)
    return output, done.stderr


def open_media(path):
    return av.open(f"file:{path}", metadata_errors="replace")


def frames_of(path):
    with open_media(path) as container:
        stream = next(s for s in container.streams.video if not s.disposition & av.stream.Disposition.attached_pic)
        return list(container.decode(stream))


def times_of(path):
    return [frame.pts * frame.time_base for frame in frames_of(path)]


def size_of(path):
    first = frames_of(path)[0]
    return first.width, first.height


def played(path, size=(16, 12), options=""):
    """Return small RGBA frames as a player shows them."""
    shrink = f"-vf format=rgba64,scale={size[0]}:{size[1]}:flags=area+accurate_rnd+full_chroma_int"
    raw = ffmpeg(options, "-i", path, "-map 0:V:0 -fps_mode passthrough", shrink, "-f rawvideo -pix_fmt rgba -").stdout
    return np.frombuffer(raw, np.uint8).reshape(-1, size[1], size[0], 4).astype(float)


def description(path):
    """Return all that ffmpeg says of a file and its first frame."""
    return ffmpeg("-i", path, "-map 0:V:0 -vf showinfo -frames:v 1 -f null -", level="info").stderr.decode(
        errors="replace"
    )


def read_images(folder):
    return np.stack([cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in sorted(folder.glob("*.png"))])


def psnr(frames, truth):
    """Return each frame's PSNR."""
    error = np.square(np.asarray(frames, float) - truth).reshape(len(truth), -1).mean(axis=1)
    return 10 * np.log10(255**2 / error)


@dataclass(frozen=True)
class Footage:
    truth: np.ndarray
    low: np.ndarray
    flows: np.ndarray
    camera: Camera

    @property
    def lanczos(self):
        return np.stack([enlarge(frame, self.camera.scale) for frame in self.low])


@cache
def footage(seed=1, shape=(96, 120), count=6, scale=2, blur="bicubic", noise=0.0, speed=1.3):
    """Return a generated grey clip, and what a camera records of it."""
    scene = generate_scene(seed, shape, count, speed)
    truth, camera = as_float(scene.frames().mean(axis=3)), Camera(scale, Blur.parse(blur), noise)
    low = np.stack([camera.make_sampling((shape[0] // scale, shape[1] // scale)).forward(frame) for frame in truth])
    low = as_float(np.rint(low + np.random.default_rng(seed).normal(0, noise, low.shape)).clip(0, 255))
    return Footage(truth, low, as_float([scene.flow(t) for t in range(count - 1)]), camera)


def write_grey_video(path, frames, encoding):
    """Encode frames as the Y plane of a video, unconverted."""
    count, height, width = frames.shape
    planes = np.concatenate([np.rint(frames).clip(0, 255), np.full((count, height // 2, width), 128)], axis=1)
    path.with_suffix(".yuv").write_bytes(planes.astype(np.uint8).tobytes())
    return make(path, f"-f rawvideo -pix_fmt yuv420p -s {width}x{height} -i", path.with_suffix(".yuv"), encoding)


def luma_of(path):
    return as_float([frame.to_ndarray()[: frame.height] for frame in frames_of(path)])
