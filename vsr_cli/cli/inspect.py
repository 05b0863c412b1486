"""`vsr inspect`."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.quality.figures import blur_option

_MATRICES = {0: "RGB", 1: "BT.709", 2: "untagged", 5: "BT.601", 6: "BT.601", 9: "BT.2020"}
_HDR = {16: "HDR (PQ)", 18: "HDR (HLG)"}
_SCENES_SHOWN = 40


def _lines(found: Mapping[str, Any]) -> Iterator[str]:
    held, plan, scenes = found["input"], found["plan"], found["scenes"]
    colour, output = held["colour"], plan["output"]
    traits = [
        f"{held['width']}x{held['height']} {held['codec']} {held['pixel_format']}",
        f"{held['frames']} frame(s) at {held['rate']} a second",
        held["pixel_aspect"] != "1" and f"pixel aspect {held['pixel_aspect']}",
        held["interlaced"] and "interlaced, counted in fields",
    ]
    tags = [
        _MATRICES.get(colour["matrix"], f"matrix {colour['matrix']}"),
        "full range" if colour["full_range"] else "limited range",
        _HDR.get(colour["transfer"]),
    ]
    yield held["path"]
    yield f"  picture   {', '.join(filter(None, traits))}"
    yield f"  colour    {', '.join(filter(None, tags))}"
    if found["crop"]:
        yield f"  crop      {','.join(map(str, found['crop']))}"
    for stretch in found["scan"][:_SCENES_SHOWN]:
        yield f"  scan      {stretch['finding']}" + f", from {stretch['time']:.2f} s" * (len(found["scan"]) > 1)
    for track in held["tracks"] + [f"{held['chapters']} chapter(s)"] * bool(held["chapters"]):
        yield f"  also      {track}"
    yield f"\n{len(scenes)} scene(s), {len(found['cuts'])} cut(s)"
    yield f"  {'frame':>7} {'time':>9} {'frames':>7}  {'noise':>5}  {'blur':8} looks"
    for scene in scenes[:_SCENES_SHOWN]:
        place = f"{scene['frame']:7} {scene['time']:9.2f} {scene['frames']:7}"
        looks = f"soft, like {blur_option(scene['blur'], plan['scale'])}" if scene["soft"] else ""
        yield f"  {place}  {scene['noise']:5.2f}  {scene['auto_blur']:8} {looks}".rstrip()
    if len(scenes) > _SCENES_SHOWN:
        yield "  ... --json lists them all"
    if soft := sum(scene["frames"] for scene in scenes if scene["soft"]):
        yield f"The whole picture looks soft in {soft} of {held['frames']} frame(s), and is left so."
        yield "--blur soft sharpens it, but draws halos where the softness is shallow focus or motion."
    yield "\nplan"
    yield f"  method    {plan['method']} ({plan['preset']}) at x{plan['scale']:.3g}"
    if plan["model"]:
        yield f"  model     {plan['model']}"
    yield f"  work      windows of {plan['window']} frame(s), in {plan['tiles']} tile(s)"
    encoding = " ".join(filter(None, (output["codec"], output["pixel_format"])))
    yield f"  output    {output['path']}, {output['width']}x{output['height']} {encoding}"


@click.command(cls=GroupedCommand, short_help="Show what a file holds, its estimated blur and noise, and the plan.")
@options.source_argument
@options.size_options
@options.method_options
@options.reading_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@options.console_options
def inspect(source: str, as_json: bool, quiet: bool, verbose: bool, **given: Any) -> None:
    """Read INPUT through, and show what 'vsr upscale' would find and do. Use --start and --end on a long film."""
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.inspection import inspect_file
        from vsr_cli.options import Options

        found = inspect_file(console.job(), source, Options.parse(given))
    click.echo(json.dumps(found, indent=2, allow_nan=False) if as_json else "\n".join(_lines(found)))
