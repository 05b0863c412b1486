"""Enlarge each frame of a window by fusing it with its neighbours."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, count, cycle, islice, repeat
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.back_projection import back_project
from vsr_cli.camera.model import Camera
from vsr_cli.methods.fusion.evidence import RECURRENT, Evidence, Radii
from vsr_cli.methods.fusion.model import FusionModel, Part, choose_fusion_model
from vsr_cli.methods.fusion.parameters import FusionParameters
from vsr_cli.methods.fusion.recurrence import PreviousResult
from vsr_cli.methods.fusion.sharing import share_detail
from vsr_cli.methods.fusion.symmetry import VIEWS
from vsr_cli.methods.method import Solved, Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.operators.separable import resize
from vsr_cli.parallel import get_core_count, parallel_stream

_FIRST_AVERAGED_PASS = 3  # by then the estimate has settled
_CLEAN_NOISE = 1  # below this noise, the result is made to agree with the input
_NETWORK_ERROR = 0.5


class _FusedFrame(NamedTuple):
    """A frame's result, and the refined flows to it from the frames before and after. Nothing else of it is kept."""

    estimate: Array
    flow_from_previous: Array | None
    flow_from_next: Array | None


class _FrameSolver:
    """Runs the network's passes over one frame.

    The first pass's features are computed at once, because they need no other frame's result.
    """

    def __init__(self, evidence: Evidence, model: FusionModel, part: Part) -> None:
        self._evidence = evidence
        self._model = model
        self._part = part
        self._features = evidence.build_features()
        self._is_recurrent = model.get_channel_version(part) >= RECURRENT

    def run_passes(self, passes: int, previous: _FusedFrame | None = None) -> _FusedFrame:
        """Run all the passes, and return the mean of those after which the estimate has settled.

        Each pass sees the frame turned another way, so their errors differ.
        """
        evidence = self._evidence
        scale = self._model.scale
        previous_result = None
        if self._is_recurrent and previous and previous.flow_from_next is not None:
            previous_result = PreviousResult(previous.estimate, previous.flow_from_next)

        settled: list[Array] = []
        for number, view in zip(range(1, passes + 1), cycle(VIEWS)):
            view = view.restrict(is_field=self._part == "fields", is_recurrent=self._is_recurrent)
            if number > 1:
                self._features = evidence.build_features()
            evidence.recall(self._features, previous_result)
            correction = self._model.compute_correction(view.apply_to_features(self._features, scale), self._part)
            evidence.correct(view.inverse.apply_to_correction(correction, scale))
            if _FIRST_AVERAGED_PASS <= number < passes:
                settled.append(evidence.estimate.copy())

        estimate = evidence.estimate
        if settled:
            estimate = as_float(np.mean([*settled, estimate], axis=0))
        return _FusedFrame(estimate, evidence.neighbours.get_flow_from(-1), evidence.neighbours.get_flow_from(1))


def _find_needed_frames(window: Window, sharing: int, is_recurrent: bool) -> range:
    """Return the numbers of the wanted frames, and of those whose results they depend on."""
    first = window.wanted[0]
    if is_recurrent:
        first = min(window.lead, first)
    return range(max(first - sharing, 0), min(window.wanted[-1] + sharing + 1, len(window.facts)))


