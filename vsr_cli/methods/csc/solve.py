"""Enlarge each frame by itself, by convolutional sparse coding.

A frame is split into a smooth part, which is interpolated, and its detail, which is coded and then rebuilt with larger
filters. Back-projection makes their sum agree with the input.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.camera.back_projection import back_project
from vsr_cli.camera.model import Camera
from vsr_cli.methods.csc.model import CscModel
from vsr_cli.methods.csc.parameters import CscParameters
from vsr_cli.methods.method import Solved, Window
from vsr_cli.methods.model_files import find_model
from vsr_cli.methods.restraint import limit_artefact_sharpening
from vsr_cli.methods.shipped import name_csc_model
from vsr_cli.operators.filter_bank import FilterBank
from vsr_cli.operators.separable import enlarge, resize
from vsr_cli.operators.spectral import compute_laplacian_spectrum, from_spectrum, to_spectrum
from vsr_cli.parallel import parallel_stream
from vsr_cli.solvers.convolutional_coding import find_sparse_code

_SMOOTHNESS = 30
_MARGIN = 8  # input pixels: the coding is periodic, and this keeps opposite borders apart
_SPARSITY_PER_NOISE_LEVEL = 2.5  # the sparsity weight that removes noise, for each level of it

# The quarter turns of each orientation, and its step through the rows: -1 flips the frame upside down.
_ORIENTATIONS = ((0, 1), (1, -1), (2, 1), (3, -1), (1, 1), (2, -1), (3, 1), (0, -1))


def smooth_part(plane: Array) -> Array:
    """Extract the smooth part of a plane with the paper's low-pass filter.

    The filter's gain is |F|^2 / (|F|^2 + 30 |G|^2), where F is a 3x3 box of ones and G is the gradient.
    """
    rows, columns = get_plane_shape(plane)
    vertical_response = 1 + 2 * np.cos(np.pi * np.arange(rows) / rows)
    horizontal_response = 1 + 2 * np.cos(np.pi * np.arange(columns) / columns)
    box_power = np.outer(vertical_response, horizontal_response) ** 2
    denominator = box_power + _SMOOTHNESS * compute_laplacian_spectrum((rows, columns))
    spectrum = as_float(to_spectrum(plane) * box_power / denominator)
    return from_spectrum(spectrum)


def _add_margin(detail: Array) -> Array:
    """Pad a plane with a mirrored margin, up to a size for which the FFT is fast."""
    padding: list[tuple[int, int]] = []
    for side in detail.shape:
        padded_side = fft.next_fast_len(side + 2 * _MARGIN, real=True)
        padding.append((_MARGIN, padded_side - side - _MARGIN))
    return np.pad(detail, padding, "symmetric")


def _remove_margin(padded: Array, shape: Shape, scale: int = 1) -> Array:
    """Crop the margin from a padded plane. The plane had this `shape`, and has since been enlarged by `scale`."""
    rows, columns = shape
    start = _MARGIN * scale
    return padded[start : start + rows * scale, start : start + columns * scale]


def _denoise_detail(detail: Array, model: CscModel, noise: float) -> Array:
    """Remove noise from a plane's detail, by rebuilding it from a sparser code than the model's own."""
    sparsity = noise * _SPARSITY_PER_NOISE_LEVEL
    if sparsity <= model.sparsity:
        return detail
    filters = FilterBank(model.low)
    codes = find_sparse_code(_add_margin(detail), filters, sparsity, model.steps)
    return _remove_margin(filters.forward(codes), get_plane_shape(detail))


def _enlarge_detail(detail: Array, model: CscModel) -> Array:
    """Enlarge a plane's detail: code it with the model's small filters, and rebuild it with the large ones."""
    padded = _add_margin(detail)
    codes = find_sparse_code(padded, FilterBank(model.low), model.sparsity, model.steps)
    # The filter banks are not named, so that each is freed as soon as it has been applied.
    enlarged = FilterBank(model.high[:-1], model.scale).forward(codes)
    enlarged = enlarged + FilterBank(model.high[-1:], model.scale).forward(padded[None])
    return as_float(_remove_margin(enlarged, get_plane_shape(detail), model.scale))


def enlarge_frame(observed: Array, model: CscModel, camera: Camera, parameters: CscParameters) -> Array:
    """Enlarge one frame with a csc model, to the camera's scale.

    The detail is enlarged in several orientations, and the results are averaged.
    """
    smooth = smooth_part(observed)
    enlarged = enlarge(smooth, model.scale)
    detail = _denoise_detail(as_float(observed - smooth), model, camera.noise)
    for turns, row_step in _ORIENTATIONS[: parameters.orientations]:
        oriented = as_float(np.rot90(detail[::row_step], turns))
        oriented = _enlarge_detail(oriented, model)
        enlarged += np.rot90(oriented, -turns)[::row_step] / parameters.orientations

    rows, columns = get_plane_shape(observed)
    enlarged = resize(enlarged, (rows * camera.scale, columns * camera.scale))
    if parameters.back_projection:
        return back_project(enlarged, observed, camera)
    return enlarged


def solve(window: Window, parameters: CscParameters) -> Iterator[Solved]:
    """Enlarge each wanted frame of a window by itself, and yield it as soon as it is done."""
    camera = window.camera
    model = find_model(CscModel.load, parameters.model, name_csc_model(camera.scale), camera.scale)

    def solve_frame(t: int) -> Solved:
        """Enlarge frame `t`, unless it is only context."""
        if t in window.context:
            return Solved(frame=None, flow=None)
        enlarged = enlarge_frame(as_float(window.frames[t]), model, camera, parameters)
        return Solved(frame=limit_artefact_sharpening(enlarged, window, t), flow=None)

    return parallel_stream(solve_frame, range(len(window.frames)))
