"""When to stop iterating."""

from collections.abc import Iterable
from itertools import islice

from vsr_cli.arrays import Array
from vsr_cli.solvers.vectors import dot


def has_settled(previous: Array, current: Array, tolerance: float) -> bool:
    """Say whether |current - previous| <= tolerance * |previous|."""
    change = current - previous
    return dot(change, change) <= tolerance**2 * dot(previous, previous)


def iterate_until(iterates: Iterable[Array], tolerance: float, most: int) -> tuple[Array, int]:
    """Return the first iterate that has settled, or else number `most`, and its number."""
    stream = iter(iterates)
    current, count = next(stream), 1
    for following in islice(stream, most - 1):
        previous, current, count = current, following, count + 1
        if has_settled(previous, current, tolerance):
            break
    return current, count
