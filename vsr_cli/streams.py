"""Helpers for lazy streams: looking at an item's neighbours, and joining several maps into one."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""A function like `map`, which may spread the calls over threads."""


def slide_window(items: Iterable[Item], reach: int) -> Iterator[list[Item | None]]:
    """Yield each item in the middle of `reach` neighbours on each side. None stands for those past the ends."""
    window: deque[Item | None] = deque([None] * reach, maxlen=2 * reach + 1)
    for item in chain(items, [None] * reach):
        window.append(item)
        if len(window) == window.maxlen:
            yield list(window)


def add_neighbours(items: Iterable[Item]) -> Iterator[tuple[Item | None, Item, Item | None]]:
    """Yield each item between the one before it and the one after it. None stands for those past the ends."""
    for before, item, after in slide_window(items, 1):
        assert item is not None
        yield before, item, after


def pair_with_next(items: Iterable[Item]) -> Iterator[tuple[Item, Item | None]]:
    """Yield each item with the one after it, and the last with None."""
    remaining = iter(items)
    item = next(remaining, None)
    while item is not None:
        following = next(remaining, None)
        yield item, following
        item = following


def pair_with_previous(items: Iterable[Item]) -> Iterator[tuple[Item | None, Item]]:
    """Yield each item after the one before it, and the first after None."""
    previous = None
    for item in items:
        yield previous, item
        previous = item


class LazyMap(Generic[Result]):
    """An iterator that maps a function over items, and to which more functions can be added before it starts.

    The functions then run together on one thread for each item, so no result waits in a queue between them.
    """

    def __init__(self, function: Callable[[Any], Result], items: Iterable[Any], mapper: Mapper = map) -> None:
        self._function = function
        self._items = items
        self._mapper = mapper
        self._results: Iterator[Result] | None = None

    def compose(self, following: Callable[[Result], Item]) -> "LazyMap[Item]":
        """Return a map over the same items that also applies `following` to each result."""
        assert self._results is None, "the map has started"
        function = self._function
        return LazyMap(lambda item: following(function(item)), self._items, self._mapper)

    def __iter__(self) -> Iterator[Result]:
        return self

    def __next__(self) -> Result:
        if self._results is None:
            self._results = self._mapper(self._function, self._items)
        return next(self._results)
