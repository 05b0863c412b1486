"""`vsr inspect`."""

import json
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.options.groups import ReadOptions, RestoreOptions, SizeOptions
from vsr_cli.options.options import Options
from vsr_cli.quality.figures import blur_option, describe_restoring

_MATRICES = {0: "RGB", 1: "BT.709", 2: "untagged", 5: "BT.601", 6: "BT.601", 9: "BT.2020"}
_HDR = {16: "HDR (PQ)", 18: "HDR (HLG)"}
_SCENES_SHOWN = 40
_FAULTS = {  # each one's unit, its option, and the amount that begins to show
    "flicker": ("levels", "deflicker", 1.0),
    "dirt": ("spots a frame", "despot", 1.0),
    "shake": ("pixels", "stabilize", 1.0),
}


def _format_input(report: Mapping[str, Any]) -> Iterator[str]:
    """Yield the lines on what the file holds."""
    source = report["input"]
    picture = [
        f"{source['width']}x{source['height']} {source['codec']} {source['pixel_format']}",
        f"{source['frames']} frame(s) at {source['rate']} a second",
    ]
    if source["pixel_aspect"] != "1":
        picture.append(f"pixel aspect {source['pixel_aspect']}")
    if source["interlaced"]:
        picture.append("interlaced, counted in fields")
    colour = source["colour"]
    tags = [_MATRICES.get(colour["matrix"], f"matrix {colour['matrix']}")]
    tags.append("full range" if colour["full_range"] else "limited range")
    if colour["transfer"] in _HDR:
        tags.append(_HDR[colour["transfer"]])

    yield f"{source['path']}, title {report['title']}" if report["title"] else source["path"]
    yield f"  picture   {', '.join(picture)}"
    yield f"  colour    {', '.join(tags)}"
    if report["crop"]:
        yield f"  crop      {','.join(map(str, report['crop']))}"
    for stretch in report["scan"][:_SCENES_SHOWN]:
        since = f", from {stretch['time']:.2f} s" if len(report["scan"]) > 1 else ""
        yield f"  scan      {stretch['finding']}{since}"
    yield f"  restore   {describe_restoring(report)}"
    for track in source["tracks"]:
        yield f"  also      {track}"
    if source["chapters"]:
        yield f"  also      {source['chapters']} chapter(s)"


def _format_titles(source: str) -> Iterator[str]:
    """Yield the table of a disc's titles, and a blank line. Any other input has none."""
    from vsr_cli.media.disc.titles import list_titles
    from vsr_cli.media.disc.volume import is_disc

    if not source or not is_disc(Path(source)):
        return
    for title in (entry.describe() for entry in list_titles(Path(source), source)):
        if title["seconds"] is None:
            yield f"title {title['title']:2}  cannot be read"
            continue
        tracks = ", ".join(f"{track['codec']} {track['language'] or ''}".strip() for track in title["tracks"])
        length = timedelta(seconds=round(title["seconds"]))
        facts = f"{length}  {title['aspect']:4}  {title['chapters']:3} chapter(s)  {tracks}"
        yield f"title {title['title']:2}  {facts}".rstrip()
    yield ""


def _format_faults(report: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line each on flicker, dirt and shake, with the option that repairs it."""
    for name, (unit, option, visible) in _FAULTS.items():
        amount = report["faults"][name]
        if amount is None:
            continue
        state = report["repairs"][option]
        if state == "on":
            advice = f"--{option} is on"
        else:
            advice = f"try --{option} on" if amount >= visible else f"too little to need --{option}"
        yield f"  {name:9} {amount:.1f} {unit}: {advice}"


def _format_scenes(report: Mapping[str, Any]) -> Iterator[str]:
    """Yield the table of scenes, and advice on those that look soft."""
    scenes = report["scenes"]
    yield f"{len(scenes)} scene(s), {len(report['cuts'])} cut(s)"
    yield f"  {'frame':>7} {'time':>9} {'frames':>7}  {'noise':>5}  {'blur':8} looks"
    for scene in scenes[:_SCENES_SHOWN]:
        place = f"{scene['frame']:7} {scene['time']:9.2f} {scene['frames']:7}"
        looks = f"soft, like {blur_option(scene['blur'], report['plan']['scale'])}" if scene["soft"] else ""
        yield f"  {place}  {scene['noise']:5.2f}  {scene['auto_blur']:8} {looks}".rstrip()
    if len(scenes) > _SCENES_SHOWN:
        yield "  ... --json lists them all"
    soft_frames = sum(scene["frames"] for scene in scenes if scene["soft"])
    if soft_frames and report["restore"] == "off":
        yield f"The whole picture looks soft in {soft_frames} of {report['input']['frames']} frame(s), and is left so."
        yield "--blur soft sharpens it, but draws halos where the softness is shallow focus or motion."


def _format_plan(plan: Mapping[str, Any]) -> Iterator[str]:
    """Yield the lines on what `upscale` would do."""
    output = plan["output"]
    yield "plan"
    yield f"  method    {plan['method']} ({plan['preset']}) at x{plan['scale']:.3g}"
    if plan["model"]:
        yield f"  model     {plan['model']}"
    yield f"  work      windows of {plan['window']} frame(s), in {plan['tiles']} tile(s)"
    encoding = " ".join(filter(None, (output["codec"], output["pixel_format"])))
    yield f"  output    {output['path']}, {output['width']}x{output['height']} {encoding}"


@click.command(cls=GroupedCommand, short_help="Show what a file holds, its estimated blur and noise, and the plan.")
@options.source_argument
@options.add_flags(
    SizeOptions,
    RestoreOptions,
    ReadOptions,
    "deflicker",
    "despot",
    "stabilize",
    "method",
    "model",
    "device",
    "preset",
    "settings",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@options.console_options
def inspect(source: str, as_json: bool, quiet: bool, verbose: bool, **keywords: Any) -> None:
    """Read INPUT through, and show what 'vsr upscale' would find and do. Use --start and --end on a long film."""
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.inspection import inspect_file

        asked = Options.parse(keywords)
        if not as_json:  # at once, as reading a title through takes minutes
            for line in _format_titles(source):
                click.echo(line)
        report = inspect_file(console.open_job(), source, asked)
    if as_json:
        click.echo(json.dumps(report, indent=2, allow_nan=False))
    else:
        contents = [*_format_input(report), *_format_faults(report)]
        click.echo("\n".join([*contents, "", *_format_scenes(report), "", *_format_plan(report["plan"])]))
