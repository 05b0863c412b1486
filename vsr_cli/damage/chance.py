"""Random choices and strengths."""

from collections.abc import Mapping
from typing import TypeVar

from numpy.random import Generator

Choice = TypeVar("Choice")


def happens(rng: Generator, probability: float) -> bool:
    """Return True with the given probability."""
    return rng.random() < probability


def choose(rng: Generator, weights: Mapping[Choice, float]) -> Choice:
    """Return one of the keys, with a probability in proportion to its weight."""
    total = sum(weights.values())
    index = rng.choice(len(weights), p=[weight / total for weight in weights.values()])
    return list(weights)[index]


def draw_strength(rng: Generator, slight: float, heavy: float) -> float:
    """Draw a value between the two ends, most often about a third of the way from `slight` to `heavy`."""
    return slight + (heavy - slight) * rng.beta(1.4, 2.2)
