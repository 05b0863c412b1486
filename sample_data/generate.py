"""Make the sample clips and the README's picture again from their seeds: `make sample-data`."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from vsr_cli import upscale_file
from vsr_cli.jobs.degrade import degrade_file
from vsr_cli.media.flo import write_flow
from vsr_cli.training.scenes import generate_scene, save_frames

HERE = Path(__file__).parent


def make_clip() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        frames = save_frames(generate_scene(seed=7, shape=(360, 480), count=30).frames(), Path(scratch, "frames"))
        degrade_file(frames, HERE / "clip_truth.mp4", scale=1, crf=10, overwrite=True)
    degrade_file(HERE / "clip_truth.mp4", HERE / "clip.mp4", scale=3, blur="box", crf=6, overwrite=True)


def make_tiny_clip() -> None:
    folder, scene = HERE / "tiny", generate_scene(seed=3, shape=(96, 128), count=5)
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "flow").mkdir(parents=True)
    degrade_file(save_frames(scene.frames(), folder / "truth"), folder / "low")
    for index in range(4):
        write_flow(folder / "flow" / f"{index + 1:06d}.flo", scene.flow(index))


def make_picture() -> None:
    """The README's: one frame of the clip by Lanczos, and by the default method."""
    with tempfile.TemporaryDirectory() as scratch:
        halves = []
        for method in ("lanczos", "auto"):
            upscale_file(HERE / "clip.mp4", Path(scratch, method), scale=3, method=method)
            with Image.open(Path(scratch, method, "000016.png")) as frame:
                halves.append(np.asarray(frame)[10:290, 30:400])
    gap = np.full((280, 6, 3), 255, np.uint8)
    Image.fromarray(np.hstack([halves[0], gap, halves[1]])).save(HERE.parent / "docs/before_after.png", optimize=True)


if __name__ == "__main__":
    make_clip()
    make_tiny_clip()
    make_picture()
