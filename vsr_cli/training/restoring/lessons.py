"""What the gauge and the restoring network are each shown in training, and how they are scored afterwards."""

import numpy as np
import torch

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.methods.restoring.wear import CHANCES, CLASSES, KINDS, PROFILE, Wear
from vsr_cli.parallel import parallel_map
from vsr_cli.training.restoring.batches import Batch, draw_batch, read_batch
from vsr_cli.training.restoring.examples import FEATURES
from vsr_cli.training.restoring.losses import (
    compute_gauge_loss,
    compute_judge_loss,
    compute_restoring_loss,
    measure_errors,
)
from vsr_cli.training.restoring.network import Gauge, Restorer

_SHARE_SIZE = 8  # examples
_FAR_SIZE = 3  # of those, in a share for the judge
_CROP = (32, 32)
_GAUGE_CROP = (32, 48)
_CLEAN = CLASSES.index("clean")
_CLEAN_WEIGHT = 0.5  # the restoring network meets clean footage only when the user asks for that
_WRONG_KIND_SHARE = 0.12
_MAX_PROFILE_ACCURACY = 0.7
_ERROR_FLOOR = 0.1  # squared levels


def _split_numbers(numbers: AnyArray) -> list[AnyArray]:
    """Divide the numbers of examples into batches."""
    return [numbers[start : start + _SHARE_SIZE] for start in range(0, len(numbers), _SHARE_SIZE)]


def _run_gauge(gauge: Gauge, pool: AnyArray, batch: Batch) -> torch.Tensor:
    """Return the gauge's readings for a batch."""
    readings: torch.Tensor = gauge(
        batch.pixels[..., FEATURES], torch.from_numpy(as_float(pool["is_field"][batch.numbers]))
    )
    return readings


def draw_gauge_loss(gauge: Gauge, pool: AnyArray, rng: np.random.Generator) -> torch.Tensor:
    """Return the gauge's loss on some random examples."""
    numbers = rng.integers(len(pool), size=_SHARE_SIZE)
    readings = _run_gauge(gauge, pool, draw_batch(rng, pool, numbers, _GAUGE_CROP))
    classes = torch.from_numpy(np.array(pool["class"][numbers], np.int64))
    return compute_gauge_loss(readings, classes, torch.from_numpy(as_float(pool["profile"][numbers])))


def draw_judge_loss(judge: Gauge, pool: AnyArray, borderline: AnyArray, rng: np.random.Generator) -> torch.Tensor:
    """Return the judge's loss on some borderline examples, and on somewhat fewer worn ones from the main pool."""
    worn = np.flatnonzero(pool["class"] != _CLEAN)
    near = draw_batch(rng, borderline, rng.integers(len(borderline), size=_SHARE_SIZE - _FAR_SIZE), _GAUGE_CROP)
    far = draw_batch(rng, pool, rng.choice(worn, _FAR_SIZE), _GAUGE_CROP)

    def gather(field: str) -> torch.Tensor:
        """Return one field of the examples of both batches."""
        return torch.from_numpy(np.concatenate([borderline[field][near.numbers], pool[field][far.numbers]]))

    pixels = torch.cat([near.pixels[..., FEATURES], far.pixels[..., FEATURES]], dim=2)
    return compute_judge_loss(judge(pixels, gather("is_field").float()), gather("class").long(), gather("profile"))


def read_pool(gauge: Gauge, pool: AnyArray) -> Array:
    """Return the gauge's readings for every example."""

    def read(numbers: AnyArray) -> torch.Tensor:
        """Return the readings for one batch."""
        with torch.no_grad():
            return _run_gauge(gauge, pool, read_batch(pool, numbers))

    return as_float(torch.cat(parallel_map(read, _split_numbers(np.arange(len(pool))))).numpy())


def score_gauge(pool: AnyArray, readings: Array) -> float:
    """Return the share of examples whose class the gauge names rightly, each from its one tile."""
    return float(np.mean(readings[:, CHANCES].argmax(axis=1) == pool["class"]))


class RestoringLesson:
    """A pool with the gauge's readings of it, from which the restoring network learns."""

    def __init__(self, pool: AnyArray, readings: Array) -> None:
        self._pool = pool
        self._readings = readings
        weights = np.where(pool["class"] == _CLEAN, _CLEAN_WEIGHT, 1.0)
        weights[pool["is_dirty"]] = 0
        self._chances = weights / weights.sum()

    def _draw_conditions(self, rng: np.random.Generator, number: int) -> Array:
        """Return what the network is told of an example.

        The gauge reads many tiles of a video, and so errs less than on this one tile. The kind is sometimes wrong.
        """
        example = self._pool[number]
        read = self._readings[number, PROFILE]
        profile = read + rng.uniform(0, _MAX_PROFILE_ACCURACY) * (example["profile"] - read)
        kind = example["class"]
        if kind == _CLEAN or rng.random() < _WRONG_KIND_SHARE:
            kind = rng.integers(len(KINDS))
        return Wear(KINDS[kind], tuple(profile)).encode(example["is_field"])

    def draw_loss(self, restorer: Restorer, rng: np.random.Generator) -> torch.Tensor:
        """Return the network's loss on random crops."""
        numbers = rng.choice(len(self._pool), _SHARE_SIZE, p=self._chances)
        batch = draw_batch(rng, self._pool, numbers, _CROP)
        conditions = as_float([self._draw_conditions(rng, number) for number in numbers])
        output = restorer(batch.pixels[..., FEATURES], torch.from_numpy(conditions))
        return compute_restoring_loss(output, batch.pixels, torch.from_numpy(np.array(self._pool["is_sharp"][numbers])))

    def _measure_gains(self, restorer: Restorer, numbers: AnyArray) -> torch.Tensor:
        """Return some worn examples' gains over Lanczos in decibels, in a row for luma and a row for colour."""
        pixels = read_batch(self._pool, numbers).pixels
        conditions = []
        for number in numbers:
            wear = Wear(KINDS[self._pool["class"][number]], tuple(self._readings[number, PROFILE]))
            conditions.append(wear.encode(self._pool["is_field"][number]))
        with torch.no_grad():
            output = restorer(pixels[..., FEATURES], torch.from_numpy(as_float(conditions)))
        before = torch.stack(measure_errors(torch.zeros_like(output), pixels)) + _ERROR_FLOOR
        after = torch.stack(measure_errors(output, pixels)) + _ERROR_FLOOR
        return 10 * (before / after).log10()

    def score(self, restorer: Restorer) -> tuple[float, float]:
        """Return the faithful look's mean gain over Lanczos on the worn examples, in decibels of luma and of colour."""
        worn = np.flatnonzero((self._pool["class"] != _CLEAN) & ~self._pool["is_dirty"])
        gains = parallel_map(lambda numbers: self._measure_gains(restorer, numbers), _split_numbers(worn))
        luma, colour = torch.cat(gains, dim=1).mean(dim=1).tolist()
        return luma, colour
