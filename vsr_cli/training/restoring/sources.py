"""Read videos and stills, and reduce them until they are sharp at the pixel."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter
from PIL import Image, ImageOps

from vsr_cli.errors import VsrError, describe_cause
from vsr_cli.training.restoring.focus import map_focus
from vsr_cli.training.restoring.material import OVERSAMPLING, Bytes, Piece, Role, convert_to_planes

RUN_FRAMES = 16
MAX_RUNS = 6
LONG_SIDES = (1000, 720, 560)
"""The longer side of successive runs of a video, where the limits on the reduction allow it."""
MIN_REDUCTION = 1.5
MIN_SHORT_SIDE = 288
MAX_STILL_SIDE = 1400
HDR_TRANSFERS = (16, 18)
"""FFmpeg's numbers for PQ and HLG."""
MAX_BAR_LEVEL = 24
MIN_CUT_CHANGE = 6.0
CUT_RATIO = 3.0
MAX_CHANGE = 35.0
SEEK_SECONDS = 10.0
"""A gap between runs that is longer than this is sought over. A shorter one is decoded."""


def read_runs(path: Path, max_bytes: int) -> list[Piece]:
    """Return reduced runs of frames from all over a video: about `max_bytes` of them at most, and none if it is HDR."""
    run_bytes = RUN_FRAMES * 3 * np.mean(np.square(LONG_SIDES)) * 9 / 16
    count = int(np.clip(max_bytes // run_bytes, 1, MAX_RUNS))
    pieces = []
    try:
        for index, frames in enumerate(_decode_runs(path, count)):
            run = _remove_bars(_reduce_run(frames, LONG_SIDES[index % len(LONG_SIDES)]))
            if run.size and not _has_cut(run):
                pieces.append(Piece(Role.VIDEO, str(path), run, map_focus(run[2::5, 0])))
    except av.FFmpegError as error:
        raise VsrError(f"cannot read the video {path}: {describe_cause(error)}") from error
    return pieces


def read_still(path: Path, role: Role, reductions: Sequence[float]) -> list[Piece]:
    """Return an oversampled piece for each reduction of a picture."""
    try:
        with Image.open(path) as opened:
            picture = ImageOps.exif_transpose(opened).convert("RGB")
    except OSError as error:
        raise VsrError(f"cannot read the picture {path}: {describe_cause(error)}") from error
    excess = max(1.0, max(picture.size) / MAX_STILL_SIDE)
    pieces = []
    for reduction in reductions:
        width = max(1, round(picture.width / reduction / excess))
        height = max(1, round(picture.height / reduction / excess))
        planes = convert_to_planes(np.asarray(picture.resize((width, height), Image.Resampling.LANCZOS)))
        size = (width * OVERSAMPLING, height * OVERSAMPLING)
        enlarged = np.array([[cv2.resize(plane, size, interpolation=cv2.INTER_LANCZOS4) for plane in planes]])
        pieces.append(Piece(role, str(path), enlarged, map_focus(planes[:1])))
    return pieces


def _decode_runs(path: Path, count: int) -> Iterator[list[av.VideoFrame]]:
    """Yield at most `count` runs that do not overlap, evenly spread over the video."""
    with av.open(str(path)) as container:
        if not container.streams.video:
            raise VsrError(f"{path} has no video")
        stream = container.streams.video[0]
        stream.codec_context.thread_count = 1
        if stream.codec_context.color_trc in HDR_TRANSFERS:
            return
        seconds = (container.duration or 0) / av.time_base
        first = (container.start_time or 0) / av.time_base
        frames = container.decode(stream)
        for index in range(count):
            start = first + seconds * index / count
            if index and seconds / count > SEEK_SECONDS:
                container.seek(int(start * av.time_base))
                frames = container.decode(stream)
            due = (frame for frame in frames if frame.time is None or frame.time >= start)
            run = list(islice(due, RUN_FRAMES))
            if len(run) < RUN_FRAMES:
                return
            yield run


def _reduce_run(frames: list[av.VideoFrame], long_side: int) -> Bytes:
    """Return the frames reduced, upright and in studio range.

    They keep their own colour matrix: the difference is smaller than the changes of hue that grading makes.
    """
    first = frames[0]
    reduction = max(first.width, first.height) / long_side
    reduction = min(reduction, min(first.width, first.height) / MIN_SHORT_SIDE)
    reduction = max(reduction, MIN_REDUCTION)
    width = int(first.width / reduction)
    height = int(first.height / reduction)
    reformatter = VideoReformatter()
    run = np.empty((len(frames), 3, height, width), np.uint8)
    for index, frame in enumerate(frames):
        reduced = reformatter.reformat(
            frame, width, height, "yuv444p", interpolation="LANCZOS", dst_color_range=ColorRange.MPEG, threads=1
        )
        run[index] = reduced.to_ndarray()
    return np.rot90(run, round(first.rotation / 90), axes=(2, 3))


def _remove_bars(run: Bytes) -> Bytes:
    """Crop black bars, and the two lines beside them that the reduction mixed with them."""
    lit = run[::5, 0].max(axis=0) > MAX_BAR_LEVEL
    return np.ascontiguousarray(run[:, :, _find_lit_span(lit.mean(axis=1)), _find_lit_span(lit.mean(axis=0))])


def _find_lit_span(shares: np.ndarray) -> slice:
    lit = np.flatnonzero(shares > 0.02)
    if not lit.size:
        return slice(0, 0)
    start = lit[0] + 2 if lit[0] > 0 else 0
    stop = lit[-1] - 1 if lit[-1] < len(shares) - 1 else len(shares)
    return slice(start, stop)


def _has_cut(run: Bytes) -> bool:
    """Say whether one change between frames is very large, or far larger than the run's other changes."""
    thumbnails = np.array([cv2.resize(frame[0], (32, 32), interpolation=cv2.INTER_AREA) for frame in run], np.float32)
    changes = np.sort(np.abs(np.diff(thumbnails, axis=0)).mean(axis=(1, 2)))
    limit = np.clip(CUT_RATIO * changes[-3], MIN_CUT_CHANGE, MAX_CHANGE)
    return bool(changes[-1] > limit)
