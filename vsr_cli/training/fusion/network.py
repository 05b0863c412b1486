"""The fusion network in PyTorch."""

import math
from collections.abc import Iterable, Sequence

import torch
from torch import nn

from vsr_cli.arrays import Array

_SMALL_GAIN = 0.1  # of layers that end a residual block or the network, so that these first add little


def _draw_weights(outputs: int, inputs: int, *, side: int, gain: float = 1) -> torch.Tensor:
    """Return random starting weights for a convolution, as a matrix with a row for each output channel."""
    return torch.randn(outputs, side * side * inputs) * (gain / side / math.sqrt(inputs))


def pad_input_channels(first_layer: torch.Tensor, inputs: int, new_inputs: int) -> torch.Tensor:
    """Return a first layer's weights, with zeros added for the input channels that a later format adds."""
    taps = first_layer.view(len(first_layer), -1, inputs)
    return nn.functional.pad(taps, (0, new_inputs - inputs)).flatten(1)


class Network(nn.Module):
    """A residual network of convolutions without biases: one in, pairs around a ReLU, and one out.

    Weights are matrices with a row for each output channel, as the Muon optimiser needs. The kernels' shapes follow
    from theirs. `inputs` is the number of input channels.
    """

    def __init__(self, inputs: int, weights: Iterable[torch.Tensor]) -> None:
        super().__init__()
        self.inputs = inputs
        self.weights = nn.ParameterList(weights)  # checkpoints store this name

    @classmethod
    def with_random_weights(cls, inputs: int, outputs: int, *, channels: int, blocks: int) -> "Network":
        """Create an untrained network.

        Each block pairs a 3x3 with a 1x1: for the same work, twice the ReLUs score higher than 3x3 kernels throughout.
        """
        block_layers = []
        for _ in range(blocks):
            block_layers.append(_draw_weights(channels, channels, side=3))
            block_layers.append(_draw_weights(channels, channels, side=1, gain=_SMALL_GAIN))
        first = _draw_weights(channels, inputs, side=1)
        last = _draw_weights(outputs, channels, side=3, gain=_SMALL_GAIN)
        return cls(inputs, [first, *block_layers, last])

    @classmethod
    def from_kernels(cls, kernels: Sequence[Array], inputs: int, outputs: int) -> "Network":
        """Create a network from a model file's kernels. From another scale, only the residual blocks carry over."""
        weights = [torch.tensor(kernel).permute(0, 2, 3, 1).flatten(1).contiguous() for kernel in kernels]
        channels, stored_inputs, first_side, _ = kernels[0].shape
        stored_outputs = len(kernels[-1])
        if stored_outputs == outputs:
            return cls(stored_inputs, weights).copy_with_inputs(inputs)
        first = _draw_weights(channels, inputs, side=first_side)
        last = _draw_weights(outputs, channels, side=3, gain=_SMALL_GAIN)
        return cls(inputs, [first, *weights[1:-1], last])

    def copy_with_inputs(self, inputs: int) -> "Network":
        """Return a copy that takes this many input channels. It ignores the added ones until it is trained."""
        first, *others = (weight.detach().clone() for weight in self.weights)
        return Network(inputs, [pad_input_channels(first, self.inputs, inputs), *others])

    def get_kernel(self, index: int) -> torch.Tensor:
        """Return a layer's weights as a convolution kernel, shaped (outputs, inputs, side, side)."""
        weight: torch.Tensor = self.weights[index]
        inputs = self.inputs if index == 0 else len(self.weights[0])
        side = math.isqrt(weight.shape[1] // inputs)
        return weight.view(len(weight), side, side, inputs).permute(0, 3, 1, 2)

    def _convolve(self, index: int, values: torch.Tensor) -> torch.Tensor:
        """Apply one layer, padded with zeros to keep the size."""
        kernel = self.get_kernel(index)
        return nn.functional.conv2d(values, kernel, padding=kernel.shape[2] // 2)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Return the corrections that the network predicts from the features."""
        last = len(self.weights) - 1
        state = self._convolve(0, features)
        for index in range(1, last, 2):
            hidden = self._convolve(index, state).relu()
            state = state + self._convolve(index + 1, hidden)
        return self._convolve(last, state)
