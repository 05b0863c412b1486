"""Rules for when to stop iterating."""

from collections.abc import Iterable
from itertools import islice

from vsr_cli.arrays import Array
from vsr_cli.solvers.vectors import dot


def has_settled(previous: Array, current: Array, tolerance: float) -> bool:
    """Say whether an iterate has almost stopped changing: |current - previous| <= tolerance * |previous|."""
    change = current - previous
    return dot(change, change) <= tolerance**2 * dot(previous, previous)


def iterate_until(iterates: Iterable[Array], tolerance: float, most: int) -> tuple[Array, int]:
    """Take iterates until one has settled, or `most` are taken. Return the last one, and how many were taken."""
    stream = iter(iterates)
    current = next(stream)
    count = 1
    for following in islice(stream, most - 1):
        previous = current
        current = following
        count += 1
        if has_settled(previous, current, tolerance):
            break
    return current, count
