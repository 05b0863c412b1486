"""The stage that crops."""

from vsr_cli.operators.area import Area
from vsr_cli.picture.frame import Clip


def crop(clip: Clip, area: Area | None) -> Clip:
    """Keep only an area of each frame. With no area, keep it all."""
    if area is None:
        return clip
    return clip.map(lambda frame: frame.crop(area), clip.format.crop(area))
