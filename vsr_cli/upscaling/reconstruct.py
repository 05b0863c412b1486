"""Run a method over a clip, window by window.

Solved frames are large. They are passed on through `map` and `filter`, as a loop's variable would keep one in memory
while the next is solved.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, count, pairwise

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.methods.method import FrameFacts, Solved, Window
from vsr_cli.methods.parameters import Parameters, TemporalParameters
from vsr_cli.motion.flow import estimate_consecutive_flows, resize_flow
from vsr_cli.motion.repeats import find_originals
from vsr_cli.picture.frame import Frame, stack_planes
from vsr_cli.picture.levels import Levels
from vsr_cli.upscaling.changes import find_changing_parts, solve_changes, with_change
from vsr_cli.upscaling.settings import MethodSettings
from vsr_cli.upscaling.tiles import Tile, choose_tile_counts, solve_in_tiles
from vsr_cli.upscaling.windows import WindowPlan, Windows

SolvedFrame = tuple[Frame, list[Array]]
"""A frame of the input, with its solved planes: the luma, and the colour if that is reconstructed too."""


@dataclass(frozen=True)
class _Result:
    """One frame's solved planes, and the flow to the next frame if the window holds that too."""

    planes: list[Array]
    flow: Array | None


class _FlowCache:
    """Estimates each window's flows, and keeps those that the next window shares."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._kept: dict[tuple[int, int, Levels], Array] = {}

    def estimate(self, lumas: Array, numbers: Sequence[int], levels: Levels, parts: list[Tile] | None) -> Array:
        """Return the flow from each frame to the next. If there are `parts`, nothing moves outside them."""
        if not isinstance(self._parameters, TemporalParameters):
            return np.empty((0, 2, *get_plane_shape(lumas)), np.float32)
        if parts is not None:
            self._kept = {}
            flows = np.zeros((len(lumas) - 1, 2, *get_plane_shape(lumas)), np.float32)
            for down, across in parts:
                area = (..., down.extent(), across.extent())
                flows[area] = estimate_consecutive_flows(as_float(lumas[area]), self._parameters.search)
            return flows
        keys = [(earlier, later, levels) for earlier, later in pairwise(numbers)]
        # The kept flows are views of the last window's. Copying them lets the rest go.
        known = [self._kept[key].copy() if key in self._kept else None for key in keys]
        self._kept = {}
        flows = estimate_consecutive_flows(lumas, self._parameters.search, known)
        self._kept = dict(zip(keys, flows, strict=True))
        return flows


def collect_facts(frame: Frame) -> FrameFacts:
    """Return what a method is told of how a frame was stored."""
    return FrameFacts(frame.real_rows, frame.quantiser_step, frame.is_blocky)


def _solve_plane(window: Window, settings: MethodSettings) -> Iterator[Solved]:
    """Run the method on one plane of a window, in tiles if it is large."""
    solve = settings.method.solve
    assert solve
    parameters = settings.parameters

    def check_finite(solved: Solved) -> Solved:
        if solved.frame is not None and not math.isfinite(cv2.sumElems(solved.frame)[0]):
            name = settings.method.name
            raise VsrError(f"{name} gave values that are not numbers: check its model and its --set values")
        return solved

    def solve_tile(tile: Window) -> Iterable[Solved]:
        return solve(tile if parameters.streams else tile.make_contiguous(), parameters)

    counts = choose_tile_counts(get_plane_shape(window.frames), len(window.frames), window.camera.scale, parameters)
    return map(check_finite, solve_in_tiles(window, solve_tile, counts, parameters.streams))


def _solve_chroma(luma: Sequence[Solved], window: Window, chroma: Array, settings: MethodSettings) -> list[Solved]:
    """Solve one colour plane of a window, along the motion that the luma has refined."""
    shape = get_plane_shape(chroma)
    flows = [resize_flow(flow, shape) for _, flow in luma if flow is not None]
    window = replace(window, frames=chroma, flows=as_float(flows).reshape(-1, 2, *shape), facts=())
    return list(_solve_plane(window, settings))


class _WindowSolver:
    """Solves one window. A repeated frame is no new evidence, so only the first of each run goes to the method."""

    def __init__(self, plan: WindowPlan, frames: Sequence[Frame], settings: MethodSettings, wanted: range) -> None:
        assert plan.camera
        self._plan = plan
        self._camera = plan.camera
        self._frames = frames
        self._settings = settings
        self._wanted = wanted
        self._observed = [plan.levels.stretch(stack_planes(frames, 0))]
        if settings.chroma == "reconstruct":
            self._observed += [stack_planes(frames, index) for index in range(1, frames[0].format.layout.colour_planes)]
        self._noise = plan.camera.noise * plan.levels.gain
        # `_distinct` lists the frames that are solved. `_places` gives each frame's index in that list.
        self._distinct, self._places = np.unique(find_originals(self._observed[0], self._noise), return_inverse=True)

    def solve(self, flow_cache: _FlowCache) -> Iterator[_Result]:
        """Yield the result for each wanted frame, in order."""
        return chain.from_iterable(map(self._expand_repeats, count(), *self._solve_distinct(flow_cache)))

    def _solve_distinct(self, flow_cache: _FlowCache) -> list[Iterable[Solved]]:
        """Return, for each plane, the results for the distinct frames."""
        plan = self._plan
        lumas = self._observed[0]
        if len(self._distinct) < len(lumas):
            lumas = lumas[self._distinct]
        context = frozenset(range(len(lumas))) - set(self._places[self._wanted].tolist())
        facts = [collect_facts(self._frames[t]) for t in self._distinct]
        lead = int(self._places[plan.select_frames(self._settings.blended_frames).start - plan.first])
        has_fields = any(fact.real_rows is not None for fact in facts)  # fields of a still picture are new evidence
        parts = None if has_fields else find_changing_parts(lumas, lead, self._noise)
        flows = flow_cache.estimate(lumas, (plan.first + self._distinct).tolist(), plan.levels, parts)
        window = Window(lumas, flows, replace(self._camera, noise=self._noise), context, facts, lead)

        solve_plane = partial(_solve_plane, settings=self._settings)
        luma = solve_plane(window) if parts is None else solve_changes(window, solve_plane, parts)
        if len(self._observed) == 1:
            return [luma]
        solved_luma = list(luma)
        window = replace(window, camera=self._camera)  # the colour is not stretched
        chroma = [plane[self._distinct] for plane in self._observed[1:]]
        return [solved_luma, *(_solve_chroma(solved_luma, window, plane, self._settings) for plane in chroma)]

    def _expand_repeats(self, place: int, *solved: Solved) -> Iterator[_Result]:
        """Yield the result for each wanted frame that is the distinct frame at `place`, or that repeats it."""
        original = self._distinct[place]
        has_motion = self._settings.is_temporal and len(self._distinct) > 1
        for t in self._wanted:
            if self._places[t] != place:
                continue
            planes = [plane.frame for plane in solved if plane.frame is not None]
            if t != original:
                pairs = zip(planes, self._observed, strict=True)
                planes = [with_change(large, low[t] - low[original], self._camera.scale) for large, low in pairs]
            flow = solved[0].flow
            if has_motion and t + 1 < len(self._places) and self._places[t + 1] == place:
                flow = np.zeros((2, *get_plane_shape(self._observed[0])), np.float32)
            yield _Result([self._plan.levels.restore(planes[0]), *planes[1:]], flow)


def _cross_fade(earlier: _Result, later: _Result, share: float) -> _Result:
    """Mix two windows' results for one frame, with `share` of the later one."""
    planes = [old + (new - old) * np.float32(share) for old, new in zip(earlier.planes, later.planes, strict=True)]
    return _Result(planes, later.flow)


