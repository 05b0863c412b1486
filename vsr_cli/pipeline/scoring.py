"""Score pictures as they are stored, so that the figures include what the encoder did to them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera
from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.colour import Plane, luma
from vsr_cli.media.picture import UNSPECIFIED, Layout, PictureFormat
from vsr_cli.media.source import Source, Span
from vsr_cli.operators.separable import centred_grid
from vsr_cli.pipeline.framed import Framed, framed
from vsr_cli.quality import metrics


def check_size(name: str, size: str, reference: Source) -> None:
    if reference.info.format.size != size:
        raise VsrError(
            f"the reference {reference.info.name} is {reference.info.format.size}, but {name} is {size}:"
            " give ground truth of the same size"
        )


def share_matrix(source: Source, other: PictureFormat) -> None:
    """Read a source that has no tag by the other's matrix. Guesses by size would differ between SD and HD."""
    own = source.info.format
    if own.layout.model == other.layout.model == "yuv" and own.colour.matrix == UNSPECIFIED:
        source.info = replace(source.info, format=own.with_matrix(other.matrix))


def length_error(name: str, count: int, reference: Source, reference_count: int) -> VsrError:
    return VsrError(
        f"the reference {reference.info.name} has {reference_count} frame(s), but {name} has {count}:"
        " give ground truth of the same length"
    )


def paired(name: str, results: Iterable[Framed], reference: Source, warn: Warn) -> Iterator[tuple[Framed, Framed]]:
    """Yield each result with its truth, and fail at the end if their numbers differ."""
    counts = [0, 0]
    for result, truth in zip_longest(results, framed(reference, Span(), warn)):
        counts = [counts[0] + bool(result), counts[1] + bool(truth)]
        if result and truth:
            yield result, truth
    if counts[0] != counts[1]:
        raise length_error(name, counts[0], reference, counts[1])


def _rgb_and_y(framed: Framed, like: PictureFormat) -> tuple[Array, Array]:
    """Return RGB, and Y as `like` stores it; for RGB, BT.601's studio-range Y."""
    rgb = np.clip(framed.converted(replace(like, layout=Layout("rgb"))), 0, 255)
    if like.layout.model == "rgb":
        return rgb, luma(list(rgb), replace(like, layout=Layout("rgb"))) * np.float32(219 / 255) + 16
    return rgb, framed.converted(like)[0]


def picture_scores(result: Framed, truth: Framed) -> dict[str, float]:
    (rgb, y), (true_rgb, true_y) = (_rgb_and_y(framed, result.format) for framed in (result, truth))
    layout = result.format.layout
    peak = 255 if result.format.colour.full_range else layout.peak / (1 << layout.bits - 8)
    return {
        "psnr": metrics.psnr(rgb, true_rgb),
        "psnr_y": metrics.psnr(y, true_y, peak),
        "ssim_y": metrics.ssim(y, true_y, peak),
        "cc": metrics.correlation(rgb, true_rgb),
    }


def consistency(result: Framed, source: Framed, camera: Camera) -> float:
    """Return the PSNR of the result's luma, degraded again, against the input's."""
    observed, low = source.luma(), source.format
    large = replace(low, width=result.format.width, height=result.format.height, chroma_origin=None)
    large = large.with_matrix(low.matrix)
    plane = Plane(luma(result.converted(large), replace(large, layout=replace(low.layout, bits=8))), large.grids[0])
    sharp = plane.on(centred_grid((low.height * camera.scale, low.width * camera.scale)))
    return metrics.psnr(camera.sampling((low.height, low.width)).forward(sharp), observed)


class FlickerMeter:
    """Follows one sequence. A scene's first frame has no flicker."""

    def __init__(self) -> None:
        self._previous: Array | None = None

    def measure(self, result: Framed) -> float | None:
        # These load Numba, which a job without scores may never need.
        from vsr_cli.motion.cuts import thumbnail
        from vsr_cli.pipeline.windows import continues
        from vsr_cli.quality.flicker import flicker

        previous, frame = self._previous, result.luma()
        self._previous = frame
        if previous is None or not continues(thumbnail(previous), thumbnail(frame), result.format.layout.bits):
            return None
        return flicker(previous, frame)
