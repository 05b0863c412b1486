"""Bring a frame's other planes to go with its solved ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.chroma import precompensate
from vsr_cli.camera.model import Camera
from vsr_cli.methods.fusion.colour import colour_features, corrected
from vsr_cli.methods.fusion.model import FusionModel, fusion_model
from vsr_cli.methods.fusion.parameters import FusionParameters
from vsr_cli.operators.separable import BICUBIC, Grid
from vsr_cli.options import MethodOptions
from vsr_cli.picture.colour import Plane
from vsr_cli.picture.format import Layout
from vsr_cli.picture.frame import Frame

_FLAT = 1e-3  # grey RGB has this much colour from rounding


def _refined(plane: Plane, scale: int) -> Grid:
    rows, columns = plane.grid
    return rows.refined(scale), columns.refined(scale)


def _colour_model(options: MethodOptions, scale: int) -> FusionModel | None:
    """With `auto`, a model that has no network for colour gives what it always gave."""
    fusion = options.parameters if isinstance(options.parameters, FusionParameters) else None
    model = fusion and fusion_model(fusion.model, scale, fusion.effort == 1)
    if options.chroma == "learned" and not (model and "colour" in model.networks):
        model = fusion_model("", scale)
    return model if options.chroma in ("auto", "learned") and model and "colour" in model.networks else None


def _learned(chroma: Sequence[Plane], luma: Plane, camera: Camera, model: FusionModel, layout: Layout) -> list[Plane]:
    grid, values = _refined(chroma[0], model.scale), [plane.values for plane in chroma]
    features = colour_features(
        values, luma.on(grid, BICUBIC), replace(camera, scale=model.scale), layout.subsampling != (1, 1)
    )
    return [Plane(plane, grid) for plane in corrected(values, model.correction(features, "colour"), model.scale)]


def all_planes(frame: Frame, solved: Sequence[Array], options: MethodOptions) -> list[Plane]:
    """Return a frame's float planes: the solved ones, the colour if that is not among them, and alpha as it is."""
    camera, layout, planes = frame.camera, frame.format.layout, frame.float_planes()
    assert camera
    planes[: len(solved)] = (
        Plane(large, _refined(low, camera.scale)) for large, low in zip(solved, planes, strict=False)
    )
    if len(solved) < layout.colour_planes:
        is_flat = not any(np.ptp(plane.values) > _FLAT for plane in planes[1:3])
        if not is_flat and (model := _colour_model(options, camera.scale)):
            planes[1:3] = _learned(planes[1:3], planes[0], camera, model, layout)
        else:
            planes[1:3] = (Plane(precompensate(plane.values, camera), plane.grid) for plane in planes[1:3])
    return planes