def reconstruct(windows: Windows, settings: MethodSettings, among: range | None) -> Iterator[SolvedFrame]:
    """Yield each frame with its solved planes, or only the frames numbered in `among`.

    Frames that two windows share fade from one result to the other, or go to the nearer window.
    """
    flow_cache = _FlowCache(settings.parameters)
    to_blend: dict[int, _Result] = {}

    def finish_frame(plan: WindowPlan, frames: list[Frame], t: int, result: _Result) -> SolvedFrame | None:
        """Return a frame with its result, or None if that must wait to be blended with the next window's."""
        number = plan.first + t
        solved = plan.select_frames(settings.blended_frames)
        fade_in = min(settings.blended_frames, plan.overlap_before)
        fade_out = min(settings.blended_frames, plan.overlap_after)
        if number < solved.start + fade_in:
            result = _cross_fade(to_blend.pop(number), result, (number - solved.start + 1) / (fade_in + 1))
        if number >= solved.stop - fade_out:
            to_blend[number] = result
            return None
        return replace(frames[t], scene=plan.scene, camera=plan.camera, flow=result.flow), result.planes

    def solve_window(plan: WindowPlan, frames: list[Frame]) -> Iterator[SolvedFrame]:
        numbers = plan.select_frames(settings.blended_frames, among)
        wanted = range(numbers.start - plan.first, numbers.stop - plan.first)
        if not wanted:
            return iter(())
        results = _WindowSolver(plan, frames, settings, wanted).solve(flow_cache)
        return filter(None, map(partial(finish_frame, plan, frames), wanted, results))

    for plan, frames in windows:
        yield from solve_window(plan, frames)
