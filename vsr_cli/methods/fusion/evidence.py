"""What the network is shown of one frame. Models depend on every number here: a change needs a new model format.

Each channel is zero on a flat picture, and the network has no biases, so it leaves a flat picture alone.
"""

import math
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from statistics import fmean
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, plane_shape
from vsr_cli.camera.chroma import precompensate, round_trip
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import compression_noise
from vsr_cli.compiled import kernel
from vsr_cli.methods.fusion.recurrence import Carried, carry_forward, recurrent_channel_count, weigh_change
from vsr_cli.methods.method import Window
from vsr_cli.methods.samples import Neighbour, Neighbourhood
from vsr_cli.motion.lucas_kanade import match
from vsr_cli.operators.blocks import add_channels, to_channels
from vsr_cli.operators.filters import convolve, smooth
from vsr_cli.operators.separable import enlarge
from vsr_cli.operators.splat import row_buffers, splat
from vsr_cli.parallel import parallel_map

SIGNED_BLOCKS, BLOCKS = 3, 5
"""Groups of scale^2 channels: the estimate's detail, the past's and the future's residuals, then their coverage."""

SCALARS = 9
"""Channels that follow: the frame's own residual, each side's mismatch, and six about the camera and the pass."""

ADDED_SCALARS = 2
"""Those that format 2 adds: how coarsely the frame was coded beside its neighbours, and which rows were filmed."""

CODEC_SCALARS = 2
"""Those that format 3 adds: the noise that the frame's own quantiser amounts to, and the same if it leaves blocks."""

RECURRENT = 3
"""The version that has those, and ends with the channels of `recurrence`."""

_RESIDUAL_GAIN = np.float32(3)
_FIELD_DOUBT = 3  # half of a field's estimate is guessed, so real samples may disagree with it more
_EMPTY_WEIGHT, _HALF_COVERED = np.float32(0.15), np.float32(0.5)


def channel_count(scale: int, version: int = RECURRENT) -> int:
    added = ADDED_SCALARS, CODEC_SCALARS + recurrent_channel_count(scale)
    return BLOCKS * scale**2 + SCALARS + sum(added[: version - 1])


def contrast_channel(scale: int) -> int:
    """Return the scalar that follows the frame's own local contrast, and nothing else."""
    return BLOCKS * scale**2 + 4


@lru_cache(maxsize=32)
def _blur_losses(scale: int, blur: Blur) -> tuple[float, float]:
    """Return the contrast that the camera loses at the input's highest frequency, and at half of it."""
    weights = Camera(scale, blur).sampling((33, 1)).vertical.toarray()[16]
    offsets = np.arange(len(weights)) - (16.5 * scale - 0.5)
    high, middle = (1 - float(np.cos(np.pi * share / scale * offsets) @ weights) for share in (1, 0.5))
    return high, middle


@kernel
def _to_trust(energy: Array, flow: Array, tolerated: Array, places: AnyArray, allowed: Array) -> None:
    """Replace each sample's local squared residual with its weight. `tolerated` is read where the sample lands."""
    rows, columns = energy.shape
    right, bottom, zero, half = np.float32(columns - 1), np.float32(rows - 1), np.float32(0), np.float32(0.5)
    for row in range(rows):
        across, down, line = flow[0, row], flow[1, row], energy[row]
        for i in range(columns):
            x, y = np.float32(np.int32(i)) + half + across[i], np.float32(row) + half + down[i]
            x, y = min(x, right) if x > zero else zero, min(y, bottom) if y > zero else zero
            places[i] = np.int32(y) * np.int32(columns) + np.int32(x)
        for i in range(columns):
            allowed[i] = tolerated[places[i]]
        for i in range(columns):
            share = allowed[i] / (allowed[i] + line[i])
            line[i] = share * share


