"""Minimise |H x - y|^2 / 2 + alpha TV(x) for each frame."""

from collections.abc import Iterator

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.restraint import restrained
from vsr_cli.methods.sadmm.parameters import SadmmParameters
from vsr_cli.methods.weights import border_share, hedged, prior_gain
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.stopping import iterate_until
from vsr_cli.solvers.tv_splitting import TvProblem, direct_admm, fsr_admm, fsr_sadmm

_TV_WEIGHT, _PENALTY = 0.016, 0.001
_LEAST_BORDER_SHARE = 0.4  # an isotropic weight frees the line along itself too


def _iterates(observed: Array, start: Array, camera: Camera, parameters: SadmmParameters) -> Iterator[Array]:
    gain = prior_gain(camera) * (2 / camera.scale) ** 2
    weights = np.full_like(start, _TV_WEIGHT * gain * parameters.tv_weight)
    border = max(border_share(camera), _LEAST_BORDER_SHARE)
    for lines in (weights, weights.T):
        lines[:1] *= border
        lines[-2:-1] *= border
    isotropic, penalty = parameters.variation == "isotropic", _PENALTY * gain * parameters.penalty
    problem = TvProblem(camera.sampling(plane_shape(observed)), observed, weights, isotropic, parameters.knee)
    if parameters.solver == "fsr-sadmm":
        steps = parameters.first_dual_step, parameters.second_dual_step, parameters.linear_step
        return fsr_sadmm(problem, start, penalty, *steps)
    return (fsr_admm if parameters.solver == "fsr-admm" else direct_admm)(problem, start, penalty)


def solve_alone(observed: Array, camera: Camera, parameters: SadmmParameters) -> Array:
    start = enlarge(observed, camera.scale)
    iterates = _iterates(observed, start, camera, parameters)
    return hedged(iterate_until(iterates, parameters.tolerance, parameters.iterations)[0], start, camera)


def solve(window: Window, parameters: SadmmParameters) -> Reconstruction:
    def solve_frame(t: int) -> Array:
        return restrained(solve_alone(window.frames[t], window.camera, parameters), window, t)

    return Reconstruction(as_float(parallel_map(solve_frame, range(len(window.frames)))), window.flows)
