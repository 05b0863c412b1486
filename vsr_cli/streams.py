"""Look at each item of a stream together with its neighbours."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeVar

Item = TypeVar("Item")


def around(items: Iterable[Item], reach: int) -> Iterator[list[Item | None]]:
    """Yield each item in the middle of its neighbours. None stands for those past the ends."""
    window = deque[Item | None]([None] * reach, maxlen=2 * reach + 1)
    for item in chain(items, [None] * reach):
        window.append(item)
        if len(window) == window.maxlen:
            yield list(window)
