"""Real video to learn from, reduced so that its own compression is hidden."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_bytes, as_float
from vsr_cli.errors import VsrError
from vsr_cli.media.stills import READABLE_SUFFIXES
from vsr_cli.operators.area import Area, detail
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.frame import Span
from vsr_cli.progress import ignore
from vsr_cli.restore.input import open_input

_FRAMES, _MOST_BYTES = 64, 3_000_000_000
_LEAST_REDUCTION, _USUAL_SIDE = 1.6, 680
_FEWEST_FRAMES, _SMALLEST_SIDE = 8, 200


def _reduced(path: Path) -> AnyArray | None:
    """Return frames from the middle of a video, shaped (count, 3, rows, columns), or None if it is no use as one."""
    with suppress(VsrError):
        source = open_input(path.absolute())
        info, whole = source.info, source.info.format
        zoom = min(_USUAL_SIDE / max(whole.width, whole.height), 1 / _LEAST_REDUCTION)
        size = round(whole.width * zoom * whole.pixel_aspect), round(whole.height * zoom)
        if info.kind != "video" or whole.layout.model != "yuv" or info.interlaced or min(size) < _SMALLEST_SIDE:
            return None
        start = max((info.frames or 0) - _FRAMES, 0) // 2 / info.rate
        frames = [
            [
                as_bytes(cv2.resize(plane.values, size, interpolation=cv2.INTER_AREA))
                for plane in frame.float_planes()[:3]
            ]
            for frame in islice(source.within(Span(start)).clip(ignore), _FRAMES)
        ]
        return np.array(frames) if len(frames) >= _FEWEST_FRAMES else None
    return None


def read_videos(files: Sequence[Path]) -> dict[Path, AnyArray]:
    """Return the files that are videos, large and long enough, each with its frames."""
    clips, candidates = {}, [file for file in files if file.suffix.lower() not in READABLE_SUFFIXES]
    for file, clip in zip(candidates, parallel_stream(_reduced, candidates), strict=True):
        if clip is not None:
            clips[file] = clip
        if sum(each.nbytes for each in clips.values()) > _MOST_BYTES:
            break
    return clips


def draw_video(rng: np.random.Generator, clips: Sequence[AnyArray], side: int, count: int, planes: int) -> Array:
    """Return a square of one clip at a random size, pace, turn and exposure. Detailed places are drawn more often."""
    clip = clips[int(rng.integers(len(clips)))]
    stride = max(min(int(rng.choice([1, 2, 3], p=[0.7, 0.22, 0.08])), len(clip) // count), 1)
    first = rng.integers(max(len(clip) - count * stride, 0) + 1)
    frames = clip[first::stride, :planes][:count][:: rng.choice([-1, 1])]
    taken = min(round(side * rng.choice([1, rng.uniform(1, 1.8)])), *clip.shape[2:])
    corners = (rng.integers(np.array(clip.shape[2:]) - taken + 1).tolist() for _ in range(2))
    area = max(
        (Area(left, top, taken, taken) for top, left in corners),
        key=lambda a: detail(as_float(a.of(frames[0, 0]))).mean(),
    )
    parts = as_float(frames[..., *area.slices]).reshape(-1, taken, taken)
    square = as_float([cv2.resize(plane, (side, side), interpolation=cv2.INTER_AREA) for plane in parts])
    square = np.rot90(square.reshape(-1, planes, side, side), int(rng.integers(4)), (2, 3))
    gain = rng.uniform(0.75, 1.3) if rng.random() < 0.88 else rng.uniform(0.15, 0.5)  # the latter is night
    luma = (square[:, :1] - 16) * np.float32(gain) + 16
    if planes == 1:
        return as_float(luma.clip(0, 255))
    angle, saturation = rng.uniform(0, 2 * np.pi), gain * rng.uniform(0.8, 1.6)
    turn = as_float(saturation * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]))
    colour = np.einsum("ij,tjyx->tiyx", turn, square[:, 1:] - 128) + 128
    return as_float(np.concatenate([luma, colour], axis=1).clip(0, 255))
