"""What `upscale` has decided before the slow work starts."""

import os
from dataclasses import dataclass
from pathlib import Path

from vsr_cli.errors import OptionError, Warn
from vsr_cli.media.encoding import EncoderRequest
from vsr_cli.media.source import Source, Span
from vsr_cli.media.target import Destination, Target, default_output, plan_target
from vsr_cli.pipeline.enlargement import Enlargement
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.sizing import SizeRequest, Sizing


@dataclass(frozen=True)
class Plan:
    """`true_flows` holds a file for each pair of frames, if the motion is to be scored."""

    source: Source
    span: Span
    recipe: Recipe
    sizing: Sizing
    target: Target
    saves_flow: bool = False
    true_flows: tuple[Path, ...] = ()

    @property
    def enlargement(self) -> Enlargement:
        return Enlargement(self.source.info.format, self.target.format, self.recipe, self.sizing)


def make_plan(
    source: Source,
    output: str | os.PathLike[str] | None,
    span: Span,
    recipe: Recipe,
    size: SizeRequest,
    encoder: EncoderRequest,
    warn: Warn,
) -> Plan:
    info = source.info
    destination = Destination.parse(default_output(info, size.label) if output is None else os.fspath(output))
    if not (destination.container or destination.is_folder) and (info.frames_in(span) or 1) > 1:
        raise OptionError(f"{destination.name} holds one frame, and {info.name} has more: write a video or a folder/")
    sizing = size.resolve(info.name, info.format, destination.keeps_pixel_aspect, bool(destination.container))
    target = plan_target(destination, info.format, (sizing.width, sizing.height), sizing.pixel_aspect, encoder, warn)
    return Plan(source, span, recipe, sizing, target)
