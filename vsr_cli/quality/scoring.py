"""Score frames as they are stored, so that the scores include what the encoder did to them."""

from dataclasses import replace

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera
from vsr_cli.operators.separable import make_centred_grid
from vsr_cli.picture.colour import STUDIO_BLACK, STUDIO_WHITE, Plane, convert_to_luma
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.quality import metrics

_STUDIO_GAIN = np.float32((STUDIO_WHITE - STUDIO_BLACK) / 255)


def _convert_to_rgb_and_y(frame: Frame, target: Format) -> tuple[Array, Array]:
    """Return a frame's RGB planes, and its luma as the target format stores it.

    For an RGB target, the luma is BT.601's, in studio range.
    """
    rgb_format = replace(target, layout=Layout("rgb"))
    rgb = np.clip(frame.convert_values(rgb_format), 0, 255)
    if target.layout.model == "rgb":
        return rgb, convert_to_luma(list(rgb), rgb_format) * _STUDIO_GAIN + STUDIO_BLACK
    return rgb, frame.convert_values(target)[0]


def _get_luma_peak(picture_format: Format) -> float:
    """Return the float luma that a format's largest sample stands for."""
    if picture_format.colour.full_range:
        return 255
    layout = picture_format.layout
    return layout.peak / (1 << (layout.bits - 8))


def score_picture(result: Frame, truth: Frame) -> dict[str, float]:
    """Score a frame against the true one: PSNR and correlation on RGB, and PSNR and SSIM on luma."""
    rgb, y = _convert_to_rgb_and_y(result, result.format)
    true_rgb, true_y = _convert_to_rgb_and_y(truth, result.format)
    peak = _get_luma_peak(result.format)
    return {
        "psnr": metrics.compute_psnr(rgb, true_rgb),
        "psnr_y": metrics.compute_psnr(y, true_y, peak),
        "ssim_y": metrics.compute_ssim(y, true_y, peak),
        "cc": metrics.compute_correlation(rgb, true_rgb),
    }


def _convert_luma_like(result: Frame, source: Format) -> Plane:
    """Return the result's luma at its own size, but in the source's colour model, matrix and range."""
    enlarged = replace(source, width=result.format.width, height=result.format.height, chroma_origin=None)
    enlarged = enlarged.with_matrix(source.matrix)
    # Converted planes are on 0-255 already, so they are read as if they had 8 bits.
    eight_bit = replace(enlarged, layout=replace(source.layout, bits=8))
    return Plane(convert_to_luma(result.convert_values(enlarged), eight_bit), enlarged.grids[0])


def measure_consistency(result: Frame, source: Frame, camera: Camera) -> float:
    """Measure how well a result agrees with its input: the luma PSNR after the camera has reduced it again."""
    rows = source.format.height
    columns = source.format.width
    sharp_grid = make_centred_grid((rows * camera.scale, columns * camera.scale))
    sharp = _convert_luma_like(result, source.format).resample(sharp_grid)
    reduced = camera.make_sampling((rows, columns)).forward(sharp)
    return metrics.compute_psnr(reduced, source.luma())
