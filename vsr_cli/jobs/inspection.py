"""What a file holds, what vsr estimates of its camera, and what `upscale` would do."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, astuple, replace
from fractions import Fraction
from itertools import groupby
from statistics import fmean
from typing import Any

from vsr_cli.jobs.faults import measure_faults
from vsr_cli.jobs.job import Job, describe_file
from vsr_cli.media.read.contents import read_contents
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.options.filter_groups import RepairOptions
from vsr_cli.options.options import Options
from vsr_cli.options.values import StrPath
from vsr_cli.picture.frame import Frame
from vsr_cli.pipeline.conversion import Conversion, choose_destination, plan_conversion
from vsr_cli.pipeline.input import open_input
from vsr_cli.scale import round_up_scale
from vsr_cli.scan.findings import ScanSummary
from vsr_cli.upscaling.upscalers.choose import choose_upscaler
from vsr_cli.upscaling.windows import WindowPlan

SCHEMA = 1


def _describe_scene(windows: Iterable[tuple[WindowPlan, list[Frame]]], factor: int) -> dict[str, Any]:
    """Return the entry for one scene: where it is, and the camera that its windows show."""
    plans = []
    times = []
    for plan, frames in windows:
        plans.append(plan)
        times.append(frames[0].time)
    cameras = [plan.camera for plan in plans if plan.camera]
    sigma = fmean(round(plan.edge_sigma * factor, 2) for plan in plans)
    return {
        "frame": plans[0].first,
        "time": float(times[0]),
        "frames": plans[-1].stop - plans[0].first,
        "blur": f"gaussian:{sigma:.2f}",
        "noise": round(fmean(camera.noise for camera in cameras), 4),
        "auto_blur": str(cameras[-1].blur),
        "soft": bool(plans[-1].looks_soft),
    }


def _find_scenes(job: Job, conversion: Conversion, scans: ScanSummary) -> list[dict[str, Any]]:
    """Read the input through, and return an entry for each scene. Each frame's scan is added to `scans`."""
    plan = conversion.plan
    # The repairs would take long, and change little of what is estimated.
    unrepaired = replace(plan.without_restoring(), options=replace(plan.options, repairs=RepairOptions()))
    clip = replace(conversion, plan=unrepaired).survey(job.warn).before

    def count_scan(frame: Frame) -> Frame:
        scans.add(float(frame.time), frame.scan, frame.flagged)
        return frame

    def find_windows() -> Iterator[tuple[WindowPlan, list[Frame]]]:
        for window, frames in plan.upscaler.find_cameras(clip.map(count_scan), plan.sizing):
            job.progress("inspecting", window.stop, clip.length)
            yield window, frames

    by_scene = groupby(find_windows(), lambda window: window[0].scene)
    return [_describe_scene(windows, round_up_scale(plan.sizing.scale)) for _, windows in by_scene]


def _describe_contents(info: SourceInfo, end: Fraction | None) -> dict[str, Any]:
    """Return the entries for what an input holds beside its size: its rate, shape, colour, tracks and chapters."""
    contents = read_contents(info, end)
    return {
        "kind": info.kind,
        "rate": str(info.rate),
        "pixel_aspect": str(info.format.pixel_aspect),
        "interlaced": info.interlaced,
        "colour": {key: value for key, value in asdict(info.format.colour).items() if key != "icc_profile"},
        "tracks": [str(track) for track in contents.tracks] if contents else [],
        "chapters": contents.chapters if contents else 0,
    }


def _describe_plan(conversion: Conversion, frames: int) -> dict[str, Any]:
    """Return the entry for what `upscale` would do with a clip of this many frames."""
    plan = conversion.plan
    output = conversion.output
    workload = plan.upscaler.describe_workload(conversion.source.info.format, plan.sizing, frames)
    entry = plan.upscaler.settings.describe() | {"scale": plan.sizing.scale} | workload._asdict()
    return entry | {"output": describe_file(output.name, output.format, frames, output.codec)}


def inspect_file(job: Job, name: StrPath, options: Options) -> dict[str, Any]:
    """Read an input through, and return what `vsr inspect --json` prints. Nothing is written."""
    upscaler = choose_upscaler(options)
    source = open_input(name, options.reading)
    info = source.info
    conversion = plan_conversion(source, choose_destination(info, None, options, upscaler), options, upscaler, job)
    upscaler.check_input(info.format, job)
    faults = measure_faults(source)
    scans = ScanSummary()
    scenes = _find_scenes(job, conversion, scans)
    if not scenes:
        raise source.make_empty_error()
    frames = sum(scene["frames"] for scene in scenes)
    return {
        "schema": SCHEMA,
        "input": describe_file(info.name, info.format, frames, info.codec)
        | _describe_contents(info, options.reading.end),
        "title": info.title.number if info.title else None,
        "titles": [entry.describe() for entry in info.title.entries] if info.title else [],
        "scenes": scenes,
        "cuts": [scene["frame"] for scene in scenes[1:]],
        "scan": scans.describe(),
        "crop": list(astuple(source.area)) if source.area else None,
        **conversion.plan.restoring.describe(),
        "faults": faults,
        "repairs": conversion.plan.repairs.describe(),
        "plan": _describe_plan(conversion, frames),
        "warnings": job.warnings,
    }
