"""Run a method over a stream of pictures, window by window."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.chroma import precompensate
from vsr_cli.camera.model import Camera
from vsr_cli.media.colour import Plane, float_plane, to_float
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.parameters import Parameters, TemporalParameters
from vsr_cli.motion.flow import consecutive_flows, resize_flow
from vsr_cli.motion.repeats import originals
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.pipeline.enlarged import Enlarged
from vsr_cli.pipeline.levels import Levels
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.shot import Shot
from vsr_cli.pipeline.tiles import solve_in_tiles, tile_counts


@dataclass(frozen=True)
class _Solved:
    """One frame's solved planes, and the flow to the next frame if the window holds that too."""

    planes: list[Array]
    flow: Array | None


class _Motion:
    """Finds each window's flows, and keeps those that the next window shares."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._kept = parameters, dict[tuple[int, int, Levels], Array]()

    def flows(self, shot: Shot, frames: Array, numbers: Sequence[int]) -> Array:
        if not isinstance(self._parameters, TemporalParameters):
            return np.empty((0, 2, *plane_shape(frames)), np.float32)
        keys = [(*pair, shot.levels) for pair in pairwise(numbers)]
        flows = consecutive_flows(frames, self._parameters.search, [self._kept.get(key) for key in keys])
        shared = (entry for entry in zip(keys, flows, strict=True) if entry[0][0] >= shot.stop - shot.shared)
        self._kept = {key: flow.copy() for key, flow in shared}
        return flows


def _solve_plane(window: Window, recipe: Recipe) -> Reconstruction:
    solve, parameters = recipe.method.solve, recipe.parameters
    assert solve
    counts = tile_counts(plane_shape(window.frames), len(window.frames), window.camera.scale, parameters)
    return solve_in_tiles(window, lambda tile: solve(tile, parameters), counts)


def _solve_window(
    shot: Shot, pictures: Sequence[Picture], source: PictureFormat, recipe: Recipe, wanted: range, motion: _Motion
) -> Iterator[_Solved]:
    def stack(index: int) -> Array:
        return as_float(parallel_map(lambda picture: float_plane(picture.planes, source, index).values, pictures))

    observed = [shot.levels.stretch(stack(0))]
    observed += [stack(index) for index in range(1, source.layout.colour_planes) if recipe.reconstruct_chroma]
    # A repeated frame is no new evidence, so only the first of each is solved.
    distinct, places = np.unique(originals(observed[0]), return_inverse=True)
    camera = shot.camera
    assert camera
    frames = observed[0] if len(distinct) == len(places) else observed[0][distinct]
    flows = motion.flows(shot, frames, (shot.first + distinct).tolist())
    context = frozenset(range(len(distinct))) - set(places[wanted].tolist())
    first = _solve_plane(Window(frames, flows, replace(camera, noise=camera.noise * shot.levels.gain), context), recipe)
    solved, flows = [first.frames], first.flows
    for chroma in observed[1:]:
        shape = plane_shape(chroma)
        chroma_flows = as_float([resize_flow(flow, shape) for flow in flows]).reshape(-1, 2, *shape)
        solved.append(_solve_plane(Window(chroma[distinct], chroma_flows, camera, context), recipe).frames)

    for t in wanted:
        place = places[t]
        planes = [frames[place].copy() for frames in solved]
        if t != distinct[place]:  # whatever little did change is kept
            for plane, low in zip(planes, observed, strict=True):
                plane += enlarge(low[t] - low[distinct[place]], camera.scale)
        flow = None
        if len(flows) and t + 1 < len(places):
            flow = flows[place].copy() if places[t + 1] != place else np.zeros_like(flows[0])
        yield _Solved([shot.levels.restore(planes[0]), *planes[1:]], flow)


def _blend(earlier: _Solved, later: _Solved, share: float) -> _Solved:
    planes = [old + (new - old) * np.float32(share) for old, new in zip(earlier.planes, later.planes, strict=True)]
    return _Solved(planes, later.flow)


def _all_planes(picture: Picture, source: PictureFormat, solved: Sequence[Array], camera: Camera) -> list[Plane]:
    planes = to_float(picture.planes, source)
    for index, plane in enumerate(planes[: source.layout.colour_planes]):
        if index < len(solved):
            rows, columns = plane.grid
            planes[index] = Plane(solved[index], (rows.refined(camera.scale), columns.refined(camera.scale)))
        else:
            planes[index] = Plane(precompensate(plane.values, camera), plane.grid)
    return planes


def reconstruct(
    shots: Iterable[tuple[Shot, list[Picture]]], source: PictureFormat, recipe: Recipe, frames: range | None
) -> Iterator[Enlarged]:
    """Yield each picture's planes. Frames that two windows share fade from one result to the other, or are divided."""
    carried, motion = dict[int, _Solved](), _Motion(recipe.parameters)
    for shot, pictures in shots:
        assert shot.camera
        numbers = shot.solved(recipe.blends, frames)
        wanted = range(numbers.start - shot.first, numbers.stop - shot.first)
        for t, solved in zip(wanted, _solve_window(shot, pictures, source, recipe, wanted, motion), strict=True):
            if recipe.blends and t < shot.inherited:
                solved = _blend(carried.pop(shot.first + t), solved, (t + 1) / (shot.inherited + 1))
            if recipe.blends and t >= shot.count - shot.shared:
                carried[shot.first + t] = solved
                continue
            planes = _all_planes(pictures[t], source, solved.planes, shot.camera)
            yield Enlarged(pictures[t], planes, solved.flow, shot.camera, shot.scene)
