"""Draw batches from a pool of examples, varied in ways that leave the damage plausible."""

from dataclasses import dataclass

import numpy as np
import torch

from vsr_cli.arrays import AnyArray, Shape
from vsr_cli.methods.restoring.alignment import LUMA_CHANNELS, PIXEL_CHANNELS
from vsr_cli.methods.restoring.features import GROUPS, MEAN_GROUP
from vsr_cli.methods.restoring.picture import SCALE
from vsr_cli.training.restoring.examples import COLOUR, COLUMNS, CRISP, FAITHFUL, PLAIN, ROWS


@dataclass(frozen=True)
class Batch:
    """Crops shaped (rows, columns, examples, channels), and the numbers of their examples in the pool."""

    pixels: torch.Tensor
    numbers: AnyArray


def _vary_channels(rng: np.random.Generator, is_flipped: bool) -> tuple[AnyArray, AnyArray]:
    """Return an order and signs for the channels that may reverse time, swap U and V, and negate either."""
    order = np.arange(PLAIN.stop)
    signs = np.ones(PLAIN.stop, np.float32)
    groups = order[: GROUPS * PIXEL_CHANNELS].reshape(GROUPS, PIXEL_CHANNELS)
    colour = order[COLOUR].reshape(2, SCALE, SCALE)
    for plane in range(2):
        if rng.random() < 0.5:
            signs[groups[:, LUMA_CHANNELS + plane]] = -1
            signs[colour[plane]] = -1
    if rng.random() < 0.5:
        groups[:MEAN_GROUP] = groups[:MEAN_GROUP][::-1].copy()
    if rng.random() < 0.5:
        groups[:, LUMA_CHANNELS:] = groups[:, LUMA_CHANNELS:][:, ::-1].copy()
        colour[:] = colour[::-1].copy()
    if is_flipped:
        groups[:, :LUMA_CHANNELS] = groups[:, [2, 3, 0, 1]]
        colour[:] = colour[:, ::-1].copy()
        for part in (FAITHFUL, CRISP, PLAIN):
            order[part] = order[part].reshape(2 * SCALE, -1)[::-1].ravel()
    return order, signs


def draw_batch(rng: np.random.Generator, pool: AnyArray, numbers: AnyArray, shape: Shape) -> Batch:
    """Return a random crop of each of some examples.

    None is mirrored, because a tape smears to the right. Fields stay upright, to keep their filmed rows.
    """
    rows, columns = shape
    pixels = torch.empty(rows, columns, len(numbers), PLAIN.stop)
    for place, number in enumerate(numbers):
        top = rng.integers(ROWS - rows + 1)
        left = rng.integers(COLUMNS - columns + 1)
        crop = pool["pixels"][number, top : top + rows, left : left + columns]
        is_flipped = not pool["is_field"][number] and rng.random() < 0.5
        order, signs = _vary_channels(rng, is_flipped)
        varied = np.take(crop[::-1] if is_flipped else crop, order, axis=2)
        torch.mul(torch.from_numpy(varied).float(), torch.from_numpy(signs), out=pixels[:, :, place])
    return Batch(pixels, numbers)


def read_batch(pool: AnyArray, numbers: AnyArray) -> Batch:
    """Return some examples whole and as they are."""
    pixels = torch.from_numpy(np.array(pool["pixels"][numbers])).float()
    return Batch(pixels.permute(1, 2, 0, 3).contiguous(), numbers)
