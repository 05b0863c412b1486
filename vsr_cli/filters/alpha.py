"""The stage that keeps the colour under transparent pixels from bleeding into the edges around them."""

from vsr_cli.picture.alpha import with_hidden_colour_filled
from vsr_cli.picture.frame import Clip
from vsr_cli.upscaling.sizing import Sizing


def fill_under_alpha(clip: Clip, sizing: Sizing) -> Clip:
    """Give wholly transparent pixels their visible neighbours' colour, if the result is larger and keeps its alpha."""
    if clip.format.layout.alpha and sizing.format.layout.alpha and sizing.scale > 1:
        return clip.map(with_hidden_colour_filled)
    return clip
