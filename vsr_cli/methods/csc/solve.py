"""Split, code, synthesise, and back-project."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.back_projection import back_project
from vsr_cli.camera.model import Camera
from vsr_cli.methods.csc.model import CscModel
from vsr_cli.methods.csc.parameters import CscParameters
from vsr_cli.methods.method import Solved, Window
from vsr_cli.methods.model_files import find_model
from vsr_cli.methods.restraint import restrained
from vsr_cli.operators.filter_bank import FilterBank
from vsr_cli.operators.separable import enlarge, resize
from vsr_cli.operators.spectral import from_spectrum, laplacian_spectrum, to_spectrum
from vsr_cli.parallel import parallel_stream
from vsr_cli.solvers.convolutional_coding import sparse_code

_SHIPPED_SCALES = (2, 3, 4)
_SMOOTHNESS = 30
_MARGIN = 8  # the coding is periodic, and this keeps opposite borders apart
_NOISE_CODING = 2.5  # the sparsity weight that removes noise, for each level of it


def smooth_part(plane: Array) -> Array:
    """Return the paper's low-pass, whose gain is |F|^2 / (|F|^2 + 30 |G|^2) for a 3x3 of ones F."""
    down, across = (1 + 2 * np.cos(np.pi * np.arange(side) / side) for side in plane.shape)
    box = np.outer(down, across) ** 2
    return from_spectrum(
        as_float(to_spectrum(plane) * box / (box + _SMOOTHNESS * laplacian_spectrum(plane_shape(plane))))
    )


def _padded(detail: Array) -> Array:
    padding = [(_MARGIN, fft.next_fast_len(side + 2 * _MARGIN, True) - side - _MARGIN) for side in detail.shape]
    return np.pad(detail, padding, "symmetric")


def _denoised(detail: Array, model: CscModel, noise: float) -> Array:
    """Return what a sparser code keeps of a plane's detail."""
    if noise * _NOISE_CODING <= model.sparsity:
        return detail
    bank = FilterBank(model.low)
    kept = bank.forward(sparse_code(_padded(detail), bank, noise * _NOISE_CODING, model.steps))
    return kept[_MARGIN:, _MARGIN:][: len(detail), : detail.shape[1]]


def learned_detail(detail: Array, model: CscModel) -> Array:
    """Enlarge a plane's detail."""
    padded, scale = _padded(detail), model.scale
    codes = sparse_code(padded, FilterBank(model.low), model.sparsity, model.steps)
    large = FilterBank(model.high[:-1], scale).forward(codes) + FilterBank(model.high[-1:], scale).forward(padded[None])
    return as_float(large[_MARGIN * scale :, _MARGIN * scale :][: len(detail) * scale, : detail.shape[1] * scale])


def enlarge_frame(observed: Array, model: CscModel, camera: Camera, parameters: CscParameters) -> Array:
    smooth = smooth_part(observed)
    large, detail = enlarge(smooth, model.scale), _denoised(as_float(observed - smooth), model, camera.noise)
    for turns, flip in [(0, 1), (1, -1), (2, 1), (3, -1), (1, 1), (2, -1), (3, 1), (0, -1)][: parameters.orientations]:
        turned = learned_detail(as_float(np.rot90(detail[::flip], turns)), model)
        large += np.rot90(turned, -turns)[::flip] / parameters.orientations
    large = resize(large, (len(observed) * camera.scale, observed.shape[1] * camera.scale))
    return back_project(large, observed, camera) if parameters.back_projection else large


def solve(window: Window, parameters: CscParameters) -> Iterator[Solved]:
    nearest = min(_SHIPPED_SCALES, key=lambda own: abs(own - window.camera.scale))
    model = find_model(CscModel.load, parameters.model, f"csc_x{nearest}.npz", window.camera.scale)

    def solve_frame(t: int) -> Solved:
        if t in window.context:
            return Solved(None, None)
        large = enlarge_frame(as_float(window.frames[t]), model, window.camera, parameters)
        return Solved(restrained(large, window, t), None)

    return parallel_stream(solve_frame, range(len(window.frames)), spare=1)
