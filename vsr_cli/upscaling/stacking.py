"""From a burst's frames to the planes of its still and its layers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, plane_shape
from vsr_cli.camera.chroma import precompensate
from vsr_cli.methods.multiview.layers import aligned_median
from vsr_cli.methods.multiview.parameters import StackParameters
from vsr_cli.motion.repeats import originals
from vsr_cli.motion.transforms import Transform, transform_warp, zoom
from vsr_cli.operators.area import Area
from vsr_cli.operators.separable import centred_grid
from vsr_cli.options import MethodOptions
from vsr_cli.picture.colour import Plane
from vsr_cli.picture.frame import Frame
from vsr_cli.progress import Progress
from vsr_cli.upscaling.burst import follow, fuse
from vsr_cli.upscaling.cameras import estimate_cameras
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.window_plan import WindowPlan

_FRAMES_FOR_THE_CAMERA = 6


def _whole(values: AnyArray) -> Plane:
    return Plane(as_float(values), centred_grid(plane_shape(values)))


class Stack:
    """Finds an area of the anchor in every frame. `solve` then fuses those in `found`."""

    def __init__(
        self,
        frames: Sequence[Frame],
        anchor: int,
        area: Area,
        options: MethodOptions,
        sizing: Sizing,
        progress: Progress,
    ) -> None:
        assert isinstance(options.parameters, StackParameters)
        self._frames, self._source, self._anchor, self._area = frames, frames[0].format, anchor, area
        self._parameters, self._progress = options.parameters, progress
        first = max(min(anchor - _FRAMES_FOR_THE_CAMERA // 2, len(frames) - _FRAMES_FOR_THE_CAMERA), 0)
        nearest = list(frames[first:][:_FRAMES_FOR_THE_CAMERA])
        ((plan, _),) = estimate_cameras(iter([(WindowPlan(first, len(nearest)), nearest)]), options, sizing)
        assert plan.camera
        self.camera, self._levels, self.sharpness = plan.camera, plan.levels, plan.sharpness
        self._lumas, done = [plan.levels.stretch(frame.luma()) for frame in frames], count(2)
        self.found = follow(
            self._lumas, anchor, area, self._parameters.transform, lambda: progress("aligning", next(done), len(frames))
        )

    def solve(self, keep_layers: bool) -> None:
        # A repeated frame is no new evidence, so one of each run stands for it.
        runs = originals(self._lumas)
        leaders = {runs[j]: j for j in (*self.found, self._anchor)}
        self._stand_ins = {j: leaders[runs[j]] for j in self.found}
        self._fused = fuse(
            self._lumas,
            {j: self.found[j] for j in leaders.values()},
            self._anchor,
            self._area.shape,
            replace(self.camera, noise=self.camera.noise * self._levels.gain),
            self._parameters,
            keep_layers,
            lambda done, expected: self._progress("stacking", done, expected),
        )

    def transform(self, j: int) -> Transform:
        """Return the transform from the area to a frame, in input pixels."""
        return self._fused.transforms[self._stand_ins[j]]

    def _plane(self, j: int, index: int) -> Array:
        return self._frames[j].plane(index).on(self._source.grids[0])

    def still(self) -> list[Plane]:
        """Chroma and alpha are the median of the aligned frames, at the input's size."""
        planes, transforms = [_whole(self._levels.restore(self._fused.background))], self._fused.transforms
        for index in range(1, len(self._source.grids)):
            median = aligned_median(
                [self._plane(j, index) for j in transforms], [*transforms.values()], self._area.shape
            )
            planes.append(
                _whole(precompensate(median, self.camera) if index < self._source.layout.colour_planes else median)
            )
        return planes

    def anchor_area(self) -> list[Plane]:
        return [_whole(self._area.of(self._plane(self._anchor, index))) for index in range(len(self._source.grids))]

    def aligned(self, j: int) -> list[Plane]:
        transform, source = self.transform(j) @ zoom(1 / self.camera.scale), self._source
        warp = transform_warp(transform, plane_shape(self._fused.background), (source.height, source.width))
        return [_whole(warp.forward(self._plane(j, index))) for index in range(len(source.grids))]

    def foreground(self, j: int) -> list[Plane]:
        """Return what a frame adds to the background, on mid-grey."""
        added = as_float(self._fused.foregrounds[self._stand_ins[j]]) / self._levels.gain
        neutral = [128] * (self._source.layout.colour_planes - 1) + [255] * self._source.layout.alpha
        return [_whole(added + 128), *(_whole(np.full(self._area.shape, level)) for level in neutral)]
