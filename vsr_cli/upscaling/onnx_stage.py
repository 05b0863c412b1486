"""Show a clip to a model from elsewhere in the colours that it expects, and bring its result back."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.errors import VsrError, Warn
from vsr_cli.methods.onnx.parameters import OnnxParameters
from vsr_cli.methods.onnx.runner import Runner, choose_device
from vsr_cli.methods.onnx.tiling import Tiling, plan_tiles
from vsr_cli.operators.separable import centred_grid
from vsr_cli.options import MethodOptions
from vsr_cli.picture.colour import Plane, from_rgb_in_place, is_convertible, luma_range
from vsr_cli.picture.format import HDR_TRANSFERS, Format, Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.progress import Messages
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.window_plan import Windows

_ROUNDING = 0.01


def tiling_for(options: MethodOptions, shape: tuple[int, int]) -> Tiling:
    assert options.model and isinstance(options.parameters, OnnxParameters)
    return plan_tiles(options.model, shape, options.parameters.tile)


def uses_gpu(options: MethodOptions) -> bool:
    return options.model is not None and choose_device(options.model, options.device)[0].is_gpu


def check_model(options: MethodOptions, source: Format, job: Messages, is_local: bool = True) -> None:
    """Refuse at once what cannot be done, and say what the user should know. A cluster's workers choose devices."""
    if not (model := options.model):
        return
    name = model.source.name
    if model.colours == 3 and source.layout.model == "yuv" and not is_convertible(source.matrix):
        raise VsrError(f"{name} needs RGB, and colour matrix {source.matrix} cannot be converted: use a luma model")
    if is_local:
        device, faults = choose_device(model, options.device)
        for gpu, fault in faults.items():
            job.warn(f"{gpu} is installed but does not work ({fault}), so {name} runs on the CPU")
        if device.is_gpu:
            job.note(f"{name} runs on the GPU, by {device}")
        elif not faults:
            job.note(f"{name} runs on the CPU")
    if source.colour.transfer in HDR_TRANSFERS:
        job.warn(f"the input is HDR, and most models know only SDR: check the highlights and colours of {name}")
    if model.is_alien:
        job.warn(f"{name} did not return a test picture as it was: it may not be an upscaler, or may need --set range")
    if not tiling_for(options, (source.height, source.width)).is_exact:
        job.warn(f"{name} looks further than a tile reaches, so its tiles are blended and may differ slightly in tone")


def note_unused(options: MethodOptions, sizing: Sizing, note: Warn) -> None:
    """Say which of the user's choices a model cannot follow."""
    if not (model := options.model):
        return
    if options.preset != "balanced":
        note(f"--preset means nothing to {model.source.name}, and is ignored")
    if sizing.scale != model.scale:
        note(f"{model.source.name} enlarges by {model.scale}, and its result is resampled to {sizing.format.size}")


def _enlarged(runner: Runner, planes: Array, own: slice) -> Array:
    """A model never saw values past black and white, as tapes have. Those of the `own` planes go around it."""
    within = planes.clip(0, 255)
    large = runner.enlarge(within)
    for result, beyond in zip(large, planes[own] - within[own], strict=True):
        if np.abs(beyond).max() > _ROUNDING:
            result += cv2.resize(beyond, result.shape[::-1])
    return large


def _rgb_planes(runner: Runner, frames: Sequence[Frame], order: int) -> list[Plane]:
    source, middle = frames[0].format, len(frames) // 2 * 3
    rgb = replace(source, layout=Layout("rgb"))
    stacked = as_float([plane for frame in frames for plane in frame.converted(rgb)[::order]])
    large = _enlarged(runner, stacked, slice(middle, middle + 3))[::order]
    from_rgb_in_place(large, source)
    grid = centred_grid(plane_shape(large))
    alpha = [frames[len(frames) // 2].plane(source.layout.colour_planes)] if source.layout.alpha else []
    return [Plane(plane, grid) for plane in large[: source.layout.colour_planes]] + alpha


def _luma_planes(runner: Runner, frame: Frame, options: MethodOptions) -> list[Plane]:
    from vsr_cli.upscaling.chroma import all_planes  # it loads Numba

    black, white = luma_range(frame.format)
    gain = np.float32(255 / (white - black))
    solved = [_enlarged(runner, (frame.luma()[None] - black) * gain, slice(1))[0] / gain + black]
    if options.chroma == "reconstruct" and frame.format.layout.colour_planes > 1:
        assert options.model
        chroma = [frame.plane(index).values for index in (1, 2)]
        smaller = Runner(options.model, options.device, tiling_for(options, plane_shape(chroma[0])))
        solved += [as_float(_enlarged(smaller, plane[None], slice(1))[0]) for plane in chroma]
    return all_planes(frame, solved, replace(options, chroma="learned") if options.chroma == "auto" else options)


def _are_alike(frames: Sequence[Frame], others: Sequence[Frame]) -> bool:
    pairs = (pair for both in zip(frames, others, strict=True) for pair in zip(*(f.planes for f in both), strict=True))
    return all(np.array_equal(*pair) for pair in pairs)


def run_model(windows: Windows, options: MethodOptions, among: range | None) -> Iterator[tuple[Frame, list[Plane]]]:
    """Yield each frame with its enlarged planes. Where a scene ends, its last frame stands in for those beyond."""
    model, parameters, runner = options.model, options.parameters, None
    assert model and isinstance(parameters, OnnxParameters)
    offsets = np.arange(model.frames) - model.frames // 2
    for plan, window in windows:
        source, before = window[0].format, list[Frame]()
        runner = runner or Runner(model, options.device, tiling_for(options, (source.height, source.width)))
        for number in plan.solved(False, among):
            frame = replace(window[number - plan.first], scene=plan.scene, camera=plan.camera)
            shown = [window[t] for t in (number - plan.first + offsets).clip(0, plan.count - 1)]
            if not (before and _are_alike(shown, before)):  # animation holds its drawings
                planes = list[Plane]()  # frees the last result first
                if model.colours == 1:
                    planes = _luma_planes(runner, frame, options)
                else:
                    planes = _rgb_planes(runner, shown, -1 if parameters.order == "bgr" else 1)
            before = shown
            yield frame, planes
