"""The version changes whenever the frames do.

When a change is meant to give other frames, raise `__version__`, and run `python -m tests.test_version` to store them.
"""

import tempfile
from pathlib import Path

import numpy as np
import pytest

import vsr_cli
from tests.support import ROOT, frames_of
from vsr_cli.methods.registry import METHODS

STORED = ROOT / "tests/stored"
EXPECTED = STORED / f"frames_{vsr_cli.__version__}.npz"
CASES = {name: {"method": name, "preset": "fast"} for name in METHODS if name not in ("auto", "onnx")} | {
    "default": {},
    "x1": {"scale": 1},
    "x3": {"scale": 3},
    "x4": {"scale": 4},
    "restored": {"restore": "tape"},
    "restored fast": {"restore": "cartoon", "preset": "fast"},
    "fields": {"method": "lanczos", "deinterlace": "tff"},
}
# Processors round differently, which moves a few samples by one level. This is a root mean square, in 8-bit levels.
TOLERANCE = 0.25


def make_frame(case, folder):
    """Enlarge a small compressed clip, and return the planes of the result's middle frame."""
    output = folder / f"{case}.mkv"
    vsr_cli.upscale_file(STORED / "job_2/in.mp4", output, lossless=True, end=0.2, **CASES[case])
    frames = frames_of(output)
    return frames[len(frames) // 2].to_ndarray()


@pytest.mark.parametrize("case", CASES)
def test_the_frames_are_those_of_this_version(case, tmp_path):
    assert EXPECTED.exists(), "store this version's frames: python -m tests.test_version"
    with np.load(EXPECTED) as expected:
        difference = make_frame(case, tmp_path).astype(float) - expected[case]
    assert np.sqrt(np.square(difference).mean()) < TOLERANCE, "the frames have changed: raise the version"


if __name__ == "__main__":
    if EXPECTED.exists():
        raise SystemExit(f"{EXPECTED.name} exists: raise the version in vsr_cli/version.py first")
    with tempfile.TemporaryDirectory() as scratch:
        frames = {case: make_frame(case, Path(scratch)) for case in CASES}
    for older in STORED.glob("frames_*.npz"):
        older.unlink()
    np.savez_compressed(EXPECTED, **frames)
