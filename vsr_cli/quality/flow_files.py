"""Save the motion between a result's frames, and score it against the true motion."""

from pathlib import Path

from vsr_cli.arrays import Shape, get_plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.flo import read_flow, write_flow
from vsr_cli.media.folders import list_files
from vsr_cli.motion.flow import estimate_flow, resize_flow
from vsr_cli.picture.frame import Frame
from vsr_cli.quality.metrics import compute_flow_errors
from vsr_cli.quality.report import Row


def list_true_flows(folder: Path, shape: Shape, frames: int) -> list[Path]:
    """List a folder's files of true motion, having checked that their number and size suit the job."""
    files = list_files(folder, {".flo"})
    if len(files) != frames - 1:
        raise VsrError(
            f"{folder} has {len(files)} .flo file(s), but {frames} frame(s) need {frames - 1}: one for each pair"
        )
    for file in files:
        rows, columns = get_plane_shape(read_flow(file))
        if (rows, columns) != shape:
            raise VsrError(
                f"{file} is {columns}x{rows}, but the output is {shape[1]}x{shape[0]}: give flow in output pixels"
            )
    return files


def save_flow(frame: Frame, path: Path) -> bool:
    """Write the motion from an enlarged frame to the next, in output pixels. Return False if it is the last frame.

    Where the method found none, as across a cut, OpenCV's estimate stands in.
    """
    if not frame.source or not frame.following:
        return False
    flow = frame.flow
    if flow is None:
        flow = estimate_flow(frame.source.luma(), frame.following.luma())
    with writing("the motion"):
        write_flow(path, resize_flow(flow, (frame.format.height, frame.format.width)))
    return True


def score_flow(saved: Path, truth: Path) -> Row:
    """Return a row's cells for the errors of saved motion. There are none if the truth is unknown everywhere."""
    errors = compute_flow_errors(read_flow(saved), read_flow(truth))
    if not errors:
        return {}
    return dict(zip(("epe", "angular_error"), errors, strict=True))
