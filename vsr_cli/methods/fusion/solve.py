"""Fuse each frame of a window with its neighbours."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.back_projection import back_project
from vsr_cli.methods.fusion.evidence import Evidence
from vsr_cli.methods.fusion.model import FusionModel, Part, fusion_model
from vsr_cli.methods.fusion.parameters import FusionParameters
from vsr_cli.methods.fusion.sharing import share_detail
from vsr_cli.methods.fusion.symmetry import VIEWS
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.operators.separable import resize
from vsr_cli.parallel import parallel_map

_PASSES_TO_SETTLE = 3
_CLEAN_NOISE, _NETWORK_ERROR = 1, 0.5  # below this noise, the result is made to agree with the input


def _fused(evidence: Evidence, model: FusionModel, part: Part, passes: int) -> Array:
    """Return the mean of the settled passes. Each sees the frame turned another way, so their errors differ."""
    settled = []
    for number, view in zip(range(1, passes + 1), cycle(VIEWS)):
        view = replace(view, transposes=view.transposes and part == "frames")
        correction = model.correction(view.of_features(evidence.features(), model.scale), part)
        evidence.correct(view.inverse.of_correction(correction, model.scale))
        if _PASSES_TO_SETTLE <= number < passes:
            settled.append(evidence.estimate.copy())
    return as_float(np.mean([*settled, evidence.estimate], axis=0)) if settled else evidence.estimate


def solve(window: Window, parameters: FusionParameters) -> Reconstruction:
    camera, (rows, columns) = window.camera, plane_shape(window.frames)
    model, large = (
        fusion_model(parameters.model, camera.scale, parameters.effort == 1),
        (rows * camera.scale, columns * camera.scale),
    )
    blur = camera.blur.rescaled(camera.scale, model.scale)
    facts = [each if "fields" in model.networks else each._replace(real_rows=None) for each in window.facts]
    window = replace(window, camera=replace(camera, scale=model.scale, blur=blur), facts=facts)
    (radius, passes), neighbourhood = parameters.radius_and_passes(model.scale), Neighbourhood(window)
    frames, flows = np.zeros((len(window.frames), *large), np.float32), window.flows.copy()

    def match_input(t: int) -> None:
        if camera.noise < _CLEAN_NOISE and window.facts_of(t).real_rows is None:
            frames[t] = back_project(frames[t], window.frames[t], camera, _NETWORK_ERROR)

    def solve_frame(t: int) -> None:
        evidence = Evidence(window, neighbourhood, t, radius, model.version)
        part: Part = "frames" if window.facts_of(t).real_rows is None else "fields"
        frames[t] = resize(_fused(evidence, model, part, passes), large)
        match_input(t)
        if t:
            flows[t - 1] = evidence.neighbours[0].flow

    wanted, reach = [t for t in range(len(frames)) if t not in window.context], parameters.sharing
    parallel_map(solve_frame, [t for t in range(len(frames)) if any(abs(t - other) <= reach for other in wanted)])
    if reach and len(frames) > 1:
        share_detail(frames, wanted, reach, camera.scale)
        parallel_map(match_input, wanted)
    return Reconstruction(frames, flows)
