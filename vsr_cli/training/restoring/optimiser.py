"""Muon for the hidden convolutions (Jordan et al., 2024), and Adam for the rest.

PyTorch's own Muon computes in bfloat16, which is very slow on processors that lack it.
"""

from collections.abc import Sequence
from typing import Any

import torch

_MOMENTUM = 0.92
_WEIGHT_DECAY = 0.02
_ADAM_RATE_SHARE = 0.06
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_NEWTON_SCHULZ_STEPS = 5


def orthogonalise(matrix: torch.Tensor) -> torch.Tensor:
    """Return a matrix with the same singular vectors, and singular values near 1."""
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.square().sum().sqrt() + 1e-12)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear)
    return matrix


class Optimiser:
    """Updates `hidden` by Muon and `others` by Adam. Gradients are given in that order."""

    def __init__(self, hidden: Sequence[torch.Tensor], others: Sequence[torch.Tensor]) -> None:
        self.parameters = [*hidden, *others]
        self._momenta = [torch.zeros_like(taps) for taps in hidden]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)

    def step(self, gradients: Sequence[torch.Tensor], rate: float) -> None:
        """Take one step against the gradients."""
        count = len(self._momenta)
        with torch.no_grad():
            for taps, momentum, gradient in zip(self.parameters, self._momenta, gradients[:count], strict=False):
                momentum.lerp_(gradient, 1 - _MOMENTUM)
                direction = orthogonalise(gradient.lerp(momentum, _MOMENTUM).flatten(1))
                taps.mul_(1 - rate * _WEIGHT_DECAY).sub_(direction.view_as(taps), alpha=rate)
        for parameter, gradient in zip(self.parameters[count:], gradients[count:], strict=True):
            parameter.grad = gradient.contiguous()
        self._adam.param_groups[0]["lr"] = rate * _ADAM_RATE_SHARE
        self._adam.step()

    def get_state(self) -> dict[str, Any]:
        """Return all that a checkpoint needs."""
        return {"momenta": self._momenta, "adam": self._adam.state_dict()}

    def restore_state(self, state: dict[str, Any]) -> None:
        """Resume from a state that `get_state` gave."""
        self._momenta = state["momenta"]
        self._adam.load_state_dict(state["adam"])
