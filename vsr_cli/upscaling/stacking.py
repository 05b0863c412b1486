"""Stack the frames of a burst into one enlarged still, and render each frame's aligned picture and foreground."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, get_plane_shape
from vsr_cli.camera.chroma import precompensate
from vsr_cli.methods.multiview.layers import compute_aligned_median
from vsr_cli.methods.multiview.parameters import StackParameters
from vsr_cli.motion.repeats import find_originals
from vsr_cli.motion.transforms import Transform, transform_warp, zoom
from vsr_cli.operators.area import Area
from vsr_cli.operators.separable import make_centred_grid
from vsr_cli.picture.colour import Plane
from vsr_cli.picture.frame import Frame
from vsr_cli.progress import Progress
from vsr_cli.upscaling.burst import fuse_area, track_area
from vsr_cli.upscaling.cameras import estimate_cameras
from vsr_cli.upscaling.settings import MethodSettings
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.windows import WindowPlan

_FRAMES_FOR_THE_CAMERA = 6  # the blur and the noise are estimated from this many frames around the anchor
_MID_LEVEL = 128  # mid-grey in luma, and no colour in chroma
_OPAQUE = 255


def _wrap_as_plane(values: AnyArray) -> Plane:
    """Wrap an array as a plane whose samples evenly cover the whole picture."""
    return Plane(as_float(values), make_centred_grid(get_plane_shape(values)))


class Stack:
    """A burst of frames that is aligned on an area of one frame, the anchor, and then fused into a still.

    Creating it estimates the camera and tracks the area. `found` then maps the index of each frame that shows the area
    to its transform. Call `solve` before asking for the still, the layers or the refined transforms.
    """

    def __init__(
        self,
        frames: Sequence[Frame],
        anchor: int,
        area: Area,
        settings: MethodSettings,
        sizing: Sizing,
        progress: Progress,
    ) -> None:
        assert isinstance(settings.parameters, StackParameters)
        self._frames = frames
        self._format = frames[0].format
        self._anchor = anchor
        self._area = area
        self._parameters = settings.parameters
        self._progress = progress

        first = max(min(anchor - _FRAMES_FOR_THE_CAMERA // 2, len(frames) - _FRAMES_FOR_THE_CAMERA), 0)
        nearest = list(frames[first:][:_FRAMES_FOR_THE_CAMERA])
        ((plan, _),) = estimate_cameras(iter([(WindowPlan(first, len(nearest)), nearest)]), settings, sizing)
        assert plan.camera
        self.camera = plan.camera
        self.window = plan
        self._levels = plan.levels

        self._lumas = [self._levels.stretch(frame.luma()) for frame in frames]
        self.found = self._track_area()

    def solve(self, keep_layers: bool) -> None:
        """Fuse the frames in which the area was found. `keep_layers` also keeps each frame's foreground."""
        # A repeated frame is no new evidence, so one frame of each run of repeats stands for the whole run.
        run_starts = find_originals(self._lumas)
        run_representatives = {run_starts[index]: index for index in self.found}
        run_representatives[run_starts[self._anchor]] = self._anchor
        self._representatives = {index: run_representatives[run_starts[index]] for index in self.found}

        self._fused = fuse_area(
            frames=self._lumas,
            transforms={index: self.found[index] for index in run_representatives.values()},
            anchor=self._anchor,
            shape=self._area.shape,
            camera=replace(self.camera, noise=self.camera.noise * self._levels.gain),
            parameters=self._parameters,
            keep_foregrounds=keep_layers,
            on_round=lambda done, total: self._progress("stacking", done, total),
        )

    def transform(self, j: int) -> Transform:
        """Return the refined transform from the area to frame `j`, in input pixels."""
        return self._fused.transforms[self._representatives[j]]

    def render_still(self) -> list[Plane]:
        """Render the planes of the stacked still.

        Luma is the fused background. Chroma and alpha are the median of the aligned frames, at the input's size.
        """
        planes = [_wrap_as_plane(self._levels.restore(self._fused.background))]
        for plane_index in range(1, len(self._format.grids)):
            median = self._compute_median_plane(plane_index)
            is_chroma = plane_index < self._format.layout.colour_planes
            if is_chroma:
                median = precompensate(median, self.camera)
            planes.append(_wrap_as_plane(median))
        return planes

    def crop_anchor(self) -> list[Plane]:
        """Crop the area from the anchor frame, and return its planes at the input's size."""
        planes: list[Plane] = []
        for plane_index in range(len(self._format.grids)):
            values = self._resample_to_luma_grid(self._anchor, plane_index)
            planes.append(_wrap_as_plane(self._area.crop(values)))
        return planes

    def render_aligned(self, j: int) -> list[Plane]:
        """Render the planes of frame `j`, warped and enlarged to line up with the still."""
        still_to_frame = self.transform(j) @ zoom(1 / self.camera.scale)
        frame_shape = (self._format.height, self._format.width)
        warp = transform_warp(still_to_frame, get_plane_shape(self._fused.background), frame_shape)
        planes: list[Plane] = []
        for plane_index in range(len(self._format.grids)):
            values = self._resample_to_luma_grid(j, plane_index)
            planes.append(_wrap_as_plane(warp.forward(values)))
        return planes

    def render_foreground(self, j: int) -> list[Plane]:
        """Render what frame `j` adds to the background, as the planes of a picture on mid-grey."""
        added_luma = as_float(self._fused.foregrounds[self._representatives[j]]) / self._levels.gain
        planes = [_wrap_as_plane(added_luma + _MID_LEVEL)]
        for _ in range(1, self._format.layout.colour_planes):
            planes.append(_wrap_as_plane(np.full(self._area.shape, _MID_LEVEL)))
        if self._format.layout.alpha:
            planes.append(_wrap_as_plane(np.full(self._area.shape, _OPAQUE)))
        return planes

    def _track_area(self) -> dict[int, Transform]:
        """Find the area in every frame, and report the progress."""
        frames_done = count(2)  # the anchor is the first, and needs no search

        def report_frame() -> None:
            """Report that one more frame has been searched."""
            self._progress("aligning", next(frames_done), len(self._frames))

        return track_area(self._lumas, self._anchor, self._area, self._parameters.transform, report_frame)

    def _compute_median_plane(self, plane_index: int) -> Array:
        """Compute the median of one plane over the fused frames, aligned on the area."""
        transforms = self._fused.transforms
        pictures = [self._resample_to_luma_grid(frame_index, plane_index) for frame_index in transforms]
        return compute_aligned_median(pictures, list(transforms.values()), self._area.shape)

    def _resample_to_luma_grid(self, frame_index: int, plane_index: int) -> Array:
        """Resample one plane of a frame to the size and the siting of its luma."""
        return self._frames[frame_index].plane(plane_index).resample(self._format.grids[0])
