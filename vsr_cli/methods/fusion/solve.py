"""Fuse each frame of a window with its neighbours."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.back_projection import back_project
from vsr_cli.methods.fusion.evidence import RECURRENT, Evidence, Radii
from vsr_cli.methods.fusion.model import FusionModel, Part, fusion_model
from vsr_cli.methods.fusion.parameters import FusionParameters
from vsr_cli.methods.fusion.sharing import share_detail
from vsr_cli.methods.fusion.symmetry import VIEWS
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.operators.separable import resize
from vsr_cli.parallel import parallel_map, parallel_stream

_PASSES_TO_SETTLE = 3
_CLEAN_NOISE, _NETWORK_ERROR = 1, 0.5  # below this noise, the result is made to agree with the input


class _Fusing:
    """One frame on its way through the passes. The first one's features need no other frame's result."""

    def __init__(self, evidence: Evidence, model: FusionModel, part: Part) -> None:
        self.evidence, self._model, self._part, self._features = evidence, model, part, evidence.features()
        self.is_recurrent = model.channel_version(part) >= RECURRENT

    def finish(self, passes: int, carried: Array | None = None) -> "_Fusing":
        """Leave the mean of the settled passes. Each sees the frame turned another way, so their errors differ."""
        evidence, scale, settled = self.evidence, self._model.scale, []
        for number, view in zip(range(1, passes + 1), cycle(VIEWS)):
            view = view.allowed(self._part == "fields", self.is_recurrent)
            if number > 1:
                self._features = evidence.features()
            evidence.recall(self._features, carried if self.is_recurrent else None)
            correction = self._model.correction(view.of_features(self._features, scale), self._part)
            evidence.correct(view.inverse.of_correction(correction, scale))
            if _PASSES_TO_SETTLE <= number < passes:
                settled.append(evidence.estimate.copy())
        if settled:
            evidence.estimate = as_float(np.mean([*settled, evidence.estimate], axis=0))
        return self


def _fused(window: Window, model: FusionModel, parameters: FusionParameters) -> Iterator[tuple[int, Evidence]]:
    """Yield, in order, the wanted frames and those that they depend on."""
    effort, neighbourhood, reach = parameters.at_scale(model.scale), Neighbourhood(window), parameters.sharing
    parts: list[Part] = ["frames" if each.real_rows is None else "fields" for each in window.facts]
    wanted = window.wanted
    is_chain = any(model.channel_version(part) >= RECURRENT for part in parts)
    first = max((min(window.lead, wanted[0]) if is_chain else wanted[0]) - reach, 0)
    numbers = range(first, min(wanted[-1] + reach + 1, len(parts)))

    def begun(t: int) -> _Fusing:
        version = model.channel_version(parts[t])
        radii = Radii(effort.past if version >= RECURRENT and t > first else effort.radius, effort.radius)
        return _Fusing(Evidence(window, neighbourhood, t, radii, version), model, parts[t])

    if not is_chain:
        yield from parallel_stream(lambda t: (t, begun(t).finish(effort.passes).evidence), numbers)
        return
    carried = None
    for t, frame in zip(numbers, parallel_stream(begun, numbers), strict=True):
        carried = frame.finish(effort.passes, carried).evidence.carried()
        yield t, frame.evidence


def _as_the_model_sees(window: Window, model: FusionModel) -> Window:
    camera, facts = window.camera, [window.facts_of(t) for t in range(len(window.frames))]
    if "fields" not in model.networks:
        facts = [each._replace(real_rows=None) for each in facts]
    blur = camera.blur.rescaled(camera.scale, model.scale)
    return replace(window, camera=replace(camera, scale=model.scale, blur=blur), facts=facts)


def solve(window: Window, parameters: FusionParameters) -> Reconstruction:
    camera, (rows, columns) = window.camera, plane_shape(window.frames)
    model = fusion_model(parameters.model, camera.scale, parameters.effort == 1)
    window, large = _as_the_model_sees(window, model), (rows * camera.scale, columns * camera.scale)
    frames, flows, solved = np.zeros((len(window.frames), *large), np.float32), window.flows.copy(), []

    def match_input(t: int) -> None:
        if camera.noise < _CLEAN_NOISE and window.facts_of(t).real_rows is None:
            frames[t] = back_project(frames[t], window.frames[t], camera, _NETWORK_ERROR)

    for t, evidence in _fused(window, model, parameters):
        frames[t] = resize(evidence.estimate, large)
        solved.append(t)
        if (flow := evidence.flow_from(-1)) is not None:
            flows[t - 1] = flow
    parallel_map(match_input, solved)
    if parameters.sharing and len(frames) > 1:
        share_detail(frames, window.wanted, parameters.sharing, camera.scale)
        parallel_map(match_input, window.wanted)
    return Reconstruction(frames, flows)
