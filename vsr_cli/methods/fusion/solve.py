"""Fuse each frame of a window with its neighbours."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, count, cycle, islice, repeat
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.back_projection import back_project
from vsr_cli.methods.fusion.evidence import RECURRENT, Evidence, Radii
from vsr_cli.methods.fusion.model import FusionModel, Part, fusion_model
from vsr_cli.methods.fusion.parameters import FusionParameters
from vsr_cli.methods.fusion.recurrence import Carried
from vsr_cli.methods.fusion.sharing import share_detail
from vsr_cli.methods.fusion.symmetry import VIEWS
from vsr_cli.methods.method import Solved, Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.operators.separable import resize
from vsr_cli.parallel import core_count, parallel_stream

_PASSES_TO_SETTLE = 3
_CLEAN_NOISE, _NETWORK_ERROR = 1, 0.5  # below this noise, the result is made to agree with the input


class _Fused(NamedTuple):
    """All that is kept of a frame: its result, and the refined flows to it from the frames before and after."""

    estimate: Array
    from_before: Array | None
    from_after: Array | None


class _Fusing:
    """One frame on its way through the passes. The first one's features need no other frame's result."""

    def __init__(self, evidence: Evidence, model: FusionModel, part: Part) -> None:
        self._evidence, self._model, self._part, self._features = evidence, model, part, evidence.features()
        self._is_recurrent = model.channel_version(part) >= RECURRENT

    def finish(self, passes: int, before: _Fused | None = None) -> _Fused:
        """Return the mean of the settled passes. Each sees the frame turned another way, so their errors differ."""
        evidence, scale, settled = self._evidence, self._model.scale, []
        carried = None
        if self._is_recurrent and before and before.from_after is not None:
            carried = Carried(before.estimate, before.from_after)
        for number, view in zip(range(1, passes + 1), cycle(VIEWS)):
            view = view.allowed(self._part == "fields", self._is_recurrent)
            if number > 1:
                self._features = evidence.features()
            evidence.recall(self._features, carried)
            correction = self._model.correction(view.of_features(self._features, scale), self._part)
            evidence.correct(view.inverse.of_correction(correction, scale))
            if _PASSES_TO_SETTLE <= number < passes:
                settled.append(evidence.estimate.copy())
        estimate = as_float(np.mean([*settled, evidence.estimate], axis=0)) if settled else evidence.estimate
        return _Fused(estimate, evidence.flow_from(-1), evidence.flow_from(1))


def _fused(window: Window, model: FusionModel, parameters: FusionParameters) -> Iterator[_Fused | None]:
    """Give the wanted frames and those that they depend on, and None in place of each of the others."""
    effort, reach, last = parameters.at_scale(model.scale), parameters.sharing, None
    neighbourhood = Neighbourhood(window, effort.radius + (core_count() > 1))
    parts: list[Part] = ["frames" if each.real_rows is None else "fields" for each in window.facts]
    wanted = window.wanted
    is_chain = any(model.channel_version(part) >= RECURRENT for part in parts)
    first = max((min(window.lead, wanted[0]) if is_chain else wanted[0]) - reach, 0)
    numbers = range(first, min(wanted[-1] + reach + 1, len(parts)))

    def begun(t: int) -> _Fusing:
        version = model.channel_version(parts[t])
        radii = Radii(effort.past if version >= RECURRENT and t > first else effort.radius, effort.radius)
        return _Fusing(Evidence(window, neighbourhood, t, radii, version), model, parts[t])

    def finished(frame: _Fusing) -> _Fused:
        nonlocal last
        last = frame.finish(effort.passes, last)
        return last

    # No generator: a tile that waits for its turn would keep its last frame's features.
    if is_chain:
        fused: Iterator[_Fused] = map(finished, parallel_stream(begun, numbers, spare=1))
    else:
        fused = parallel_stream(lambda t: begun(t).finish(effort.passes), numbers, spare=1)
    return chain(repeat(None, first), fused, repeat(None, len(parts) - numbers.stop))


def _as_the_model_sees(window: Window, model: FusionModel) -> Window:
    camera, facts = window.camera, [window.facts_of(t) for t in range(len(window.frames))]
    if "fields" not in model.networks:
        facts = [each._replace(real_rows=None) for each in facts]
    blur = camera.blur.rescaled(camera.scale, model.scale)
    return replace(window, camera=replace(camera, scale=model.scale, blur=blur), facts=facts)


def solve(window: Window, parameters: FusionParameters) -> Iterator[Solved]:
    camera, (rows, columns) = window.camera, plane_shape(window.frames)
    model = fusion_model(parameters.model, camera.scale, parameters.effort == 1)
    window, large = _as_the_model_sees(window, model), (rows * camera.scale, columns * camera.scale)

    fused = _fused(window, model, parameters)
    waiting = deque(islice(fused, 1))  # a frame's flow is refined with the next frame

    def enlarged(t: int, following: _Fused | None) -> Solved:
        own = waiting.pop()
        waiting.append(following)
        flow = following.from_before if following else None
        if flow is None and t < len(window.flows):
            flow = window.flows[t].copy()
        return Solved(resize(own.estimate, large) if own else None, flow)

    def matched(numbered: tuple[int, Solved]) -> Solved:
        t, (frame, flow) = numbered
        if frame is not None and window.facts_of(t).real_rows is None:
            frame = back_project(frame, as_float(window.frames[t]), camera, _NETWORK_ERROR)
        return Solved(frame, flow)

    def matching_input(solved: Iterator[Solved]) -> Iterator[Solved]:
        return parallel_stream(matched, enumerate(solved)) if camera.noise < _CLEAN_NOISE else solved

    solved = matching_input(map(enlarged, count(), chain(fused, [None])))
    if parameters.sharing and len(window.frames) > 1:
        solved = matching_input(share_detail(solved, window.wanted, parameters.sharing, camera.scale))
    return solved
