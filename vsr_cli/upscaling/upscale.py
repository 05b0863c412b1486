"""The upscale stage. Numba is imported only where a method solves, as interpolation can do without it."""

from dataclasses import replace
from itertools import starmap

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import Warn
from vsr_cli.machine import release_freed_memory
from vsr_cli.options import MethodOptions
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.alpha import with_hidden_colour_filled
from vsr_cli.picture.colour import Plane, convert
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.upscaling.onnx_stage import run_model
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.window_plan import WindowPlan, Windows
from vsr_cli.upscaling.windows import Windowing, split_into_windows

_LARGE_FRAME = 4_000_000


def prepared(clip: Clip, sizing: Sizing) -> Clip:
    """Return the clip as methods should see it."""
    if clip.format.layout.alpha and sizing.format.layout.alpha and sizing.scale > 1:
        return Clip(clip.format, map(with_hidden_colour_filled, clip))
    return clip


def plan_windows(clip: Clip, options: MethodOptions, sizing: Sizing, note: Warn | None = None) -> Windows:
    """Find the scenes, their windows and their cameras. For interpolation, a window is one frame."""
    clip = prepared(clip, sizing)
    if options.model and options.model.colours == 3:
        return split_into_windows(clip, Windowing.plan(options, clip.format, sizing))
    if not options.method.solve and not options.model:
        return ((WindowPlan(first, 1), [frame]) for first, frame in enumerate(clip))
    from vsr_cli.upscaling.cameras import noting_softness, survey

    if options.model:  # only the colour has any use for the camera
        return survey(clip, replace(options, blur=options.stated_blur), sizing)
    windows = survey(clip, options, sizing)
    return noting_softness(windows, sizing, note) if note and options.blur == "auto" else windows


def solve_windows(windows: Windows, options: MethodOptions, sizing: Sizing, wanted: range | None = None) -> Clip:
    """Enlarge every frame that the windows hold, or only those numbered in `wanted`."""

    def finished(frame: Frame, planes: list[Plane]) -> Frame:
        values = convert(planes, frame.format, sizing.format, options.method.kernel)
        if (strength := np.float32(options.strength)) != 1:
            plain = frame.converted(sizing.format)
            values = [lanczos + strength * (whole - lanczos) for lanczos, whole in zip(plain, values, strict=True)]
        return replace(frame.with_values(values, sizing.format), source=frame)

    if options.model:
        return Clip(sizing.format, starmap(finished, run_model(windows, options, wanted)))
    if not options.method.solve:
        frames = (frame for _, (frame,) in windows)
        return Clip(sizing.format, parallel_stream(lambda frame: finished(frame, frame.float_planes()), frames))
    from vsr_cli.upscaling.chroma import all_planes
    from vsr_cli.upscaling.reconstruct import reconstruct

    def coloured(solved: tuple[Frame, list[Array]]) -> Frame:
        return finished(solved[0], all_planes(*solved, options))

    def coloured_alone(solved: tuple[Frame, list[Array]]) -> Frame:
        """A large frame's colour takes as much memory as its tiles did, in blocks of other sizes."""
        release_freed_memory()
        frame = coloured(solved)
        release_freed_memory()
        return frame

    solved, is_large = reconstruct(windows, options, wanted), sizing.format.width * sizing.format.height > _LARGE_FRAME
    return Clip(sizing.format, map(coloured_alone, solved) if is_large else parallel_stream(coloured, solved))


def upscale(clip: Clip, options: MethodOptions, sizing: Sizing, note: Warn | None = None) -> Clip:
    return solve_windows(plan_windows(clip, options, sizing, note), options, sizing)
