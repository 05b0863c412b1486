"""The sequential method's entry in the registry."""

from vsr_cli.methods.method import Method, Reconstruction, Window
from vsr_cli.methods.sequential.parameters import SequentialParameters


def _solve(window: Window, parameters: SequentialParameters) -> Reconstruction:
    # The solvers load Numba, which listing the methods should not wait for.
    if parameters.solver == "adjoint":
        from vsr_cli.methods.sequential.adjoint import AdjointSolver

        return AdjointSolver(window, parameters).solve()
    from vsr_cli.methods.sequential.direct import DirectSolver

    return DirectSolver(window, parameters).solve()


SEQUENTIAL = Method(
    "sequential",
    "Solves a run of frames and their motion together (Héas, Drémeau and Herzet)",
    {
        "fast": SequentialParameters(window=12, overlap=2, search_pixels=60_000, rounds=1, steps=8, tolerance=0.05),
        "balanced": SequentialParameters(),
        "best": SequentialParameters(window=24, overlap=6, search_pixels=600_000, rounds=8, steps=24, tolerance=0.005),
    },
    _solve,
)
