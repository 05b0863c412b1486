"""The restoring network and the gauge, in PyTorch. Batches are shaped (rows, columns, examples, channels)."""

from collections.abc import Sequence

import torch
from torch import nn

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.restoring.features import CHANNELS
from vsr_cli.methods.restoring.gauge import ENERGY_FLOOR
from vsr_cli.methods.restoring.layout import CHROMA_OUTPUTS, LUMA_OUTPUTS
from vsr_cli.methods.restoring.model import Weights
from vsr_cli.methods.restoring.wear import CONDITIONS, READINGS
from vsr_cli.training.restoring.convolution import convolve

_HIDDEN = 96  # the width of the small dense networks
_GAUGE_CHANNELS = 32
_GAUGE_PAIRS = 3


def _draw_taps(outputs: int, inputs: int, side: int, gain: float) -> nn.Parameter:
    """Return random taps that multiply a signal's strength by about `gain`."""
    return nn.Parameter(torch.randn(outputs, inputs, side, side) * gain / (side * inputs**0.5))


def _to_array(tensor: torch.Tensor) -> Array:
    """Return a copy of a tensor's values."""
    return as_float(tensor.detach().numpy().copy())


class _Residual(nn.Module):
    """The shape that vsr's kernel runs, with two dense layers beside it.

    A 1x1 convolution comes first, then residual pairs of a 3x3 and a 1x1 around a ReLU, and a 3x3 last.
    """

    def __init__(self, channels: int, pairs: int, outputs: int, last_gain: float, dense: tuple[int, int]) -> None:
        super().__init__()
        taps = [_draw_taps(channels, CHANNELS, 1, 1.0)]
        for _ in range(pairs):
            taps += [_draw_taps(channels, channels, 3, 1.2), _draw_taps(channels, channels, 1, 0.4)]
        self.taps = nn.ParameterList([*taps, _draw_taps(outputs, channels, 3, last_gain)])
        self.hidden = nn.Linear(dense[0], _HIDDEN)
        self.final = nn.Linear(_HIDDEN, dense[1])
        nn.init.zeros_(self.final.weight)
        nn.init.zeros_(self.final.bias)

    def _run_convolutions(self, batch: torch.Tensor, gains: Sequence[torch.Tensor] = ()) -> torch.Tensor:
        """Run the convolutions. `gains` scale the channels that enter each 1x1, and the last 3x3."""
        remaining = iter(gains)

        def scale(values: torch.Tensor) -> torch.Tensor:
            """Apply the next gains, if there are any."""
            return values * next(remaining) if gains else values

        first, *pairs, last = self.taps
        state = scale(batch) @ first.flatten(1).T
        for wide, narrow in zip(pairs[::2], pairs[1::2], strict=True):
            state = state + scale(convolve(state, wide).relu()) @ narrow.flatten(1).T
        return convolve(scale(state), last)

    def _run_dense(self, values: torch.Tensor) -> torch.Tensor:
        """Run the two dense layers."""
        result: torch.Tensor = self.final(self.hidden(values).relu())
        return result

    def export(self) -> Weights:
        """Return the weights as a model file holds them."""
        dense = (self.hidden.weight, self.hidden.bias, self.final.weight, self.final.bias)
        return Weights([*map(_to_array, self.taps)], [*map(_to_array, dense)])


class Restorer(_Residual):
    """Predicts the faithful and the crisp change to the luma, and the change to the colour.

    The dense layers turn a video's conditions into a gain for each channel.
    """

    def __init__(self, channels: int, pairs: int) -> None:
        self._gain_counts = [CHANNELS] + [channels] * (pairs + 1)
        outputs = 2 * LUMA_OUTPUTS + CHROMA_OUTPUTS
        super().__init__(channels, pairs, outputs, last_gain=0.0, dense=(CONDITIONS, sum(self._gain_counts)))

    def forward(self, batch: torch.Tensor, conditions: torch.Tensor) -> torch.Tensor:
        """Return the changes for a batch of features, with a row of conditions for each example."""
        gains = 1 + self._run_dense(conditions)
        return self._run_convolutions(batch, torch.split(gains, self._gain_counts, dim=1))


class Gauge(_Residual):
    """Reads the class of damage, and its profile, from the mean responses of its filters over a tile."""

    def __init__(self) -> None:
        dense = (2 * _GAUGE_CHANNELS + 1, READINGS)
        super().__init__(_GAUGE_CHANNELS, _GAUGE_PAIRS, _GAUGE_CHANNELS, last_gain=0.3, dense=dense)

    def forward(self, batch: torch.Tensor, is_field: torch.Tensor) -> torch.Tensor:
        """Return a row of readings for each example."""
        responses = self._run_convolutions(batch).relu().flatten(0, 1)
        means = (responses.mean(dim=0) + ENERGY_FLOOR).log()
        strengths = (responses.square().mean(dim=0) + ENERGY_FLOOR**2).log() / 2
        return self._run_dense(torch.cat([means, strengths, is_field[:, None]], dim=1))
