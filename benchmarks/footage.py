"""The pictures that benchmarks run on."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.camera.model import Camera
from vsr_cli.media.ffmpeg import make_file_url, run_ffmpeg
from vsr_cli.media.folders import list_files
from vsr_cli.media.stills import READABLE_SUFFIXES, read_still
from vsr_cli.picture.colour import convert_to_luma
from vsr_cli.training.scenes import generate_scene, save_frames

Table = Iterator[tuple[object, ...]]
"""A header, then rows."""

SEEDS = (101, 102, 103)


def grey_clip(seed: int, shape: Shape, count: int) -> Array:
    scene = generate_scene(seed, shape, count)
    return as_float([scene.frame(index).mean(axis=2) for index in range(count)])


def recorded(truth: Array, camera: Camera) -> Array:
    """Return what the camera stores of a clip, in whole levels."""
    sampling = camera.make_sampling((truth.shape[1] // camera.scale, truth.shape[2] // camera.scale))
    low = np.stack([sampling.forward(frame) for frame in truth])
    return as_float(np.rint(low + np.random.default_rng(0).normal(0, camera.noise, low.shape)).clip(0, 255))


def write_video(path: Path, width: int, height: int, count: int, crf: int, loops: int = 1) -> Path:
    """Encode a generated scene as H.264."""
    scene = generate_scene(SEEDS[0], (height, width), count)
    with tempfile.TemporaryDirectory() as scratch:
        pattern = make_file_url(save_frames(map(scene.frame, range(count)), Path(scratch, "frames")) / "%06d.png")
        encoding = "-pix_fmt", "yuv420p", "-crf", str(crf), "-preset", "medium" if crf else "ultrafast"
        run_ffmpeg("-stream_loop", str(loops - 1), "-i", pattern, *encoding, make_file_url(path))
    return path


def grey_stills(folder: Path | None) -> list[Array]:
    """Return the studio-range luma of a folder's images, or of generated ones, with sides that 2, 3 and 4 divide."""
    if folder is None:
        return [grey_clip(seed, (252, 252), 1)[0] for seed in SEEDS]
    stills = (read_still(path) for path in list_files(folder, READABLE_SUFFIXES))
    planes = (16 + convert_to_luma(still.planes, still.format) * (219 / 255) for still in stills)
    return [as_float(plane[: len(plane) // 12 * 12, : plane.shape[1] // 12 * 12]) for plane in planes]
