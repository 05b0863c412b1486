"""A job from one file to another, as planned before any frame is enlarged."""

import os
from dataclasses import dataclass, replace

from vsr_cli.errors import OptionError, Warn
from vsr_cli.filters.chain import try_filters
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.encoding import Encoding
from vsr_cli.media.write.output import Destination, Output, name_default_output, name_disc_output, plan_output
from vsr_cli.options.options import Options
from vsr_cli.options.values import StrPath
from vsr_cli.picture.frame import Clip
from vsr_cli.pipeline.input import Input
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.process import process
from vsr_cli.pipeline.restoring import decide_restoring, make_sampler
from vsr_cli.pipeline.survey import Survey, survey
from vsr_cli.progress import Messages, ignore
from vsr_cli.upscaling.restoring.plan import Restoring
from vsr_cli.upscaling.schedule import LiveSchedule
from vsr_cli.upscaling.sizing import Sizing, resolve_size
from vsr_cli.upscaling.upscalers.base import Upscaler


@dataclass(frozen=True)
class Conversion:
    """An input, the plan to apply to it, and the output that the result goes to."""

    source: Input
    plan: Plan
    output: Output

    def process_whole(self, decoded: Clip, note: Warn) -> Clip:
        """Process all the decoded frames in one pass, deciding the windows on the way."""
        return process(decoded, replace(self.plan, schedule=LiveSchedule(note)))

    def survey(self, warn: Warn = ignore) -> Survey:
        """Set up every stage for the whole input, without reading it yet."""
        return survey(self.source.decode(warn), self.plan)

    def count_frames(self, warn: Warn) -> int:
        """Read the input through, and count the frames that its result will have."""
        return round(self.source.count_frames(warn) * self.survey().after.rate / self.source.info.rate)

    def describe_result(self) -> SourceInfo:
        """Return the source's `info` with the rate and the time base of the result, as an output needs it."""
        return self.source.describe_at_rate(self.survey().after.rate)


def choose_destination(source: SourceInfo, name: StrPath | None, options: Options, upscaler: Upscaler) -> Destination:
    """Return the destination that was named, or else one beside the input."""
    label = options.size.default_to(upscaler.scale).label
    if name is None and source.title:
        name = name_disc_output(source.title.home, options.reading.title_number, label)
    elif name is None:
        name = name_default_output(source, label)
    return Destination.parse(os.fspath(name))


def plan_conversion(
    source: Input,
    destination: Destination,
    options: Options,
    upscaler: Upscaler,
    messages: Messages,
    *,
    sizing: Sizing | None = None,
    encoding: Encoding | None = None,
    restoring: Restoring | None = None,
) -> Conversion:
    """Decide the size, the encoding and the restoring, unless they are given. Warn of what the output cannot hold."""
    info = source.info
    if destination.is_still and (source.expected_frames or 1) > 1:
        raise OptionError(f"{destination.name} holds one frame, and {info.name} has more: write a video or a folder/")
    if sizing is None:
        sizing = resolve_size(
            options.size,
            info.name,
            info.format,
            model_scale=upscaler.scale,
            keeps_pixel_aspect=destination.keeps_pixel_aspect,
            even=destination.container is not None,
        )
    size = (sizing.format.width, sizing.format.height)
    request = options.encoding.make_request()
    output = plan_output(destination, info.format, size, sizing.format.pixel_aspect, request, messages.warn)
    if encoding:
        output = replace(output, encoding=encoding, format=replace(output.format, layout=encoding.layout))
    plan = Plan(options, upscaler, replace(sizing, format=output.format), source.scan, source.area)
    try_filters(options.repairs.pre_filter, info.format, info.rate)
    try_filters(options.finish.post_filter, output.format, info.rate)
    if restoring is None:
        restoring = decide_restoring(make_sampler(source, options), options, messages)
    return Conversion(source, plan.with_restoring(restoring), output)
