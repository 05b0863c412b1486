"""Change the brightness of an enlarged frame, and leave its colour."""

from collections.abc import Callable
from dataclasses import replace

from vsr_cli.arrays import Array
from vsr_cli.picture.frame import Frame

_RED_AND_GREEN_WEIGHTS = (0.299, 0.587)


def change_luma(frame: Frame, change: Callable[[Array], Array]) -> Frame:
    """Apply a function to the luma of a frame whose planes are floats. In RGB, all three planes change alike."""
    if frame.format.layout.model != "rgb":
        return replace(frame, planes=(change(frame.planes[0]), *frame.planes[1:]))
    red, green, blue = frame.planes[:3]
    luma = blue + _RED_AND_GREEN_WEIGHTS[0] * (red - blue) + _RED_AND_GREEN_WEIGHTS[1] * (green - blue)
    difference = change(luma) - luma
    return replace(frame, planes=(red + difference, green + difference, blue + difference, *frame.planes[3:]))
