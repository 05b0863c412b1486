"""Read real video to train on, and cut random clips from it. It is reduced, to hide its own compression."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_bytes, as_float
from vsr_cli.errors import VsrError
from vsr_cli.media.stills import READABLE_SUFFIXES
from vsr_cli.operators.area import Area, measure_detail
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.frame import Frame, Span
from vsr_cli.pipeline.input import open_input
from vsr_cli.progress import ignore

_FRAMES_PER_VIDEO = 64
_MIN_FRAMES = 8
_MAX_TOTAL_BYTES = 3_000_000_000
_MIN_REDUCTION = 1.6
_MAX_SIDE = 680  # after the reduction
_MIN_SIDE = 200
_DAYLIGHT_SHARE = 0.88  # the other clips are darkened to look like night
_BLACK = 16
_NEUTRAL_CHROMA = 128


def _resize_frame(frame: Frame, size: tuple[int, int]) -> list[AnyArray]:
    """Return a frame's Y, U and V planes in 8 bits, all at one (width, height)."""
    planes = frame.float_planes()[:3]
    return [as_bytes(cv2.resize(plane.values, size, interpolation=cv2.INTER_AREA)) for plane in planes]


def _read_middle_frames(path: Path) -> list[list[AnyArray]]:
    """Return reduced frames from the middle of a file, or none unless it is progressive YUV video, large enough."""
    source = open_input(path.absolute())
    info = source.info
    full = info.format
    zoom = min(_MAX_SIDE / max(full.width, full.height), 1 / _MIN_REDUCTION)
    width = round(full.width * zoom * full.pixel_aspect)
    height = round(full.height * zoom)
    if info.kind != "video" or full.layout.model != "yuv" or info.interlaced or min(width, height) < _MIN_SIDE:
        return []
    first_frame = max((info.frames or 0) - _FRAMES_PER_VIDEO, 0) // 2
    start = first_frame / info.rate
    frames = islice(source.with_span(Span(start)).read(ignore), _FRAMES_PER_VIDEO)
    return [_resize_frame(frame, (width, height)) for frame in frames]


def _read_video(path: Path) -> AnyArray | None:
    """Return a video's training frames, shaped (count, 3, rows, columns), or None if the file is no use as a video."""
    try:
        frames = _read_middle_frames(path)
    except VsrError:
        return None
    return np.array(frames) if len(frames) >= _MIN_FRAMES else None


def read_videos(files: Sequence[Path]) -> dict[Path, AnyArray]:
    """Read the files that are videos, large and long enough, and return reduced frames of each by its path."""
    candidates = [file for file in files if file.suffix.lower() not in READABLE_SUFFIXES]
    videos: dict[Path, AnyArray] = {}
    for file, frames in zip(candidates, parallel_stream(_read_video, candidates), strict=True):
        if frames is not None:
            videos[file] = frames
        if sum(video.nbytes for video in videos.values()) > _MAX_TOTAL_BYTES:
            break
    return videos


def _choose_frames(rng: np.random.Generator, video: AnyArray, count: int) -> AnyArray:
    """Return up to `count` frames of a video, from a random start, at a random pace, forwards or backwards."""
    wanted_stride = int(rng.choice([1, 2, 3], p=[0.7, 0.22, 0.08]))
    stride = max(min(wanted_stride, len(video) // count), 1)
    first = rng.integers(max(len(video) - count * stride, 0) + 1)
    direction = rng.choice([-1, 1])
    frames = video[first::stride][:count]
    return frames[::direction]


def _choose_square(rng: np.random.Generator, luma: AnyArray, side: int) -> Area:
    """Return the more detailed of two random squares in a plane."""
    squares = []
    for _ in range(2):
        top, left = rng.integers(np.array(luma.shape) - side + 1).tolist()
        squares.append(Area(left, top, side, side))
    return max(squares, key=lambda square: measure_detail(as_float(square.crop(luma))).mean())


def _cut_square(rng: np.random.Generator, frames: AnyArray, side: int) -> Array:
    """Cut one square of a random size from all frames, resize it to `side`, and rotate it by random quarter turns."""
    count, plane_count, rows, columns = frames.shape
    reduction = rng.choice([1, rng.uniform(1, 1.8)])
    cut_side = min(round(side * reduction), rows, columns)
    square = _choose_square(rng, frames[0, 0], cut_side)
    planes = as_float(frames[..., *square.slices]).reshape(-1, cut_side, cut_side)
    resized = as_float([cv2.resize(plane, (side, side), interpolation=cv2.INTER_AREA) for plane in planes])
    quarter_turns = int(rng.integers(4))
    return np.rot90(resized.reshape(count, plane_count, side, side), quarter_turns, axes=(2, 3))


def _vary_chroma(rng: np.random.Generator, chroma: Array, gain: float) -> Array:
    """Rotate the hue of U and V planes at random, and scale their saturation by about `gain`."""
    angle = rng.uniform(0, 2 * np.pi)
    saturation = gain * rng.uniform(0.8, 1.6)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    rotated: Array = np.einsum("ij,tjyx->tiyx", as_float(saturation * rotation), chroma - _NEUTRAL_CHROMA)
    return rotated + _NEUTRAL_CHROMA


def draw_video(rng: np.random.Generator, videos: Sequence[AnyArray], side: int, count: int, plane_count: int) -> Array:
    """Cut a random square clip from one of the videos, shaped (count, plane_count, side, side).

    Its size, pace, rotation, exposure and hue are random. Detailed places are drawn more often.
    """
    video = videos[int(rng.integers(len(videos)))]
    frames = _choose_frames(rng, video[:, :plane_count], count)
    clip = _cut_square(rng, frames, side)
    is_daylight = rng.random() < _DAYLIGHT_SHARE
    gain = rng.uniform(0.75, 1.3) if is_daylight else rng.uniform(0.15, 0.5)
    luma = (clip[:, :1] - _BLACK) * np.float32(gain) + _BLACK
    if plane_count == 1:
        return as_float(luma.clip(0, 255))
    chroma = _vary_chroma(rng, clip[:, 1:], gain)
    return as_float(np.concatenate([luma, chroma], axis=1).clip(0, 255))
