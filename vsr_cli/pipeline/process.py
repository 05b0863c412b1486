"""The way of a frame. A file, a segment, a pipe, arrays and a comparison all go through `process`."""

from vsr_cli.filters.alpha import fill_under_alpha
from vsr_cli.filters.chain import apply_filters
from vsr_cli.filters.crop import crop
from vsr_cli.filters.dither import dither_gradients
from vsr_cli.filters.following import link_following
from vsr_cli.filters.grain import add_grain
from vsr_cli.filters.repairs.repair import repair
from vsr_cli.filters.repairs.stabilize import finish_steadying
from vsr_cli.filters.restore import restore_first
from vsr_cli.filters.rounding import round_to_depth
from vsr_cli.filters.sharpen import sharpen
from vsr_cli.filters.strength import blend_with_lanczos
from vsr_cli.picture.frame import Clip
from vsr_cli.pipeline.plan import Plan
from vsr_cli.scan.descan import descan


def process(clip: Clip, plan: Plan) -> Clip:
    """Apply every stage to a clip of decoded frames. No work is done until the result's frames are asked for."""
    clip = descan(clip, plan.scan)
    clip = crop(clip, plan.area)
    clip = fill_under_alpha(clip, plan.sizing)
    clip = apply_filters(clip, plan.options.repairs.pre_filter)
    clip = repair(clip, plan.repairs)
    clip = restore_first(clip, plan.restoring)
    clip = link_following(clip, plan.options.scoring.keeps_flow)
    clip = plan.upscaler.enlarge(clip, plan.sizing, plan.schedule)
    clip = dither_gradients(clip, plan.upscaler.settings.parameters.dither_levels)
    clip = blend_with_lanczos(clip, plan.options.method.strength)
    clip = finish_steadying(clip, plan.repairs.stabilize)
    clip = sharpen(clip, plan.options.finish.sharpen, plan.sizing.scale)
    clip = add_grain(clip, plan.options.finish.grain)
    clip = round_to_depth(clip)
    return apply_filters(clip, plan.options.finish.post_filter)
