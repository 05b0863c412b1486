"""Tables 5.2 and 5.3 of Héas et al.: x2 after a Gaussian of 1.12, and PSNR and CC on the middle 240x240 pixels."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.footage import SEEDS, Table, grey_clip, recorded
from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.media.flo import read_flow
from vsr_cli.media.folders import list_files
from vsr_cli.media.stills import READABLE_SUFFIXES, read_still
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.methods.sequential.solve import solve
from vsr_cli.motion.flow import estimate_consecutive_flows, resize_flow
from vsr_cli.operators.separable import enlarge
from vsr_cli.picture.colour import convert_to_luma
from vsr_cli.quality.metrics import compute_correlation, compute_flow_errors, compute_psnr
from vsr_cli.training.scenes import generate_scene

_CAMERA, _SIDE, _SCORED_FRAME = Camera(2, Blur("gaussian", 1.12)), 240, 7
_SOLVERS = {
    "adjoint, motion step as printed": SequentialParameters(solver="adjoint", motion_metric="scalar", realign=False),
    "adjoint": SequentialParameters(solver="adjoint"),
    "direct": SequentialParameters(),
}


def _sequences(folders: Sequence[Path]) -> Iterator[tuple[str, Array, Array | None]]:
    """Yield names, frames and the first flow. A folder holds images, or else `frames` and `flow`."""
    if not folders:
        yield "generated", grey_clip(SEEDS[0], (256, 256), 8), generate_scene(SEEDS[0], (256, 256), 8).flow(0)
    for folder in folders:
        has_flow = (folder / "flow").is_dir()
        stills = map(read_still, list_files(folder / "frames" if has_flow else folder, READABLE_SUFFIXES))
        frames = as_float([convert_to_luma(still.planes, still.format) for still in stills])
        yield folder.name, frames, read_flow(list_files(folder / "flow", {".flo"})[0]) if has_flow else None


def tables(folders: Sequence[Path]) -> Table:
    yield "Sequence", "Solver", "PSNR, dB", "CC", "End-point error", "Angular error"
    for name, truth, true_flow in _sequences(folders):
        low, shape = recorded(truth, _CAMERA), get_plane_shape(truth)
        window, t = Window(low, estimate_consecutive_flows(low), _CAMERA), min(_SCORED_FRAME, len(low) - 1)
        rows, columns = (slice((side - _SIDE) // 2, (side + _SIDE) // 2) for side in shape)
        results = {"Lanczos, and OpenCV's flow": Reconstruction(as_float([enlarge(x, 2) for x in low]), window.flows)}
        results |= {solver: solve(window, parameters) for solver, parameters in _SOLVERS.items()}
        for solver, result in results.items():
            pair = result.frames[t, rows, columns].clip(0, 255), truth[t, rows, columns]
            errors = None if true_flow is None else compute_flow_errors(resize_flow(result.flows[0], shape), true_flow)
            motion = [f"{error:.3f}" for error in errors] if errors else ["", ""]
            yield name, solver, f"{compute_psnr(*pair):.2f}", f"{compute_correlation(*pair):.4f}", *motion
