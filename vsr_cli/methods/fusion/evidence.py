"""Compute the input channels of the network that enlarges one frame's luma.

Trained models depend on every number here: a change needs a new model format. Each channel is zero on a flat picture,
and the network has no biases, so it leaves a flat picture alone.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.chroma import precompensate, round_trip
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import estimate_compression_noise
from vsr_cli.methods.fusion.neighbours import RESIDUAL_GAIN, NeighbourSampler
from vsr_cli.methods.fusion.recurrence import PreviousResult, count_recurrent_channels, warp_previous, weigh_change
from vsr_cli.methods.method import Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.operators.blocks import add_channels, to_channels
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge

BLOCKS = 5
"""The number of blocks of scale^2 channels that come first.

They hold the estimate's detail, the past's and the future's residuals, and then the coverage of those two.
"""

SIGNED_BLOCKS = 3
"""The number of those blocks, from the first, that change sign when the picture is made negative."""

# Single channels, the scalars, follow the blocks. These are their positions.
OWN_RESIDUAL = 0
PAST_MISMATCH = 1
FUTURE_MISMATCH = 2
_NOISE = 3
_CONTRAST = 4
_CAMERA_AND_PASS = slice(5, 9)
_FORMAT_1_SCALARS = 9

_COARSENESS = 9  # how coarsely the frame was coded, beside its neighbours
_REAL_ROWS = 10  # which rows were filmed
_FORMAT_2_SCALARS = 11

_CODEC_NOISE = 11  # the noise that the frame's own quantiser amounts to
_BLOCKY_NOISE = 12  # the same, if the codec leaves blocks
_FORMAT_3_SCALARS = 13

RECURRENT = 3
"""The version of the channels that has the codec's scalars, and ends with the channels of `recurrence`."""

_BLUR_PROBE_ROWS = 33


def count_channels(scale: int, version: int = RECURRENT) -> int:
    """Return the number of input channels of a luma network."""
    block_channels = BLOCKS * scale**2
    if version >= RECURRENT:
        return block_channels + _FORMAT_3_SCALARS + count_recurrent_channels(scale)
    if version == 2:
        return block_channels + _FORMAT_2_SCALARS
    return block_channels + _FORMAT_1_SCALARS


def locate_contrast_channel(scale: int) -> int:
    """Return the index of the channel that depends only on the frame's own local contrast."""
    return BLOCKS * scale**2 + _CONTRAST


@lru_cache(maxsize=32)
def _measure_blur_losses(scale: int, blur: Blur) -> tuple[float, float]:
    """Return the share of contrast that the camera loses at the input's highest frequency, and at half of it."""
    middle_row = _BLUR_PROBE_ROWS // 2
    weights = Camera(scale, blur).make_sampling((_BLUR_PROBE_ROWS, 1)).vertical.toarray()[middle_row]
    offsets = np.arange(len(weights)) - ((middle_row + 0.5) * scale - 0.5)
    high, middle = (1 - float(np.cos(np.pi * frequency / scale * offsets) @ weights) for frequency in (1, 0.5))
    return high, middle


def _noise_in_contrast(contrast: Array, noise: float) -> Array:
    """Return a channel that measures the noise, and fades to zero where the contrast does."""
    return as_float(4 * contrast * noise / (contrast + np.float32(2 * noise + 0.01)))


class Radii(NamedTuple):
    """How many neighbouring frames are used before a frame, and how many after it."""

    past: int
    future: int


