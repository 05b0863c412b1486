"""Multiview on a window of video: frame j is S_j x_0 + x_j."""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate, pairwise

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.multiview.layers import Layers, solve_layers
from vsr_cli.methods.multiview.parameters import MultiviewParameters
from vsr_cli.methods.restraint import codec_share, restrained
from vsr_cli.methods.sadmm.parameters import SadmmParameters
from vsr_cli.methods.sadmm.solve import solve_alone
from vsr_cli.methods.weights import hedged
from vsr_cli.motion.confidence import sample_confidence
from vsr_cli.motion.registration import Registration
from vsr_cli.motion.transforms import Transform, at_scale, fit_flow, moved_corners, transform_flow
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map

_FURTHEST_PAN = 0.25  # of the frame, from a group's anchor
_MISFIT_SHARE = np.float32(0.25)  # a foreground makes up for most of the background's misfit


def _groups(poses: list[Transform], group: range, shape: Shape) -> Iterator[range]:
    """Halve a run of frames until each part stays near its middle frame, which bounds its background."""
    from_anchor, still = np.linalg.inv(poses[group[len(group) // 2]]), moved_corners(np.eye(3), shape)
    pan = max((np.abs(moved_corners(poses[t] @ from_anchor, shape) - still) / shape[::-1]).max() for t in group)
    if pan <= _FURTHEST_PAN or len(group) == 1:
        yield group
    else:
        yield from _groups(poses, group[: len(group) // 2], shape)
        yield from _groups(poses, group[len(group) // 2 :], shape)


def _solve_group(window: Window, poses: list[Transform], group: range, parameters: MultiviewParameters) -> Layers:
    anchor = group[len(group) // 2]
    registration = Registration(window.frames[anchor], parameters.transform)

    def to_anchor(t: int) -> Transform:
        chained = poses[t] @ np.linalg.inv(poses[anchor])
        found = None if t == anchor else registration.find(window.frames[t], chained, search=False)
        return np.linalg.inv(chained if found is None else found)

    frames, transforms = [window.frames[t] for t in group], parallel_map(to_anchor, group)
    return solve_layers(frames, transforms, anchor - group[0], window.camera, parameters, None, codec_share(window))


def _frame(window: Window, layers: Layers, group: range, parameters: MultiviewParameters, j: int) -> Array:
    """Where the background does not explain a view, the scene is no plane there, and the frame is solved alone."""
    solver, camera, observed = layers.solver, window.camera, window.frames[group[j]]
    frame = solver.view_image(j)
    if len(group) == 1:
        frame = hedged(frame, enlarge(observed, camera.scale), camera)
    elif parameters.fallback:
        misfit = solver.views[j].residual(solver.images[0], np.zeros_like(frame))
        trust = smooth(sample_confidence(observed, misfit * _MISFIT_SHARE, camera.noise), 1)
        alone = solve_alone(observed, camera, SadmmParameters())
        frame = alone + as_float(cv2.resize(trust, frame.shape[::-1])) * (frame - alone)
    return restrained(frame, window, group[j])


def solve(window: Window, parameters: MultiviewParameters) -> Reconstruction:
    (rows, columns), scale, flows = plane_shape(window.frames), window.camera.scale, window.flows.copy()
    steps = parallel_map(lambda flow: fit_flow(flow, parameters.transform), window.flows)
    poses = list(accumulate(steps, lambda pose, step: step @ pose, initial=np.eye(3)))
    frames = np.empty((len(poses), rows * scale, columns * scale), np.float32)
    for group in _groups(poses, range(len(poses)), (rows, columns)):
        layers = _solve_group(window, poses, group, parameters)
        frames[group] = parallel_map(partial(_frame, window, layers, group, parameters), range(len(group)))
        for t, (here, following) in zip(group, pairwise(layers.solver.views), strict=False):
            step = at_scale(np.linalg.solve(following.transform, here.transform), 1 / scale)
            flows[t] = transform_flow(step, (rows, columns))
    return Reconstruction(frames, flows)
