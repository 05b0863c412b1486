"""A 3x3 convolution for PyTorch by Winograd's F(4x4, 3x3), which trains about twice as fast as its own on AVX2.

Batches are shaped (rows, columns, examples, channels), with sides that 4 divides. Borders are padded with zeros.
"""

from typing import Any

import numpy as np
import torch

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.networks.tiles import INPUT_TRANSFORM, OUTPUT_TRANSFORM, join_tiles, split_tiles
from vsr_cli.methods.networks.winograd import INPUT_TILE, KERNEL_TRANSFORM, TERMS, TILE

_TAPS_TO_TERMS = torch.from_numpy(as_float(np.kron(KERNEL_TRANSFORM, KERNEL_TRANSFORM)))
_OUTPUT_ADJOINT = as_float(np.pad(OUTPUT_TRANSFORM.T, [(0, 0), (1, 1)]))


def _to_terms(batch: torch.Tensor, transform: Array) -> torch.Tensor:
    """Transform each tile of a batch. The result is shaped (terms, tiles times examples, channels)."""
    rows, columns, _, channels = batch.shape
    values = batch.detach().contiguous().numpy()
    down = split_tiles(transform, values.reshape(1, rows, -1))
    both = split_tiles(transform, down.reshape(INPUT_TILE * rows // TILE, columns, -1))
    return torch.from_numpy(both).view(TERMS, -1, channels)


def _from_terms(terms: torch.Tensor, shape: torch.Size) -> torch.Tensor:
    """Transform products back into a batch with the rows, columns and examples of `shape`."""
    rows, columns, examples, _ = shape
    values = terms.numpy().reshape(INPUT_TILE, INPUT_TILE * rows // TILE, columns // TILE, -1)
    across = join_tiles(OUTPUT_TRANSFORM, values)
    both = join_tiles(OUTPUT_TRANSFORM, across.reshape(INPUT_TILE, 1, rows // TILE, -1))
    return torch.from_numpy(both).view(rows, columns, examples, -1)


def _multiply(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
    """Multiply two stacks of matrices with NumPy, which is up to twice as fast as PyTorch on AMD's processors."""
    return torch.from_numpy(left.detach().numpy() @ right.detach().numpy())


def _transform_taps(taps: torch.Tensor) -> torch.Tensor:
    """Transform taps shaped (outputs, inputs, 3, 3) into (terms, inputs, outputs)."""
    outputs, inputs, _, _ = taps.shape
    return (_TAPS_TO_TERMS @ taps.permute(3, 2, 1, 0).reshape(9, -1)).view(TERMS, inputs, outputs)


class _Convolution(torch.autograd.Function):
    """The convolution and its gradients."""

    @staticmethod
    def forward(context: Any, batch: torch.Tensor, taps: torch.Tensor) -> torch.Tensor:
        """Convolve a batch, and keep its terms for the gradient of the taps."""
        terms = _to_terms(batch, INPUT_TRANSFORM)
        context.save_for_backward(terms, taps)
        return _from_terms(_multiply(terms, _transform_taps(taps)), batch.shape)

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the gradients of the batch and of the taps."""
        (gradient,) = gradients
        terms, taps = context.saved_tensors
        outputs, inputs, _, _ = taps.shape
        adjoint_taps = _transform_taps(taps.flip(2, 3).transpose(0, 1))
        batch_gradient = _from_terms(_multiply(_to_terms(gradient, INPUT_TRANSFORM), adjoint_taps), gradient.shape)
        term_gradient = _multiply(terms.transpose(1, 2), _to_terms(gradient, _OUTPUT_ADJOINT))
        tap_gradient = (_TAPS_TO_TERMS.T @ term_gradient.view(TERMS, -1)).view(3, 3, inputs, outputs)
        return batch_gradient, tap_gradient.permute(3, 2, 1, 0)


def convolve(batch: torch.Tensor, taps: torch.Tensor) -> torch.Tensor:
    """Convolve a batch with taps shaped (outputs, inputs, 3, 3), as `torch.nn.functional.conv2d` would."""
    result: torch.Tensor = _Convolution.apply(batch, taps)  # type: ignore[no-untyped-call, unused-ignore]
    return result
