"""The entry point of the sequential method, which chooses between its two solvers."""

from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.adjoint import AdjointSolver
from vsr_cli.methods.sequential.direct import DirectSolver
from vsr_cli.methods.sequential.parameters import SequentialParameters


def solve(window: Window, parameters: SequentialParameters) -> Reconstruction:
    """Enlarge all frames of a window together and refine their motion, with the solver that the parameters name."""
    if parameters.solver == "adjoint":
        return AdjointSolver(window, parameters).solve()
    return DirectSolver(window, parameters).solve()
