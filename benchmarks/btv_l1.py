"""A peer: OpenCV's BTV-L1 super-resolution, which only its C++ library offers."""

import shutil
import subprocess
from pathlib import Path

import cv2
import numpy as np

from benchmarks.running import Cost, lumas, measure
from vsr_cli.arrays import Array, as_bytes, as_float
from vsr_cli.operators.separable import enlarge

_HEADERS = Path("/usr/include/opencv4")
_ITERATIONS, _RADIUS = 20, 2
_BORDER = 12  # it omits seven pixels, and aligning blurs a few more


def is_installed() -> bool:
    return (_HEADERS / "opencv2/superres.hpp").exists() and bool(shutil.which("g++"))


def _built(scratch: Path) -> Path:
    if not (program := scratch / "btv_l1").exists():
        source, libraries = Path(__file__).with_suffix(".cpp"), ("-lopencv_superres", "-lopencv_core")
        subprocess.run(["g++", "-O2", f"-I{_HEADERS}", source, "-o", program, *libraries], check=True)
    return program


def _aligned(result: Array, lanczos: Array) -> Array:
    """Its grid is not centred on the input's. Move it onto Lanczos's, which also fills its border."""
    inner = (slice(_BORDER, -_BORDER),) * 2
    _, move = cv2.findTransformECC(
        lanczos[inner], result[inner], np.eye(2, 3, dtype=np.float32), cv2.MOTION_TRANSLATION
    )
    moved = cv2.warpAffine(result, move, result.shape[::-1], flags=cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP)
    whole = lanczos.copy()
    whole[inner] = moved[inner]
    return whole


def enlarge_luma(source: Path, scale: int, scratch: Path) -> tuple[Cost, list[Array]]:
    """Its time leaves out decoding, colour and encoding."""
    low, files = as_float(list(lumas(source))), (scratch / "low.raw", scratch / "high.raw")
    count, rows, columns = low.shape
    as_bytes(low).tofile(files[0])
    cost = measure(_built(scratch), *files, columns, rows, scale, _ITERATIONS, _RADIUS)
    results = np.fromfile(files[1], np.uint8).reshape(count, rows * scale, columns * scale)
    return cost, [_aligned(as_float(high), enlarge(frame, scale)) for high, frame in zip(results, low, strict=True)]
