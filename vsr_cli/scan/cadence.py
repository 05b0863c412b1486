"""Decide which fields show the same moment, as the cheapest path through the cadences (Viterbi's algorithm).

Taken in their order, fields are parted by gaps: 1 where time has moved on, and 0 where it has not. Progressive video
has the gaps 1 0, interlaced video 1 1, film paired one off 0 1, and 2:3 pulldown a cycle of ten.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.options.groups import Deinterlace
from vsr_cli.picture.frame import Cadence, FieldOrder, Frame
from vsr_cli.scan.fields import Distances, FieldMeter

_CYCLES: dict[Cadence, tuple[tuple[int, int], ...]] = {
    "progressive": ((1, 0),),
    "interlaced": ((1, 1),),
    "shifted": ((0, 1),),
    "telecine": ((0, 1), (0, 1), (0, 0), (1, 0), (1, 0)),
}
_ORDERS: tuple[FieldOrder, ...] = ("tff", "bff")
_GAP_PATTERNS = [(order, (a, b, c)) for order in _ORDERS for a, b, c in product((0, 1), repeat=3)]
_PROGRESSIVE_PATTERN = _GAP_PATTERNS.index(("tff", (0, 1, 0)))

# Costs are in frames' worth of evidence: one that plainly contradicts a cadence costs it 2.
_WORST_MISFIT = 2
_EDIT_COST = 1.5
_CHANGE_COST = 8
_STILL_SWITCH_COST = 0.3  # of two places for a switch, the one where something happens is likelier
_OPENING_COSTS = {"progressive": 0, "interlaced": 3, "shifted": 3.5, "telecine": 2.5}
_FLAGS_DISCOUNT = 1

_WILD_CHANGE = (50, 250)  # squared levels, from where motion begins to be wild to where it plainly is
_FAIR_AND_POOR_MISFIT = (0.6, 1.6)
_CLEAR_ORDER = 0.3  # how much further apart the outer fields look than the inner ones, in plainly interlaced video
_MIN_TRUST = 0.2

_LOOK_AHEAD = 32
_LONGEST_LOOK_AHEAD = 300
_BATCH = 8
_MOST_BYTES_HELD = 150_000_000


class Verdict(NamedTuple):
    """How one frame was scanned. `gaps` are those before its first field and before its second."""

    cadence: Cadence
    order: FieldOrder
    gaps: tuple[int, int]


class ClassifiedFrame(NamedTuple):
    """A decoded frame with its verdict, and the distances between fields that led to it."""

    frame: Frame
    verdict: Verdict
    distances: Distances


class _State(NamedTuple):
    """One state of the search: a place in a cadence's cycle, for one field order."""

    cadence: Cadence
    order: FieldOrder
    phase: int

    @property
    def gaps(self) -> tuple[int, int]:
        return _CYCLES[self.cadence][self.phase]


def _measure_misfit(
    distances: Distances, order: FieldOrder, gaps: tuple[int, int, int], flagged: FieldOrder | None
) -> float:
    """Measure how badly three gaps explain the distances between four fields."""
    direction = 1 if order == "tff" else -1
    inner, outer = distances.across[::direction]
    middle_step = min(inner, outer) if gaps == (0, 1, 0) else inner
    steps = (distances.within[0], middle_step, distances.within[1])
    disorder = 2 * max(1 - (outer - inner) / _CLEAR_ORDER, 0)  # noise, wild motion and rolling stripes show no order
    if all(gaps):
        misfit = abs(steps[0] - inner) + abs(steps[2] - inner) + disorder
        if order == flagged:
            # Motion far beyond any noise may be too wild to show its order, and then the file is believed.
            wildness = float(np.interp(max(distances.change), _WILD_CHANGE, (0, 0.75)))
            misfit -= wildness * min(disorder, 2)
        return misfit
    misfit = 0.0
    # Two fields of like parity have two gaps between them.
    spans = zip(distances.like[::direction], pairwise(steps), pairwise(gaps), strict=True)
    for moved, (first_step, second_step), (first_gap, second_gap) in spans:
        if first_gap and second_gap:
            misfit += 0.5
        else:
            misfit += abs(moved - (first_gap - second_gap) * (first_step - second_step))
    return misfit if gaps[1] else max(misfit, disorder)


def _price_transition(old: _State, new: _State, gap: int) -> float:
    """Return the cost of going from one state to another, given the gap between their frames."""
    if (new.cadence, new.order) == (old.cadence, old.order):
        if new.phase == (old.phase + 1) % len(_CYCLES[new.cadence]) and gap == new.gaps[0]:
            return 0
        return _EDIT_COST if new.cadence == "telecine" else np.inf
    if not gap:
        return np.inf
    return 0 if new.cadence == old.cadence == "progressive" else _CHANGE_COST


