"""What a method makes of one picture."""

from dataclasses import dataclass

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera
from vsr_cli.media.colour import Plane
from vsr_cli.media.picture import Picture


@dataclass(frozen=True)
class Enlarged:
    """A source picture's float planes, of which the solved ones are already large.

    Interpolation has no `flow` to the next frame, no `camera` and no `scene`.
    """

    source: Picture
    planes: list[Plane]
    flow: Array | None = None
    camera: Camera | None = None
    scene: int | None = None