class Evidence:
    """One frame's enlarged estimate, and the source of the network's input for it.

    Each pass improves the estimate and the neighbours' motion.
    """

    def __init__(
        self, window: Window, neighbourhood: Neighbourhood, reference: int, radii: Radii, version: int = RECURRENT
    ) -> None:
        if version <= 1:  # format 1 knows nothing of fields and quantisers
            window = replace(window, facts=())
        self._version = version
        self._camera = window.camera
        self._facts = window.get_facts(reference)
        self._observed = as_float(window.frames[reference])
        self._local_mean = smooth(self._observed, 1)
        self._contrast = smooth(np.abs(self._observed - self._local_mean), 1)
        self.neighbours = NeighbourSampler(window, neighbourhood, reference, radii, self._contrast)
        self._is_first_pass = True
        self._precompensated = precompensate(self._observed, self._camera)
        self.estimate = enlarge(self._precompensated, self._camera.scale)

    def build_features(self) -> Array:
        """Refine the neighbours' motion, and compute the network's input channels for the next pass.

        The channels for the previous frame's result are left at zero.
        """
        scale = self._camera.scale
        shape = get_plane_shape(self._observed)
        features = np.empty((count_channels(scale, self._version), *shape), np.float32)
        blocks = features[: BLOCKS * scale**2].reshape(BLOCKS, scale**2, *shape)
        scalars = features[BLOCKS * scale**2 :]

        to_channels(self.estimate, scale, blocks[0])
        blocks[0] -= self._local_mean
        residuals = blocks[1:SIGNED_BLOCKS]
        coverage = blocks[SIGNED_BLOCKS:]
        mismatch = scalars[PAST_MISMATCH : FUTURE_MISMATCH + 1]
        self.neighbours.write_channels(self.estimate, (residuals, coverage, mismatch), self._is_first_pass)

        self._write_format_1_scalars(scalars)
        if self._version > 1:
            self._write_format_2_scalars(scalars)
        if self._version >= RECURRENT:
            self._write_format_3_scalars(scalars)
        return features

    def recall(self, features: Array, carried: PreviousResult | None) -> None:
        """Write the previous frame's result, if there is one, into the last channels of the features."""
        if carried is None:
            return
        scale = self._camera.scale
        channels = features[-count_recurrent_channels(scale) :]
        warp_previous(carried, scale, channels[1:])
        channels[1:] -= features[: scale**2]  # the estimate, less the local mean
        weigh_change(channels, self._local_mean, self._contrast, self._camera.noise)

    def correct(self, correction: Array) -> None:
        """Add the network's output to the estimate, and so end a pass.

        The output's mean is taken off, so that the frame's level does not move.
        """
        add_channels(self.estimate, correction, self._camera.scale)
        self.estimate -= np.float32(cv2.mean(correction.reshape(-1, correction.shape[-1]))[0])
        self._is_first_pass = False

    def hand_on(self) -> PreviousResult | None:
        """Return this frame's result and motion for the next frame to use, or None if there is no next frame."""
        flow = self.neighbours.get_flow_from(1)
        return None if flow is None else PreviousResult(self.estimate, flow)

    def _simulate_camera(self) -> Array:
        """Return the estimate as the camera would record it.

        The first estimate is a plain enlargement, so that can be worked out at the input's size, which costs less.
        """
        camera = self._camera
        shape = get_plane_shape(self._observed)
        if self._is_first_pass:
            return round_trip(camera.scale, camera.blur, shape).forward(self._precompensated)
        return camera.make_sampling(shape).forward(self.estimate)

    def _write_format_1_scalars(self, scalars: Array) -> None:
        """Write the channels for the frame's own residual, its noise and contrast, the blur and the pass."""
        camera = self._camera
        contrast = self._contrast
        np.multiply(self._observed - self._simulate_camera(), RESIDUAL_GAIN, out=scalars[OWN_RESIDUAL])
        scalars[_NOISE] = _noise_in_contrast(contrast, camera.noise)
        scalars[_CONTRAST] = 4 * contrast / (contrast + np.float32(2))
        high_loss, middle_loss = _measure_blur_losses(camera.scale, camera.blur)
        factors = [
            3 * high_loss - 1.5,
            4 * middle_loss - 0.5,
            float(camera.blur_is_estimated),
            float(self._is_first_pass),
        ]
        np.multiply(as_float(factors)[:, None, None], contrast, out=scalars[_CAMERA_AND_PASS])

    def _write_format_2_scalars(self, scalars: Array) -> None:
        """Write the channels for the relative quantiser and a field's real rows, and zero all later ones."""
        np.multiply(scalars[_NOISE], np.float32(self.neighbours.mean_coarseness), out=scalars[_COARSENESS])
        scalars[_REAL_ROWS:] = 0
        parity = self._facts.real_rows
        if parity is not None:
            scalars[_REAL_ROWS, parity::2] = self._contrast[parity::2]
            scalars[_REAL_ROWS, 1 - parity :: 2] = -self._contrast[1 - parity :: 2]

    def _write_format_3_scalars(self, scalars: Array) -> None:
        """Write the channels for the codec's noise, if the frame's quantiser is known."""
        step = self._facts.quantiser_step
        if not step:
            return
        noise = min(estimate_compression_noise(step), 2 * self._camera.noise)  # so that a lower --noise holds
        scalars[_CODEC_NOISE] = _noise_in_contrast(self._contrast, noise)
        if self._facts.is_blocky:
            scalars[_BLOCKY_NOISE] = scalars[_CODEC_NOISE]
