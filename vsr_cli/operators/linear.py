"""What every operator offers."""

from typing import Protocol

from vsr_cli.arrays import Array


class LinearOperator(Protocol):
    """A linear map A with <A x, y> = <x, A* y>."""

    def forward(self, values: Array, /) -> Array:
        """Return A x."""

    def adjoint(self, values: Array, /) -> Array:
        """Return A* y."""
