"""Restore a frame with the help of its neighbours."""

from collections.abc import Sequence
from functools import lru_cache

from vsr_cli.methods.restoring.colour_shift import undo_colour_shift
from vsr_cli.methods.restoring.model import Weights, choose_model
from vsr_cli.methods.restoring.network import RestoringNetwork
from vsr_cli.methods.restoring.wear import REACH, Wear
from vsr_cli.picture.colour import Plane
from vsr_cli.picture.frame import Frame
from vsr_cli.upscaling.restoring.pictures import convert_to_picture, convert_to_planes
from vsr_cli.upscaling.restoring.plan import Restoring


@lru_cache(maxsize=2)
def _tune_network(weights: Weights, wear: Wear, crispness: float) -> RestoringNetwork:
    """Return the network for a video, which is built once in each process."""
    return RestoringNetwork(weights, wear, crispness)


def restore_frame(window: Sequence[Frame | None], restoring: Restoring) -> list[Plane]:
    """Return the float planes of a window's middle frame, restored and twice as large. Alpha keeps its size."""
    frame = window[REACH]
    assert frame is not None and restoring.wear
    weights = choose_model(restoring.model)["small" if restoring.is_small else "large"]
    network = _tune_network(weights, restoring.wear, restoring.crispness)
    shift = restoring.wear.colour_shift
    pictures = [undo_colour_shift(convert_to_picture(neighbour), shift) if neighbour else None for neighbour in window]
    return convert_to_planes(network.restore(pictures), frame)
