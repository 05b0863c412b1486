"""Enlarge each frame by itself under a total-variation prior, by minimising |H x - y|^2 / 2 + alpha TV(x)."""

from collections.abc import Iterator

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.restraint import limit_artefact_sharpening
from vsr_cli.methods.sadmm.parameters import SadmmParameters
from vsr_cli.methods.weights import blend_with_interpolation, compute_border_weight, compute_prior_gain
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.stopping import iterate_until
from vsr_cli.solvers.tv_splitting import TvProblem, iterate_direct_admm, iterate_fsr_admm, iterate_fsr_sadmm

_TV_WEIGHT = 0.016  # alpha, for clean footage at scale 2
_PENALTY = 0.001  # mu, likewise
_MIN_BORDER_WEIGHT = 0.4  # a lower isotropic weight would also stop the smoothing along the border


def _build_tv_weights(start: Array, weight: float, camera: Camera) -> Array:
    """Build the per-pixel weights of the total variation, which are lower at the frame's border."""
    weights = np.full_like(start, weight)
    border_weight = max(compute_border_weight(camera), _MIN_BORDER_WEIGHT)
    for lines in (weights, weights.T):
        lines[:1] *= border_weight
        lines[-2:-1] *= border_weight
    return weights


def _start_solver(observed: Array, start: Array, camera: Camera, parameters: SadmmParameters) -> Iterator[Array]:
    """Set up one frame's problem, and return the iterates of the solver that the parameters name."""
    gain = compute_prior_gain(camera) * (2 / camera.scale) ** 2
    weights = _build_tv_weights(start, _TV_WEIGHT * gain * parameters.tv_weight, camera)
    sampling = camera.make_sampling(get_plane_shape(observed))
    is_isotropic = parameters.variation == "isotropic"
    problem = TvProblem(sampling, observed, weights, is_isotropic, parameters.knee)

    penalty = _PENALTY * gain * parameters.penalty
    if parameters.solver == "fsr-sadmm":
        return iterate_fsr_sadmm(
            problem, start, penalty, parameters.first_dual_step, parameters.second_dual_step, parameters.linear_step
        )
    if parameters.solver == "fsr-admm":
        return iterate_fsr_admm(problem, start, penalty)
    return iterate_direct_admm(problem, start, penalty)


def solve_single_frame(observed: Array, camera: Camera, parameters: SadmmParameters) -> Array:
    """Enlarge one frame under a total-variation prior, with no help from other frames."""
    interpolated = enlarge(observed, camera.scale)
    iterates = _start_solver(observed, interpolated, camera, parameters)
    solved, _ = iterate_until(iterates, parameters.tolerance, parameters.iterations)
    return blend_with_interpolation(solved, interpolated, camera)


def solve(window: Window, parameters: SadmmParameters) -> Reconstruction:
    """Enlarge each frame of a window by itself. The flows are returned unchanged."""

    def solve_frame(t: int) -> Array:
        """Enlarge frame `t`."""
        solved = solve_single_frame(window.frames[t], window.camera, parameters)
        return limit_artefact_sharpening(solved, window, t)

    frames = as_float(parallel_map(solve_frame, range(len(window.frames))))
    return Reconstruction(frames, window.flows)
