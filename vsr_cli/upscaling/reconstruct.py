"""Run a method over a clip, window by window."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, count, pairwise

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.methods.method import FrameFacts, Solved, Window
from vsr_cli.methods.parameters import Parameters, TemporalParameters
from vsr_cli.motion.flow import consecutive_flows, resize_flow
from vsr_cli.motion.repeats import originals
from vsr_cli.options import MethodOptions
from vsr_cli.picture.frame import Frame, stacked
from vsr_cli.picture.levels import Levels
from vsr_cli.upscaling.changes import changing_parts, solve_changes, with_change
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
        # Only now are they copied, which lets the last window's go.
        known = [self._kept[key].copy() if key in self._kept else None for key in keys]
        self._kept = {}
        flows = consecutive_flows(frames, self._parameters.search, known)
        self._kept = dict(zip(keys, flows, strict=True))
        return flows


def facts_of(frame: Frame) -> FrameFacts:
    return FrameFacts(frame.real_rows, frame.quantiser_step, frame.is_blocky)


def _solve_plane(window: Window, options: MethodOptions) -> Iterator[Solved]:
    solve, parameters = options.method.solve, options.parameters
    assert solve

    def checked(solved: Solved) -> Solved:
        if solved.frame is not None and not math.isfinite(cv2.sumElems(solved.frame)[0]):
            name = options.method.name
            raise VsrError(f"{name} gave values that are not numbers: check its model and its --set values")
        return solved

    def solve_tile(tile: Window) -> Iterable[Solved]:
        return solve(tile if parameters.streams else tile.contiguous(), parameters)

    counts = tile_counts(plane_shape(window.frames), len(window.frames), window.camera.scale, parameters)
    return map(checked, solve_in_tiles(window, solve_tile, counts, parameters.streams))


def _with_chroma(
    luma: Iterable[Solved], window: Window, chroma: Sequence[Array], options: MethodOptions
) -> list[Iterable[Solved]]:
    """Solve the colour planes along the motion that the luma has refined."""
    planes = [list(luma)]
    for frames in chroma:
        shape = plane_shape(frames)
        flows = as_float([resize_flow(flow, shape) for _, flow in planes[0] if flow is not None]).reshape(-1, 2, *shape)
        planes.append(list(_solve_plane(replace(window, frames=frames, flows=flows, facts=()), options)))
    return [*planes]


def _solve_window(
    plan: WindowPlan, window: Sequence[Frame], options: MethodOptions, wanted: range, motion: _Motion
) -> Iterator[_Solved]:
    observed = [plan.levels.stretch(stacked(window, 0))]
    if options.chroma == "reconstruct":
        observed += (stacked(window, index) for index in range(1, window[0].format.layout.colour_planes))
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
    solved: list[Iterable[Solved]] = [first]
    if len(observed) > 1:
        solved = _with_chroma(first, replace(luma, camera=camera), [each[distinct] for each in observed[1:]], options)
    del luma  # its flows are large

    def showing(place: int, *own: Solved) -> Iterator[_Solved]:
        for t in (t for t in wanted if places[t] == place):
            planes, flow = [each.frame for each in own if each.frame is not None], own[0].flow
            if t != distinct[place]:
                changes = (low[t] - low[distinct[place]] for low in observed)
                planes = [with_change(*pair, camera.scale) for pair in zip(planes, changes, strict=True)]
            if is_temporal and t + 1 < len(places) and places[t + 1] == place:
                flow = np.zeros((2, *plane_shape(frames)), np.float32)
            yield _Solved([plan.levels.restore(planes[0]), *planes[1:]], flow)

    is_temporal = isinstance(options.parameters, TemporalParameters) and len(distinct) > 1
    return chain.from_iterable(map(showing, count(), *solved))


def _blend(earlier: _Solved, later: _Solved, share: float) -> _Solved:
    planes = [old + (new - old) * np.float32(share) for old, new in zip(earlier.planes, later.planes, strict=True)]
    return _Solved(planes, later.flow)


def reconstruct(windows: Windows, options: MethodOptions, among: range | None) -> Iterator[tuple[Frame, list[Array]]]:
    """Yield each frame with its solved planes.

    Frames that two windows share fade from one result to the other, or are divided.
    """
    carried, motion = dict[int, _Solved](), _Motion(options.parameters)

    def placed(plan: WindowPlan, window: list[Frame], t: int, solved: _Solved) -> tuple[Frame, list[Array]] | None:
        if options.blends and t < plan.overlap_before:
            solved = _blend(carried.pop(plan.first + t), solved, (t + 1) / (plan.overlap_before + 1))
        if options.blends and t >= plan.count - plan.overlap_after:
            carried[plan.first + t] = solved
            return None
        return replace(window[t], scene=plan.scene, camera=plan.camera, flow=solved.flow), solved.planes

    for plan, window in windows:
        numbers = plan.solved(options.blends, among)
        wanted = range(numbers.start - plan.first, numbers.stop - plan.first)
        # A loop's variable would keep each large frame while the next is solved.
        yield from filter(
            None, map(partial(placed, plan, window), wanted, _solve_window(plan, window, options, wanted, motion))
        )
