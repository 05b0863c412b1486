"""The pictures of one moment of the footage, which the HTML report shows side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

from vsr_cli.arrays import AnyArray, Array
from vsr_cli.operators.area import Area

# The names of the views that are not a method's result.
INPUT = "input"
LANCZOS = "lanczos"
REFERENCE = "reference"


@dataclass(frozen=True)
class Exhibit:
    """One moment of the footage in several versions, such as the input, a result and the reference.

    `views` are 8-bit RGB pictures of one `area`, by name, and `featured` names the one to show first.
    The area is in the output's pixels, of which the whole frame has `size`, width first. `overview` is a small copy of
    the whole frame, and `flow` its motion from the frame before, in the output's pixels.
    `contrast` is the gain given to faint pictures.
    """

    time: float
    views: Mapping[str, AnyArray]
    featured: str
    area: Area
    size: tuple[int, int]
    overview: AnyArray
    flow: Array | None
    contrast: float