def _fuse_frames(window: Window, model: FusionModel, parameters: FusionParameters) -> Iterator[_FusedFrame | None]:
    """Fuse the frames that are needed, in order, and give None in place of each of the others."""
    effort = parameters.choose_effort(model.scale)
    kept_radius = effort.radius + 1 if get_core_count() > 1 else effort.radius
    neighbourhood = Neighbourhood(window, kept_radius)
    parts: list[Part] = ["frames" if facts.real_rows is None else "fields" for facts in window.facts]
    is_recurrent = any(model.get_channel_version(part) >= RECURRENT for part in parts)
    needed = _find_needed_frames(window, parameters.sharing, is_recurrent)
    previous: _FusedFrame | None = None

    def prepare(index: int) -> _FrameSolver:
        """Do the work on a frame that needs no other frame's result."""
        version = model.get_channel_version(parts[index])
        has_previous_result = version >= RECURRENT and index > needed.start
        radii = Radii(past=effort.past if has_previous_result else effort.radius, future=effort.radius)
        return _FrameSolver(Evidence(window, neighbourhood, index, radii, version), model, parts[index])

    def fuse_after_previous(solver: _FrameSolver) -> _FusedFrame:
        """Finish a prepared frame, using the result for the frame before it."""
        nonlocal previous
        previous = solver.run_passes(effort.passes, previous)
        return previous

    def fuse_alone(index: int) -> _FusedFrame:
        """Fuse a frame without any other frame's result."""
        return prepare(index).run_passes(effort.passes)

    # No generator: a tile that waits for its turn would keep its last frame's features.
    fused: Iterator[_FusedFrame]
    if is_recurrent:
        fused = map(fuse_after_previous, parallel_stream(prepare, needed))
    else:
        fused = parallel_stream(fuse_alone, needed)
    return chain(repeat(None, needed.start), fused, repeat(None, len(parts) - needed.stop))


def _adapt_to_model(window: Window, model: FusionModel) -> Window:
    """Return the window at the model's scale. Fields count as whole frames if the model has no network for them."""
    camera = window.camera
    all_facts = [window.get_facts(index) for index in range(len(window.frames))]
    if "fields" not in model.networks:
        all_facts = [facts._replace(real_rows=None) for facts in all_facts]
    blur = camera.blur.rescale(camera.scale, model.scale)
    return replace(window, camera=replace(camera, scale=model.scale, blur=blur), facts=all_facts)


def _resize_and_add_flows(fused: Iterator[_FusedFrame | None], window: Window, scale: int) -> Iterator[Solved]:
    """Resize the fused frames to the wanted scale, and pair each with its flow to the next frame."""
    rows, columns = get_plane_shape(window.frames)
    output_shape = rows * scale, columns * scale
    waiting = deque(islice(fused, 1))  # a frame's flow is refined when the next frame is fused

    def release_waiting(index: int, following: _FusedFrame | None) -> Solved:
        """Return the frame that waits, and let the following one wait in its place."""
        current = waiting.pop()
        waiting.append(following)
        flow = following.flow_from_previous if following else None
        if flow is None and index < len(window.flows):
            flow = window.flows[index].copy()
        frame = resize(current.estimate, output_shape) if current else None
        return Solved(frame, flow)

    return map(release_waiting, count(), chain(fused, [None]))


def _back_project_if_clean(solved: Iterator[Solved], window: Window, camera: Camera) -> Iterator[Solved]:
    """Make each whole frame agree with its input, if the footage has little noise."""

    def back_project_frame(numbered: tuple[int, Solved]) -> Solved:
        """Back-project one frame, unless it was skipped or comes from a field."""
        index, (frame, flow) = numbered
        if frame is not None and window.get_facts(index).real_rows is None:
            frame = back_project(frame, as_float(window.frames[index]), camera, _NETWORK_ERROR)
        return Solved(frame, flow)

    if camera.noise < _CLEAN_NOISE:
        return parallel_stream(back_project_frame, enumerate(solved))
    return solved


def solve(window: Window, parameters: FusionParameters) -> Iterator[Solved]:
    """Enlarge a window's frames by the fusion method, and give them in order."""
    camera = window.camera
    model = choose_fusion_model(parameters.model, camera.scale, is_small=parameters.effort == 1)
    window = _adapt_to_model(window, model)

    fused = _fuse_frames(window, model, parameters)
    solved = _resize_and_add_flows(fused, window, camera.scale)
    solved = _back_project_if_clean(solved, window, camera)
    if parameters.sharing and len(window.frames) > 1:
        solved = share_detail(solved, window.wanted, parameters.sharing, camera.scale)
        solved = _back_project_if_clean(solved, window, camera)
    return solved
