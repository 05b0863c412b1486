"""What a file holds, what vsr estimates of its camera, and what `upscale` would do."""

import math
from dataclasses import asdict, astuple
from fractions import Fraction
from itertools import groupby
from statistics import fmean
from typing import Any

from vsr_cli.jobs.job import Job, describe
from vsr_cli.jobs.upscale_file import plan_upscale
from vsr_cli.media.read.contents import read_contents
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.methods.onnx.runner import choose_device
from vsr_cli.options import MethodOptions, Options, StrPath
from vsr_cli.picture.format import Format
from vsr_cli.quality.frame_log import FrameLog
from vsr_cli.restore.findings import stretches
from vsr_cli.restore.input import Input, open_input
from vsr_cli.scale import whole_factor
from vsr_cli.upscaling.cameras import survey
from vsr_cli.upscaling.onnx_stage import check_model, tiling_for
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.tiles import tile_counts
from vsr_cli.upscaling.windows import Windowing

SCHEMA = 1


def _scenes(job: Job, source: Input, options: MethodOptions, sizing: Sizing, log: FrameLog) -> list[dict[str, Any]]:
    scenes = []
    surveyed = survey(log.noting(source.clip(job.warn)), options, sizing)
    for _, windows in groupby(surveyed, lambda window: window[0].scene):
        starts, cameras, sigmas = [], [], []
        for plan, frames in windows:
            assert plan.camera and plan.sharpness
            starts.append((plan.first, float(frames[0].time)))
            cameras.append(plan.camera)
            sigmas.append(plan.sharpness.soft_blur(whole_factor(sizing.scale)).sigma)
            end, is_soft = plan.stop, bool(plan.sharpness.looks_soft)
            job.progress("inspecting", end, source.expected_frames)
        (first, time), noise = starts[0], fmean(camera.noise for camera in cameras)
        blur = f"gaussian:{fmean(sigmas):.2f}"
        scenes.append({"frame": first, "time": time, "frames": end - first, "blur": blur, "noise": round(noise, 4)})
        scenes[-1] |= {"auto_blur": str(cameras[-1].blur), "soft": is_soft}
    return scenes


def _holdings(info: SourceInfo, end: Fraction | None) -> dict[str, Any]:
    colour, contents = info.format.colour, read_contents(info, end)
    return {
        "kind": info.kind,
        "rate": str(info.rate),
        "pixel_aspect": str(info.format.pixel_aspect),
        "interlaced": info.interlaced,
        "colour": {key: value for key, value in asdict(colour).items() if key != "icc_profile"},
        "tracks": [str(track) for track in contents.tracks] if contents else [],
        "chapters": contents.chapters if contents else 0,
    }


def _work(options: MethodOptions, low: Format, sizing: Sizing, frames: int) -> dict[str, Any]:
    shape = low.height, low.width
    if model := options.model:
        device = choose_device(model, options.device)[0]
        return {"window": model.frames, "tiles": tiling_for(options, shape).count, "model": f"{model}; on {device}"}
    if not options.method.solve:
        return {"window": 1, "tiles": 1, "model": None}
    window = min(Windowing.plan(options, low, sizing).length, frames)
    tiles = math.prod(tile_counts(shape, window, sizing.factor, options.parameters))
    return {"window": window, "tiles": tiles, "model": None}


def inspect_file(job: Job, name: StrPath, options: Options) -> dict[str, Any]:
    """Read the input through, and write nothing."""
    source, method = open_input(name, options.reading), options.method
    info, low = source.info, source.info.format
    sizing, output = plan_upscale(info, None, options, job.warn)
    check_model(method, low, job)
    if not (scenes := _scenes(job, source, method, sizing, log := FrameLog(None, {}))):
        raise source.no_frames()
    frames = sum(scene["frames"] for scene in scenes)
    plan = method.facts() | {"scale": sizing.scale} | _work(method, low, sizing, frames)
    plan["output"] = describe(output.name, output.format, frames, output.codec)
    return {
        "schema": SCHEMA,
        "input": describe(info.name, low, frames, info.codec) | _holdings(info, options.reading.span.end),
        "scenes": scenes,
        "cuts": [scene["frame"] for scene in scenes[1:]],
        "scan": stretches(log.rows),
        "crop": list(astuple(crop)) if (crop := source.restoring.crop) else None,
        "plan": plan,
        "warnings": job.warnings,
    }
