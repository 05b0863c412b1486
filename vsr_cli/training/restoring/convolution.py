"""A 3x3 convolution for PyTorch by Winograd's F(4x4, 3x3), which trains about twice as fast as its own on AVX2.

Batches are shaped (rows, columns, examples, channels), with sides that 4 divides. Borders are padded with zeros.
"""

from typing import Any

import numpy as np
import torch

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.networks.tiles import INPUT_TRANSFORM, OUTPUT_TRANSFORM, join_tiles, split_tiles
from vsr_cli.methods.networks.winograd import INPUT_TILE, KERNEL_TRANSFORM, TERMS, TILE

_TAPS_TO_TERMS = as_float(np.kron(KERNEL_TRANSFORM, KERNEL_TRANSFORM))
_OUTPUT_ADJOINT = as_float(np.pad(OUTPUT_TRANSFORM.T, [(0, 0), (1, 1)]))


def _to_terms(batch: Array, top: int, transform: Array) -> Array:
    """Transform one row of a batch's tiles. The result is shaped (terms, tiles times examples, channels)."""
    rows, columns, _, channels = batch.shape
    return split_tiles(transform, batch.reshape(rows, columns, -1), top).reshape(TERMS, -1, channels)


def _from_terms(products: Array, top: int, batch: Array) -> None:
    """Transform products back into one row of a batch's tiles."""
    columns = batch.shape[1]
    terms = products.reshape(INPUT_TILE, INPUT_TILE, columns // TILE, -1)
    join_tiles(OUTPUT_TRANSFORM, terms, batch[top : top + TILE].reshape(TILE, columns, -1))


def _transform_taps(taps: Array) -> Array:
    """Transform taps shaped (outputs, inputs, 3, 3) into (terms, inputs, outputs)."""
    outputs, inputs, _, _ = taps.shape
    return (_TAPS_TO_TERMS @ taps.transpose(2, 3, 1, 0).reshape(9, -1)).reshape(TERMS, inputs, outputs)


def _to_array(tensor: torch.Tensor) -> Array:
    """Return a tensor's values in one block of memory, shared with it where possible."""
    return as_float(tensor.detach().numpy())


class _Convolution(torch.autograd.Function):
    """The convolution and its gradients. A row of tiles at a time, so that the terms stay in the cache.

    NumPy multiplies the matrices, as it is up to twice as fast as PyTorch on AMD's processors.
    """

    @staticmethod
    def forward(context: Any, batch: torch.Tensor, taps: torch.Tensor) -> torch.Tensor:
        """Convolve a batch."""
        context.save_for_backward(batch, taps)
        values = _to_array(batch)
        weights = _transform_taps(_to_array(taps))
        result = np.empty((*values.shape[:3], len(taps)), np.float32)
        for top in range(0, len(values), TILE):
            _from_terms(_to_terms(values, top, INPUT_TRANSFORM) @ weights, top, result)
        return torch.from_numpy(result)

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the gradients of the batch and of the taps.

        The first is a convolution by the adjoint taps. The second comes from the same terms, as the adjoint's gradient.
        """
        gradient = _to_array(gradients[0])
        values, taps = map(_to_array, context.saved_tensors)
        outputs, inputs, _, _ = taps.shape
        weights = _transform_taps(taps[:, :, ::-1, ::-1].swapaxes(0, 1))
        batch_gradient = np.empty_like(values)
        weight_gradient = np.zeros_like(weights)
        for top in range(0, len(values), TILE):
            terms = _to_terms(gradient, top, INPUT_TRANSFORM)
            _from_terms(terms @ weights, top, batch_gradient)
            weight_gradient += terms.swapaxes(1, 2) @ _to_terms(values, top, _OUTPUT_ADJOINT)
        adjoint_gradient = (_TAPS_TO_TERMS.T @ weight_gradient.reshape(TERMS, -1)).reshape(3, 3, outputs, inputs)
        tap_gradient = as_float(adjoint_gradient[::-1, ::-1].transpose(2, 3, 0, 1))
        return torch.from_numpy(batch_gradient), torch.from_numpy(tap_gradient)


def convolve(batch: torch.Tensor, taps: torch.Tensor) -> torch.Tensor:
    """Convolve a batch with taps shaped (outputs, inputs, 3, 3), as `torch.nn.functional.conv2d` would."""
    result: torch.Tensor = _Convolution.apply(batch, taps)  # type: ignore[no-untyped-call, unused-ignore]
    return result
