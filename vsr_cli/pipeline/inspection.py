"""What a file holds, what vsr estimates of its camera, and what `upscale` would do."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from itertools import groupby
from statistics import fmean
from typing import Any

from vsr_cli.errors import Warn
from vsr_cli.media.encoding import EncoderRequest
from vsr_cli.media.inputs import open_source
from vsr_cli.media.source import DEINTERLACE_MODES, Source, Span
from vsr_cli.media.tracks import read_contents
from vsr_cli.media.video_source import VideoSource
from vsr_cli.pipeline.estimates import survey
from vsr_cli.pipeline.job import Job, Progress, StrPath, describe
from vsr_cli.pipeline.options import Seconds, choose, parse_rate, parse_span
from vsr_cli.pipeline.plan import make_plan
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.sizing import SizeRequest, Sizing
from vsr_cli.pipeline.tiles import tile_counts
from vsr_cli.pipeline.windows import Windowing

SCHEMA = 1


def _scenes(job: Job, source: Source, span: Span, recipe: Recipe, sizing: Sizing) -> list[dict[str, Any]]:
    info, scenes = source.info, []
    surveyed = survey(source.pictures(span, job.warn), info.format, recipe, sizing)
    for _, shots in groupby(surveyed, lambda window: window[0].scene):
        starts, cameras, sigmas = [], [], []
        for shot, pictures in shots:
            assert shot.camera and shot.sharpness
            starts.append((shot.first, float(pictures[0].time)))
            cameras.append(shot.camera)
            sigmas.append(shot.sharpness.soft_blur(sizing.factor).sigma)
            end, is_soft = shot.stop, bool(shot.sharpness.looks_soft)
            job.progress("inspecting", end, info.frames_in(span))
        (first, time), noise = starts[0], fmean(camera.noise for camera in cameras)
        blur = f"gaussian:{fmean(sigmas):.2f}"
        scenes.append({"frame": first, "time": time, "frames": end - first, "blur": blur, "noise": round(noise, 4)})
        scenes[-1] |= {"auto_blur": str(cameras[-1].blur), "soft": is_soft}
    return scenes


def _holdings(source: Source) -> dict[str, Any]:
    info, colour = source.info, source.info.format.colour
    contents = read_contents(info.path, source.stream_index) if isinstance(source, VideoSource) and info.path else None
    return {
        "kind": info.kind,
        "rate": str(info.rate),
        "pixel_aspect": str(info.format.pixel_aspect),
        "interlaced": info.deinterlaced,
        "colour": {key: value for key, value in asdict(colour).items() if key != "icc_profile"},
        "tracks": [str(track) for track in contents.tracks] if contents else [],
        "chapters": contents.chapters if contents else 0,
    }


def inspect_file(
    source: StrPath,
    *,
    scale: float | None = None,
    width: int | None = None,
    height: int | None = None,
    method: str = "auto",
    preset: str = "balanced",
    settings: Mapping[str, object] | None = None,
    start: Seconds | None = None,
    end: Seconds | None = None,
    fps: str | float | Fraction | None = None,
    deinterlace: str = "auto",
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
) -> dict[str, Any]:
    """Read the input through, and write nothing."""
    recipe = Recipe.from_options(method, preset, settings, "auto", "auto", "resample")
    size, span = SizeRequest(scale, width, height), parse_span(start, end)
    job = Job(False, on_warning, on_progress)
    opened = open_source(os.fspath(source), choose("--deinterlace", deinterlace, DEINTERLACE_MODES), parse_rate(fps))
    planned = make_plan(opened, None, span, recipe, size, EncoderRequest(), job.warn)
    info, low, sizing, target = opened.info, opened.info.format, planned.sizing, planned.target
    if not (scenes := _scenes(job, opened, span, recipe, sizing)):
        raise job.no_frames(opened)
    frames, windowing = sum(scene["frames"] for scene in scenes), Windowing.plan(recipe, low, sizing)
    window = min(windowing.length, frames) if recipe.method.solve else 1
    tiles = tile_counts((low.height, low.width), window, sizing.factor, recipe.parameters)
    plan = {
        "method": recipe.method.name,
        "preset": recipe.preset,
        "parameters": asdict(recipe.parameters),
        "scale": sizing.scale,
        "window": window,
        "tiles": tiles[0] * tiles[1] if recipe.method.solve else 1,
        "output": describe(target.destination.name, target.format, frames, target.codec),
    }
    return {
        "schema": SCHEMA,
        "input": describe(info.name, low, frames, info.codec) | _holdings(opened),
        "scenes": scenes,
        "cuts": [scene["frame"] for scene in scenes[1:]],
        "plan": plan,
        "warnings": job.warnings,
    }
