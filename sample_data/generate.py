"""Generate the sample clips and the README's picture again from their seeds: `make sample-data`."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from vsr_cli import upscale_file
from vsr_cli.arrays import AnyArray
from vsr_cli.jobs.degrade import degrade_file
from vsr_cli.media.flo import write_flow
from vsr_cli.training.scenes import generate_scene, save_frames

HERE = Path(__file__).parent
CLIP_SCALE = 3
TINY_FRAME_COUNT = 5

# What the README's picture shows of the enlarged clip.
PICTURE_FRAME = "000016.png"
PICTURE_ROWS = slice(10, 290)
PICTURE_COLUMNS = slice(30, 400)
PICTURE_GAP = 6  # white pixels between the two halves


def make_clip() -> None:
    """Write `clip_truth.mp4`, and `clip.mp4`, which is that video reduced."""
    truth = HERE / "clip_truth.mp4"
    scene = generate_scene(seed=7, shape=(360, 480), count=30)
    with tempfile.TemporaryDirectory() as scratch:
        frames = save_frames(scene.frames(), Path(scratch, "frames"))
        degrade_file(frames, truth, scale=1, crf=10, overwrite=True)
    degrade_file(truth, HERE / "clip.mp4", scale=CLIP_SCALE, blur="box", crf=6, overwrite=True)


def make_tiny_clip() -> None:
    """Write the folder `tiny`: a few true frames, the same frames reduced, and the true flow between them."""
    folder = HERE / "tiny"
    scene = generate_scene(seed=3, shape=(96, 128), count=TINY_FRAME_COUNT)
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "flow").mkdir(parents=True)
    truth = save_frames(scene.frames(), folder / "truth")
    degrade_file(truth, folder / "low")
    for index in range(TINY_FRAME_COUNT - 1):
        write_flow(folder / "flow" / f"{index + 1:06d}.flo", scene.flow(index))


def enlarge_and_crop(method: str) -> AnyArray:
    """Enlarge the sample clip with a method, and return the part of one frame that the README shows."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, method)
        upscale_file(HERE / "clip.mp4", folder, scale=CLIP_SCALE, method=method)
        with Image.open(folder / PICTURE_FRAME) as frame:
            return np.asarray(frame)[PICTURE_ROWS, PICTURE_COLUMNS]


def make_readme_picture() -> None:
    """Write the README's picture: one frame enlarged by Lanczos, beside the same by the default method."""
    before = enlarge_and_crop("lanczos")
    after = enlarge_and_crop("auto")
    gap = np.full((len(before), PICTURE_GAP, 3), 255, np.uint8)
    picture = Image.fromarray(np.hstack([before, gap, after]))
    picture.save(HERE.parent / "docs/before_after.png", optimize=True)


if __name__ == "__main__":
    make_clip()
    make_tiny_clip()
    make_readme_picture()