@kernel
def _fold_samples(
    sums: AnyArray, size: Array, scale: int, out: tuple[Array, Array, Array], fetched: AnyArray, pairs: Array
) -> None:
    """`sums` holds each pixel's two floats as one integer, so that they are fetched together, to be read as `pairs`."""
    residuals, coverage, mismatch = out
    for row in range(len(size)):
        for phase in range(scale * scale):
            line, place = sums[row * scale + phase // scale], np.uintp(phase % scale)
            for i in range(len(fetched)):  # apart from the arithmetic, which can then be vectorised
                fetched[i] = line[place]
                place += np.uintp(scale)
            residual, covered, sizes, mean = residuals[phase, row], coverage[phase, row], size[row], mismatch[row]
            for i in range(len(fetched)):
                total, weight = pairs[2 * i], pairs[2 * i + 1]
                residual[i] = _RESIDUAL_GAIN * total / (weight + _EMPTY_WEIGHT)
                covered[i] = sizes[i] * weight / (weight + _HALF_COVERED)
                mean[i] += abs(residual[i]) / np.float32(scale * scale)


def _lesser(contrast: Array, noise: float) -> Array:
    """Return a measure of noise that fades to zero with the contrast."""
    return as_float(4 * contrast * noise / (contrast + np.float32(2 * noise + 0.01)))


class Radii(NamedTuple):
    """How many neighbours are used on each side."""

    past: int
    future: int


class Evidence:
    """One frame's estimate, and its neighbours' motion, which each pass improves."""

    def __init__(
        self, window: Window, neighbourhood: Neighbourhood, reference: int, radii: Radii, version: int = RECURRENT
    ) -> None:
        self._window, self._version = window if version > 1 else replace(window, facts=()), version
        self._neighbourhood, self._reference, self._radii = neighbourhood, reference, radii
        self._observed, self._camera = as_float(window.frames[reference]), window.camera
        self._local_mean = smooth(self._observed, 1)
        self._contrast = smooth(np.abs(self._observed - self._local_mean), 1)
        self._passes = 0
        self._sides: list[list[Neighbour]] = [[], []]
        self._start = precompensate(self._observed, self._camera)
        self.estimate = enlarge(self._start, self._camera.scale)

    def _coarseness(self, index: int) -> float:
        """Return the doublings by which the reference's quantiser is coarser than another frame's."""
        own, other = (self._window.facts_of(each).quantiser_step for each in (self._reference, index))
        return min(max(math.log2(own / other), -1), 1) if own and other else 0

    def _gather(self, residuals: Array, coverage: Array, mismatch: Array) -> None:
        """Refine the motion, and write the channels of the past and of the future."""
        camera = self._camera
        blurred = convolve(self.estimate, camera.taps_before_bilinear())
        # Until a pass has resolved it, aliasing makes good samples disagree with the estimate.
        aliasing = np.float32(0.2 if self._passes else 1) * self._contrast**2
        if self._window.facts_of(self._reference).real_rows is not None:
            aliasing *= np.float32(_FIELD_DOUBT)
        tolerated = as_float(aliasing + np.float32(4 + 4 * camera.noise**2))

        def place(sums: Array, neighbour: Neighbour) -> Neighbour:
            flow, residual = match(neighbour.frame, neighbour.flow, blurred, camera.scale, camera.noise)
            trust, (places, room) = smooth(residual * residual, 1), row_buffers(residual.shape[1])
            _to_trust(trust, flow, tolerated.ravel(), places, room[0])
            if coarseness := self._coarseness(neighbour.index):
                trust *= np.float32(2**coarseness)
            if (real := self._window.facts_of(neighbour.index).real_rows) is not None:
                trust[1 - real :: 2] = 0
            splat(residual, trust, flow, camera.scale, sums)
            return replace(neighbour, flow=flow)

        def place_side(side: int) -> list[Neighbour]:
            sums = np.zeros((*self.estimate.shape, 2), np.float32)
            if self._passes:
                placed = [place(sums, neighbour) for neighbour in self._sides[side]]
            else:
                placed = self._neighbourhood.along(
                    self._reference, 2 * side - 1, self._radii[side], partial(place, sums)
                )
            pairs, room = sums.reshape(len(sums), -1).view(np.uint64), np.empty(self._contrast.shape[1], np.uint64)
            mismatch[side] = 0
            out = residuals[side], coverage[side], mismatch[side]
            _fold_samples(pairs, self._contrast, camera.scale, out, room, room.view(np.float32))
            return placed

        self._sides = parallel_map(place_side, range(2))

    def flow_from(self, step: int) -> Array | None:
        """Return the refined flow from the frame before (-1) or after (1), if that is among the neighbours."""
        side = self._sides[step > 0]
        return side[0].flow if side else None

    def carried(self) -> Carried | None:
        """Return what the next frame takes over, if there is one."""
        flow = self.flow_from(1)
        return None if flow is None else Carried(self.estimate, flow)

    def recall(self, features: Array, carried: Carried | None) -> None:
        """Add what the frame before has `carried` to this pass's features."""
        if carried is not None:
            own, scale = features[-recurrent_channel_count(self._camera.scale) :], self._camera.scale
            carry_forward(carried, scale, own[1:])
            own[1:] -= features[: scale**2]  # the estimate, less the local mean
            weigh_change(own, self._local_mean, self._contrast, self._camera.noise)

    def _filmed(self) -> Array:
        """Return the estimate as the camera would record it. The first is filmed from the input's size, for less."""
        camera, shape = self._camera, plane_shape(self._observed)
        if self._passes:
            return camera.sampling(shape).forward(self.estimate)
        return round_trip(camera.scale, camera.blur, shape).forward(self._start)

    def features(self) -> Array:
        camera, scale, shape = self._camera, self._camera.scale, plane_shape(self._observed)
        out = np.empty((channel_count(scale, self._version), *shape), np.float32)
        blocks, scalars = out[: BLOCKS * scale**2].reshape(BLOCKS, scale**2, *shape), out[BLOCKS * scale**2 :]
        size, own = self._contrast, self._window.facts_of(self._reference)
        to_channels(self.estimate, scale, blocks[0])
        blocks[0] -= self._local_mean
        self._gather(blocks[1:SIGNED_BLOCKS], blocks[SIGNED_BLOCKS:], scalars[1:3])
        np.multiply(self._observed - self._filmed(), _RESIDUAL_GAIN, out=scalars[0])
        scalars[3] = _lesser(size, camera.noise)
        scalars[4] = 4 * size / (size + np.float32(2))
        high, middle = _blur_losses(scale, camera.blur)
        facts = 3 * high - 1.5, 4 * middle - 0.5, float(camera.blur_is_estimated), float(not self._passes)
        np.multiply(as_float(facts)[:, None, None], size, out=scalars[5:SCALARS])
        if self._version > 1:
            coarseness = fmean([self._coarseness(neighbour.index) for neighbour in chain(*self._sides)] or [0])
            np.multiply(scalars[3], np.float32(coarseness), out=scalars[SCALARS])
            scalars[SCALARS + 1 :] = 0
            if (real := own.real_rows) is not None:
                filmed = scalars[SCALARS + 1]
                filmed[real::2], filmed[1 - real :: 2] = size[real::2], -size[1 - real :: 2]
        if self._version >= RECURRENT and (step := own.quantiser_step):
            coded, blocky = scalars[SCALARS + ADDED_SCALARS :][:CODEC_SCALARS]
            coded[:] = _lesser(size, min(compression_noise(step), 2 * camera.noise))  # a lower --noise holds
            np.multiply(coded, np.float32(own.is_blocky), out=blocky)
        return out

    def correct(self, correction: Array) -> None:
        """Add the network's output, less its mean, so that the level does not move."""
        add_channels(self.estimate, correction, self._camera.scale)
        self.estimate -= np.float32(cv2.mean(correction.reshape(-1, correction.shape[-1]))[0])
        self._passes += 1
