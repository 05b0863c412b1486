"""Run a method over a clip, window by window."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.methods.method import FrameFacts, Reconstruction, Window
from vsr_cli.methods.parameters import Parameters, TemporalParameters
from vsr_cli.motion.flow import consecutive_flows, resize_flow
from vsr_cli.motion.repeats import originals
from vsr_cli.operators.separable import enlarge
from vsr_cli.options import MethodOptions
from vsr_cli.parallel import parallel_map
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.levels import Levels
from vsr_cli.upscaling.changes import changing_parts, solve_changes
from vsr_cli.upscaling.tiles import Tile, solve_in_tiles, tile_counts
from vsr_cli.upscaling.window_plan import WindowPlan, Windows


@dataclass(frozen=True)
class _Solved:
    """One frame's solved planes, and the flow to the next frame if the window holds that too."""

    planes: list[Array]
    flow: Array | None


class _Motion:
    """Finds each window's flows, and keeps those that the next window shares."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._kept = parameters, dict[tuple[int, int, Levels], Array]()

    def flows(self, plan: WindowPlan, frames: Array, numbers: Sequence[int], parts: list[Tile] | None) -> Array:
        """If there are `parts`, nothing moves outside them."""
        if not isinstance(self._parameters, TemporalParameters):
            return np.empty((0, 2, *plane_shape(frames)), np.float32)
        if parts is not None:
            self._kept, flows = {}, np.zeros((len(frames) - 1, 2, *plane_shape(frames)), np.float32)
            for area in ((..., down.extent(), across.extent()) for down, across in parts):
                flows[area] = consecutive_flows(as_float(frames[area]), self._parameters.search)
            return flows
        keys = [(*pair, plan.levels) for pair in pairwise(numbers)]
        flows = consecutive_flows(frames, self._parameters.search, [self._kept.get(key) for key in keys])
        shared = (entry for entry in zip(keys, flows, strict=True) if entry[0][0] >= plan.stop - plan.overlap_after)
        self._kept = {key: flow.copy() for key, flow in shared}
        return flows


def facts_of(frame: Frame) -> FrameFacts:
    return FrameFacts(frame.real_rows, frame.quantiser_step, frame.is_blocky)


def _solve_plane(window: Window, options: MethodOptions) -> Reconstruction:
    solve, parameters = options.method.solve, options.parameters
    assert solve
    counts = tile_counts(plane_shape(window.frames), len(window.frames), window.camera.scale, parameters)
    solved = solve_in_tiles(window, lambda tile: solve(tile, parameters), counts)
    if not all(np.isfinite(frame.sum()) for frame in solved.frames):
        raise VsrError(f"{options.method.name} gave values that are not numbers: check its model and its --set values")
    return solved


def _solve_window(
    plan: WindowPlan, window: Sequence[Frame], options: MethodOptions, wanted: range, motion: _Motion
) -> Iterator[_Solved]:
    def stack(index: int) -> Array:
        return as_float(parallel_map(lambda frame: frame.plane(index).values, window))

    observed = [plan.levels.stretch(stack(0))]
    if options.chroma == "reconstruct":
        observed += map(stack, range(1, window[0].format.layout.colour_planes))
    camera = plan.camera
    assert camera
    stretched = replace(camera, noise=camera.noise * plan.levels.gain)
    # A repeated frame is no new evidence, so only the first of each is solved.
    distinct, places = np.unique(originals(observed[0], stretched.noise), return_inverse=True)
    frames = observed[0] if len(distinct) == len(places) else observed[0][distinct]
    context = frozenset(range(len(distinct))) - set(places[wanted].tolist())
    facts = [facts_of(window[t]) for t in distinct]
    lead = int(places[plan.solved(options.blends).start - plan.first])
    are_whole = all(each.real_rows is None for each in facts)  # fields of a still picture are new evidence
    parts = changing_parts(frames, lead, stretched.noise) if are_whole else None
    luma = Window(
        frames, motion.flows(plan, frames, (plan.first + distinct).tolist(), parts), stretched, context, facts, lead
    )
    first = (
        _solve_plane(luma, options)
        if parts is None
        else solve_changes(luma, partial(_solve_plane, options=options), parts)
    )
    del luma  # its flows are large
    solved, flows = [first.frames], first.flows
    for chroma in observed[1:]:
        shape = plane_shape(chroma)
        chroma_flows = as_float([resize_flow(flow, shape) for flow in flows]).reshape(-1, 2, *shape)
        solved.append(_solve_plane(Window(chroma[distinct], chroma_flows, camera, context, (), lead), options).frames)

    for t in wanted:
        place = places[t]
        planes = [frames[place].copy() for frames in solved]
        if t != distinct[place]:  # whatever little did change is kept
            for plane, low in zip(planes, observed, strict=True):
                plane += enlarge(low[t] - low[distinct[place]], camera.scale)
        flow = None
        if len(flows) and t + 1 < len(places):
            flow = flows[place].copy() if places[t + 1] != place else np.zeros_like(flows[0])
        yield _Solved([plan.levels.restore(planes[0]), *planes[1:]], flow)


def _blend(earlier: _Solved, later: _Solved, share: float) -> _Solved:
    planes = [old + (new - old) * np.float32(share) for old, new in zip(earlier.planes, later.planes, strict=True)]
    return _Solved(planes, later.flow)


def reconstruct(windows: Windows, options: MethodOptions, among: range | None) -> Iterator[tuple[Frame, list[Array]]]:
    """Yield each frame with its solved planes.

    Frames that two windows share fade from one result to the other, or are divided.
    """
    carried, motion = dict[int, _Solved](), _Motion(options.parameters)
    for plan, window in windows:
        assert plan.camera
        numbers = plan.solved(options.blends, among)
        wanted = range(numbers.start - plan.first, numbers.stop - plan.first)
        for t, solved in zip(wanted, _solve_window(plan, window, options, wanted, motion), strict=True):
            if options.blends and t < plan.overlap_before:
                solved = _blend(carried.pop(plan.first + t), solved, (t + 1) / (plan.overlap_before + 1))
            if options.blends and t >= plan.count - plan.overlap_after:
                carried[plan.first + t] = solved
                continue
            yield replace(window[t], scene=plan.scene, camera=plan.camera, flow=solved.flow), solved.planes
