"""The interface that every linear operator has."""

from typing import Protocol

from vsr_cli.arrays import Array


class LinearOperator(Protocol):
    """A linear map A and its adjoint A*, for which <A x, y> = <x, A* y>."""

    def forward(self, values: Array, /) -> Array:
        """Apply the operator: return A x."""

    def adjoint(self, values: Array, /) -> Array:
        """Apply the transpose of the operator: return A* y."""
