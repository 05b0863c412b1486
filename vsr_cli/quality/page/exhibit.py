"""A moment of the footage, as a page shows it."""

from collections.abc import Mapping
from dataclasses import dataclass

from vsr_cli.arrays import AnyArray, Array
from vsr_cli.operators.area import Area

INPUT, LANCZOS, REFERENCE = "input", "lanczos", "reference"


@dataclass(frozen=True)
class Exhibit:
    """`views` are 8-bit RGB pictures of one `area`, by name, and `featured` names the one to show first.

    The area is in the output's pixels, of which the whole has `size`, width first. `overview` is a small copy of the
    whole, and `flow` its motion from the frame before, in the output's pixels. `contrast` is the gain given
    to faint pictures.
    """

    time: float
    views: Mapping[str, AnyArray]
    featured: str
    area: Area
    size: tuple[int, int]
    overview: AnyArray
    flow: Array | None
    contrast: float
