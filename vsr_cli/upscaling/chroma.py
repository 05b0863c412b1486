"""Make the colour planes that go with a frame's solved luma."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.chroma import precompensate
from vsr_cli.camera.model import Camera
from vsr_cli.methods.fusion.colour import apply_colour_correction, build_colour_features
from vsr_cli.methods.fusion.model import FusionModel, choose_fusion_model
from vsr_cli.methods.fusion.parameters import FusionParameters
from vsr_cli.operators.separable import BICUBIC
from vsr_cli.picture.colour import Plane
from vsr_cli.picture.format import Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.upscaling.settings import MethodSettings

_FLAT_RANGE = 1e-3  # grey RGB has this much colour from rounding


def _find_colour_model(settings: MethodSettings, scale: int) -> FusionModel | None:
    """Return the model whose network enlarges the colour, or None if the colour is to be resampled.

    For `auto`, that is fusion's own model, if it has such a network. `learned` falls back on the package's.
    """
    if settings.chroma not in ("auto", "learned"):
        return None
    parameters = settings.parameters
    if isinstance(parameters, FusionParameters):
        model = choose_fusion_model(parameters.model, scale, parameters.effort == 1)
        if "colour" in model.networks:
            return model
    if settings.chroma == "learned":
        model = choose_fusion_model("", scale)
        if "colour" in model.networks:
            return model
    return None


def _enlarge_by_network(
    chroma: Sequence[Plane], luma: Plane, camera: Camera, model: FusionModel, layout: Layout
) -> list[Plane]:
    """Enlarge the two colour planes with a model's network for colour, which is guided by the solved luma."""
    grid = chroma[0].refine_grid(model.scale)
    values = [plane.values for plane in chroma]
    is_subsampled = layout.subsampling != (1, 1)
    features = build_colour_features(
        values, luma.resample(grid, BICUBIC), replace(camera, scale=model.scale), is_subsampled
    )
    return [
        Plane(plane, grid)
        for plane in apply_colour_correction(values, model.compute_correction(features, "colour"), model.scale)
    ]


def complete_planes(frame: Frame, solved: Sequence[Array], settings: MethodSettings) -> list[Plane]:
    """Return all of a frame's float planes: the solved ones, the colour if that is not among them, and alpha."""
    camera = frame.camera
    assert camera
    layout = frame.format.layout
    planes = frame.float_planes()
    for index, values in enumerate(solved):
        planes[index] = Plane(values, planes[index].refine_grid(camera.scale))
    if len(solved) < layout.colour_planes:
        chroma = planes[1:3]
        has_colour = any(np.ptp(plane.values) > _FLAT_RANGE for plane in chroma)
        model = _find_colour_model(settings, camera.scale) if has_colour else None
        if model:
            planes[1:3] = _enlarge_by_network(chroma, planes[0], camera, model, layout)
        else:
            planes[1:3] = [Plane(precompensate(plane.values, camera), plane.grid) for plane in chroma]
    return planes