def _list_states(mode: Deinterlace) -> list[_State]:
    """List the states that a value of --deinterlace allows."""
    states = []
    for cadence, order in product(_CYCLES, _ORDERS):
        if mode in ("auto", cadence) or (cadence == "interlaced" and mode in ("on", order)):
            states += [_State(cadence, order, phase) for phase in range(len(_CYCLES[cadence]))]
    return states


class _Viterbi:
    """The search: for each state, the cheapest path so far that ends in it."""

    def __init__(self, states: list[_State]) -> None:
        self._states = states
        # These are indexed by the new state, the old state, and the gap between their frames.
        shape = (len(states), len(states), 2)
        self._transition_costs = np.empty(shape)
        self._patterns = np.empty(shape, int)
        for (j, new), (i, old), gap in product(enumerate(states), enumerate(states), (0, 1)):
            self._transition_costs[j, i, gap] = _price_transition(old, new, gap)
            self._patterns[j, i, gap] = _GAP_PATTERNS.index((new.order, (old.gaps[1], gap, new.gaps[1])))
        self._is_switch = self._transition_costs > 0
        self._may_be_cut = self._is_switch & (np.arange(2) == 1)
        self._costs: AnyArray | None = None
        self._back_pointers: deque[AnyArray] = deque()  # for each frame and state: twice the old state, plus the gap

    def _price_opening(self, flagged: FieldOrder | None) -> AnyArray:
        """Return what it costs to begin in each state. Those that agree with the file's flags are cheaper."""
        costs = []
        for state in self._states:
            cost = _OPENING_COSTS[state.cadence]
            if state.cadence != "progressive" and state.order == flagged:
                cost -= _FLAGS_DISCOUNT
            costs.append(cost)
        return np.array(costs)

    def extend(self, distances: Distances, flagged: FieldOrder | None) -> None:
        """Extend every path by one frame."""
        if self._costs is None:
            self._costs = self._price_opening(flagged)
            self._back_pointers.append(np.ones(len(self._states), int))
            return
        misfits = np.array([_measure_misfit(distances, order, gaps, flagged) for order, gaps in _GAP_PATTERNS])
        # What fits no pattern is chance, and counts for nothing.
        trust = distances.trust * np.interp(misfits.min(), _FAIR_AND_POOR_MISFIT, (1, 0))
        misfits = trust * np.minimum(misfits - misfits.min(), _WORST_MISFIT)
        evidence = misfits[self._patterns]
        # A cut dwarfs the gaps on both sides of it, and so looks progressive whatever they are.
        evidence = np.where(self._may_be_cut, np.minimum(evidence, misfits[_PROGRESSIVE_PATTERN]), evidence)
        evidence[self._is_switch] += _STILL_SWITCH_COST * (1 - trust)
        totals = (self._transition_costs + evidence + self._costs[:, None]).reshape(len(self._states), -1)
        self._back_pointers.append(totals.argmin(axis=1))
        self._costs = totals.min(axis=1) - totals.min()

    def pop_verdicts(self, count: int) -> list[Verdict]:
        """Trace the cheapest path back, return the verdicts on its `count` oldest frames, and forget those frames."""
        assert self._costs is not None
        index = int(self._costs.argmin())
        verdicts = []
        for pointers in reversed(self._back_pointers):
            state = self._states[index]
            index, gap = divmod(int(pointers[index]), 2)
            verdicts.append(Verdict(state.cadence, state.order, (gap, state.gaps[1])))
        for _ in range(count):
            self._back_pointers.popleft()
        return verdicts[::-1][:count]


def _choose_look_ahead(frame: Frame, evidence: float) -> int:
    """Return how many frames may wait for their verdict. More wait while an opening has shown no motion."""
    wanted = _LOOK_AHEAD + _BATCH if evidence > _CHANGE_COST else _LONGEST_LOOK_AHEAD
    affordable = _MOST_BYTES_HELD // sum(plane.nbytes for plane in frame.planes)
    return min(wanted, max(affordable, 2 * _BATCH))


def classify_scan(frames: Iterable[Frame], mode: Deinterlace) -> Iterator[ClassifiedFrame]:
    """Yield each frame with the verdict on how it was scanned, a bounded number of frames behind the reading."""
    meter = FieldMeter()
    search = _Viterbi(_list_states(mode))
    waiting: deque[tuple[Frame, Distances]] = deque()
    evidence = 0.0

    def release(count: int) -> Iterator[ClassifiedFrame]:
        for verdict in search.pop_verdicts(count):
            frame, distances = waiting.popleft()
            yield ClassifiedFrame(frame, verdict, distances)

    for frame in frames:
        distances = meter.measure(frame)
        waiting.append((frame, distances))
        search.extend(distances, frame.flagged)
        if distances.trust > _MIN_TRUST:
            evidence += distances.trust
        if len(waiting) >= _choose_look_ahead(frame, evidence):
            yield from release(_BATCH)
    if waiting:
        yield from release(len(waiting))
