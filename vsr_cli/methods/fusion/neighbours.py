"""Place the pixels of a frame's neighbours on its output grid, and turn them into input channels for the network.

Trained models depend on every number here: a change needs a new model format.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import chain
from statistics import fmean

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import kernel
from vsr_cli.methods.method import Window
from vsr_cli.methods.samples import Neighbour, Neighbourhood
from vsr_cli.motion.lucas_kanade import match
from vsr_cli.operators.filters import convolve, smooth
from vsr_cli.operators.splat import allocate_row_buffers, splat
from vsr_cli.parallel import parallel_map

RESIDUAL_GAIN = np.float32(3)
"""The factor by which a residual is multiplied before the network sees it."""

_PAST = 0
_FUTURE = 1
_ALIASING_AFTER_FIRST_PASS = 0.2  # of the squared contrast
_FIELD_TOLERANCE = 3  # half of a field's estimate is guessed, so real samples may disagree with it more
_EMPTY_WEIGHT = np.float32(0.15)  # draws the residual towards zero where few samples land
_HALF_COVERED_WEIGHT = np.float32(0.5)


@kernel
def _energy_to_trust(energy: Array, flow: Array, tolerance: Array, positions: AnyArray, row_tolerance: Array) -> None:
    """Replace each sample's local squared residual with its weight, from 0 to 1.

    `tolerance` is a flattened plane, and is read where the sample lands. `positions` and `row_tolerance` are work space
    for one row.
    """
    rows, columns = energy.shape
    right = np.float32(columns - 1)
    bottom = np.float32(rows - 1)
    zero = np.float32(0)
    half = np.float32(0.5)
    for row in range(rows):
        flow_x = flow[0, row]
        flow_y = flow[1, row]
        line = energy[row]
        for i in range(columns):
            x = np.float32(np.int32(i)) + half + flow_x[i]
            y = np.float32(row) + half + flow_y[i]
            x = min(x, right) if x > zero else zero
            y = min(y, bottom) if y > zero else zero
            positions[i] = np.int32(y) * np.int32(columns) + np.int32(x)
        for i in range(columns):
            row_tolerance[i] = tolerance[positions[i]]
        for i in range(columns):
            share = row_tolerance[i] / (row_tolerance[i] + line[i])
            line[i] = share * share


@kernel
def _sums_to_channels(
    sums: AnyArray, contrast: Array, scale: int, out: tuple[Array, Array, Array], fetched: AnyArray, pairs: Array
) -> None:
    """Turn the summed samples on the output grid into channels of residual, coverage and mismatch.

    `sums` holds each pixel's two floats, a total and a weight, as one integer, so that they are fetched together.
    `fetched` is work space for one row of those, and `pairs` is the same memory as floats.
    """
    residuals, coverage, mismatch = out
    for row in range(len(contrast)):
        for phase in range(scale * scale):
            line = sums[row * scale + phase // scale]
            column = np.uintp(phase % scale)
            for i in range(len(fetched)):  # apart from the arithmetic, which can then be vectorised
                fetched[i] = line[column]
                column += np.uintp(scale)
            residual_row = residuals[phase, row]
            coverage_row = coverage[phase, row]
            contrast_row = contrast[row]
            mismatch_row = mismatch[row]
            for i in range(len(fetched)):
                total = pairs[2 * i]
                weight = pairs[2 * i + 1]
                residual_row[i] = RESIDUAL_GAIN * total / (weight + _EMPTY_WEIGHT)
                coverage_row[i] = contrast_row[i] * weight / (weight + _HALF_COVERED_WEIGHT)
                mismatch_row[i] += abs(residual_row[i]) / np.float32(scale * scale)


class NeighbourSampler:
    """Takes samples for one reference frame from the frames before and after it, and refines their motion.

    `radii` gives the number of past and of future frames. `contrast` is the reference's local contrast.
    """

    def __init__(
        self, window: Window, neighbourhood: Neighbourhood, reference: int, radii: tuple[int, int], contrast: Array
    ) -> None:
        self._window = window
        self._neighbourhood = neighbourhood
        self._reference = reference
        self._radii = radii
        self._contrast = contrast
        self._sides: list[list[Neighbour]] = [[], []]

    def write_channels(self, estimate: Array, out: tuple[Array, Array, Array], is_first_pass: bool) -> None:
        """Refine the neighbours' motion against the estimate, and write their residuals, coverage and mismatch.

        Each of the three arrays in `out` holds the past, and then the future.
        """
        camera = self._window.camera
        residuals, coverage, mismatch = out
        blurred = convolve(estimate, camera.fit_taps_before_bilinear())
        tolerance = self._compute_tolerance(is_first_pass)

        def sample_side(side: int) -> list[Neighbour]:
            """Write the channels of the past or of the future, and return that side's refined neighbours."""
            sums = np.zeros((*estimate.shape, 2), np.float32)
            add_samples = partial(self._add_samples, blurred, tolerance, sums)
            if is_first_pass:
                direction = -1 if side == _PAST else 1
                refined = self._neighbourhood.list_along(self._reference, direction, self._radii[side], add_samples)
            else:
                refined = [add_samples(neighbour) for neighbour in self._sides[side]]
            packed_sums = sums.reshape(len(sums), -1).view(np.uint64)
            buffer = np.empty(self._contrast.shape[1], np.uint64)
            mismatch[side] = 0
            channels = residuals[side], coverage[side], mismatch[side]
            _sums_to_channels(packed_sums, self._contrast, camera.scale, channels, buffer, buffer.view(np.float32))
            return refined

        self._sides = parallel_map(sample_side, (_PAST, _FUTURE))

    def get_flow_from(self, step: int) -> Array | None:
        """Return the refined flow from the frame before (-1) or after (1), or None if that frame is not sampled."""
        side = self._sides[_FUTURE if step > 0 else _PAST]
        return side[0].flow if side else None

    @property
    def mean_coarseness(self) -> float:
        """How much more coarsely the reference was quantised than its neighbours, in doublings."""
        values = [self._compare_quantiser(neighbour.index) for neighbour in chain(*self._sides)]
        return fmean(values) if values else 0.0

    def _compare_quantiser(self, index: int) -> float:
        """Return the doublings, from -1 to 1, by which the reference's quantiser is coarser than another frame's."""
        reference_step = self._window.get_facts(self._reference).quantiser_step
        other_step = self._window.get_facts(index).quantiser_step
        if not reference_step or not other_step:
            return 0
        return min(max(math.log2(reference_step / other_step), -1), 1)

    def _compute_tolerance(self, is_first_pass: bool) -> Array:
        """Return the squared residual that a correctly placed sample may have, at each pixel."""
        # Until a pass has resolved it, aliasing makes good samples disagree with the estimate.
        aliasing = np.float32(1 if is_first_pass else _ALIASING_AFTER_FIRST_PASS) * self._contrast**2
        if self._window.get_facts(self._reference).real_rows is not None:
            aliasing *= np.float32(_FIELD_TOLERANCE)
        return as_float(aliasing + np.float32(4 + 4 * self._window.camera.noise**2))

    def _add_samples(self, blurred: Array, tolerance: Array, sums: Array, neighbour: Neighbour) -> Neighbour:
        """Add one neighbour's weighted residuals to `sums`, and return the neighbour with its flow refined."""
        camera = self._window.camera
        flow, residual = match(neighbour.frame, neighbour.flow, blurred, camera.scale, camera.noise)
        trust = smooth(residual * residual, 1)
        positions, buffers = allocate_row_buffers(residual.shape[1])
        _energy_to_trust(trust, flow, tolerance.ravel(), positions, buffers[0])
        coarseness = self._compare_quantiser(neighbour.index)
        if coarseness:
            trust *= np.float32(2**coarseness)
        real_rows = self._window.get_facts(neighbour.index).real_rows
        if real_rows is not None:
            trust[1 - real_rows :: 2] = 0
        splat(residual, trust, flow, camera.scale, sums)
        return replace(neighbour, flow=flow)
