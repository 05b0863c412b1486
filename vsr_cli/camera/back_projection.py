"""Make an enlarged plane agree with what the camera recorded."""

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.operators.spectral import build_folding, compute_gram_spectrum, from_spectrum, to_spectrum

_LEAST_NOISE = 0.3


def back_project(estimate: Array, observed: Array, camera: Camera, error: float = 1.5) -> Array:
    """Correct an enlarged plane so that, reduced by the camera, it matches the observed plane.

    The result is argmin_x |H x - observed|^2 / noise^2 + |x - estimate|^2 / error^2: the limit of back-projection.
    """
    sampling = camera.make_sampling(get_plane_shape(observed))
    damping = (max(camera.noise, _LEAST_NOISE) / error / camera.scale) ** 2
    gram = compute_gram_spectrum(build_folding(sampling), np.ones_like(estimate))
    correction = as_float(to_spectrum(observed - sampling.forward(estimate)) / (gram + np.float32(damping)))
    return estimate + sampling.adjoint(from_spectrum(correction))
