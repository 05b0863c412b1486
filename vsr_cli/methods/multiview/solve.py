"""Multiview on a window of video: frame j is S_j x_0 + x_j."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from vsr_cli.arrays import Shape, plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.multiview.layers import Layers, solve_layers
from vsr_cli.methods.multiview.parameters import MultiviewParameters
from vsr_cli.methods.weights import hedged
from vsr_cli.motion.registration import Registration
from vsr_cli.motion.transforms import Transform, at_scale, fit_flow, moved_corners, transform_flow
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map

_FURTHEST_PAN = 0.25  # of the frame, from a group's anchor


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
    return solve_layers(frames, transforms, anchor - group[0], window.camera, parameters)


def solve(window: Window, parameters: MultiviewParameters) -> Reconstruction:
    (rows, columns), scale, flows = plane_shape(window.frames), window.camera.scale, window.flows.copy()
    steps = parallel_map(lambda flow: fit_flow(flow, parameters.transform), window.flows)
    poses = list(accumulate(steps, lambda pose, step: step @ pose, initial=np.eye(3)))
    frames = np.empty((len(poses), rows * scale, columns * scale), np.float32)
    for group in _groups(poses, range(len(poses)), (rows, columns)):
        layers = _solve_group(window, poses, group, parameters)
        for j, t in enumerate(group):
            frames[t] = layers.solver.view_image(j)
        if len(group) == 1:
            frames[group[0]] = hedged(frames[group[0]], enlarge(window.frames[group[0]], scale), window.camera)
        for t, (here, following) in zip(group, pairwise(layers.solver.views), strict=False):
            step = at_scale(np.linalg.solve(following.transform, here.transform), 1 / scale)
            flows[t] = transform_flow(step, (rows, columns))
    return Reconstruction(frames, flows)
