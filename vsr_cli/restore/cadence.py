"""Decide which fields show the same moment, as the cheapest path through the cadences (Viterbi's algorithm).

Taken in their order, fields are parted by gaps: 1 where time has moved on, and 0 where it has not. Progressive video
has the gaps 1 0, interlaced video 1 1, film paired one off 0 1, and 2:3 pulldown a cycle of ten.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.options import Deinterlace
from vsr_cli.picture.frame import Cadence, FieldOrder, Frame
from vsr_cli.restore.fields import Distances, FieldMeter

_CYCLES: dict[Cadence, tuple[tuple[int, int], ...]] = {
    "progressive": ((1, 0),),
    "interlaced": ((1, 1),),
    "shifted": ((0, 1),),
    "telecine": ((0, 1), (0, 1), (0, 0), (1, 0), (1, 0)),
}
_ORDERS: tuple[FieldOrder, ...] = "tff", "bff"

# Costs are in frames' worth of evidence: one that plainly contradicts a cadence costs it 2.
_WORST_MISFIT, _EDIT, _CHANGE = 2, 1.5, 8
_DOUBT = {"progressive": 0, "interlaced": 3, "shifted": 3.5, "telecine": 2.5}
_WILD_CHANGE = 50, 250  # squared levels, from where it begins to where it is plain
_STILL_SWITCH = 0.3  # of two places for a switch, the one where something happens is likelier
_FLAGS_WORTH, _FAIR_AND_POOR_FIT = 1, (0.6, 1.6)
_CLEAR_ORDER = 0.3  # how much further apart the outer fields look than the inner ones, in plainly interlaced video
_LAG, _BATCH = 32, 8
_BYTES_HELD, _LONGEST_WAIT = 150_000_000, 300


class Verdict(NamedTuple):
    """How one frame was scanned: the gaps before its first field and before its second."""

    cadence: Cadence
    order: FieldOrder
    gaps: tuple[int, int]


def _misfit(found: Distances, order: FieldOrder, gaps: tuple[int, int, int], flagged: FieldOrder | None) -> float:
    """Return how badly three gaps explain four fields. Fields of like parity span two gaps."""
    (inner, outer), like = found.across[:: 1 if order == "tff" else -1], found.like[:: 1 if order == "tff" else -1]
    steps = found.within[0], min(inner, outer) if gaps == (0, 1, 0) else inner, found.within[1]
    unordered = 2 * max(1 - (outer - inner) / _CLEAR_ORDER, 0)  # as noise, wild motion and rolling stripes are
    if all(gaps):
        misfit = abs(steps[0] - inner) + abs(steps[2] - inner) + unordered
        # Motion far beyond any noise may be too wild to show its order, and then the file is believed.
        wildness = float(np.interp(max(found.change), _WILD_CHANGE, (0, 0.75))) * (order == flagged)
        return misfit - wildness * min(unordered, 2)
    spans = zip(like, pairwise(steps), pairwise(gaps), strict=True)
    misfit = sum(0.5 if g and h else abs(moved - (g - h) * (a - b)) for moved, (a, b), (g, h) in spans)
    return misfit if gaps[1] else max(misfit, unordered)


class _Paths:
    """The cheapest path so far that ends in each state: a cadence, an order and a phase."""

    def __init__(self, allowed: Callable[[Cadence, FieldOrder], bool]) -> None:
        kinds = [(cadence, order) for cadence in _CYCLES for order in _ORDERS if allowed(cadence, order)]
        states = [(cadence, order, phase) for cadence, order in kinds for phase in range(len(_CYCLES[cadence]))]
        self._verdicts = [Verdict(cadence, order, _CYCLES[cadence][phase]) for cadence, order, phase in states]
        # Both are indexed by the new state, the old one, and the gap between their frames.
        shape = len(states), len(states), 2
        self._switching, self._seen = np.full(shape, np.inf), np.zeros(shape, int)
        for (j, new), (i, old), gap in product(enumerate(self._verdicts), enumerate(self._verdicts), (0, 1)):
            follows = states[j][2] == (states[i][2] + 1) % len(_CYCLES[new.cadence]) and gap == new.gaps[0]
            if new[:2] == old[:2]:
                self._switching[j, i, gap] = 0 if follows else _EDIT if new.cadence == "telecine" else np.inf
            elif gap:
                self._switching[j, i, gap] = 0 if new.cadence == old.cadence == "progressive" else _CHANGE
            self._seen[j, i, gap] = 8 * _ORDERS.index(new.order) + 4 * old.gaps[1] + 2 * gap + new.gaps[1]
        self._at_cut = (self._switching > 0) & (np.arange(2) == 1)
        self._costs: AnyArray | None = None
        self._steps = deque[AnyArray]()

    def _doubts(self, flagged: FieldOrder | None) -> AnyArray:
        stated = {(cadence, flagged) for cadence in _CYCLES if cadence != "progressive"}
        return np.array([_DOUBT[each.cadence] - _FLAGS_WORTH * (each[:2] in stated) for each in self._verdicts])

    def extend(self, found: Distances, flagged: FieldOrder | None) -> None:
        if self._costs is None:
            self._costs = self._doubts(flagged)
            self._steps.append(np.ones(len(self._costs), int))
            return
        patterns = product(_ORDERS, product((0, 1), repeat=3))
        misfits = np.array([_misfit(found, order, (a, b, c), flagged) for order, (a, b, c) in patterns])
        trust = found.trust * np.interp(misfits.min(), _FAIR_AND_POOR_FIT, (1, 0))  # what fits nothing is chance
        misfits = trust * np.minimum(misfits - misfits.min(), _WORST_MISFIT)
        # A cut dwarfs the gaps on both sides of it, and so looks progressive whatever they are.
        seen = np.where(self._at_cut, np.minimum(misfits[self._seen], misfits[0b010]), misfits[self._seen])
        seen += (self._switching > 0) * _STILL_SWITCH * (1 - trust)
        totals = (self._switching + seen + self._costs[:, None]).reshape(len(self._costs), -1)
        self._steps.append(totals.argmin(axis=1))
        self._costs = totals.min(axis=1) - totals.min()

    def settle(self, count: int) -> list[Verdict]:
        """Return the verdicts on the oldest frames, and forget them."""
        assert self._costs is not None
        state, verdicts = int(self._costs.argmin()), []
        for step in reversed(self._steps):
            verdict, (state, gap) = self._verdicts[state], divmod(int(step[state]), 2)
            verdicts.append(verdict._replace(gaps=(gap, verdict.gaps[1])))
        for _ in range(count):
            self._steps.popleft()
        return verdicts[::-1][:count]


def _is_allowed(mode: Deinterlace, cadence: Cadence, order: FieldOrder) -> bool:
    return mode in ("auto", cadence) or (cadence == "interlaced" and mode in ("on", order))


def judged(frames: Iterable[Frame], mode: Deinterlace) -> Iterator[tuple[Frame, Verdict, Distances]]:
    """Yield each frame with its verdict, a bounded way behind the reading. A still opening waits longer for motion."""
    meter, paths, waiting, evidence = (
        FieldMeter(),
        _Paths(partial(_is_allowed, mode)),
        deque[tuple[Frame, Distances]](),
        0.0,
    )

    def settled(count: int) -> Iterator[tuple[Frame, Verdict, Distances]]:
        for verdict in paths.settle(count):
            frame, found = waiting.popleft()
            yield frame, verdict, found

    for frame in frames:
        waiting.append((frame, found := meter.measure(frame)))
        paths.extend(found, frame.flagged)
        evidence += found.trust * (found.trust > 0.2)
        affordable = max(_BYTES_HELD // sum(plane.nbytes for plane in frame.planes), 2 * _BATCH)
        if len(waiting) >= min(_LAG + _BATCH if evidence > _CHANGE else _LONGEST_WAIT, affordable):
            yield from settled(_BATCH)
    if waiting:
        yield from settled(len(waiting))
