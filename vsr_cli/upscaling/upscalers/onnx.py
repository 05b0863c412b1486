"""Someone's ONNX model as an upscaler. The model sees frames in the colours that it expects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.errors import VsrError, Warn
from vsr_cli.methods.onnx.devices import Device
from vsr_cli.methods.onnx.model import OnnxModel
from vsr_cli.methods.onnx.parameters import OnnxParameters
from vsr_cli.methods.onnx.runner import Runner, choose_device, load
from vsr_cli.methods.onnx.tiling import Tiling, plan_tiles
from vsr_cli.methods.shipped import name_fusion_model
from vsr_cli.operators.separable import make_centred_grid
from vsr_cli.picture.colour import Plane, from_rgb_in_place, get_luma_range, is_convertible
from vsr_cli.picture.format import HDR_TRANSFERS, Format, Layout
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.progress import Messages
from vsr_cli.streams import LazyMap
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.base import Upscaler, Workload
from vsr_cli.upscaling.windows import Windowing, Windows, split_into_windows

_WINDOW_ADVANCE = 12  # frames
_RESULT_BYTES_PER_PIXEL = 24
_NEGLIGIBLE_EXCESS = 0.01  # levels past black or white that come from rounding


def _run_keeping_excess(runner: Runner, planes: Array, middle: slice) -> Array:
    """Run a model on planes that are clipped to 0-255, and add back what was clipped off the `middle` frame's planes.

    Tapes have values past black and white, and a model has never seen any.
    """
    clipped = planes.clip(0, 255)
    enlarged = runner.enlarge(clipped)
    for result, excess in zip(enlarged, planes[middle] - clipped[middle], strict=True):
        if np.abs(excess).max() > _NEGLIGIBLE_EXCESS:
            result += cv2.resize(excess, result.shape[::-1])
    return enlarged


def _are_identical(frames: Sequence[Frame], others: Sequence[Frame]) -> bool:
    """Say whether two runs of frames have the same samples."""
    if len(frames) != len(others):
        return False
    return all(
        all(map(np.array_equal, frame.planes, other.planes)) for frame, other in zip(frames, others, strict=True)
    )


@dataclass(frozen=True, kw_only=True)
class OnnxUpscaler(Upscaler):
    """Runs a `model` from elsewhere on the `device` that was asked for."""

    model: OnnxModel
    device: Device

    @property
    def _parameters(self) -> OnnxParameters:
        assert isinstance(self.settings.parameters, OnnxParameters)
        return self.settings.parameters

    @property
    def _is_rgb(self) -> bool:
        return self.model.colours == 3

    @property
    def can_use_gpu(self) -> bool:
        return True

    @property
    def uses_gpu(self) -> bool:
        device, _ = choose_device(self.model, self.device)
        return device.is_gpu

    @property
    def uses_neighbours(self) -> bool:
        return True

    def _plan_tiles(self, shape: Shape) -> Tiling:
        """Divide a plane into the tiles that the model is run on."""
        return plan_tiles(self.model, shape, self._parameters.tile)

    def check_input(self, source: Format, messages: Messages, runs_here: bool = True) -> None:
        name = self.model.source.name
        if self._is_rgb and source.layout.model == "yuv" and not is_convertible(source.matrix):
            raise VsrError(f"{name} needs RGB, and colour matrix {source.matrix} cannot be converted: use a luma model")
        if runs_here:  # a cluster's workers choose their own devices
            self._report_device(messages)
        if source.colour.transfer in HDR_TRANSFERS:
            messages.warn(
                f"the input is HDR, and most models know only SDR: check the highlights and colours of {name}"
            )
        if self.model.is_alien:
            messages.warn(
                f"{name} did not return a test picture as it was: it may not be an upscaler, or may need --set range"
            )
        if not self._plan_tiles((source.height, source.width)).is_exact:
            messages.warn(
                f"{name} looks further than a tile reaches, so its tiles are blended and may differ slightly in tone"
            )

    def _report_device(self, messages: Messages) -> None:
        """Say where the model runs, and warn of a GPU that does not work."""
        name = self.model.source.name
        device, faults = choose_device(self.model, self.device)
        for gpu, fault in faults.items():
            messages.warn(f"{gpu} is installed but does not work ({fault}), so {name} runs on the CPU")
        if device.is_gpu:
            messages.note(f"{name} runs on the GPU, by {device}")
        elif not faults:
            messages.note(f"{name} runs on the CPU")

    def note_ignored_options(self, sizing: Sizing, note: Warn) -> None:
        name = self.model.source.name
        if self.settings.preset != "balanced":
            note(f"--preset means nothing to {name}, and is ignored")
        if sizing.scale != self.model.scale:
            note(f"{name} enlarges by {self.model.scale}, and its result is resampled to {sizing.format.size}")

    def preload(self) -> object:
        return load(self.model, self.device, threads=1)

    def list_user_files(self) -> list[Path]:
        return [self.model.source.path, *self.model.source.weights]

    def digest_user_files(self) -> dict[str, str]:
        return {"model": self.model.source.digest}

    def list_shipped_weights(self, sizing: Sizing) -> list[str]:
        learns_colour = not self._is_rgb and self.settings.chroma in ("auto", "learned")
        return [name_fusion_model(sizing.factor)] if learns_colour else []

    def describe_workload(self, source: Format, sizing: Sizing, frames: int) -> Workload:
        device, _ = choose_device(self.model, self.device)
        tiles = self._plan_tiles((source.height, source.width)).count
        return Workload(self.model.frames, tiles, f"{self.model}; on {device}")

    def estimate_memory(self, source: Format, result: Format) -> float:
        tile_pixels = self._plan_tiles((source.height, source.width)).largest_pixels
        result_pixels = source.width * source.height * self.model.scale**2
        return tile_pixels * self.model.bytes_per_pixel + result_pixels * _RESULT_BYTES_PER_PIXEL

    def choose_windowing(self, source: Format, sizing: Sizing) -> Windowing:
        overlap = self.model.frames - 1  # each frame needs all its neighbours within one window
        return Windowing(_WINDOW_ADVANCE + overlap, overlap, _WINDOW_ADVANCE + overlap)

    def plan_windows(self, clip: Clip, sizing: Sizing, note: Warn) -> Windows:
        if self._is_rgb:
            return split_into_windows(clip, self.choose_windowing(clip.format, sizing))
        # Only the colour has any use for the camera, so its blur is not estimated.
        stated = replace(self.settings, blur=self.settings.stated_blur)
        return replace(self, settings=stated).find_cameras(clip, sizing)

    def solve_windows(self, windows: Windows, sizing: Sizing, wanted: range | None) -> LazyMap[Frame]:
        return LazyMap(lambda solved: self._assemble_frame(solved[0], solved[1], sizing), self._run(windows, wanted))

    def _run(self, windows: Windows, wanted: range | None) -> Iterator[tuple[Frame, list[Plane]]]:
        """Yield each frame with its enlarged planes. Where a scene ends, its last frame stands in for those beyond."""
        offsets = np.arange(self.model.frames) - self.model.frames // 2
        runner = None
        for plan, window in windows:
            source = window[0].format
            runner = runner or Runner(self.model, self.device, self._plan_tiles((source.height, source.width)))
            last_inputs: list[Frame] = []
            for number in plan.select_frames(blended=0, among=wanted):
                index = number - plan.first
                frame = replace(window[index], scene=plan.scene, camera=plan.camera)
                inputs = [window[t] for t in (index + offsets).clip(0, plan.count - 1)]
                if not _are_identical(inputs, last_inputs):  # animation holds its drawings
                    planes: list[Plane] = []  # frees the last result first
                    planes = self._enlarge_rgb(runner, inputs) if self._is_rgb else self._enlarge_luma(runner, frame)
                last_inputs = inputs
                yield frame, planes

    def _enlarge_rgb(self, runner: Runner, frames: Sequence[Frame]) -> list[Plane]:
        """Enlarge the middle one of some frames with an RGB model, and return its planes in their own colour model."""
        middle = len(frames) // 2
        source = frames[middle].format
        rgb = replace(source, layout=Layout("rgb"))
        order = -1 if self._parameters.order == "bgr" else 1
        channels = as_float([plane for frame in frames for plane in frame.convert_values(rgb)[::order]])
        enlarged = _run_keeping_excess(runner, channels, slice(3 * middle, 3 * middle + 3))[::order]
        from_rgb_in_place(enlarged, source)
        grid = make_centred_grid(get_plane_shape(enlarged))
        planes = [Plane(plane, grid) for plane in enlarged[: source.layout.colour_planes]]
        if source.layout.alpha:
            planes.append(frames[middle].plane(source.layout.colour_planes))
        return planes

    def _enlarge_luma(self, runner: Runner, frame: Frame) -> list[Plane]:
        """Enlarge a frame's luma with a model for one channel, and its colour as --chroma says."""
        from vsr_cli.upscaling.chroma import complete_planes  # it loads Numba

        black, white = get_luma_range(frame.format)
        gain = np.float32(255 / (white - black))
        full_range = (frame.luma()[None] - black) * gain
        solved = [_run_keeping_excess(runner, full_range, slice(1))[0] / gain + black]
        settings = self.settings
        if settings.chroma == "reconstruct" and frame.format.layout.colour_planes > 1:
            chroma = [frame.plane(index).values for index in (1, 2)]
            chroma_runner = Runner(self.model, self.device, self._plan_tiles(get_plane_shape(chroma[0])))
            solved += [as_float(_run_keeping_excess(chroma_runner, plane[None], slice(1))[0]) for plane in chroma]
        if settings.chroma == "auto":
            settings = replace(settings, chroma="learned")
        return complete_planes(frame, solved, settings)
