"""Score pictures as they are stored, so that the figures include what the encoder did to them."""

from dataclasses import replace

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera
from vsr_cli.operators.separable import centred_grid
from vsr_cli.picture.colour import Plane, luma
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.quality import metrics


def _rgb_and_y(frame: Frame, like: Format) -> tuple[Array, Array]:
    """Return RGB, and Y as `like` stores it; for RGB, BT.601's studio-range Y."""
    rgb = np.clip(frame.converted(replace(like, layout=Layout("rgb"))), 0, 255)
    if like.layout.model == "rgb":
        return rgb, luma(list(rgb), replace(like, layout=Layout("rgb"))) * np.float32(219 / 255) + 16
    return rgb, frame.converted(like)[0]


def picture_scores(result: Frame, truth: Frame) -> dict[str, float]:
    (rgb, y), (true_rgb, true_y) = (_rgb_and_y(frame, result.format) for frame in (result, truth))
    layout = result.format.layout
    peak = 255 if result.format.colour.full_range else layout.peak / (1 << layout.bits - 8)
    return {
        "psnr": metrics.psnr(rgb, true_rgb),
        "psnr_y": metrics.psnr(y, true_y, peak),
        "ssim_y": metrics.ssim(y, true_y, peak),
        "cc": metrics.correlation(rgb, true_rgb),
    }


def consistency(result: Frame, source: Frame, camera: Camera) -> float:
    """Return the PSNR of the result's luma, degraded again, against the input's."""
    observed, low = source.luma(), source.format
    large = replace(low, width=result.format.width, height=result.format.height, chroma_origin=None)
    large = large.with_matrix(low.matrix)
    plane = Plane(luma(result.converted(large), replace(large, layout=replace(low.layout, bits=8))), large.grids[0])
    sharp = plane.on(centred_grid((low.height * camera.scale, low.width * camera.scale)))
    return metrics.psnr(camera.sampling((low.height, low.width)).forward(sharp), observed)
