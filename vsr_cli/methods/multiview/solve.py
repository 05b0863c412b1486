"""Run the multiview method on a window of video.

Frame j is modelled as S_j x_0 + x_j: a warp of the shared background x_0, plus the frame's own foreground x_j.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.multiview.algorithm import JointSolver
from vsr_cli.methods.multiview.layers import solve_layers
from vsr_cli.methods.multiview.parameters import MultiviewParameters
from vsr_cli.methods.multiview.view import View
from vsr_cli.methods.restraint import estimate_codec_share, limit_artefact_sharpening
from vsr_cli.methods.sadmm.parameters import SadmmParameters
from vsr_cli.methods.sadmm.solve import solve_single_frame
from vsr_cli.methods.weights import blend_with_interpolation
from vsr_cli.motion.confidence import sample_confidence
from vsr_cli.motion.registration import Registration
from vsr_cli.motion.transforms import Transform, fit_flow, move_corners, rescale_transform, transform_flow
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map

_MAX_PAN = 0.25  # as a share of the frame, from a group's anchor
_MISFIT_SHARE = np.float32(0.25)  # a foreground makes up for most of the background's misfit


def solve(window: Window, parameters: MultiviewParameters) -> Reconstruction:
    """Enlarge the frames of a window, in groups that each share one background.

    The flows within a group are replaced by those of the refined transforms.
    """
    rows, columns = get_plane_shape(window.frames)
    scale = window.camera.scale
    poses = _estimate_poses(window.flows, parameters.transform)
    frames = np.empty((len(poses), rows * scale, columns * scale), np.float32)
    flows = window.flows.copy()

    for group in _split_into_groups(poses, range(len(poses)), (rows, columns)):
        solver = _solve_group(window, poses, group, parameters)
        frames[group] = parallel_map(partial(_render_frame, window, solver, group, parameters), range(len(group)))
        for t, (view, next_view) in enumerate(pairwise(solver.views), start=group.start):
            to_next_view = np.linalg.solve(next_view.transform, view.transform)
            flows[t] = transform_flow(rescale_transform(to_next_view, 1 / scale), (rows, columns))
    return Reconstruction(frames, flows)


def _estimate_poses(flows: Array, kind: str) -> list[Transform]:
    """Estimate the transform from the first frame to each frame, by chaining transforms fitted to the flows."""
    poses: list[Transform] = [np.eye(3)]
    for to_next_frame in parallel_map(lambda flow: fit_flow(flow, kind), flows):
        poses.append(to_next_frame @ poses[-1])
    return poses


def _split_into_groups(poses: list[Transform], group: range, shape: Shape) -> Iterator[range]:
    """Halve a run of frames until the camera pans little within each part, which bounds the size of its background."""
    if len(group) == 1 or _measure_pan(poses, group, shape) <= _MAX_PAN:
        yield group
        return
    middle = len(group) // 2
    yield from _split_into_groups(poses, group[:middle], shape)
    yield from _split_into_groups(poses, group[middle:], shape)


def _choose_anchor(group: range) -> int:
    """Choose the frame that the rest of a group is aligned with: the middle one."""
    return group[len(group) // 2]


def _measure_pan(poses: list[Transform], group: range, shape: Shape) -> float:
    """Measure the furthest that a corner of the group's anchor moves in the group, as a share of the frame's size."""
    rows, columns = shape
    anchor_to_first = np.linalg.inv(poses[_choose_anchor(group)])
    corners = move_corners(np.eye(3), shape)
    pans: list[float] = []
    for t in group:
        distances = np.abs(move_corners(poses[t] @ anchor_to_first, shape) - corners)
        pans.append((distances / (columns, rows)).max())
    return max(pans)


def _solve_group(window: Window, poses: list[Transform], group: range, parameters: MultiviewParameters) -> JointSolver:
    """Register a group's frames with its anchor, and separate them into a background and foregrounds."""
    anchor = _choose_anchor(group)
    registration = Registration(window.frames[anchor], parameters.transform)

    def register(t: int) -> Transform:
        """Return the transform from frame `t` to the anchor. If registration fails, the chained poses give it."""
        from_anchor = poses[t] @ np.linalg.inv(poses[anchor])
        if t != anchor:
            registered = registration.find(window.frames[t], from_anchor, search=False)
            if registered is not None:
                from_anchor = registered
        return np.linalg.inv(from_anchor)

    layers = solve_layers(
        frames=[window.frames[t] for t in group],
        to_anchor=parallel_map(register, group),
        anchor=anchor - group.start,
        camera=window.camera,
        parameters=parameters,
        repeated_noise_share=estimate_codec_share(window),
    )
    return layers.solver


def _render_frame(window: Window, solver: JointSolver, group: range, parameters: MultiviewParameters, j: int) -> Array:
    """Render the finished output frame for view `j` of a solved group."""
    camera = window.camera
    t = group[j]
    frame = solver.render_view(j)
    if len(group) == 1:
        frame = blend_with_interpolation(frame, enlarge(window.frames[t], camera.scale), camera)
    elif parameters.fallback:
        frame = _fall_back_to_single_frame(frame, solver.views[j], solver.images[0], camera)
    return limit_artefact_sharpening(frame, window, t)


def _fall_back_to_single_frame(frame: Array, view: View, background: Array, camera: Camera) -> Array:
    """Fade a rendered frame into sadmm's single-frame result wherever the background does not explain the view.

    In such places the scene is not a plane, so no one transform fits it.
    """
    rows, columns = get_plane_shape(frame)
    misfit = view.compute_residual(background, foreground=np.zeros_like(frame))
    confidence = smooth(sample_confidence(view.observed, misfit * _MISFIT_SHARE, camera.noise), 1)
    single_frame = solve_single_frame(view.observed, camera, SadmmParameters())
    return single_frame + as_float(cv2.resize(confidence, (columns, rows))) * (frame - single_frame)
