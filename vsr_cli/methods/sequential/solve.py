"""Choose between the two solvers of the sequential model."""

from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.adjoint import AdjointSolver
from vsr_cli.methods.sequential.direct import DirectSolver
from vsr_cli.methods.sequential.parameters import SequentialParameters


def solve(window: Window, parameters: SequentialParameters) -> Reconstruction:
    return (AdjointSolver if parameters.solver == "adjoint" else DirectSolver)(window, parameters).solve()
